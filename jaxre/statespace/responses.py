"""Paths: impulse responses, simulations and announced shocks."""

from __future__ import annotations

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxre.linalg.arrays import Indices, take
from jaxre.linalg.tracing import compiled
from jaxre.statespace.space import StateSpace


@partial(compiled, static="periods")
def impulse_responses(space: StateSpace, periods: int, impulses: Array | None = None) -> Array:
    """[period, variable, experiment], for one column of `impulses` in each experiment."""
    impact = space.J @ (space.impulses if impulses is None else impulses)
    return lax.scan(lambda x, _: (space.H @ take(x, space.lagged), x), impact, length=periods)[1]


def relative_impulses(space: StateSpace) -> Array:
    """The orthogonal impulses, each scaled to move its own shock by 100, as with Dynare's relative_irf."""
    sizes = jnp.diagonal(space.impulses)
    return 100 * space.impulses / jnp.where(sizes > 0, sizes, 1.0)[None, :]


@compiled
def path(space: StateSpace, shocks: Array, state: Array | None = None) -> Array:
    """[period, variable] in deviations, when each period's shocks come as a surprise."""
    return space.propagate(jnp.zeros(len(space.lagged)) if state is None else state, shocks @ space.J.T)


@partial(compiled, static="periods")
def draw_shocks(space: StateSpace, key: Array, periods: int) -> Array:
    return jax.random.normal(key, (periods, len(space.covariance))) @ space.impulses.T


@partial(compiled, static="led")
def discounted_future(G: Array, led: Indices, forcing: Array) -> Array:
    """d(t) = forcing[t] + G d(t+1)[led]: what a path that is known today adds to each period."""

    def step(later: Array, push: Array) -> tuple[Array, Array]:
        now = push + G @ take(later, led)
        return now, now

    return lax.scan(step, jnp.zeros(forcing.shape[1:]), forcing, reverse=True)[1]
