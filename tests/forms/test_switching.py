import jax.numpy as jnp
import numpy as np
import pytest
from helpers import assert_gradient, close, system_with, with_roots

import jaxre
from jaxre import JaxreError, Status

SIGMA, BETA, PSI, KAPPA = 1 / 1.16, 0.997, 0.3664, 0.0086


def liquidity_trap(q, **options):
    """Rendahl's section 3.4: regime 0 is the crisis, and the variables are y, pi, i and g."""
    phillips = [KAPPA, -1, 0, -KAPPA * PSI / SIGMA]
    B = [
        [[-1, 0, 0, 1], phillips, [0, 0, -1, 0], [0, 0, 0, -1]],
        [[-1, 0, -SIGMA, 0], phillips, [0.125, 1.5, -1, 0], [0, 0, 0, -1]],
    ]
    C = [[[1, SIGMA, 0, g], [0, BETA, 0, 0], [0] * 4, [0] * 4] for g in (-1, 0)]
    A = [np.diag([0, 0, 0, 1]), np.zeros((4, 4))]
    return jaxre.solve_switching(A, B, C, None, jnp.array([[q, 1 - q], [0, 1]]), **options)


@pytest.mark.parametrize(
    ("q", "output", "inflation"), [(0.903, 2.292950523, 0.1611105126), (0.8, 1.098706356, 0.02862484318)]
)
def test_the_fiscal_multiplier(q, output, inflation):
    solution = liquidity_trap(q, criterion="bounded")
    assert solution.status == Status.UNIQUE
    close(solution.F[0][:, 3], [output, inflation, 0, 1])
    close(solution.irf([0, 0, 0, 1])[:, 0, 3], [output] * 3 + [0])


def test_the_trap_in_mean_square_and_past_the_pole():
    assert liquidity_trap(0.903).status == Status.INDETERMINATE
    assert liquidity_trap(0.8).status == Status.UNIQUE
    beyond = liquidity_trap(0.92, criterion="bounded")
    assert beyond.status != Status.UNIQUE and np.isnan(beyond.F).all()


def test_gradient_of_the_multiplier():
    assert_gradient(lambda q: liquidity_trap(q).F[0, 0, 3], 0.8)


def fisherian(alpha, criterion):
    B = [[[a, -1], [0, 1]] for a in (1.5, alpha)]
    constant = [np.diag([0, -0.9])] * 2, [np.diag([-1, 0])] * 2, [[[0], [-1]]] * 2
    return jaxre.solve_switching(
        constant[0], B, *constant[1:], [[0.95, 0.05], [0.2, 0.8]], criterion, select="minimal_state"
    )


@pytest.mark.parametrize(("alpha", "slopes", "bounded", "mean_square"), [
    (0.95, [1.960784314, 5.882352941], Status.UNIQUE, Status.UNIQUE),
    (0.85, [2.310231023, 10.89108911], Status.UNIQUE, Status.INDETERMINATE),
    (0.75, [6.666666667, 73.33333333], Status.INDETERMINATE, Status.INDETERMINATE),
])  # fmt: skip
def test_davig_and_leeper(alpha, slopes, bounded, mean_square):
    for criterion, status in (("bounded", bounded), ("mean_square", mean_square)):
        solution = fisherian(alpha, criterion)
        assert solution.status == status
        close(solution.Q[:, 0, 0], slopes)


@pytest.mark.parametrize("criterion", ["mean_square", "bounded"])
def test_equal_regimes_are_one_model(criterion):
    rng = np.random.default_rng(0)
    F = with_roots(rng, [0.6 + 0.7j])
    matrices = system_with(rng, F, with_roots(rng, [0.9, -0.3]))
    solution = jaxre.solve_switching(*([M] * 3 for M in matrices), None, rng.dirichlet(np.ones(3), 3), criterion)
    assert solution.status == Status.UNIQUE
    close(solution.F, [F] * 3)


def test_a_passing_explosive_regime_is_stable_in_mean_square_only():
    arguments = [[[-1.1]], [[-0.5]]], np.ones((2, 1, 1)), np.zeros((2, 1, 1)), None, [[0.5, 0.5], [0.5, 0.5]]
    assert jaxre.solve_switching(*arguments, "bounded").status == Status.NO_STABLE_SOLUTION
    path, regimes = jaxre.solve_switching(*arguments).simulate(40_000, seed=1)
    close([regimes.mean(), path.var() * (1 - (1.21 + 0.25) / 2)], [0.5, 1], 0.06)


def test_the_bounded_verdict_says_where_it_cannot_decide():
    """Rotations keep every norm, so the true rate is that of the mean of 1.3 and 0.72; no bound here finds it."""
    turn = np.array([[0.0, 1], [-1, 0]])
    C = [1.3 * turn, 0.72 * np.diag([1.0, -1])]
    matrices = np.zeros((2, 2, 2)), [np.eye(2)] * 2, C, np.ones((2, 2, 1))
    solution = jaxre.solve_switching(*matrices, np.full((2, 2), 0.5), "bounded", select="minimal_state")
    assert solution.status == Status.UNDECIDED


def test_a_transposed_transition_matrix_is_refused():
    with pytest.raises(JaxreError, match="transpose"):
        jaxre.solve_switching(*np.ones((3, 2, 1, 1)), None, [[0.95, 0.2], [0.05, 0.8]])
