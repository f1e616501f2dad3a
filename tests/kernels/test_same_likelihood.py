"""The kernels of the likelihood give the value, the status and the gradient that their definitions give."""

from decimal import Decimal, localcontext

import jax
import numpy as np
import pytest
from twins import assert_same, log_likelihood, needs_kernels, on_both_paths, random_space

from jaxre import Status
from jaxre.statespace.likelihood import Plan

pytestmark = needs_kernels

PERIODS = 45
STATES = 5
SERIES = 3


def samples(rng):
    """Without gaps; with a late start; with gaps all through, a period that is empty, and a ragged end."""
    whole, late, ragged = rng.normal(size=(3, PERIODS, SERIES))
    late[:12, 0] = np.nan
    ragged[rng.uniform(size=ragged.shape) < 0.2] = np.nan
    ragged[20] = ragged[-1, 1:] = np.nan
    return whole, late, ragged


def with_gradient(function):
    return on_both_paths(jax.value_and_grad(function, argnums=(0, 1, 2), has_aux=True))


@pytest.mark.parametrize(
    ("kind", "shocks", "noisy", "presample"),
    [
        ("stationary", 3, 0, 4),  # as many shocks as series
        ("stationary", 4, 0, 0),  # more
        ("stationary", 1, 2, 20),  # fewer, and just enough measurement errors
        ("given", 3, 3, 2),
        ("given", 3, 0, 0),
        ("diffuse", 3, 0, 0),
        ("diffuse", 4, 1, 10),
    ],
)
def test_value_and_gradient_are_those_of_the_ordinary_filter_in_jax(kind, shocks, noisy, presample):
    # The kernel makes its own plan, so its constant gain is held to the other filter.
    plan = Plan(presample, ordinary=PERIODS)
    run = with_gradient(lambda space, data, start: log_likelihood(space, data, start, kind, plan, noisy))
    rng = np.random.default_rng(shocks + noisy)
    n = STATES + SERIES
    for _ in range(6):
        space = random_space(rng, STATES, SERIES, shocks, unit_roots=2 * (kind == "diffuse"))
        start = (rng.normal(size=n), 3 * np.eye(n) + rng.normal(size=(n, n))) if kind == "given" else None
        for data in samples(rng):
            kernels, in_jax = run(space, data, start)
            assert np.isfinite(kernels[0][0])
            assert_same(kernels, in_jax, 1e-7)


@pytest.mark.parametrize("shocks", [3, 5])
def test_growth_rates_put_a_unit_root_into_the_filter(shocks):
    run = with_gradient(lambda space, data, _: log_likelihood(space, data, None, "stationary", Plan(0, PERIODS), 0))
    rng = np.random.default_rng(shocks)
    for _ in range(6):
        H, J, *covariances = random_space(rng, STATES, SERIES, shocks)
        H[STATES:-1] = (H[:STATES] - np.eye(STATES))[: SERIES - 1]
        J[STATES:-1] = J[: SERIES - 1]
        for data in samples(rng):
            assert_same(*run((H, J, *covariances), data, None), 1e-7)


def in_exact_arithmetic(H, J, variances, data):
    """The stationary log-likelihood by the textbook's filter, one series at a time, to 60 digits."""
    H, J, variances, data = map(np.vectorize(Decimal, otypes=[object]), (H, J, variances, data))
    V = J * variances @ J.T
    P, power = V[:STATES, :STATES], H[:STATES]
    for _ in range(12):
        P, power = P + power @ P @ power.T, power @ power
    mean, total = np.zeros(STATES, object), 0
    for observation in data:
        mean, P = H @ mean[:STATES], H @ P[:STATES, :STATES] @ H.T + V
        for i, y in enumerate(observation, STATES):
            error, variance = y - mean[i], P[i, i]
            total += variance.ln() + error**2 / variance
            mean, P = mean + P[i] * error / variance, P - np.outer(P[i], P[i]) / variance
    return -0.5 * (float(total) + data.size * np.log(2 * np.pi))


def test_one_small_shock_costs_few_digits():
    """The forecast variance is then ill-conditioned, and the first state vastly less certain than the later ones."""
    rng = np.random.default_rng(3)
    run = on_both_paths(lambda space, data: log_likelihood(space, data, None, "stationary", Plan(0, 0), 0)[0])
    for small in np.geomspace(1e-2, 3e-4, 40):
        H, J, _, deviations = random_space(rng, STATES, SERIES, SERIES)
        H[STATES:], J[STATES:] = (H[:STATES] - np.eye(STATES))[:SERIES], J[:SERIES]
        root = np.diag([1, 1, small])
        state, data = 2 * rng.normal(size=STATES), np.empty((PERIODS, SERIES))
        for t, shocks in enumerate(rng.normal(size=data.shape)):
            state, data[t] = np.split(H @ state + J @ root @ shocks, [STATES])
        with localcontext(prec=60):
            expected = in_exact_arithmetic(H, J, np.diag(root) ** 2, data)
        # Rounding the inputs alone costs in proportion to the condition. Nothing may cost its square.
        condition = np.linalg.cond(J[STATES:] @ root) ** 2
        np.testing.assert_allclose(run((H, J, root, deviations), data), expected, rtol=0, atol=1e-6 + 1e-11 * condition)


def test_failures_have_the_same_status():
    run = on_both_paths(lambda space, data: log_likelihood(space, data, None, "stationary", Plan(0, 0), 0))
    rng = np.random.default_rng(0)
    for data in samples(rng):
        H, J, root, deviations = random_space(rng, STATES, SERIES, SERIES)
        twice = [*range(STATES + SERIES - 1), STATES]
        cases = {
            Status.UNIQUE: (H, J),
            Status.NONSTATIONARY: (2 * H, J),
            Status.STOCHASTIC_SINGULARITY: (H[twice], J[twice]),
        }
        for status, matrices in cases.items():
            kernels, in_jax = run((*matrices, root, deviations), data)
            assert kernels[1] == status
            assert_same(kernels, in_jax)
