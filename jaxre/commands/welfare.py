"""The value of a planner's objective: expected under the decision rules, or summed along a perfect-foresight path."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxre.commands.initial_conditions import announced, historical_levels
from jaxre.commands.session import ForesightPath, Session
from jaxre.errors import JaxreError, SolutionError
from jaxre.model.equations import Term
from jaxre.model.formula import Objective
from jaxre.model.model import Model
from jaxre.model.parts import definition_of, economy_of
from jaxre.modfile.commands import Options
from jaxre.policy.conditions import MULTIPLIER
from jaxre.policy.loss import loss
from jaxre.policy.objective import discount_factor

UNCONDITIONAL = "unconditional"
WITHOUT_PROMISES = "conditional, with past multipliers zero"
WITH_STEADY_PROMISES = "conditional, with past multipliers at their steady state"
TIMELESS = "conditional, from a timeless perspective"
NEGLIGIBLE_MULTIPLIER = 1e-10


def _past_for_loss(session: Session, model: Model) -> dict[str, float]:
    """The states and whatever else histval names. The multipliers are left to `loss`."""
    form = economy_of(model).form
    named = session.reader.state.scenario.history or {}
    states = {model.variables[row] for row in form.lagged}
    return {
        name: level
        for name, level in historical_levels(session, model).items()
        if (name in states or form.meanings[name] in named) and not name.startswith(MULTIPLIER)
    }


def _expected_values(session: Session, options: Options, discount: float) -> dict[str, float]:
    """The objective under random shocks: in the long run, and from histval with the shocks of period 1."""
    model = session.model()
    values = {}
    try:
        values[UNCONDITIONAL] = float(loss(model))
    except SolutionError:
        raise
    except JaxreError as error:
        session.report.note(str(error))
    if discount >= 1:
        session.report.note("With a discount factor of one, this is the value of one period.")
        return values

    shocks = announced(session, model, 1)
    if shocks[1:].any():
        session.report.warn(
            f"{options.command.place}: As in Dynare, the planner's objective leaves out the shocks that are given "
            "for periods after the first. To count them, solve with perfect_foresight_solver first."
        )
    past = _past_for_loss(session, model)
    impulse = {name: size for name, size in zip(model.shocks, shocks[0]) if size}
    values[WITHOUT_PROMISES] = float(loss(model, start=past, impulse=impulse))
    values[TIMELESS] = float(loss(model, start=past, impulse=impulse, timeless=True))
    return values


def _term_along(session: Session, path: ForesightPath, term: Term) -> np.ndarray:
    """A variable or a shock, at its lead or lag, in the periods 1 to T. After T it stays as it is."""
    model = path.model
    periods = len(path.shocks)
    if term.name in model.shocks:
        column = model.shocks.index(term.name)
        steady = economy_of(model).steady.shocks[column]
        levels = steady + path.shocks[:, column]
    else:
        column = model.variables.index(term.name)
        steady = path.steady_state[column]
        levels = path.levels[1:, column]
    if term.shift is None:
        return np.full(periods, steady)

    state = session.reader.state
    if state.scenario.history is not None:
        before = [state.scenario.history.get((term.name, date), 0.0) for date in range(term.shift + 1, 1)]
    elif term.name in model.shocks:
        before = [(state.before_endval or state).scenario.levels.get(term.name, 0.0)] * -term.shift  # type: ignore[list-item]
    else:
        before = [path.levels[0, column]] * -term.shift
    after = [levels[-1]] * term.shift
    return np.concatenate([before, levels[max(term.shift, 0) :], after])[:periods]


def _values_along(session: Session, path: ForesightPath, objective: Objective, discount: float) -> dict[str, float]:
    """Σ βᵗ U(t) along the path. As in Dynare, the value of its last period goes on for ever."""
    definition = definition_of(session.model())
    _, set_with_steady_state = definition.economy.steady.values(definition.values({}))
    parameters = definition.values(set_with_steady_state)
    arguments = np.column_stack([_term_along(session, path, term) for term in objective.period.terms])
    period_value = jax.vmap(lambda at: objective.period.residuals(at, parameters)[0])
    values = np.asarray(jax.jit(period_value)(jnp.asarray(arguments)))

    is_multiplier = [name.startswith(MULTIPLIER) for name in path.model.variables]
    has_promises = np.abs(path.levels[0, is_multiplier]).max(initial=0.0) > NEGLIGIBLE_MULTIPLIER
    conditional = WITH_STEADY_PROMISES if has_promises else WITHOUT_PROMISES
    within_horizon = discount ** np.arange(len(values)) @ values
    if discount >= 1:
        session.report.note(f"With a discount factor of one, this is the sum over the path's {len(values)} periods.")
        return {conditional: within_horizon}
    session.report.note("This is the value along the perfect-foresight path; unconditionally, that of its end.")
    at_the_end = values[-1] / (1 - discount)
    return {UNCONDITIONAL: at_the_end, conditional: within_horizon + discount ** len(values) * at_the_end}


def evaluate_planner_objective(session: Session, options: Options) -> None:
    """The discounted objective, along the perfect-foresight path if that was the last thing solved."""
    definition = definition_of(session.model())
    if definition.objective is None:
        raise JaxreError("There is no objective. Add 'planner_objective ...;' before this.")
    discount = float(discount_factor(definition.objective, definition.calibration.values))
    if session.foresight is None:
        values = _expected_values(session, options, discount)
    else:
        values = _values_along(session, session.foresight, definition.objective, discount)
    session.report.table("Value of the planner's objective", pd.Series(values, dtype=float, name="value"), 8)
