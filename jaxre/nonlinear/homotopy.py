"""The search for a perfect-foresight path: Newton's method twice, and then a homotopy.

The homotopy leads from a problem whose solution is known to the real one. At the share λ of the way, the initial
state and the shocks lie that share of the way from the final levels x̄ to their own, and the path must solve

    r(x; λ) = (1 - λ) r(x̄; 0).

The right side is zero if x̄ is a steady state. If it is not, as in a growing economy, x̄ still solves this at λ = 0.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxre.errors import Status
from jaxre.linalg.tracing import all_finite, choose, first_that_holds
from jaxre.nonlinear.newton import Descent, Manner, descend
from jaxre.nonlinear.stacked import PeriodEquations, Scenario, residuals_along

# The first attempt takes full steps unless they blow up. That is Dynare's way, so where a bound allows several paths
# it finds the same one; and a line search can be caught at a kink that a full step passes.
FULL_STEPS = Manner(allowed_rise=1e3, max_trials=50)
LINE_SEARCH = Manner(allowed_rise=1 - 1e-6, max_trials=200)
# A stage of the homotopy starts near its solution. If it is slow, a shorter stage is the quicker way on.
STAGE = Manner(allowed_rise=2.0, max_trials=25)
DIRECT_ATTEMPTS = 2
# If the first finds J singular, the second moves the guess by up to this share.
NUDGE = 0.01

# The stride in λ is halved after a failure and grows by this factor after a success.
FIRST_STRIDE = 0.5
STRIDE_GROWTH = 1.5
SHORTEST_STRIDE = 1e-4
MAX_ATTEMPTS = 150

# If rounding errors are magnified by more, fewer than four digits of the path mean anything.
MAX_SENSITIVITY = 1e12


class Report(NamedTuple):
    """How a search went. All but the status and the count describe its last attempt, and matter only after a failure.

    Attributes:
        status: UNIQUE if a path was found. SINGULAR if the equations do not determine one, and else NO_PATH.
        progress: The share of the way that the homotopy has come.
        attempts: How often Newton's method was started.
        period: That of the worst residual, counted from 1.
        equation: Its row.
        residual: Its value.
    """

    status: Int[Array, ""]
    progress: Float[Array, ""]
    attempts: Int[Array, ""]
    period: Int[Array, ""]
    equation: Int[Array, ""]
    residual: Float[Array, ""]


class _Search(NamedTuple):
    """The path at the share of the way that has been solved, the stride to try next, and the last attempt's report."""

    x: Float[Array, "T n"]
    stride: Float[Array, ""]
    report: Report


def _resting_levels(equations: PeriodEquations, scenario: Scenario) -> tuple[Float[Array, " n"], Float[Array, "T n"]]:
    """Where the homotopy starts, and the residuals there.

    That is at the final levels. But a file may leave at zero what it does not need there, and if that puts zero
    into a logarithm or a ratio, one stands in.
    """

    def residuals_at(levels: Array) -> Array:
        return residuals_along(equations, scenario.at_rest(levels), scenario.constant_path(levels))

    candidates = jnp.stack([scenario.terminal, jnp.where(scenario.terminal == 0, 1.0, scenario.terminal)])
    residuals = jax.vmap(residuals_at)(candidates)
    chosen = (~all_finite(residuals[0])).astype(int)
    return candidates[chosen], residuals[chosen]


def _nudged(guess: Float[Array, "T n"]) -> Float[Array, "T n"]:
    """A guess nearby, off any point at which a slope happens to vanish."""
    noise = np.random.default_rng(0).uniform(NUDGE / 2, NUDGE, guess.shape[1])[None, :]
    return jnp.where(guess == 0, noise, guess * (1 + noise))


def _part_way(easy: Scenario, real: Scenario, share: Float[Array, ""]) -> Scenario:
    """The scenario at λ = `share`. At one it is the real one exactly."""

    def between(at_zero: Array, at_one: Array) -> Array:
        return jnp.where(share == 1, at_one, at_zero + share * (at_one - at_zero))

    return real._replace(
        initial=between(easy.initial, real.initial),
        terminal=between(easy.terminal, real.terminal),
        shocks=between(easy.shocks, real.shocks),
    )


def _report_of(descent: Descent, progress: Float[Array, ""], attempts: Int[Array, ""]) -> Report:
    """A path that solves the equations is no answer if rounding errors have chosen it among many."""
    is_determined = descent.sensitivity <= MAX_SENSITIVITY
    status = first_that_holds(
        (~is_determined & (descent.is_solved | (progress == 0)), Status.SINGULAR),
        (descent.is_solved & (progress == 1), Status.UNIQUE),
        otherwise=Status.NO_PATH,
    )
    row, equation = jnp.unravel_index(jnp.argmax(descent.errors), descent.errors.shape)
    return Report(status, progress, attempts, row + 1, equation, descent.residuals[row, equation])


def search(
    equations: PeriodEquations, scenario: Scenario, guess: Float[Array, "T n"]
) -> tuple[Float[Array, "T n"], Report]:
    """The path from period 1 to T, and whether it is one. There is no derivative."""

    def no_homotopy() -> tuple[Array, Array]:
        return scenario.terminal, jnp.zeros(guess.shape)

    def is_unfinished(state: _Search) -> Bool[Array, ""]:
        report = state.report
        return (report.progress < 1) & (state.stride >= SHORTEST_STRIDE) & (report.attempts < MAX_ATTEMPTS)

    def attempt(last: _Search) -> _Search:
        reached = last.report.progress
        attempts = last.report.attempts
        is_direct = attempts < DIRECT_ATTEMPTS
        rest, residuals_at_rest = lax.cond(is_direct, no_homotopy, lambda: _resting_levels(equations, scenario))

        share = jnp.where(is_direct, 1.0, jnp.minimum(reached + last.stride, 1.0))
        direct_start = jnp.where(last.report.status == Status.SINGULAR, _nudged(guess), guess)
        start = jnp.where(is_direct, direct_start, jnp.where(reached == 0, scenario.constant_path(rest), last.x))
        manner = choose(is_direct, choose(attempts == 0, FULL_STEPS, LINE_SEARCH), STAGE)
        stage = _part_way(scenario.at_rest(rest), scenario, share)
        descent = descend(equations, stage, (1 - share) * residuals_at_rest, start, manner)

        is_solved = descent.is_solved
        stride = jnp.where(is_direct, FIRST_STRIDE, (share - reached) * jnp.where(is_solved, STRIDE_GROWTH, 0.5))
        report = _report_of(descent, jnp.where(is_solved, share, reached), attempts + 1)
        return _Search(jnp.where(is_solved, descent.x, last.x), stride, report)

    count = jnp.array(0)
    zero = jnp.zeros(())
    blank = Report(jnp.int32(Status.NO_PATH), zero, count, count, count, zero)
    end = lax.while_loop(is_unfinished, attempt, _Search(guess, zero + FIRST_STRIDE, blank))
    return end.x, end.report
