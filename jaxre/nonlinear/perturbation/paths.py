"""Simulations and generalised impulse responses.

Iterated as it stands, a polynomial rule makes powers of ever higher degree, and can explode. Pruning keeps the state
as a sum a1 + a2 + a3 of effects of first, second and third order, and drops every product of a higher order. With
z = (a1, u), the variables are x = x1 + x2 + x3, where

    x1 = g_z z,
    x2 = F a2 + (g_zz(z, z) + g_σσ) / 2,
    x3 = F a3 + g_zz(a2, z) + (g_zzz(z, z, z) + 3 g_zσσ z) / 6.

Each part of the next state is the lagged rows of its part of x. This system is stable whenever the first order is.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxre.linalg.arrays import take
from jaxre.linalg.tracing import compiled
from jaxre.nonlinear.perturbation.rules import Rules

PrunedState: TypeAlias = Float[Array, "order s"]
"""The parts a1, a2 and a3 of the state, as far as the rules' order goes."""


def pruned_start(rules: Rules, state: Float[Array, " s"]) -> PrunedState:
    """A state given in deviations from the steady state. As in Dynare, all of it counts as of first order."""
    return jnp.pad(state[None, :], ((0, rules.order - 1), (0, 0)))


def parts_of_today(rules: Rules, state: PrunedState, shocks: Float[Array, " k"]) -> Float[Array, "order n"]:
    """x1, x2 and x3, for as many variables as the rules have rows."""
    z = jnp.concatenate([state[0], shocks])
    parts = [rules.g_z @ z]
    if rules.order >= 2:
        g_zz, g_ss = rules.higher[0]
        slopes = g_zz @ z
        parts.append(rules.F @ state[1] + (slopes @ z + g_ss) / 2)
    if rules.order >= 3:
        g_zzz, g_zss = rules.higher[1]
        mixed = slopes[:, : len(rules.lagged)] @ state[1]
        parts.append(rules.F @ state[2] + mixed + (g_zzz @ z @ z + 3 * g_zss) @ z / 6)
    return jnp.stack(parts)


def pruned_step(rules: Rules, state: PrunedState, shocks: Float[Array, " k"]) -> tuple[PrunedState, Float[Array, " n"]]:
    """One period of the pruned system: the next state, and today's deviations from the steady state."""
    parts = parts_of_today(rules, state, shocks)
    return take(parts, rules.lagged, axis=1), parts.sum(axis=0)


def path_from(
    rules: Rules, start: PrunedState, shocks: Float[Array, "periods k"], pruning: bool
) -> Float[Array, "periods n"]:
    """The deviations from the steady state when each period's shocks come as a surprise."""

    def step(state: PrunedState, shocks_today: Float[Array, " k"]) -> tuple[PrunedState, Array]:
        next_state, x = pruned_step(rules, state, shocks_today)
        # With the whole state in its first part, nothing is dropped.
        return next_state if pruning else pruned_start(rules, next_state.sum(axis=0)), x

    _, deviations = lax.scan(step, start, shocks)
    return deviations


@partial(compiled, static="pruning")
def path(
    rules: Rules, state: Float[Array, " s"], shocks: Float[Array, "periods k"], pruning: bool
) -> Float[Array, "periods n"]:
    """The same from a state in deviations from the steady state."""
    return path_from(rules, pruned_start(rules, state), shocks, pruning)


class _Forecast(NamedTuple):
    """What the expectation of x needs to know of a future state.

    Attributes:
        mean: The expectation of each part.
        variance: That of a1.
        comovement: Cov(a2, a1).
    """

    mean: PrunedState
    variance: Float[Array, "s s"]
    comovement: Float[Array, "s s"]


def _expected_step(rules: Rules, forecast: _Forecast, shocks: Float[Array, " k"]) -> tuple[_Forecast, Array]:
    """The next forecast and E x, if today's shocks are random around these values.

    z is normal, with a mean d and a variance S. So E x is x at the means, and in addition g_zz : S / 2 at second
    order, and g_zz : Cov(a2, z) + g_zzz(d) : S / 2 at third, where the colon sums over both indices.
    """
    s = len(rules.lagged)
    h = take(rules.g_z, rules.lagged)
    d = jnp.concatenate([forecast.mean[0], shocks])
    S = rules.covariance_of_z(forecast.variance)
    parts = parts_of_today(rules, forecast.mean, shocks)
    comovement = forecast.comovement
    if rules.order >= 2:
        g_zz = rules.higher[0].in_z
        parts = parts.at[1].add(jnp.tensordot(g_zz, S, 2) / 2)
    if rules.order >= 3:
        g_zzz = rules.higher[1].in_z
        parts = parts.at[2].add(jnp.tensordot(g_zz[:, :s, :s], comovement, 2) + jnp.tensordot(g_zzz, S, 2) @ d / 2)
        comovement = rules.T @ comovement @ rules.T.T + (take(g_zz, rules.lagged) @ d) @ S @ h.T
    return _Forecast(take(parts, rules.lagged, axis=1), h @ S @ h.T, comovement), parts.sum(axis=0)


def expected_path(rules: Rules, state: PrunedState, shocks: Float[Array, "periods k"]) -> Float[Array, "periods n"]:
    """The exact expectation of the pruned path from a known state, if random shocks are added to the given ones."""
    known = jnp.zeros_like(rules.T)
    _, expectations = lax.scan(partial(_expected_step, rules), _Forecast(state, known, known), shocks)
    return expectations


@partial(compiled, static="periods")
def generalised_responses(
    rules: Rules, state: PrunedState, impulses: Float[Array, "k experiments"], periods: int
) -> Float[Array, "periods n experiments"]:
    """By how much each impulse, added to the shocks of period 0, moves the expected path from this state."""

    def expected_after(impulse: Float[Array, " k"]) -> Float[Array, "periods n"]:
        return expected_path(rules, state, jnp.pad(impulse[None, :], ((0, periods - 1), (0, 0))))

    with_no_impulse_last = jnp.pad(impulses, ((0, 0), (0, 1)))
    paths = jax.vmap(expected_after, 1, 2)(with_no_impulse_last)
    return paths[:, :, :-1] - paths[:, :, -1:]
