"""Whatever numbers and shapes the kernels get, they give a status. The sanitisers watch these tests most of all."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import close
from twins import log_likelihood, needs_kernels, random_space, random_system

from jaxre import Status
from jaxre.kernels.call import run, shaped
from jaxre.linalg.balance import balance
from jaxre.linalg.dense import inverse_logdet, pseudo_inverse, rank
from jaxre.linalg.spectrum import decays_or_grows, stable_projector
from jaxre.linalg.stein import lyapunov, stein
from jaxre.solvers.core import solve_system
from jaxre.solvers.options import solver_options
from jaxre.statespace.likelihood import Plan

pytestmark = needs_kernels

EXTREMES = [np.nan, np.inf, -np.inf, 0.0, 1e308, -1e155, 1e-308]


def spoilt(rng, arrays):
    """Some arrays as they are, some with one extreme entry, and some extreme all over."""

    def spoil(array):
        share = rng.choice([0, 0, 1 / max(array.size, 1), 1])
        return np.where(rng.uniform(size=array.shape) < share, rng.choice(EXTREMES), array)

    return jax.tree.map(spoil, arrays)


@pytest.mark.parametrize(
    ("n", "lagged", "led", "k"), [(1, (), (), 0), (1, (0,), (0,), 1), (3, (), (1,), 2), (6, (0, 5), (), 0), (9, (0, 1, 4), (2, 4), 3)]
)  # fmt: skip
def test_a_solve_is_finite_or_says_why(n, lagged, led, k):
    @jax.jit
    def solve(system, D):
        def matrices(system, D):
            solved = solve_system(system, D, solver_options())
            return (solved.F, solved.Q), solved.status

        results, pull_back, status = jax.vjp(matrices, system, D, has_aux=True)
        return status, results, pull_back(results), jax.jvp(matrices, (system, D), (system, D), has_aux=True)[1]

    rng = np.random.default_rng(n)
    seen = set()
    for _ in range(150):
        system, D = spoilt(rng, (random_system(rng, n, lagged, led), rng.normal(size=(n, k))))
        status, (F, Q), *_ = solve(system, D)
        seen.add(Status(int(status)))
        if not all(np.isfinite(M).all() for M in jax.tree.leaves((system, D))):
            assert status == Status.NOT_FINITE
        if status != Status.UNIQUE:
            assert np.isnan(F).all() and np.isnan(Q).all()
    assert {Status.UNIQUE, Status.NOT_FINITE, Status.SINGULAR} <= seen


@pytest.mark.parametrize(
    ("kind", "states", "series", "shocks", "periods"),
    [
        ("stationary", 0, 1, 1, 1),
        ("stationary", 0, 2, 3, 12),
        ("stationary", 1, 1, 0, 9),
        ("stationary", 5, 2, 3, 30),
        ("given", 3, 3, 3, 20),
        ("diffuse", 3, 2, 2, 20),
    ],
)
def test_a_likelihood_is_a_number_or_minus_infinity(kind, states, series, shocks, periods):
    def value(space, data, start):
        return log_likelihood(space, data, start, kind, Plan(periods // 4, 0), noisy=int(shocks < series))

    with_gradient = jax.jit(jax.value_and_grad(value, has_aux=True))
    rng = np.random.default_rng(states)
    n = states + series
    values = []
    for _ in range(150):
        start = (np.zeros(n), np.eye(n)) if kind == "given" else None
        inputs = (random_space(rng, states, series, shocks), rng.normal(size=(periods, series)), start)
        values.append(with_gradient(*spoilt(rng, inputs))[0][0])
    assert (np.array(values) < np.inf).all()
    assert np.isfinite(values).any() and np.isneginf(values).any()


@pytest.mark.parametrize("n", [1, 2, 5])
def test_linear_algebra_ends(n):
    @jax.jit
    def everything(M, N):
        of_one = balance(abs(M)), inverse_logdet(M), pseudo_inverse(M, 1), rank(M, 1e-9), decays_or_grows(M)
        return lyapunov(M, N), stein(M, N, M), stable_projector(M, N), of_one

    rng = np.random.default_rng(n)
    for _ in range(100):
        M, N = spoilt(rng, tuple(rng.normal(size=(2, n, n))))
        P, *_ = everything(M, N)
        if np.isnan(M).any():
            assert np.isnan(P).all()


def test_an_empty_batch_and_an_empty_matrix():
    assert jax.vmap(lyapunov)(jnp.zeros((0, 3, 3)), jnp.zeros((0, 3, 3))).shape == (0, 3, 3)
    assert lyapunov(jnp.zeros((0, 0)), jnp.zeros((0, 0))).shape == (0, 0)
    close(lyapunov(0.5 * jnp.eye(1), jnp.eye(1)), [[4 / 3]])


def test_a_call_that_does_not_fit_its_kernel_is_an_error_and_no_crash():
    M = np.eye(3)
    calls = [("nothing", M), ("lyapunov", M), ("lyapunov", M, M[:2]), ("lyapunov", M, M, M), ("lyapunov", M, M > 0)]
    for (kernel, *arguments), result in itertools.product(calls, [shaped(3, 3), shaped(2, 3)]):
        with pytest.raises(jax.errors.JaxRuntimeError, match="JAXRE_KERNELS=0"):
            jax.block_until_ready(run(kernel, result, *arguments))
