"""The inversion filter for a pruned solution of second or third order.

Given the state, the series are a polynomial in today's shocks. Newton's method from zero finds the root that the
first order points to. Any other root lies beyond a turning point of the polynomial, and is left out.
"""

from __future__ import annotations

import dataclasses
from functools import partial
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
# From the root, each step at fixed slopes makes one more derivative of the shocks exact.
STEPS_FOR_DERIVATIVES = 3


class _Newton(NamedTuple):
    """The search for one period's shocks.

    Attributes:
        found: The last step's explanation of the data.
        J: The slopes of the series in the shocks, from which it was made.
        change: The size of that step.
        steps: Their count.
    """

    found: Explanation
    J: Float[Array, "m k"]
    change: Float[Array, ""]
    steps: Int[Array, ""]


def _series(of_series: Rules, state: PrunedState, shocks: Float[Array, " k"]) -> Float[Array, " m"]:
    return parts_of_today(of_series, state, shocks).sum(axis=0)


def _newton_step(
    of_series: Rules, noise: Noise, state: PrunedState, data: Float[Array, " m"], shocks: Float[Array, " k"]
) -> tuple[Explanation, Float[Array, "m k"]]:
    """Explain the data with the rules linearised at these shocks. Also return the slopes there."""
    series = partial(_series, of_series, state)
    J = jax.jacfwd(series)(shocks)
    # A failure of the past must not pass for a gap.
    surprise = jnp.nan_to_num(data - series(shocks) + J @ shocks, nan=jnp.inf, posinf=jnp.inf, neginf=jnp.inf)
    return explain(surprise, J, noise), J


def _root(of_series: Rules, noise: Noise, state: PrunedState, data: Float[Array, " m"]) -> _Newton:
    """Newton's method from shocks of zero."""
    step_from = partial(_newton_step, of_series, noise, state, data)

    def is_unfinished(last: _Newton) -> Bool[Array, ""]:
        return (last.change > TOLERANCE) & (last.steps < MAX_STEPS)

    def step(last: _Newton) -> _Newton:
        found, J = step_from(last.found.shocks)
        change = jnp.abs(J @ (found.shocks - last.found.shocks) / found.spread).max()
        return _Newton(found, J, change, last.steps + 1)

    nothing, no_slopes = jax.tree.map(jnp.zeros_like, jax.eval_shape(step_from, jnp.zeros(len(noise.shocks))))
    return lax.while_loop(is_unfinished, step, _Newton(nothing, no_slopes, jnp.array(jnp.inf), jnp.array(0)))


def _search(rules: Rules, of_series: Rules, noise: Noise, start: PrunedState, data: Float[Array, "T m"]) -> _Newton:
    """The roots of all periods, stacked. No derivative passes through this."""
    rules, of_series, covariances, start, data = lax.stop_gradient((rules, of_series, noise[:2], start, data))
    noise = Noise(*covariances, noise.observed)

    def next_period(state: PrunedState, data_today: Array) -> tuple[PrunedState, _Newton]:
        root = _root(of_series, noise, state, data_today)
        next_state, _ = pruned_step(rules, state, jnp.where(root.change <= TOLERANCE, root.found.shocks, jnp.nan))
        return next_state, root

    _, roots = lax.scan(next_period, start, data)
    return roots


def _retrace(
    rules: Rules, of_series: Rules, noise: Noise, start: PrunedState, data: Float[Array, "T m"], roots: _Newton
) -> tuple[PrunedState, tuple[Array, Array, Array]]:
    """The last state; and each period's state, shocks and variables. These have the derivatives of the roots.

    The residual at a root is zero, but its derivative is not. A step at the root's own slopes turns that into the
    derivative of the shocks, by the implicit function theorem, and needs no linear solve.
    """
    covariance, of_errors = lax.stop_gradient((noise.shocks, noise.errors))
    shock_gains = covariance @ roots.J.mT @ roots.found.precision
    error_gains = of_errors @ roots.found.precision
    found_shocks = jnp.where((roots.change <= TOLERANCE)[:, None], roots.found.shocks, jnp.nan)

    def next_period(state: PrunedState, row: tuple[Array, ...]) -> tuple[PrunedState, tuple[Array, Array, Array]]:
        data_today, shocks, errors, shock_gain, error_gain = row
        for _ in range(STEPS_FOR_DERIVATIVES):
            residual = data_today - _series(of_series, state, shocks) - errors
            shocks += shock_gain @ residual
            errors += error_gain @ residual
        next_state, today = pruned_step(rules, state, shocks)
        return next_state, (state, shocks, today)

    return lax.scan(next_period, start, (data, found_shocks, roots.found.errors, shock_gains, error_gains))


def invert(rules: Rules, noise: Noise, start: PrunedState, data: Float[Array, "T m"]) -> Inverted:
    """Explain the data, which are deviations from the steady state and have no gaps."""
    g_z, higher = jax.tree.map(lambda rows: take(rows, noise.observed), (rules.g_z, rules.higher))
    of_series = dataclasses.replace(rules, g_z=g_z, higher=higher)
    roots = _search(rules, of_series, noise, start, data)
    end, (states, shocks, path) = _retrace(rules, of_series, noise, start, data, roots)
    explain_all = jax.vmap(partial(_newton_step, of_series, noise))
    explanations, _ = explain_all(states, data, shocks)
    at_zero, _ = explain_all(states, data, jnp.zeros_like(shocks))

    has_failed = ~(roots.change <= TOLERANCE)
    status = first_that_holds(
        (has_failed[0] & (roots.steps[0] == 1) & jnp.isfinite(data[0]).all(), Status.STOCHASTIC_SINGULARITY),
        (has_failed.any(), Status.UNEXPLAINED_DATA),
        otherwise=Status.UNIQUE,
    )
    flattening = jnp.exp((explanations.log_slope - at_zero.log_slope).min())
    return Inverted(
        path, explanations, end, status, jnp.argmax(has_failed) + 1, jnp.zeros(data.shape, bool), flattening
    )
