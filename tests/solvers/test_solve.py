"""Rendahl's form: the paper's cases, and the inputs on which solvers tend to fail."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import close, system_with, with_roots

import jaxre
from jaxre import JaxreError, Status

I2 = np.eye(2)
METHODS = ["doubling", "time_iteration", "qz"]
every_method = pytest.mark.parametrize("method", METHODS)
SINGULAR_SOLVENTS = [[0, 0], [0, 1]], [[0.75, 0], [-1, -2]], [[-0.5, 0], [0, 0]]

# Compiled as one program: a plain call would compile each of its operations apart.
dual_of = jax.jit(lambda solution: solution.dual)


@every_method
def test_scalar_example(method):
    solution = jaxre.solve(0.75, -2, 1, method=method)
    assert solution.status == Status.UNIQUE
    close([solution.F, solution.Q, dual_of(solution)], [[[0.5]], [[2 / 3]], [[2 / 3]]])
    assert solution.residual < 1e-11


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("start", [2.0, 1.5, 1.5 + 1e-9, 0.5])
def test_a_bad_warm_start_does_not_mislead(method, start):
    solution = jaxre.solve(0.75 * I2, -2 * I2, I2, method=method, F0=start * I2)
    assert solution.status == Status.UNIQUE
    close(solution.F, 0.5 * I2)


def test_a_start_that_is_half_the_unstable_solvent():
    solution = jaxre.solve(0.75 * I2, -2 * I2, I2, F0=np.diag([1.5, 0]))
    close(solution.F, 0.5 * I2)


@every_method
def test_singular_solvents(method):
    solution = jaxre.solve(*SINGULAR_SOLVENTS, method=method)
    close(solution.F, [[0, 0], [0, 0.5]])
    close(dual_of(solution), [[2 / 3, 0], [-0.5, 0]])
    close(solution.Q, [[-4 / 3, 0], [2 / 3, 0.5]])


@pytest.mark.parametrize("shift", [0.1, 0.74, 0.75, 0.76, 1.5])
def test_no_shift_gives_the_wrong_solvent(shift):
    solution = jaxre.solve(*SINGULAR_SOLVENTS, shift=shift)
    assert solution.status == Status.UNIQUE
    close(solution.F, [[0, 0], [0, 0.5]])


def test_select_any_shows_what_a_large_shift_reaches():
    solution = jaxre.solve(*SINGULAR_SOLVENTS, shift=0.8, select="any")
    close(solution.F, [[1.5, 0], [-0.75, 0.5]])
    assert solution.status == Status.NOT_CONVERGED


def test_uniqueness_is_judged_on_the_roots_shifted_back():
    assert jaxre.solve(-0.475, 0.45, 1, shift=0.1).status == Status.INDETERMINATE


@pytest.mark.parametrize(("n", "trace", "corner", "radius", "gap"), [
    (10, -5.818537640, -0.8605145056, 0.8642115766, 9.350780514),
    (100, -51.89140622, -0.8605144691, 0.8640012493, 9.441935993),
])  # fmt: skip
def test_large_problem(n, trace, corner, radius, gap):
    T = 3 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    B = 10 * T
    B[0, 0] = B[-1, -1] = 20
    solution = jaxre.solve(5 * T, B, np.eye(n))
    radii = [np.abs(np.linalg.eigvals(M)).max() for M in (solution.F, dual_of(solution))]
    close([np.trace(solution.F), solution.F[0, 0], radii[0], 1 / radii[1]], [trace, corner, radius, gap])


@every_method
@pytest.mark.parametrize(("A", "B", "C", "status"), [
    (0, 1, -2, Status.INDETERMINATE),
    (-1.5, 1, 0, Status.NO_STABLE_SOLUTION),
    (0, 0, 1, Status.INDETERMINATE),
    (1, 0, 0, Status.NO_STABLE_SOLUTION),
    (0, 0, 0, Status.SINGULAR),
    (0.5, -0.4, 1, Status.INDETERMINATE),  # a complex pair inside
    (2, -0.4, 1, Status.NO_STABLE_SOLUTION),  # and outside
    (0.25, -1, 1, Status.INDETERMINATE),  # a double root
    (1, -2, 1, Status.INDETERMINATE),  # a double unit root
    (-1, 1, 0, Status.UNIQUE),
    (-1.0001, 1, 0, Status.NO_STABLE_SOLUTION),
    (0, 1, -1, Status.INDETERMINATE),
    (0, 1, -0.9999, Status.UNIQUE),
    (np.nan, 1, 0, Status.NOT_FINITE),
])  # fmt: skip
def test_verdicts(method, A, B, C, status):
    solution = jaxre.solve(A, B, C, method=method)
    assert solution.status == status
    assert np.isnan(solution.F).all() == np.isnan(solution.Q).all() == (status != Status.UNIQUE)


@every_method
def test_no_stable_solution_takes_precedence(method):
    matrices = np.diag([-2, 0]), np.diag([1, -0.5]), np.diag([0, 1])
    assert jaxre.solve(*matrices, method=method).status == Status.NO_STABLE_SOLUTION
    assert "rank condition" in jaxre.diagnose(*matrices).message


@every_method
def test_an_equation_twice_is_singular(method):
    A, B, C = (np.outer([1, 0.3], row) for row in ([-0.5, 0.1], [1, 0.7], [-0.2, 0]))
    assert jaxre.solve(A, B, C, method=method).status == Status.SINGULAR
    assert "equation 1; equation 2" in jaxre.diagnose(A, B, C).message


@every_method
def test_a_repeated_unit_root_is_stable(method):
    F = np.array([[2.0, -1], [1, 0]])
    solution = jaxre.solve(*system_with(np.random.default_rng(1), F, np.diag([0.5, 0.2])), method=method)
    assert solution.status == Status.UNIQUE
    close(solution.F, F)


CASES = {
    Status.UNIQUE: ([0.6 + 0.7j, 1.0, 0.0], [0.3 - 0.8j, 0.0, -0.9]),
    Status.INDETERMINATE: ([0.3 + 0.4j, 0.6, 0.0], [1.1 + 0.3j, 0.0, -0.5]),
    Status.NO_STABLE_SOLUTION: ([0.8 + 0.7j, 0.5, 0.0], [0.3 - 0.5j, 0.0, 0.7]),
}


@every_method
@pytest.mark.parametrize("status", CASES)
def test_systems_built_from_chosen_roots_in_any_units(method, status):
    rng = np.random.default_rng(int(status))
    for _ in range(25):
        F, G = (with_roots(rng, roots) for roots in CASES[status])
        rows = 10 ** rng.uniform(-7, 7, (4, 1))
        columns = 10 ** rng.uniform(-5, 5, 4)
        solution = jaxre.solve(*(rows * M * columns for M in system_with(rng, F, G)), method=method)
        assert solution.status == status
        if status == Status.UNIQUE:
            close(columns[:, None] * np.asarray(solution.F) / columns, F, 1e-8)


def test_options_for_cutoff_and_iterations():
    close(jaxre.solve(-1.02, 1, 0, cutoff=1.05).F, [[1.02]])
    assert jaxre.solve(0.75, -2, 1, method="time_iteration", max_iterations=3).status == Status.NOT_CONVERGED
    assert jaxre.solve(0.75, -2, 1, method="time_iteration", max_iterations=np.array(3)).iterations == 3
    loose, tight = (jaxre.solve(0.75, -2, 1, method="time_iteration", tol=tol) for tol in (1e-4, 1e-12))
    assert loose.status == Status.UNIQUE and loose.iterations < tight.iterations < 30
    assert jaxre.solve(0.75, -2, 1).iterations <= 5


@pytest.mark.parametrize("method", ["doubling", "qz"])
@pytest.mark.parametrize("rho", [0.3, 0.9])
def test_minimal_state_with_a_persistent_shock(method, rho):
    """x = 2 E x(+1) + u has the sunspot root 0.5, below or above that of u."""
    A = [[0, 0], [0, -rho]]
    B = [[1, -1], [0, 1]]
    C = [[-2, 0], [0, 0]]
    solution = jaxre.solve(A, B, C, [[0], [-1]], method, select="minimal_state")
    assert solution.status == Status.INDETERMINATE
    close(solution.irf(2)[:, 0, 0], np.array([1, rho]) / (1 - 2 * rho))


def test_what_is_built_on_a_failure_raises():
    with pytest.raises(JaxreError, match="indeterminate"):
        jaxre.solve(0, 1, -2).irf(5)
    with pytest.raises(JaxreError, match="no stable solution"):
        jaxre.solve(-1.5, 1, 0).moments()


def test_any_real_input_is_solved_in_float64():
    for A, B, C in [([[3]], [[-8]], [[4]]), (np.float32([[0.75]]), jnp.int32([[-2]]), np.eye(1, dtype=int))]:
        solution = jaxre.solve(A, B, C)
        assert solution.F.dtype == np.float64
        close(solution.F, [[0.5]], 1e-13)


@pytest.mark.parametrize(("arguments", "keywords", "message"), [
    ((np.eye(2), np.eye(3), np.eye(2)), {}, r"B has shape \(3, 3\)"),
    ((np.eye(2),) * 3 + (np.ones((3, 1)),), {}, r"D has shape \(3, 1\)"),
    (([[1, 2], [3]], 1, 1), {}, "rows of equal length"),
    ((1j, 1, 1), {}, "real numbers"),
    ((1, 1, 1), {"method": "doubeling"}, "Did you mean 'doubling'"),
    ((1, 1, 1), {"select": "minimum_norm"}, "solve_sims"),
    ((1, 1, 1), {"tol": -1}, "positive"),
    ((1, 1, 1), {"tol": np.array([1e-8, 1e-9])}, "positive number"),
    ((1, 1, 1), {"max_iterations": np.array(2.5)}, "whole number"),
    ((1, 1, 1), {"max_iterations": np.array([3, 4])}, "whole number"),
    ((1, 1, 1), {"method": "qz", "F0": 0}, "has none"),
])  # fmt: skip
def test_bad_input(arguments, keywords, message):
    with pytest.raises(JaxreError, match=message):
        jaxre.solve(*arguments, **keywords)


def test_diagnosis():
    diagnosis = jaxre.diagnose(0.425, -1.35, 1)
    close(diagnosis.roots, [0.5, 0.85])
    assert (diagnosis.status, diagnosis.needed_outside, diagnosis.outside) == (Status.INDETERMINATE, 1, 0)
    close(diagnosis.distance, 0.150001)
    assert "needs 1 root outside the unit circle and has 0 (the nearest inside is 0.85)" in repr(diagnosis)
