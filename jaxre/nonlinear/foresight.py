"""Paths under perfect foresight, and the extended path, with their implicit derivatives.

A path solves the stacked equations r(x; scenario) = 0. So it moves with the scenario by dx = -J⁻¹ dr, where J is the
Jacobian in x and dr is the change in the residuals at a fixed path. No derivative passes through the search.
"""

from __future__ import annotations

from functools import partial
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxre.errors import Status
from jaxre.linalg.tracing import one_at_a_time
from jaxre.nonlinear import dated
from jaxre.nonlinear.homotopy import Report, search
from jaxre.nonlinear.stacked import PeriodEquations, Scenario, linearised_along, residuals_along

_Searched: TypeAlias = tuple[Array, Report]


def _first_failure(reports: Report) -> tuple[Report, Array]:
    """Of a report for each period, the first that failed, or else the first of all; and its row."""
    row = jnp.argmax(reports.status != Status.UNIQUE)
    return jax.tree.map(lambda field: field[row], reports), row


def _period_by_period(
    equations: PeriodEquations, scenario: Scenario, guess: Float[Array, "T n"]
) -> tuple[Float[Array, "T n"], Report]:
    """The path of a model without leads. Each period starts from the one before, which is a better guess than any."""

    def next_period(before: tuple[Array, Array, Array], shocks: Array) -> tuple[tuple[Array, Array, Array], _Searched]:
        past, start, past_shocks = before
        today = Scenario(past, start, shocks[None], past_shocks, scenario.constants)
        (x,), report = search(equations, today, start[None])
        x = jnp.where(report.status == Status.UNIQUE, x, jnp.nan)
        return (x, x, shocks), (x, report)

    # A zero in the initial state most often stands for a value that was not given.
    start = jnp.where(scenario.initial == 0, guess[0], scenario.initial)
    _, rows = lax.scan(next_period, (scenario.initial, start, scenario.final_shocks), scenario.shocks)
    path, reports = rows
    report, row = _first_failure(reports)
    return path, report._replace(period=row + 1)


def _find(
    equations: PeriodEquations, scenario: Scenario, guess: Float[Array, "T n"]
) -> tuple[Float[Array, "T n"], Report]:
    if equations.pattern.variables_at(+1):
        return search(equations, scenario, guess)
    return _period_by_period(equations, scenario, guess)


def _change_in_path(
    equations: PeriodEquations, scenario: Scenario, change: Scenario, x: Float[Array, "T n"]
) -> Float[Array, "T n"]:
    """dx = -J⁻¹ dr."""
    _, J = linearised_along(equations, scenario, x)
    _, dr = jax.jvp(lambda scenario: residuals_along(equations, scenario, x), (scenario,), (change,))
    return dated.solve(equations.pattern, J, -dr)


def _no_change(report: Report) -> Report:
    return jax.tree.map(jax.custom_derivatives.zero_from_primal, report)


def foresight_path(
    equations: PeriodEquations, scenario: Scenario, guess: Float[Array, "T n"]
) -> tuple[Float[Array, "T n"], Report]:
    """The path from period 1 to T when all shocks are known in period 1. It is one only if the report says so."""
    path = jax.custom_jvp(one_at_a_time(partial(_find, equations)))

    @path.defjvp
    def _(primals: tuple[Scenario, Array], tangents: tuple[Scenario, Array]) -> tuple[_Searched, _Searched]:
        # Through the function itself, so that second derivatives see the path move.
        x, report = path(*primals)
        return (x, report), (_change_in_path(equations, primals[0], tangents[0], x), _no_change(report))

    return path(scenario, guess)


def _surprised(scenario: Scenario, past: Float[Array, " n"], surprise: Float[Array, " k"]) -> Scenario:
    """The scenario from this state on, with a surprise in its first period."""
    return scenario._replace(initial=past, shocks=scenario.shocks.at[0].add(surprise))


def _find_plans(
    equations: PeriodEquations, scenario: Scenario, surprises: Float[Array, "periods k"]
) -> tuple[Float[Array, "periods T n"], Report]:
    """The path that is foreseen in each period, and a report on each. What remains of one is the guess for the next."""

    def next_period(before: tuple[Array, Array], surprise: Array) -> tuple[tuple[Array, Array], _Searched]:
        past, guess = before
        plan, report = _find(equations, _surprised(scenario, past, surprise), guess)
        plan = jnp.where(report.status == Status.UNIQUE, plan, jnp.nan)
        return (plan[0], jnp.concatenate([plan[1:], scenario.terminal[None]])), (plan, report)

    return lax.scan(next_period, (scenario.initial, scenario.constant_path(scenario.terminal)), surprises)[1]


def extended_path(
    equations: PeriodEquations, scenario: Scenario, surprises: Float[Array, "periods k"]
) -> tuple[Float[Array, "periods n"], Report, Array]:
    """Fair and Taylor's (1983) simulation: each period has a surprise, and no further one is expected.

    Returns:
        The first period of each foreseen path; the report of the first search that failed, and its row.
    """
    find = jax.custom_jvp(one_at_a_time(partial(_find_plans, equations)))

    # The rule is for the whole simulation, since within a loop JAX would drop it from second derivatives.
    @find.defjvp
    def _(primals: tuple[Scenario, Array], tangents: tuple[Scenario, Array]) -> tuple[_Searched, _Searched]:
        scenario, surprises = primals
        change, change_in_surprises = tangents
        plans, reports = find(*primals)
        pasts = jnp.concatenate([scenario.initial[None], plans[:-1, 0]])

        @jax.checkpoint
        def next_period(change_in_past: Array, row: tuple[Array, Array, Array, Array]) -> tuple[Array, Array]:
            past, plan, surprise, change_in_surprise = row
            today = _surprised(scenario, past, surprise)
            change_today = _surprised(change, change_in_past, change_in_surprise)
            change_in_plan = _change_in_path(equations, today, change_today, plan)
            return change_in_plan[0], change_in_plan

        _, changes = lax.scan(next_period, change.initial, (pasts, plans, surprises, change_in_surprises))
        return (plans, reports), (changes, _no_change(reports))

    plans, reports = find(scenario, surprises)
    return plans[:, 0], *_first_failure(reports)
