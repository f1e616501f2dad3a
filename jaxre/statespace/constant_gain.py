"""The likelihood from a filter whose gain never changes, corrected exactly for its start.

Take any fixed point P of the Riccati equation, with gain K and forecast variance F. With

    L = T - K Z,   Δ = P0 - P,   S = Σ (Z Lᵗ)' F⁻¹ Z Lᵗ,   s = Σ (Z Lᵗ)' F⁻¹ v(t),

where P0 is the covariance of the first state and v are the forecast errors under the constant gain,

    log-likelihood = constant-gain log-likelihood - ½ log det(I + ΔS) + ½ s'(I + ΔS)⁻¹ Δ s.

No covariance is updated from period to period, which is where the ordinary filter spends its time.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from jaxre.linalg.arrays import norm, symmetric
from jaxre.linalg.dense import inverse_logdet
from jaxre.linalg.riccati import riccati
from jaxre.linalg.spectrum import decays_or_grows
from jaxre.linalg.stein import lyapunov
from jaxre.linalg.tracing import if_needed, nan_unless, one_at_a_time
from jaxre.statespace.kalman import LOG_TWO_PI, Estimate, LogLikelihood, System, is_nonsingular, kalman_gain

# The correction cancels terms of this size at most. Its rounding error grows with the square of their size, since
# I + ΔS is then ill-conditioned too, so about six decimals survive.
MAX_CANCELLATION = 1e5
# What P leaves unsolved in the Riccati equation may move the log-likelihood by this much.
MAX_COST_OF_RESIDUAL = 1e-6
# The Riccati equation is solved down to rounding error, relative to the norm of P0.
RICCATI_TOLERANCE = 1e-15
# These stand for a million periods of the filter, which is ample for any root that `STABILITY_MARGIN` admits.
MAX_RICCATI_DOUBLINGS = 20
# P is a fixed point if one more period moves it by less than this, in units of the first state's variances.
FIXED_POINT_TOLERANCE = 1e-12
# In that test a state without variance counts as having this share of the norm of P0.
LEAST_VARIANCE = 1e-30
# The roots of L must lie this far inside the unit circle. Near a unit root the derivative of P does not exist.
STABILITY_MARGIN = 1e-4
# Traces of powers of L may exceed the bound for a stable L by this much. The correction absorbs such mild growth.
TOLERATED_GROWTH = 100


class Gain(NamedTuple):
    """One period of the filter's covariance recursion, from a state covariance P.

    Attributes:
        K: The Kalman gain.
        L: T - K Z, the transition of the state's estimation error.
        F_inverse: The inverse of the forecast error's variance.
        logdet: log det F.
        next_P: The covariance of the next state.
    """

    K: Float[Array, "s m"]
    L: Float[Array, "s s"]
    F_inverse: Float[Array, "m m"]
    logdet: Float[Array, ""]
    next_P: Float[Array, "s s"]


def _gain(system: System, P: Float[Array, "s s"]) -> Gain:
    """Take one step of the Riccati equation from P."""
    m = system.series_count
    covariance = system.predicted_covariance(P)
    F_inverse, logdet = inverse_logdet(covariance[:m, :m])
    K = kalman_gain(covariance[m:, :m], covariance[:m, :m], F_inverse)
    L = system.T - K @ system.Z
    next_P = covariance[m:, m:] - K @ covariance[:m, m:]
    return Gain(K, L, F_inverse, logdet, next_P)


@one_at_a_time
def _solve_riccati(system: System, P0: Float[Array, "s s"]) -> Float[Array, "s s"]:
    """Find the limit of the filter's covariance from P0, by doubling. It is NaN unless its L is stable.

    The unknown is the change X = P - P0. With L and F taken at P0, and P1 the covariance one period later,

        X = (P1 - P0) + L (I + X Z'F⁻¹Z)⁻¹ X L'.

    A start above the solution matters: zero can be a fixed point whose L is explosive.
    """
    Z = system.Z
    first = _gain(system, P0)
    tolerance = RICCATI_TOLERANCE * norm(P0)
    change, _ = riccati(
        first.L.T, first.next_P - P0, -Z.T @ first.F_inverse @ Z, first.L, tolerance, MAX_RICCATI_DOUBLINGS
    )
    P = symmetric(P0 + change)

    last = _gain(system, P)
    std = jnp.sqrt(jnp.diagonal(P0) + LEAST_VARIANCE * norm(P0))
    is_fixed_point = jnp.all(jnp.abs(last.next_P - P) <= FIXED_POINT_TOLERANCE * jnp.outer(std, std))
    is_stable, _ = decays_or_grows(last.L * (1 + STABILITY_MARGIN))
    return nan_unless(is_fixed_point & is_stable, P)


@jax.custom_jvp
def steady_covariance(system: System, P0: Float[Array, "s s"]) -> Float[Array, "s s"]:
    """Find the stabilising solution of the Riccati equation from P0. It is NaN if there is none."""
    return _solve_riccati(system, P0)


@steady_covariance.defjvp
def _steady_covariance_jvp(primals: tuple[System, Array], tangents: tuple[System, Array]) -> tuple[Array, Array]:
    """Differentiate the fixed point: dP = L dP L' + the change of one step at a fixed P. P0 has no effect."""
    system, P0 = primals
    system_tangent, _ = tangents
    P = steady_covariance(system, P0)
    gain, gain_tangent = jax.jvp(lambda system: _gain(system, P), (system,), (system_tangent,))
    return P, lyapunov(gain.L, gain_tangent.next_P)


def _explodes_within(L: Float[Array, "s s"], periods: int) -> Bool[Array, ""]:
    """Tell whether the powers of L grow large within the sample.

    The test is on the traces of Lᴺ and L²ᴺ, where N is the largest power of two within the sample. Traces are
    free of the states' units, and without an explosive root neither exceeds the number of states. NaN counts
    as explosive.
    """
    power = lax.fori_loop(1, periods.bit_length(), lambda _, power: power @ power, L)
    traces = jnp.abs(jnp.trace(power)) + jnp.abs(jnp.sum(power * power.T))
    return ~(traces < 2 * len(L) + TOLERATED_GROWTH)


def _fixed_point(
    system: System, P0: Float[Array, "s s"], periods: int, square: bool, fallback: bool
) -> Float[Array, "s s"]:
    """Choose the fixed point P of the Riccati equation on which the gain rests.

    With as many shocks as series zero is a fixed point, and it will do unless its L explodes. Without
    `fallback` it is taken untested.
    """
    zero = jnp.zeros_like(P0)
    if not system.state_count:
        return zero
    if not square:
        return steady_covariance(system, P0)
    if not fallback:
        return zero
    explodes = _explodes_within(_gain(lax.stop_gradient(system), zero).L, periods)
    # Recomputing it on the way back keeps the unused branch from filling arrays with zeros.
    find = jax.checkpoint(steady_covariance)
    return if_needed(explodes & jnp.isfinite(P0).all(), lambda: find(system, P0), zero)


def _linear_recursion(L: Float[Array, "s s"], b: Float[Array, "periods s"]) -> Float[Array, "periods s"]:
    """Compute all of a(t) = L a(t-1) + b(t), from a(0) = b(0).

    It is declared as a linear solve, so that its adjoint is the same recursion with L', run backwards.
    """

    def left_side(a: Float[Array, "periods s"]) -> Float[Array, "periods s"]:
        lagged = jnp.pad(a[:-1], ((1, 0), (0, 0)))
        return a - lagged @ L.T

    def run(transition: Float[Array, "s s"], forcing: Float[Array, "periods s"], reverse: bool) -> Array:
        def step(previous: Float[Array, " s"], forcing_now: Float[Array, " s"]) -> tuple[Array, Array]:
            a = transition @ previous + forcing_now
            return a, a

        _, path = lax.scan(step, jnp.zeros(len(transition)), forcing, reverse=reverse)
        return path

    return lax.custom_linear_solve(
        left_side,
        b,
        solve=lambda _, forcing: run(L, forcing, reverse=False),
        transpose_solve=lambda _, forcing: run(L.T, forcing, reverse=True),
    )


class _Block(NamedTuple):
    """For a block of N periods, the sum of (Lᵗ)' M Lᵗ over t < N, and the power Lᴺ."""

    total: Float[Array, "... s s"]
    power: Float[Array, "... s s"]


def _matrix_sums(M: Float[Array, "s s"], L: Float[Array, "s s"], lengths: tuple[int, ...]) -> list[Float[Array, "s s"]]:
    """Sum (Lᵗ)' M Lᵗ over the first periods, for each of the lengths.

    Doubling gives the sums over 1, 2, 4, ... periods, and the binary digits of a length say which to join.
    """

    def double(block: _Block, _: None) -> tuple[_Block, _Block]:
        total = block.total + (block.total @ block.power).T @ block.power
        return _Block(total, block.power @ block.power), block

    _, blocks = lax.scan(double, _Block(M, L), length=max(lengths).bit_length())

    def join_blocks(length: int) -> Float[Array, "s s"]:
        lowest, *higher = (digit for digit in range(length.bit_length()) if length & 2**digit)
        total = blocks.total[lowest]
        for digit in higher:
            total = blocks.total[digit] + blocks.power[digit].T @ total @ blocks.power[digit]
        return total

    return [join_blocks(length) for length in lengths]


def constant_gain_filter(
    system: System,
    state: Estimate,
    data: Float[Array, "periods m"],
    reference_variances: Float[Array, " m"],
    lengths: tuple[int, ...],
    square: bool,
    fallback: bool,
) -> list[LogLikelihood]:
    """Compute the log-likelihood of the first periods of data without gaps, by the formula above.

    Args:
        system: The measurement and transition equations.
        state: The distribution of the first state, whose covariance is P0.
        data: Deviations from the mean.
        reference_variances: Those against which a singular F is recognised.
        lengths: The positive numbers of periods for which the log-likelihood is wanted.
        square: Whether there are as many shocks, measurement errors included, as series.
        fallback: Whether to solve the Riccati equation where a square system's fixed point zero will not do.

    Returns:
        A log-likelihood for each length. Its value is NaN wherever it cannot be trusted.
    """
    periods, m = data.shape
    P = _fixed_point(system, state.covariance, periods, square, fallback)
    Z = system.Z
    gain = _gain(system, P)
    Delta = state.covariance - P

    # The predicted states follow a(t+1) = L a(t) + K y(t).
    states = _linear_recursion(gain.L, jnp.concatenate([state.mean[None], data[:-1] @ gain.K.T]))
    errors = data - states @ Z.T
    weighted_errors = errors @ gain.F_inverse
    nonsingular = jnp.all(is_nonsingular(gain.F_inverse, reference_variances))

    def corrected_for_start(length: int, S: Float[Array, "s s"]) -> LogLikelihood:
        # The sum s is Horner's scheme in L', from the last period back to the first.
        s = _linear_recursion(gain.L.T, weighted_errors[:length][::-1] @ Z)[-1]
        sum_of_squares = jnp.sum(errors[:length] * weighted_errors[:length])
        Delta_S = Delta @ S
        inverse, logdet = inverse_logdet(jnp.eye(len(S)) + Delta_S)
        explained_by_start = s @ (inverse @ (Delta @ s))
        value = -0.5 * (length * (m * LOG_TWO_PI + gain.logdet) + logdet + sum_of_squares - explained_by_start)
        cancellation = jnp.abs(explained_by_start) + jnp.abs(jnp.diagonal(Delta_S)).sum()
        # The residual acts as noise in each period, about which the data hold no more than the information S.
        cost_of_residual = length * jnp.sum(jnp.abs(S * (gain.next_P - P)))
        accurate = (cancellation < MAX_CANCELLATION) & (cost_of_residual < MAX_COST_OF_RESIDUAL)
        return LogLikelihood(
            value=nan_unless(nonsingular & accurate, value),
            score=s @ inverse @ state.diffuse,
            information=state.diffuse.T @ S @ inverse @ state.diffuse,
        )

    sums = _matrix_sums(symmetric(Z.T @ gain.F_inverse @ Z), gain.L, lengths)
    return [corrected_for_start(length, S) for length, S in zip(lengths, sums)]
