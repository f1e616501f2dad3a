"""jvp, grad, vmap and their mixes, and the program for a GPU."""

import functools
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import assert_stays_on_device, close, differences, system_with, with_roots

import jaxre
from jaxre import Status

pytestmark = pytest.mark.optimised


def root(a):
    """a - 2F + F² = 0 has the stable root 1 - sqrt(1 - a)."""
    return jaxre.solve(a, -2.0, 1.0).F[0, 0]


@functools.cache
def batch_program(method):
    """F and dF/da for a + bF + cF² = 0 at a batch of a, with the statuses and the impulse responses."""

    def outputs(a, b, c):
        solution = jaxre.solve(a, b, c, method=method)
        return solution.F[0, 0], (solution.status, solution.irf(2))

    return jax.jit(jax.vmap(jax.value_and_grad(outputs, has_aux=True), in_axes=(0, None, None)))


def test_third_derivative_in_mixed_modes():
    close(jax.jit(jax.grad(jax.jacfwd(jax.grad(root))))(0.75), 12)


@pytest.mark.parametrize("method", ["doubling", "time_iteration", "qz"])
def test_every_method_shares_the_derivative_and_keeps_lanes_apart(method):
    points = np.array([0.75, np.nan, 1.5, 1 - 1e-8])
    (values, _), slopes = jax.device_get(batch_program(method)(points, -2.0, 1.0))
    close([values[0], slopes[0]], [0.5, 1])
    assert np.isnan(values[1:3]).all() and np.isfinite(slopes[:3]).all()
    if method != "time_iteration":  # the roots are 1 ± 1e-4
        close([values[3], slopes[3]], [1 - 1e-4, 5000], 1e-6)


def test_tangents_of_all_outputs_against_differences():
    rng = np.random.default_rng(0)
    matrices = system_with(rng, with_roots(rng, [0.5 + 0.5j, 1.0]), with_roots(rng, [0.0, 0.7, -0.4]))
    point = np.stack([*matrices, rng.normal(size=(3, 3))])
    direction = rng.normal(size=point.shape)

    def outputs(t):
        solution = jaxre.solve(*(point + t * direction), cutoff=1.1)
        return jnp.stack([solution.F, solution.Q, solution.dual])

    both = jax.jit(lambda t: jax.jvp(outputs, (t,), (1.0,)))
    close(both(0.0)[1], differences(lambda t: both(t)[0], 0.0), 1e-6)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs a way to choose the cores")
def test_qz_on_a_large_system_does_not_hang_on_one_core():
    program = """import os; os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
import jaxre, numpy as np
I = np.eye(300)
print(round(float(jaxre.solve(0.75 * I, -2 * I, I, method="qz").F.trace())))"""
    assert (
        subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=300).stdout == "150\n"
    )


def test_statuses_in_a_batch():
    (_, (statuses, _)), _ = batch_program("doubling")(np.array([0.1, 0.5, 2.0, np.nan]), -1.0, 0.8)
    assert statuses.tolist() == [Status.UNIQUE, Status.INDETERMINATE, Status.NO_STABLE_SOLUTION, Status.NOT_FINITE]


def test_under_jit_what_is_built_on_a_failure_is_nan():
    (_, (_, responses)), _ = batch_program("doubling")(np.full(4, -1.5), 1.0, 0.0)
    assert np.isnan(responses).all()


I2 = np.eye(2)
ON_DEVICE = {
    "doubling": lambda a: jaxre.solve(a * I2, -2 * I2, I2).F,
    "time_iteration": lambda a: jaxre.solve(a * I2, -2 * I2, I2, method="time_iteration").F,
    "continuous": lambda a: jaxre.solve_continuous(-a * I2, I2, I2).discretise().F,
    "switching": lambda a: jaxre.solve_switching([a * I2] * 2, [-2 * I2] * 2, [I2] * 2, None, I2, "bounded").F,
    "klein": lambda a: jaxre.solve_klein(I2, a * I2, I2, I2 / 2, 1).N,
    "sims": lambda a: jaxre.solve_sims(I2, a * I2, I2, I2).impact,
}


@pytest.mark.parametrize("name", ON_DEVICE)
def test_lowers_to_cuda_without_a_host_call(name):
    assert_stays_on_device(jax.vmap(jax.value_and_grad(lambda a: ON_DEVICE[name](a).sum())), jnp.ones(3))


def test_the_cuda_program_stays_batched():
    text = assert_stays_on_device(jax.vmap(ON_DEVICE["doubling"]), jnp.ones(7))
    factorisations = [line for line in text.splitlines() if "custom_call" in line and "getrf" in line]
    assert factorisations and all("tensor<7x" in line for line in factorisations)
