"""The inversion filter for a pruned solution of second or third order.

Given the state, the series are a polynomial in today's shocks. Newton's method from zero finds the root that the
first order points to. Any other root lies beyond a turning point of the polynomial, and is left out.
"""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxre.errors import Status
from jaxre.linalg.arrays import take
from jaxre.linalg.tracing import first_that_holds
from jaxre.nonlinear.inversion.explanation import Explanation, Inverted, Noise, explain
from jaxre.nonlinear.perturbation.paths import PrunedState, parts_of_today, pruned_step
from jaxre.nonlinear.perturbation.rules import Rules

# Newton's method has arrived once a step moves each series by less than this share of its standard deviation.
TOLERANCE = 1e-9
MAX_STEPS = 30
# From the root itself, so many steps give the shocks and their density exact derivatives up to the third.
STEPS_FOR_DERIVATIVES = 3


class _Newton(NamedTuple):
    """The shocks so far, the size of the last step, the count of steps, and the log slope at zero and at the last."""

    shocks: Float[Array, " k"]
    change: Float[Array, ""]
    steps: Int[Array, ""]
    first_slope: Float[Array, ""]
    last_slope: Float[Array, ""]


def _newton_step(
    of_series: Rules, noise: Noise, state: PrunedState, data: Float[Array, " m"], shocks: Float[Array, " k"]
) -> tuple[Explanation, Float[Array, "m k"]]:
    """Explain the data with the rules linearised at these shocks. Also return the slopes there."""

    def series(shocks: Array) -> tuple[Array, Array]:
        value = parts_of_today(of_series, state, shocks).sum(axis=0)
        return value, value

    J, value = jax.jacfwd(series, has_aux=True)(shocks)
    # A failure of the past must not pass for a gap.
    surprise = jnp.nan_to_num(data - value + J @ shocks, nan=jnp.inf, posinf=jnp.inf, neginf=jnp.inf)
    return explain(surprise, J, noise), J


def _root(of_series: Rules, noise: Noise, state: PrunedState, data: Float[Array, " m"]) -> _Newton:
    def is_unfinished(last: _Newton) -> Bool[Array, ""]:
        return (last.change > TOLERANCE) & (last.steps < MAX_STEPS)

    def step(last: _Newton) -> _Newton:
        found, J = _newton_step(of_series, noise, state, data, last.shocks)
        change = jnp.abs(J @ (found.shocks - last.shocks) / found.spread).max()
        first_slope = jnp.where(last.steps == 0, found.log_slope, last.first_slope)
        return _Newton(found.shocks, change, last.steps + 1, first_slope, found.log_slope)

    zero = jnp.zeros(())
    start = _Newton(jnp.zeros(len(noise.shocks)), zero + jnp.inf, jnp.array(0), zero, zero)
    return lax.while_loop(is_unfinished, step, start)


def invert(rules: Rules, noise: Noise, start: PrunedState, data: Float[Array, "T m"]) -> Inverted:
    """Explain the data, which are deviations from the steady state and have no gaps."""
    g_z, higher = jax.tree.map(lambda rows: take(rows, noise.observed), (rules.g_z, rules.higher))
    of_series = dataclasses.replace(rules, g_z=g_z, higher=higher)
    fixed_rules, fixed_shocks, fixed_errors = lax.stop_gradient((of_series, noise.shocks, noise.errors))
    fixed_noise = Noise(fixed_shocks, fixed_errors, noise.observed)

    def next_period(state: PrunedState, data_today: Array) -> tuple[PrunedState, tuple[Array, Explanation, _Newton]]:
        # No derivative passes through the search. The steps from its result carry them.
        root = _root(fixed_rules, fixed_noise, *lax.stop_gradient((state, data_today)))
        shocks = jnp.where(root.change <= TOLERANCE, root.shocks, jnp.nan)
        for _ in range(STEPS_FOR_DERIVATIVES):
            explanation, _ = _newton_step(of_series, noise, state, data_today, shocks)
            shocks = explanation.shocks
        next_state, today = pruned_step(rules, state, shocks)
        return next_state, (today, explanation, root)

    end, rows = lax.scan(next_period, start, data)
    path, explanations, roots = rows
    has_failed = ~(roots.change <= TOLERANCE)
    row = jnp.argmax(has_failed)
    status = first_that_holds(
        (has_failed[0] & (roots.steps[0] == 1) & jnp.isfinite(data[0]).all(), Status.STOCHASTIC_SINGULARITY),
        (has_failed.any(), Status.UNEXPLAINED_DATA),
        otherwise=Status.UNIQUE,
    )
    flattening = jnp.exp((roots.last_slope - roots.first_slope).min())
    return Inverted(path, explanations, end, status, row + 1, jnp.zeros(data.shape, bool), flattening)
