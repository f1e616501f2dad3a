"""Variances, autocovariances and their decomposition by shock."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxre.linalg.arrays import symmetric, take
from jaxre.linalg.dense import inverse_logdet_in_scan
from jaxre.linalg.spectrum import CUTOFF, decays_or_grows, stable_projector
from jaxre.linalg.stein import lyapunov
from jaxre.linalg.tracing import compiled, if_needed
from jaxre.statespace.responses import impulse_responses
from jaxre.statespace.space import StateSpace

FREQUENCIES = 512


def unit_root_projector(T: Array) -> Array:
    """The orthogonal projector onto the directions in which a(t+1) = T a(t) does not die out."""
    scaled = T * CUTOFF
    needed = ~decays_or_grows(scaled)[0] & jnp.isfinite(T).all()
    # These are the directions that are stable when time runs backwards.
    return if_needed(needed, lambda: stable_projector(scaled, jnp.eye(len(T))), jnp.zeros_like(T))


class StationaryPart(NamedTuple):
    """The state space with the unit roots divided out. It is exact for the `stationary` variables."""

    T: Array
    R: Array
    H: Array
    stationary: Array


def stationary_part(space: StateSpace) -> StationaryPart:
    wandering = unit_root_projector(space.T)
    rest = jnp.eye(len(wandering)) - wandering
    exposure = jnp.abs(space.H @ wandering).sum(axis=1)
    stationary = exposure <= 1e-9 * jnp.abs(space.H).sum(axis=1) + 1e-12
    return StationaryPart(rest @ space.T @ rest, rest @ space.R, space.H @ rest, stationary)


class Filter(NamedTuple):
    """A filter on the variables, as frequencies in (0, π) and the weight of each in a variance."""

    frequencies: Array
    weights: Array


def frequency_filter(hp_filter: Any = None, band: Any = None) -> Filter | None:
    """The Hodrick-Prescott filter with the given λ, the band of (shortest, longest) periods, or None."""
    if hp_filter is None and band is None:
        return None
    low, high = (0.0, jnp.pi) if band is None else (2 * jnp.pi / band[1], 2 * jnp.pi / band[0])
    frequencies = low + (high - low) * (jnp.arange(FREQUENCIES) + 0.5) / FREQUENCIES
    weights = jnp.full(FREQUENCIES, (high - low) / (FREQUENCIES * jnp.pi))
    if hp_filter is not None:
        roughness = 4 * hp_filter * (1 - jnp.cos(frequencies)) ** 2
        weights = weights * (roughness / (1 + roughness)) ** 2
    return Filter(frequencies, weights)


def _integrate(space: StateSpace, filter: Filter, of: Any, zero: Array) -> Array:
    """Σ weight · of(frequency, transfer function from the orthogonal shocks to the variables)."""
    R, J = space.R @ space.impulses, space.J @ space.impulses

    def add(total: Array, point: Filter) -> tuple[Array, None]:
        z = jnp.exp(1j * point.frequencies)
        resolvent, _ = inverse_logdet_in_scan(z * jnp.eye(len(R)) - space.T)
        transfer = J + space.H @ (resolvent @ R)
        return total + point.weights * of(z, transfer).real, None

    return lax.scan(add, zero, filter)[0]


@partial(compiled, static="lags")
def autocovariances(space: StateSpace, lags: int, filter: Filter | None = None) -> Array:
    """[k, i, j] = Cov(x_i(t), x_j(t-k)) for k up to `lags`. NaN for a variable with a unit root."""
    if filter is not None:
        n = len(space.H)

        def spectrum(z: Array, transfer: Array) -> Array:
            return (z ** jnp.arange(lags + 1))[:, None, None] * (transfer @ transfer.conj().T)[None]

        return _integrate(space, filter, spectrum, jnp.zeros((lags + 1, n, n)))
    T, R, H, stationary = stationary_part(space)
    P = lyapunov(T, R @ space.covariance @ R.T)
    now = symmetric(H @ P @ H.T + space.J @ space.covariance @ space.J.T)
    later = lax.scan(lambda V, _: (H @ take(V, space.lagged),) * 2, now, length=lags)[1]
    return jnp.where(jnp.outer(stationary, stationary)[None], jnp.concatenate([now[None], later]), jnp.nan)


@partial(compiled, static="horizon")
def variance_by_shock(space: StateSpace, horizon: int | None = None, filter: Filter | None = None) -> Array:
    """[variable, shock]: each orthogonal shock's part of the variance, or of the forecast error's."""
    if horizon is not None:
        return (impulse_responses(space, horizon) ** 2).sum(axis=0)
    if filter is not None:
        return _integrate(space, filter, lambda _, transfer: transfer * transfer.conj(), 0 * space.J)
    T, R, H, stationary = stationary_part(space)

    def one(impulse: Array) -> Array:
        P = lyapunov(T, jnp.outer(R @ impulse, R @ impulse))
        return jnp.sum((H @ P) * H, axis=1) + (space.J @ impulse) ** 2

    return jnp.where(stationary[:, None], lax.map(one, space.impulses.T).T, jnp.nan)


def shares(variances: Array) -> Array:
    """Each row in per cent of its sum; NaN for a variable that does not move."""
    total = variances.sum(axis=-1, keepdims=True)
    moves = total > 1e-24
    return jnp.where(moves, 100 * variances / jnp.where(moves, total, 1.0), jnp.nan)


def shares_with_errors(variances: Array, error_variances: Array, filter: Filter | None = None) -> Array:
    """[series, shock and then measurement error]: the shares in the variance of the series as they are measured.

    Args:
        variances: [series, shock], from `variance_by_shock`.
        error_variances: Of each series' measurement error.
        filter: The one that gave `variances`. The errors are white noise, of which it passes a fixed part.
    """
    passed = 1.0 if filter is None else filter.weights.sum()
    return shares(jnp.column_stack([variances, passed * error_variances]))
