"""A solved model's observed series as a NumPyro distribution."""

from __future__ import annotations

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial
from numpyro.distributions import Distribution, constraints

from jaxre.errors import JaxreError
from jaxre.linalg.arrays import take
from jaxre.linalg.dense import cholesky
from jaxre.statespace.kalman import Measurement, joint
from jaxre.statespace.responses import draw_shocks
from jaxre.statespace.space import StateSpace
from jaxre.statespace.start import Initial, start_and_unit_roots


def draw_series(space: StateSpace, measurement: Measurement, initial: Initial, periods: int, key: Array) -> Array:
    """One sample [period, series] in deviations. A diffuse start puts the unit roots at the steady state."""
    first, later, noise = jax.random.split(key, 3)
    forcing = draw_shocks(space, later, periods) @ space.J.T
    system = joint(space, measurement)
    (state, _, _), roots = start_and_unit_roots(space, measurement, system, initial)
    if state is None:
        x = initial.mean + cholesky(initial.covariance) @ jax.random.normal(first, initial.mean.shape)
        a = jnp.zeros(len(space.lagged))
        forcing = forcing.at[0].set(x)
    else:
        a = cholesky(state.covariance) @ jax.random.normal(first, state.mean.shape)
        if roots is not None:
            a -= state.diffuse @ (a / roots.scales)
    y = take(space.propagate(a, forcing), measurement.observed, axis=1)
    return y + jax.random.normal(noise, y.shape) @ cholesky(measurement.errors).T


class _WithGaps(constraints.Constraint):
    """Real matrices in which NaN marks a gap."""

    event_dim = 2

    def __call__(self, x: Any) -> Array:
        return ~jnp.isinf(jnp.asarray(getattr(x, "values", x))).any(axis=(-2, -1))

    def feasible_like(self, prototype: Array) -> Array:
        return jnp.zeros_like(prototype)

    def tree_flatten(self) -> tuple:
        return (), ((), {})


class SeriesDistribution(Distribution):
    """The distribution of a table [period, series]. NaN in an observation is a gap."""

    support = _WithGaps()
    pytree_data_fields = ("_log_density", "_draw")

    def __init__(self, log_density: Partial, draw: Partial, shape: tuple[int, int]) -> None:
        self._log_density, self._draw = log_density, draw
        super().__init__(batch_shape=(), event_shape=shape, validate_args=False)

    def log_prob(self, value: Any) -> Array:
        if np.ndim(value) > 2:
            return jax.vmap(self.log_prob)(jnp.asarray(value))
        if len(value) != self.event_shape[0]:
            raise JaxreError(
                f"The distribution was made for {self.event_shape[0]} periods, but the data have {len(value)}."
            )
        return self._log_density(value)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        if not sample_shape:
            return self._draw(key)
        draws = jax.vmap(self._draw)(jax.random.split(key, math.prod(sample_shape)))
        return draws.reshape(*sample_shape, *self.event_shape)
