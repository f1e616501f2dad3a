"""The diffuse start: a flat prior on the unit roots, whatever the units and whatever else is reported.

A flat prior has no scale of its own, so the likelihood needs a convention. Dynare's is kept: the prior
has density one per unit of ordinary volume in the space of the lagged variables. Only those lagged
variables count on which the observed series depend.

Every decision on rank is taken after scaling each state by its effect on the observed series. The
model's own units enter once, in `log_volume`.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxre.linalg.balance import rescale
from jaxre.linalg.dense import inverse_logdet, pseudo_inverse, rank
from jaxre.linalg.stein import lyapunov
from jaxre.statespace.kalman import Belief, Evidence, Joint
from jaxre.statespace.moments import unit_root_projector

# A scaled coefficient below this is the solver's rounding error.
NEGLIGIBLE_EFFECT = 1e-10
# The information about a scaled unit root is at most one. Below this, the data are silent on it.
LEAST_INFORMATION = 1e-11
# A state can stand for a unit root only if its squared, scaled loading is above this.
LEAST_PIVOT = 1e-6


class UnitRoots(NamedTuple):
    """The directions in which the state a = scales · ã does not die out.

    Attributes:
        scales: [state]. A typical size of each state, in the model's units.
        projector: [state, state]. The orthogonal projector onto those directions of ã.
    """

    scales: Array
    projector: Array


def _transition(system: Joint) -> tuple[Array, Array]:
    """T and V of a(t+1) = T a(t) + noise of covariance V."""
    series = system.F.shape[0] - system.F.shape[1]
    return system.F[series:], system.V[series:, series:]


def _average_over_horizon(T: Array, V: Array) -> Array:
    """The mean of Tᵏ V Tᵏ' over more periods than there are states, so that every delay has passed."""

    def double(_: int, sums: tuple[Array, Array]) -> tuple[Array, Array]:
        mean, power = sums
        return (mean + power @ mean @ power.T) / 2, power @ power

    return lax.fori_loop(0, len(T).bit_length(), double, (V, T))[0]


def _deviations(covariance: Array) -> Array:
    """The standard deviations, with rounding errors below zero removed."""
    return jnp.sqrt(jnp.maximum(jnp.diagonal(covariance), 0.0))


def _state_scales(system: Joint) -> tuple[Array, Array]:
    """A typical size of each state, and whether the observed series depend on it, now or later.

    The size is the change that moves the series by one standard deviation. For a state that moves
    none of them, it is how far the shocks and the other states move it.
    """
    system = lax.stop_gradient(system)
    T, V = _transition(system)
    series = len(system.F) - len(T)
    H = system.F[:series]

    state_covariance = _average_over_horizon(T, V)
    series_sizes = _deviations(H @ state_covariance @ H.T + system.V[:series, :series])
    series_sizes = jnp.where(series_sizes > 0, series_sizes, 1.0)
    loadings = H / series_sizes[:, None]
    # Each power is applied before squaring: effects that cancel must leave rounding errors, not their roots.
    _, squares = lax.scan(lambda rows, _: (rows @ T, jnp.sum(rows**2, axis=0)), loadings, length=len(T))
    effects = jnp.sqrt(squares.mean(axis=0))

    # A state without a shock of its own, like a fixed slope, is judged as if it had the size of a series.
    state_sizes = jnp.maximum(_deviations(state_covariance), series_sizes.min(initial=jnp.inf))
    matters = effects * state_sizes > NEGLIGIBLE_EFFECT
    by_effect = jnp.where(matters, 1 / effects, 0.0)
    by_movement = _deviations(_average_over_horizon(T, V + jnp.diag(by_effect**2)))
    scales = jnp.where(matters, by_effect, by_movement)
    return jnp.where(scales > 0, scales, 1.0), matters


def without_reported_trends(system: Joint) -> Joint:
    """The system without the nonstationary states that no observed series depends on, and all that they feed.

    The series keep their distribution. Stationary states stay: they have no part in the flat prior, and
    where a coefficient happens to be zero the derivative in it needs them.
    """
    if not system.F.shape[1]:
        return system
    scales, matters = _state_scales(system)
    T = rescale(lax.stop_gradient(_transition(system)[0]), 1 / scales, scales)
    stationary = jnp.abs(unit_root_projector(T)).sum(axis=1) < NEGLIGIBLE_EFFECT
    feeds = jnp.abs(T) > NEGLIGIBLE_EFFECT

    def spread(_: int, dropped: Array) -> Array:
        return dropped | (~matters & jnp.any(feeds & dropped[None, :], axis=1))

    kept = ~lax.fori_loop(0, len(T), spread, ~matters & ~stationary)
    rows = jnp.pad(kept, (len(system.F) - len(T), 0), constant_values=True)
    return Joint(rescale(system.F, rows, kept), rescale(system.V, rows, rows))


def find_unit_roots(system: Joint) -> UnitRoots:
    """The unit roots of the system's state, found in scaled units."""
    T, _ = _transition(system)
    if not len(T):
        return UnitRoots(jnp.ones(0), T)
    scales, _ = _state_scales(system)
    return UnitRoots(scales, unit_root_projector(rescale(T, 1 / scales, scales)))


def stationary_covariance(system: Joint, roots: UnitRoots) -> Array:
    """[state, state]: the long-run covariance of what is left of the state beside its unit roots."""
    T, V = _transition(system)
    scales = roots.scales
    rest = jnp.eye(len(T)) - roots.projector
    scaled_T = rest @ rescale(T, 1 / scales, scales) @ rest
    scaled_V = rest @ rescale(V, 1 / scales, 1 / scales) @ rest
    return rescale(lyapunov(scaled_T, scaled_V), scales, scales)


def diffuse_state(system: Joint, roots: UnitRoots) -> Belief:
    """The first state: flat in the unit roots, and stationary beside them."""
    flat = roots.scales[:, None] * roots.projector
    # Variance in the flat directions changes nothing, and it keeps the first forecasts nonsingular.
    padding = flat * roots.scales[None, :]
    return Belief(jnp.zeros(len(flat)), stationary_covariance(system, roots) + padding, flat)


def _pivots(projector: Array, scales: Array) -> Array:
    """As many states as the subspace has dimensions: one by one, that which moves most in the model's units."""

    def pick(state: tuple[Array, Array]) -> tuple[Array, Array]:
        rest, chosen = state
        loadings = jnp.diagonal(rest)
        best = jnp.argmax(jnp.where(loadings > LEAST_PIVOT, loadings * scales**2, -1.0))
        return rest - jnp.outer(rest[best], rest[best]) / loadings[best], chosen.at[best].set(True)

    def dimensions_remain(state: tuple[Array, Array]) -> Array:
        rest, chosen = state
        return (jnp.trace(rest) > 0.5) & (chosen.sum() < len(chosen))

    none = jnp.zeros(len(scales), bool)
    return lax.while_loop(dimensions_remain, pick, (lax.stop_gradient(projector), none))[1]


def log_volume(projector: Array, scales: Array) -> Array:
    """The log volume, in the model's units, of a unit cube in a subspace of the scaled state.

    It is ½ log det(B' diag(scales)² B) for an orthonormal basis B. That product would round the small
    scales away, so the subspace is written as a graph over its largest coordinates.
    """
    chosen = _pivots(projector, scales)
    others = jnp.diag(jnp.where(chosen, 0.0, 1.0))
    inverse, shadow = inverse_logdet(rescale(projector, chosen, chosen) + others)
    graph = rescale((projector * chosen[None, :]) @ inverse, scales, chosen / scales)
    _, tilt = inverse_logdet(graph.T @ graph + others)
    return jnp.sum(chosen * jnp.log(scales)) + (shadow + tilt) / 2


def _integrate(evidence: Evidence) -> tuple[Array, Array, Array]:
    """The log integral over δ, the estimate of δ, and the projector onto the directions that the data reveal."""
    value, score, information = evidence
    inverse = pseudo_inverse(information, rank(information, LEAST_INFORMATION))
    revealed = inverse @ information
    _, logdet = inverse_logdet(information + jnp.eye(len(score)) - revealed)
    estimate = inverse @ score
    return value + (score @ estimate - logdet) / 2, estimate, revealed


def integrate_diffuse(evidence: Evidence) -> tuple[Array, Array]:
    """The log-likelihood integrated over the scaled unit roots δ, and the estimate of δ.

    Directions of δ on which the data are silent, like an unobserved price level, drop out and are
    estimated as zero.
    """
    if not len(evidence.score):
        return evidence.value, evidence.score
    value, estimate, _ = _integrate(evidence)
    return value, estimate


def diffuse_log_likelihood(evidence: Evidence, roots: UnitRoots | None) -> Array:
    """The exact diffuse log-likelihood of Durbin and Koopman (2012, section 7.2), in the model's units."""
    if roots is None or not len(evidence.score):
        return evidence.value
    value, _, revealed = _integrate(evidence)
    silent = roots.projector - revealed
    return value + log_volume(roots.projector, roots.scales) - log_volume(silent, roots.scales)
