"""The kernels of the solver, the tape and Newton's method give what their definitions give."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from twins import assert_same, needs_kernels, on_both_paths, random_system

import jaxre
from jaxre import Status
from jaxre.expression import native
from jaxre.expression.graph import PRIMITIVES, apply, symbol
from jaxre.expression.tape import Recorded
from jaxre.linalg.balance import balance
from jaxre.linalg.dense import inverse_logdet, pseudo_inverse, rank
from jaxre.linalg.spectrum import decays_or_grows, stable_projector
from jaxre.linalg.stein import lyapunov, stein
from jaxre.model.newton import find_steady_state
from jaxre.model.parts import economy_of
from jaxre.solvers.core import solve_system
from jaxre.solvers.options import solver_options

pytestmark = needs_kernels

SHAPE = (7, (0, 2, 3, 6), (1, 2, 5))


def spoilt(rng, system, D):
    """The system with one of the flaws that lead to the rarer statuses, or in wild units."""
    A, B, C, D = (np.array(M) for M in (system.A, system.B, system.C, D))
    flaw = rng.integers(12)
    if flaw == 0:  # one equation twice
        A[1], B[1], C[1] = A[0], B[0], C[0]
    elif flaw == 1:
        (A, B, C, D)[rng.integers(4)][0, 0] = rng.choice([np.nan, np.inf])
    elif flaw == 2:  # an explosive state that nothing else reaches, beside a forward equation that is too stable
        A[:2] = B[:2] = C[:2] = 0
        A[0, 0], B[0, 0], B[1, 1], C[1, 0] = -2, 1, 1, -2
    elif flaw == 3:  # a double unit root
        A[[0, 3]] = B[[0, 3]] = C[[0, 3]] = 0
        A[0, 0], A[0, 2], B[0, 0], A[3, 2], B[3, 3] = -1, -1, 1, -1, 1
    elif flaw == 4:
        units = 10.0 ** rng.uniform(-6, 6, (len(B), 1))
        A, B, C, D = (units * M for M in (A, B, C, D))
    return dataclasses.replace(system, A=A, B=B, C=C), D


def test_solutions_statuses_and_derivatives_in_both_modes():
    def everything(system, D, change, cotangents):
        def matrices(system, D):
            solved = solve_system(system, D, solver_options())
            return tuple(solved[:4]), (solved.status, solved.usable)

        results, tangents, report = jax.jvp(matrices, (system, D), change, has_aux=True)
        return report, results, tangents, jax.vjp(matrices, system, D, has_aux=True)[1](cotangents)

    run = on_both_paths(everything)
    rng = np.random.default_rng(0)
    seen = set()
    for _ in range(300):
        system, D = spoilt(rng, random_system(rng, *SHAPE, weight=rng.uniform(0, 4)), rng.normal(size=(7, 2)))
        change = jax.tree.map(lambda M: np.nan_to_num(M, posinf=0) * rng.normal(size=M.shape), (system, D))
        cotangents = tuple(rng.normal(size=(7, columns)) for columns in (4, 3, 7, 2))
        kernels, in_jax = run(system, D, change, cotangents)
        status = Status(int(in_jax[0][0]))
        # With NaN among the coefficients, the definition's adjoint is NaN where the kernel's is zero.
        compared = 3 if status == Status.NOT_FINITE else 4
        assert_same(kernels[:compared], in_jax[:compared], 1e-7)
        seen.add(status.name)
    assert seen >= {"UNIQUE", "INDETERMINATE", "NO_STABLE_SOLUTION", "RANK_FAILURE", "SINGULAR", "NOT_FINITE"}


@pytest.mark.parametrize("method", ["doubling", "time_iteration"])
def test_warm_starts_and_limits_take_the_same_steps(method):
    def solve(system, F0, limit):
        options = dataclasses.replace(solver_options(method, max_iterations=limit), F0=F0, counts_roots=False)
        return solve_system(system, jnp.eye(7), options)

    run = on_both_paths(solve)
    rng = np.random.default_rng(1)
    for limit in (1, 3, 200) * 5:
        assert_same(*run(random_system(rng, *SHAPE, weight=5.0), 0.1 * rng.normal(size=(3, 4)), limit))


def test_every_operation_of_the_tape_with_its_slopes():
    a, b = symbol("a"), symbol("b")
    known = [name for name in PRIMITIVES if name in native.OPERATIONS]
    assert set(PRIMITIVES) - set(known) == {"ndtri"}
    functions = [apply(name, *(a, b)[: PRIMITIVES[name].arity]) for name in known if name != "acosh"]
    recorded = Recorded([*functions, apply("acosh", b + 2), a**3, a**-2, apply("^", 2.0, a), a, apply("+", 1, 2)], "ab")
    run = on_both_paths(lambda x: (recorded(x), jax.jacfwd(recorded)(x), jax.jacrev(recorded)(x)))
    for x in [*np.random.default_rng(2).uniform(0.1, 0.9, (5, 2)), np.array([0.5, 0.5]), np.array([-0.5, 2.0])]:
        assert_same(*run(x), 1e-13)


def test_an_operation_that_the_kernels_lack_is_left_to_jax():
    recorded = Recorded([apply("ndtri", symbol("p"))], "p")
    assert recorded.instructions is None
    np.testing.assert_allclose(recorded(np.array([0.975])), [1.959963984540054])


def test_the_steady_state_from_good_and_bad_guesses_with_a_unit_root():
    model = jaxre.parse(
        """var c k z debt; varexo e; parameters alpha beta; alpha = 0.3; beta = 0.98;
        model; 1/c = beta/c(+1) * (alpha*exp(z(+1))*k^(alpha-1) + 0.9); c + k = exp(z)*k(-1)^alpha + 0.9*k(-1);
        z = 0.9*z(-1) + e; debt = debt(-1) + z; end;"""
    )
    equations = economy_of(model).equations

    def steady_state(beta, guess):
        return find_steady_state(equations, guess, np.zeros(1), {"alpha": 0.3, "beta": beta})

    run = on_both_paths(lambda *point: (steady_state(*point), jax.jacfwd(steady_state, has_aux=True)(*point)[0]))
    rng = np.random.default_rng(3)
    for guess in [np.zeros(4), *np.exp(rng.normal(size=(20, 4)))]:
        beta = rng.uniform(0.9, 0.99)
        kernels, in_jax = run(beta, guess)
        assert_same(kernels, in_jax)
        (levels, found), _ = kernels
        assert found and np.isclose(levels[1], ((1 / beta - 0.9) / 0.3) ** (-1 / 0.7)) and levels[3] == guess[3]
    # A negative stock of capital has no power, so from there no search can begin.
    for beta, guess in [(np.nan, np.ones(4)), (0.98, -np.ones(4))]:
        assert not any(found for (_, found), _ in run(beta, guess))


@pytest.mark.parametrize("n", [1, 6, 17])
def test_linear_algebra(n):
    def everything(M, stable, thin):
        roots = decays_or_grows(M), decays_or_grows(stable), stable_projector(jnp.eye(n), M)
        series = stein(stable, stable.T @ stable / n, M), lyapunov(stable, M @ M.T), lyapunov(2 * jnp.eye(n), M)
        low_rank = thin @ thin.T @ jnp.hstack([M, M])
        ranks = rank(low_rank, 1e-9), pseudo_inverse(low_rank, rank(low_rank, 1e-9)), pseudo_inverse(M, jnp.array(n))
        return balance(jnp.abs(M) ** 9), inverse_logdet(M), roots, series, ranks

    run = on_both_paths(everything)
    rng = np.random.default_rng(n)
    for _ in range(10):
        M, other = rng.normal(size=(2, n, n))
        assert_same(*run(M, 0.6 * other / np.abs(np.linalg.eigvals(other)).max(), rng.normal(size=(n, (n + 1) // 2))))
