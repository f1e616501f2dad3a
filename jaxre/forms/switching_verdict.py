"""Stability and uniqueness when the coefficients switch, in mean square and for bounded solutions.

Given one solution F, any other adds a w(t) = G[s] E w(t+1), with G = -(B + C E F)⁻¹C. So F is stable if
products of the Fs along the regimes' path die out, and it is the only stable solution if those of the Gs do.
Each criterion has its own measure of how fast such products grow.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxre.errors import Status
from jaxre.linalg.arrays import norm
from jaxre.linalg.dense import eigh
from jaxre.linalg.spectrum import CUTOFF
from jaxre.linalg.tracing import first_that_holds

ByRegime: TypeAlias = Float[Array, "regimes n n"]
Transition: TypeAlias = Float[Array, "regimes regimes"]

# Power iteration stops when its error is far inside the margin of 1e-6 that CUTOFF leaves.
RATE_TOLERANCE = 1e-9
# In the first steps the rate can stand still by chance. After the last, the bounds are merely wider.
MIN_STEPS = 20
MAX_STEPS = 4000
# After this many squarings, the root of a power's norm has lost any factor that is not exponential.
SQUARINGS = 30
# Keep a zero norm, and the root of a zero trace, from being a divisor.
TINY = 1e-300
TINY_ROOT = 1e-150


class Bounds(NamedTuple):
    """What is known of a rate of growth per period."""

    low: Float[Array, ""]
    high: Float[Array, ""]


class Criterion(NamedTuple):
    """A notion of stability, by its measures of growth: `backward` for products of F, `forward` for those of G."""

    backward: Callable[[ByRegime, Transition], Bounds]
    forward: Callable[[ByRegime, Transition], Bounds]


def switching_verdict(
    F: ByRegime, G: ByRegime, transition: Transition, criterion: str
) -> tuple[Int[Array, ""], Bool[Array, ""]]:
    """The status, and whether F is stable. F and G should be balanced. Cho (2021)."""
    backward = CRITERIA[criterion].backward(F, transition)
    forward = CRITERIA[criterion].forward(G, transition)
    stable = backward.high <= CUTOFF
    explosive = backward.low > CUTOFF
    no_other_is_stable = forward.high * CUTOFF < 1
    others_are_stable = forward.low * CUTOFF >= 1
    is_smallest = no_other_is_stable | (backward.high * forward.high < 1)
    status = first_that_holds(
        (stable & no_other_is_stable, Status.UNIQUE),
        (stable & others_are_stable, Status.INDETERMINATE),
        # If even the smallest solution explodes, so do all.
        (explosive & is_smallest, Status.NO_STABLE_SOLUTION),
        otherwise=Status.UNDECIDED,
    )
    return status, stable


def mix(weights: Transition, V: ByRegime) -> ByRegime:
    """Σ_j weights[i, j] V[j] for each regime i. With the transition matrix, it is the expectation of tomorrow's V."""
    return jnp.einsum("ij,jab->iab", weights, V)


def _backward_mean_square(F: ByRegime, transition: Transition) -> Bounds:
    """The growth of the second moments of x(t) = F[s] x(t-1): V[j] ← F[j] (Σ_i transition[i, j] V[i]) F[j]'."""
    return _growth(lambda V: F @ mix(transition.T, V) @ F.mT, F.shape)


def _forward_mean_square(G: ByRegime, transition: Transition) -> Bounds:
    """The growth of the mean square of a product of Gs: V[i] ← G[i] (Σ_j transition[i, j] V[j]) G[i]'."""
    return _growth(lambda V: G @ mix(transition, V) @ G.mT, G.shape)


def _backward_bounded(F: ByRegime, transition: Transition) -> Bounds:
    """The fastest growth along any possible path of regimes (a joint spectral radius).

    Above: the growth of a quadratic form that covers every regime which may come next.
    Below: the growth in mean square, or along a path that stays in one regime or alternates between two.
    """
    can_follow = transition > 0

    def worst_case(V: ByRegime) -> ByRegime:
        successors = can_follow[:, :, None, None] * V[None]
        return F.mT @ jax.vmap(_above_all)(successors) @ F

    over_two_periods = jax.vmap(jax.vmap(_spectral_radius))(F[:, None] @ F[None, :])
    fastest_cycle = jnp.sqrt((over_two_periods * (can_follow & can_follow.T)).max())
    return Bounds(
        low=jnp.maximum(fastest_cycle, _backward_mean_square(F, transition).low),
        high=_growth(worst_case, F.shape).high,
    )


def _above_all(V: ByRegime) -> Float[Array, "n n"]:
    """A matrix that exceeds each of these symmetric ones by a semidefinite one; the largest, if they are ordered."""

    def above_both(P: Float[Array, "n n"], Q: Float[Array, "n n"]) -> tuple[Float[Array, "n n"], None]:
        # As for numbers, max(P, Q) = (P + Q + |P - Q|) / 2.
        values, vectors = eigh(P - Q)
        distance = (vectors * jnp.abs(values)[None, :]) @ vectors.T
        return (P + Q + distance) / 2, None

    above, _ = lax.scan(above_both, V[0], V[1:])
    return above


def _forward_bounded(G: ByRegime, transition: Transition) -> Bounds:
    """The growth of the expected norm of a product of Gs, which must be below one (Barthélemy and Marx, 2019).

    Above: Cauchy and Schwarz, with the weights that make it tight for one equation or an absorbing regime.
    Below: the growth of the expected product itself, with each regime's sign free, or within one regime.
    """

    def cauchy_schwarz(V: ByRegime) -> ByRegime:
        lengths = jnp.sqrt(_traces(V)) + TINY_ROOT
        return (transition @ lengths)[:, None, None] * (G @ mix(transition / lengths[None, :], V) @ G.mT)

    def growth_of_expected_product(G: ByRegime) -> Float[Array, ""]:
        n_regimes, n, _ = G.shape
        blocks = jnp.einsum("ij,iab->iajb", transition, G)
        return _spectral_radius(blocks.reshape(n_regimes * n, n_regimes * n))

    signs = jnp.where(_traces(G) < 0, -1.0, 1.0)
    expected = jax.vmap(growth_of_expected_product)(jnp.stack([G, signs[:, None, None] * G]))
    within_one_regime = jnp.diagonal(transition) * jax.vmap(_spectral_radius)(G)
    return Bounds(
        low=jnp.maximum(expected.max(), within_one_regime.max()),
        high=jnp.minimum(_growth(cauchy_schwarz, G.shape).high, _forward_mean_square(G, transition).high),
    )


CRITERIA = {
    "mean_square": Criterion(_backward_mean_square, _forward_mean_square),
    "bounded": Criterion(_backward_bounded, _forward_bounded),
}


class _PowerIteration(NamedTuple):
    """An iterate V whose traces sum to one, with the estimate of the spectral radius and a bound on its error."""

    V: ByRegime
    rate: Float[Array, ""]
    error: Float[Array, ""]
    steps: Int[Array, ""]


def _growth(operator: Callable[[ByRegime], ByRegime], shape: tuple[int, ...]) -> Bounds:
    """The square root of the spectral radius of a map on positive semidefinite matrices, one for each regime.

    Power iteration. Averaging with the last iterate removes the oscillation that complex roots cause.
    """

    def step(state: _PowerIteration) -> _PowerIteration:
        image = operator(state.V)
        rate = _traces(image).sum()
        # A repeated root converges like 1 / steps, and this bounds the error even then.
        error = 2 * state.steps * jnp.abs(rate - state.rate)
        return _PowerIteration((state.V + image) / (1 + rate), rate, error, state.steps + 1)

    def goes_on(state: _PowerIteration) -> Bool[Array, ""]:
        unsettled = (state.error > RATE_TOLERANCE) | (state.steps < MIN_STEPS)
        return unsettled & (state.steps < MAX_STEPS)

    n_regimes, n, _ = shape
    V = jnp.broadcast_to(jnp.eye(n) / (n_regimes * n), shape)
    last = lax.while_loop(goes_on, step, _PowerIteration(V, rate=jnp.zeros(()), error=jnp.ones(()), steps=jnp.array(1)))
    return Bounds(low=jnp.sqrt(jnp.maximum(last.rate - last.error, 0)), high=jnp.sqrt(last.rate + last.error))


class _Squaring(NamedTuple):
    """A rescaled power of a matrix, and the logarithm of the radius as far as the scales so far give it."""

    power: Float[Array, "n n"]
    log_radius: Float[Array, ""]


def _spectral_radius(M: Float[Array, "n n"]) -> Float[Array, ""]:
    """Gelfand's formula: the N-th root of the norm of the N-th power, for N = 2³⁰."""

    def square(state: _Squaring, weight: Float[Array, ""]) -> tuple[_Squaring, None]:
        length = norm(state.power) + TINY
        scaled = state.power / length
        return _Squaring(scaled @ scaled, state.log_radius + weight * jnp.log(length)), None

    last, _ = lax.scan(square, _Squaring(M, jnp.zeros(())), 0.5 ** jnp.arange(SQUARINGS + 1))
    return jnp.exp(last.log_radius)


def _traces(V: ByRegime) -> Float[Array, " regimes"]:
    return jnp.trace(V, axis1=1, axis2=2)
