"""Forecasts from the end of a sample, free or conditional on given paths."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.linalg.arrays import size, take
from jaxre.linalg.dense import cholesky, pseudo_inverse, rank
from jaxre.linalg.tracing import compiled, nan_unless
from jaxre.statespace.responses import impulse_responses
from jaxre.statespace.space import StateSpace


class Conditions(NamedTuple):
    """Which (period, variable) pairs are given, and which shocks bring them about (None: all, and the state)."""

    cells: tuple[tuple[int, int], ...]
    shocks: tuple[int, ...] | None


@partial(compiled, static=("periods", "conditions"))
def forecast(
    space: StateSpace, state: Array, covariance: Array, periods: int, conditions: Conditions, targets: Array
) -> tuple[Array, Array]:
    """The mean and standard deviation [period, variable] of the deviations, from a ~ N(state, covariance).

    Conditions are met by the most likely surprises (Waggoner and Zha, 1999). If only some shocks are
    to meet them, the others keep their distribution. NaN if they cannot be met.
    """
    n, k = space.J.shape
    s = len(state)
    mean = space.propagate(state, jnp.zeros((periods, n)))
    from_state = space.propagate(cholesky(covariance), jnp.zeros((periods, n, s)))
    responses = impulse_responses(space, periods)
    if not conditions.cells:
        return mean, jnp.sqrt((from_state**2).sum(axis=2) + (responses**2).sum(axis=2).cumsum(axis=0))

    def by_date(responses: Array) -> Array:
        """[period, variable, (date of the shock, shock)]."""
        age = np.arange(periods)[:, None] - np.arange(periods)[None, :]
        stacked = responses[np.maximum(age, 0)] * (age >= 0)[:, :, None, None]
        return stacked.transpose(0, 2, 1, 3).reshape(periods, n, -1)

    noise = jnp.concatenate([from_state, by_date(responses)], axis=2)
    levers = noise
    if conditions.shocks is not None:
        chosen = take(take(space.covariance, conditions.shocks), conditions.shocks, axis=1)
        impulses = take(jnp.eye(k), conditions.shocks, axis=1) @ cholesky(chosen)
        levers = by_date(impulse_responses(space, periods, impulses))
    cells = tuple(np.array(conditions.cells).T)
    scale = 1 / jnp.maximum(jnp.sqrt((noise[cells] ** 2).sum(axis=1, keepdims=True)), 1e-300)
    M = scale * levers[cells]
    gain = levers @ (pseudo_inverse(M, rank(M, 1e-9)) * scale.T)
    mean, noise = mean + gain @ (targets - mean[cells]), noise - gain @ noise[cells]
    met = size(mean[cells] - targets) <= 1e-7 * (1 + size(targets))
    return nan_unless(met, (mean, jnp.sqrt((noise**2).sum(axis=2))))
