"""Levels that come from a data file: histval_file and initval_file."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxre.errors import JaxreError
from jaxre.expression.graph import symbols
from jaxre.model.equations import Term
from jaxre.modfile.commands import Command, Options
from jaxre.modfile.data_files import read_named_data, row_of
from jaxre.modfile.source import Refusal
from jaxre.modfile.state import KNOWN_SHOCK, SHOCK, VARIABLE, GivenPaths, State
from jaxre.modfile.statements import Statement
from jaxre.tables.observations import observations

_OPTIONS = ("datafile", "filename", "first_obs", "first_simulation_period", "last_obs", "nobs")


def _longest_lag(state: State) -> int:
    """The number of periods that the equations look back, and at least one."""
    keys = symbols(equation.residual for equation in state.model.equations)
    terms = [key for key in keys if isinstance(key, Term) and key.shift is not None]
    return max([1, *((term.name in state.declared.predetermined) - (term.shift or 0) for term in terms)])


def _chosen_rows(options: Options, index: pd.Index, lags: int) -> slice:
    """The rows from the first period of the history on."""
    count = options.count("nobs", None, minimum=1)
    end = row_of(options, "last_obs", index) + 1 if "last_obs" in options.texts else None
    firsts = set()
    if "first_obs" in options.texts:
        firsts.add(row_of(options, "first_obs", index))
    if "first_simulation_period" in options.texts:
        firsts.add(row_of(options, "first_simulation_period", index) - lags)
    if count and end:
        firsts.add(end - count)
    if len(firsts) > 1:
        raise JaxreError("The options disagree on the first period. Keep one of them.")
    first = firsts.pop() if firsts else 0
    end = end or (first + count if count else len(index))
    if first < 0 or end > len(index) or end - first < lags:
        raise JaxreError(f"The model needs {lags} period(s) of history, which these rows of {len(index)} do not give.")
    return slice(first, end)


def _series(state: State, command: Command) -> dict[str, np.ndarray]:
    """The series of every variable and shock in the rows that the statement chooses."""
    keyword = command.name
    options = Options(command)
    for option in command.options:
        if option not in _OPTIONS:
            raise Refusal(command.place, f"the option {option} of {keyword}", "Name a datafile and its rows.")
    file = options.text("datafile") or options.text("filename")
    if not file or not state.model.equations:
        raise command.place.error(f"Write {keyword}(datafile='name.csv'); after the model block.")
    names = state.declared.names(VARIABLE, SHOCK, KNOWN_SHOCK)
    try:
        table = read_named_data(state, file)
        columns = observations(table, names)[_chosen_rows(options, table.index, _longest_lag(state))]
    except JaxreError as error:
        raise command.place.error(f"{keyword}: {error}") from None
    return dict(zip(names, np.asarray(columns).T))


def _history(series: dict[str, np.ndarray], lags: int) -> dict[tuple[str, int], float]:
    """The first rows, as the periods up to 0. Gaps stay NaN, and are an error only where they are needed."""
    return {(name, row + 1 - lags): float(values[row]) for name, values in series.items() for row in range(lags)}


def histval_file(state: State, statement: Statement) -> None:
    """Read the periods before the first from the first rows, in place of any earlier history."""
    state.scenario.history = _history(_series(state, statement.as_command("histval_file")), _longest_lag(state))


def given_paths(state: State, command: Command) -> GivenPaths:
    """The history, the shocks, the guess and the end of a path, from the file that a command names."""
    lags = _longest_lag(state)
    series = _series(state, command)
    later = {name: values[lags:] for name, values in series.items()}
    return GivenPaths(command.place, _history(series, lags), later)


def initval_file(state: State, statement: Statement) -> None:
    """Read the paths, in place of those that initval and endval would give."""
    state.scenario.from_file = given_paths(state, statement.as_command("initval_file"))
