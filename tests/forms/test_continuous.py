import jax
import numpy as np
import pytest
from helpers import assert_gradient, close, differences, with_roots
from scipy.linalg import expm
from scipy.stats import norm

import jaxre
from jaxre import Status

PAPER = np.array([[[0, 1.19], [0, -1.4]], [[1, 0], [-1, -1]], [[-1, 0], [0, 0]]])


@pytest.mark.parametrize("method", ["doubling", "qz"])
@pytest.mark.parametrize("unit", [1, 1e-4, 1e4])
def test_zero_and_infinite_roots_in_any_unit_of_time(method, unit):
    solution = jaxre.solve_continuous(PAPER[0], PAPER[1] / unit, PAPER[2] / unit**2, method=method)
    assert solution.status == Status.UNIQUE
    close(solution.F / unit, [[0, -0.7], [0, -0.7]], 1e-8)


def test_complex_roots_larger_than_the_unstable_ones():
    solution = jaxre.solve_continuous([[-0.03, 0.6], [-1, -0.05]], [[-0.2, -2], [2, -0.4]], np.eye(2))
    F = np.array([[-0.1, 2], [-2, -0.1]])
    close(solution.F, F)
    close(solution.irf(4, dt=0.5)[3], expm(1.5 * F) @ solution.Q)


@pytest.mark.parametrize(("stable", "others", "status"), [
    ([-0.2 + 3j, 0.0], [0.0, 5.0, 0.1], Status.UNIQUE),
    ([-30.0, -0.01, -1.0], [0.5 + 0.5j, 0.0], Status.UNIQUE),
    ([-0.2 + 3j, -1.0], [0.0, -5.0, 0.1], Status.INDETERMINATE),
    ([-0.2 + 3j, 0.02], [0.0, 5.0, 0.1], Status.NO_STABLE_SOLUTION),
])  # fmt: skip
def test_systems_built_from_chosen_roots(stable, others, status):
    """A + Bλ + Cλ² = (I - Gλ)(λI - F), so `others` are the reciprocals of the other roots."""
    rng = np.random.default_rng(0)
    for _ in range(10):
        F, G = with_roots(rng, stable), with_roots(rng, others)
        solution = jaxre.solve_continuous(-F, np.eye(3) + G @ F, -G)
        assert solution.status == status
        if status == Status.UNIQUE:
            close(solution.F, F, 1e-7)


def test_sampled_ornstein_uhlenbeck_process():
    data, dt = np.array([0.3, -0.2, 0.5]), 0.25

    @jax.jit
    @jax.value_and_grad
    def likelihood(speed):
        return jaxre.solve_continuous(speed, 1, 0, -0.5).discretise(dt).log_likelihood(data)

    rho, variance = np.exp(-2 * dt), 0.5**2 / 4
    steps = norm.logpdf(data[1:], rho * data[:-1], np.sqrt(variance * (1 - rho**2)))
    value, slope = likelihood(2.0)
    close(value, norm.logpdf(data[0], 0, np.sqrt(variance)) + steps.sum())
    assert abs(slope) > 1e-6
    close(slope, differences(lambda speed: likelihood(speed)[0], 2.0), 1e-6)


def test_gradient_beside_zero_and_infinite_roots():
    assert_gradient(lambda a: jaxre.solve_continuous(a * PAPER[0], *PAPER[1:]).F[1, 1], 1.0, 1e-4)
