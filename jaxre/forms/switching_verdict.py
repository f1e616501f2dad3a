"""Stability and uniqueness when the coefficients switch, in mean square and for bounded solutions."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxre.errors import Status
from jaxre.linalg.arrays import norm
from jaxre.linalg.dense import eigh
from jaxre.linalg.spectrum import CUTOFF
from jaxre.linalg.tracing import first_that_holds

MAX_STEPS = 4000


class Range(NamedTuple):
    """What is known of a rate of growth."""

    low: Array
    high: Array


def _growth(operator: Callable[[Array], Array], like: Array) -> Range:
    """The square root of the spectral radius of a map on positive semidefinite matrices, one for each regime.

    Power iteration. Averaging with the last iterate removes the oscillation that complex roots cause.
    """

    def step(state: tuple) -> tuple:
        V, old, _, count = state
        image = operator(V)
        rate = jnp.trace(image, axis1=1, axis2=2).sum()
        # A repeated root converges like 1/count, and this bounds the error even then.
        return (V + image) / (1 + rate), rate, 2 * count * jnp.abs(rate - old), count + 1

    def unsettled(state: tuple) -> Array:
        return ((state[2] > 1e-9) | (state[3] < 20)) & (state[3] < MAX_STEPS)

    regimes, n, _ = like.shape
    start = jnp.broadcast_to(jnp.eye(n) / (regimes * n), like.shape), jnp.zeros(()), jnp.ones(()), jnp.array(1)
    _, rate, error, _ = lax.while_loop(unsettled, step, start)
    return Range(jnp.sqrt(jnp.maximum(rate - error, 0)), jnp.sqrt(rate + error))


def _radius(M: Array) -> Array:
    """The spectral radius of a matrix, as the 2³⁰th root of the norm of that power."""

    def square(state: tuple[Array, Array], weight: Array) -> tuple[tuple[Array, Array], None]:
        length = norm(state[0]) + 1e-300
        return ((state[0] / length) @ (state[0] / length), state[1] + weight * jnp.log(length)), None

    return jnp.exp(lax.scan(square, (M, jnp.zeros(())), 0.5 ** jnp.arange(31))[0][1])


def _mix(weights: Array, V: Array) -> Array:
    return jnp.einsum("ij,jab->iab", weights, V)


def _backward_mean_square(F: Array, transition: Array) -> Range:
    return _growth(lambda V: F @ _mix(transition.T, V) @ F.mT, F)


def _forward_mean_square(G: Array, transition: Array) -> Range:
    return _growth(lambda V: G @ _mix(transition, V) @ G.mT, G)


def _backward_bounded(F: Array, transition: Array) -> Range:
    """The fastest growth along any possible path of regimes (a joint spectral radius)."""
    possible = transition > 0

    def join(P: Array, Q: Array) -> tuple[Array, None]:
        """A matrix above both, which is the larger one if they are ordered."""
        values, vectors = eigh(P - Q)
        return (P + Q + (vectors * jnp.abs(values)[None, :]) @ vectors.T) / 2, None

    def worst(V: Array) -> Array:
        candidates = possible[:, :, None, None] * V[None]
        return F.mT @ jax.vmap(lambda each: lax.scan(join, each[0], each[1:])[0])(candidates) @ F

    cycles = jax.vmap(jax.vmap(_radius))(F[:, None] @ F[None, :]) * (possible & possible.T)
    return Range(jnp.maximum(jnp.sqrt(cycles.max()), _backward_mean_square(F, transition).low), _growth(worst, F).high)


def _forward_bounded(G: Array, transition: Array) -> Range:
    """The growth of the expected norm of a product of Gs, which must be below one (Barthélemy and Marx, 2019).

    Above: Cauchy and Schwarz, with the weights that make it tight for one equation or an absorbing regime.
    Below: the growth of the expected product itself, with each regime's sign free, or within one regime.
    """

    def weighted(V: Array) -> Array:
        lengths = jnp.sqrt(jnp.trace(V, axis1=1, axis2=2)) + 1e-150
        return (transition @ lengths)[:, None, None] * (G @ _mix(transition / lengths[None, :], V) @ G.mT)

    def expected(G: Array) -> Array:
        regimes, n, _ = G.shape
        return _radius(jnp.einsum("ij,iab->iajb", transition, G).reshape(regimes * n, regimes * n))

    signs = jnp.where(jnp.trace(G, axis1=1, axis2=2) < 0, -1.0, 1.0)
    staying = jnp.diagonal(transition) * jax.vmap(_radius)(G)
    low = jnp.maximum(jax.vmap(expected)(jnp.stack([G, signs[:, None, None] * G])).max(), staying.max())
    return Range(low, jnp.minimum(_growth(weighted, G).high, _forward_mean_square(G, transition).high))


CRITERIA = {
    "mean_square": (_backward_mean_square, _forward_mean_square),
    "bounded": (_backward_bounded, _forward_bounded),
}


def switching_verdict(F: Array, G: Array, transition: Array, criterion: str) -> tuple[Array, Array]:
    """The status, and whether F is stable. F and G = -(B + C E F)⁻¹C should be balanced. Cho (2021)."""
    backward, forward = (measure(M, transition) for measure, M in zip(CRITERIA[criterion], (F, G)))
    stable, explosive = backward.high <= CUTOFF, backward.low > CUTOFF
    unique, many = forward.high * CUTOFF < 1, forward.low * CUTOFF >= 1
    status = first_that_holds(
        (stable & unique, Status.UNIQUE),
        (stable & many, Status.INDETERMINATE),
        # If even the smallest solution explodes, so do all.
        (explosive & (unique | (backward.high * forward.high < 1)), Status.NO_STABLE_SOLUTION),
        otherwise=Status.UNDECIDED,
    )
    return status, stable
