"""Where a path starts and which shocks are announced: a file's histval, initval and shocks blocks, as numbers."""

from __future__ import annotations

import math

import numpy as np

from jaxre.commands.session import Session
from jaxre.errors import JaxreError
from jaxre.model.equations import Term
from jaxre.model.model import Model
from jaxre.model.parts import definition_of, economy_of, observation_of
from jaxre.modfile.state import Unknown
from jaxre.policy.conditions import MULTIPLIER


def _past_terms(model: Model) -> dict[str, Term]:
    """For each variable that does not look ahead, what it stands for: k(-1), say, for an auxiliary one."""
    return {name: term for name, term in economy_of(model).form.meanings.items() if (term.shift or 0) <= 0}


def historical_levels(session: Session, model: Model) -> dict[str, float]:
    """The period before the first according to histval, by variable; nothing if the file has no histval.

    As in Dynare, whatever histval leaves out is zero, and so are past expectations and a planner's multipliers.
    """
    state = session.reader.state
    if state.scenario.history is None:
        return {}
    if state.model.expectations:
        session.report.warn(
            f"{state.path.name}: histval cannot set the past expectations in expectation(), so as in Dynare they "
            "start at zero. To give them a value, declare a variable for each."
        )
    return {
        name: state.scenario.history.get((term.name, term.shift or 0), 0.0) for name, term in _past_terms(model).items()
    }


def historical_state(session: Session, model: Model) -> dict[str, float]:
    """Those of `historical_levels` on which the future depends, in the model's units: logarithms under loglinear."""
    form = economy_of(model).form
    levels = historical_levels(session, model)
    found = {}
    for row in form.lagged:
        name = model.variables[row]
        if name not in levels:
            continue
        in_logs = observation_of(model).logs and form.sources[row] < form.names.visible
        if in_logs and levels[name] <= 0:
            source, shift = form.meanings[name]
            raise JaxreError(
                f"loglinear takes the logarithm of histval, but {source}({shift}) is {levels[name]:g} there, as is "
                "whatever histval leaves out. Give it a positive level."
            )
        found[name] = math.log(levels[name]) if in_logs else levels[name]
    return found


def initial_levels(session: Session, model: Model) -> dict[str, float]:
    """The period before a perfect-foresight path: from histval, or else from initval and any `steady` after it.

    As in Dynare, a steady_state_model block takes the place of initval unless there is an endval, and a
    planner's multipliers are zero unless `steady` has computed them.
    """
    present = session.reader.state
    if present.scenario.history is not None:
        return historical_levels(session, model)
    state = present.before_endval or present
    session.reader.settle(state)
    levels = dict(state.scenario.levels)
    planner_has_settled = state.policy.planner is not None and state.settled is not None
    if state.steady.formulas is not None and present.before_endval is None and not planner_has_settled:
        constraints = definition_of(model).without_planner()
        values, _ = constraints.economy.steady.values(constraints.values({}))
        levels |= dict(zip(constraints.economy.equations.names.variables, np.asarray(values).tolist()))

    found = {}
    for name, (source, _) in _past_terms(model).items():
        if source in levels or source in state.declared.kinds or source.startswith(MULTIPLIER):
            value = levels.get(source, 0.0)
            if isinstance(value, Unknown):
                raise value.refusal(f"the initial value of '{source}'")
            found[name] = value
    return found


def announced(session: Session, model: Model, periods: int) -> np.ndarray:
    """The file's deterministic paths [period, shock], as deviations; longer than `periods` if they are."""
    definition = definition_of(model)
    paths = {name: path for name, path in session.reader.state.scenario.paths.items() if path}
    length = max([periods, *map(max, paths.values())])
    shocks = np.zeros((length, len(model.shocks)))
    for name, path in paths.items():
        (column,) = definition.names.columns(name)
        rows = np.array(list(path)) - 1
        shocks[rows, column] = np.array(list(path.values())) - definition.economy.steady.shocks[column]
    return shocks
