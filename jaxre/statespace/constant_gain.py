"""The likelihood from a filter whose gain never changes, corrected exactly for its start.

Take any fixed point P of the Riccati equation, with gain K and forecast covariance Ω. With

    L = T - K H,   Δ = P0 - P,   S = Σ (H Lᵗ)' Ω⁻¹ H Lᵗ,   s = Σ (H Lᵗ)' Ω⁻¹ v(t),

where v are the forecast errors under the constant gain,

    log-likelihood = constant-gain log-likelihood - ½ log det(I + ΔS) + ½ s'(I + ΔS)⁻¹ Δ s.

No covariance is updated from period to period, which is where the ordinary filter spends its time.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxre.linalg.arrays import norm, symmetric
from jaxre.linalg.dense import inverse_logdet
from jaxre.linalg.riccati import riccati
from jaxre.linalg.spectrum import decays_or_grows
from jaxre.linalg.stein import lyapunov
from jaxre.linalg.tracing import if_needed, nan_unless, one_at_a_time
from jaxre.statespace.kalman import LOG_TWO_PI, SINGULAR, Belief, Evidence, Joint

# The correction cancels terms of this size at most, so that eight decimals survive.
MAX_CANCELLATION = 1e8


class Gain(NamedTuple):
    K: Array
    L: Array
    W: Array  # Ω⁻¹
    logdet: Array
    next_P: Array


def _gain(system: Joint, P: Array) -> Gain:
    m = len(system.F) - len(P)
    V = system.F @ P @ system.F.T + system.V
    W, logdet = inverse_logdet(V[:m, :m])
    K = V[m:, :m] @ W
    return Gain(K, system.F[m:] - K @ system.F[:m], W, logdet, V[m:, m:] - K @ V[:m, m:])


@one_at_a_time
def _stabilising(system: Joint, P0: Array) -> Array:
    # A start above the solution matters: zero can be a fixed point whose L is explosive.
    H, first = system.F[: -len(P0)], _gain(system, P0)
    Z, _ = riccati(first.L.T, first.next_P - P0, -H.T @ first.W @ H, first.L, 1e-15 * norm(P0), 20)
    P = symmetric(P0 + Z)
    last = _gain(system, P)
    usual = jnp.sqrt(jnp.diagonal(P0) + 1e-30 * norm(P0))
    settled = jnp.all(jnp.abs(last.next_P - P) <= 1e-12 * jnp.outer(usual, usual))
    # Near a unit root of L the derivative of P does not exist.
    return nan_unless(settled & decays_or_grows(last.L * (1 + 1e-4))[0], P)


@jax.custom_jvp
def steady_covariance(system: Joint, P0: Array) -> Array:
    """The stabilising solution of the Riccati equation, found from P0; NaN if there is none."""
    return _stabilising(system, P0)


@steady_covariance.defjvp
def _(primals: tuple[Joint, Array], tangents: tuple[Joint, Array]) -> tuple[Array, Array]:
    P = steady_covariance(*primals)
    gain, change = jax.jvp(lambda system: _gain(system, P), primals[:1], tangents[:1])
    return P, lyapunov(gain.L, change.next_P)


def _fixed_point(system: Joint, P0: Array, periods: int, square: bool, fallback: bool) -> Array:
    """With as many shocks as series zero is a fixed point, and it will do unless its L explodes."""
    zero = jnp.zeros_like(P0)
    if not len(P0) or (square and not fallback):
        return zero
    if not square:
        return steady_covariance(system, P0)
    L = _gain(lax.stop_gradient(system), zero).L
    last = lax.fori_loop(1, periods.bit_length(), lambda _, power: power @ power, L)
    explodes = ~(jnp.abs(jnp.trace(last)) + jnp.abs(jnp.sum(last * last.T)) < 2 * len(P0) + 100)
    find = jax.checkpoint(steady_covariance)
    return if_needed(explodes & jnp.isfinite(P0).all(), lambda: find(system, P0), zero)


def _recursion(L: Array, b: Array) -> Array:
    """All of a(t) = L a(t-1) + b(t), from a(0) = b(0). Its adjoint is the same recursion, run backwards."""

    def run(L: Array, b: Array, reverse: bool) -> Array:
        return lax.scan(lambda a, push: (L @ a + push,) * 2, jnp.zeros(len(L)), b, reverse=reverse)[1]

    return lax.custom_linear_solve(
        lambda a: a - jnp.pad(a[:-1], ((1, 0), (0, 0))) @ L.T,
        b,
        lambda _, b: run(L, b, False),
        lambda _, b: run(L.T, b, True),
    )


def _matrix_sums(M: Array, L: Array, lengths: tuple[int, ...]) -> list[Array]:
    """Σ (Lᵗ)' M Lᵗ over the first periods, for each of the lengths, from the sums over 1, 2, 4, ... periods."""

    def double(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        M, L = state
        return (M + (M @ L).T @ L, L @ L), state

    sums, powers = lax.scan(double, (M, L), length=max(lengths).bit_length())[1]

    def total(length: int) -> Array:
        first, *others = (digit for digit in range(len(sums)) if length >> digit & 1)
        return functools.reduce(lambda S, k: sums[k] + powers[k].T @ S @ powers[k], others, sums[first])

    return list(map(total, lengths))


def constant_gain_filter(
    system: Joint, state: Belief, data: Array, usual: Array, lengths: tuple[int, ...], square: bool, fallback: bool
) -> list[Evidence]:
    """The evidence in the first periods of data without gaps, for each of the (positive) lengths.

    `square` says that there are as many shocks as series. NaN wherever the result cannot be trusted.
    """
    periods, m = data.shape
    P = _fixed_point(system, state.covariance, periods, square, fallback)
    H, gain, Delta = system.F[:m], _gain(system, P), state.covariance - P
    states = _recursion(gain.L, jnp.concatenate([state.mean[None], data[:-1] @ gain.K.T]))
    errors = data - states @ H.T
    surprises = errors @ gain.W
    precision = jnp.diagonal(gain.W) * usual
    regular = jnp.all((precision > 0) & (precision < SINGULAR))

    def evidence(length: int, S: Array) -> Evidence:
        s = _recursion(gain.L.T, surprises[:length][::-1] @ H)[-1]
        squares, excess = jnp.sum(errors[:length] * surprises[:length]), Delta @ S
        C, logdet = inverse_logdet(jnp.eye(len(S)) + excess)
        explained = s @ (C @ (Delta @ s))
        value = -0.5 * (length * (m * LOG_TWO_PI + gain.logdet) + logdet + squares - explained)
        accurate = jnp.abs(explained) + jnp.abs(jnp.diagonal(excess)).sum() < MAX_CANCELLATION
        D = state.diffuse
        return Evidence(nan_unless(regular & accurate, value), s @ C @ D, D.T @ S @ C @ D)

    return list(map(evidence, lengths, _matrix_sums(symmetric(H.T @ gain.W @ H), gain.L, lengths)))
