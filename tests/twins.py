"""Random problems for the kernels' tests, and a way to run a function on both paths."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxre.kernels import library
from jaxre.solvers.system import System
from jaxre.statespace import likelihood
from jaxre.statespace.kalman import Measurement
from jaxre.statespace.space import StateSpace
from jaxre.statespace.start import Initial
from jaxre.tables.names import Names

needs_kernels = pytest.mark.skipif(library.load().library is None, reason=library.load().description)


def on_both_paths(function):
    """The function under jit, giving its result with the kernels and with JAX alone."""
    jitted = jax.jit(function)

    def run(*arguments):
        with library.turned_off():
            in_jax = jitted(*arguments)
        return jitted(*arguments), in_jax

    return run


def assert_same(native, in_jax, tolerance=1e-8):
    """Each pair of arrays agrees relative to its largest entry, and has NaN in the same places."""
    for one, other in zip(jax.tree.leaves(native), jax.tree.leaves(in_jax), strict=True):
        assert one.dtype == other.dtype
        other = np.asarray(other, float)
        scale = np.abs(other[np.isfinite(other)]).max(initial=1e-3)
        np.testing.assert_allclose(np.asarray(one, float), other, rtol=0, atol=tolerance * scale)


def random_system(rng, n, lagged, led, weight=3.0):
    """The smaller the weight on today's variables, the less likely a unique solution."""
    B = rng.normal(size=(n, n)) * (rng.uniform(size=(n, n)) < 0.5) + weight * np.eye(n)
    return System(A=rng.normal(size=(n, len(lagged))), B=B, C=rng.normal(size=(n, len(led))), lagged=lagged, led=led)


def random_space(rng, s, m, k, unit_roots=0):
    """H, J and the roots of the covariances of the shocks and the errors. The states come first, then the series."""
    T = rng.normal(size=(s, s))
    T *= 0.9 / np.abs(np.linalg.eigvals(T)).max(initial=1e-9)
    T[:unit_roots] = np.eye(s)[:unit_roots]
    T[unit_roots:, :unit_roots] *= 0.3
    if unit_roots:
        T[unit_roots:, unit_roots:] *= 0.8 / np.abs(np.linalg.eigvals(T[unit_roots:, unit_roots:])).max()
    H = np.vstack([T, rng.normal(size=(m, s)) * rng.choice([0.1, 1.0])])
    return H, rng.normal(size=(s + m, k)), np.eye(k) + 0.2 * rng.normal(size=(k, k)), rng.uniform(0.3, 1, m)


def log_likelihood(space, data, start, kind, plan, noisy):
    """The value and the status. A given start is its mean and the root of its covariance."""
    H, J, root, deviations = space
    n, s = H.shape
    errors = jnp.diag(deviations**2 * (np.arange(n - s) < noisy))
    model = StateSpace(
        H=H, J=J, mean=jnp.zeros(n), covariance=root @ root.T, status=jnp.array(0),
        lagged=tuple(range(s)), names=Names.numbered(n, len(root)),
    )  # fmt: skip
    measurement = Measurement(errors=errors, observed=tuple(range(s, n)), noisy_count=noisy)
    initial = Initial(kind=kind, mean=start[0], covariance=start[1] @ start[1].T) if start else Initial(kind=kind)
    return likelihood.log_likelihood(model, measurement, data, initial, plan)
