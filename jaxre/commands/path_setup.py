"""A file's perfect-foresight problem as arrays: from its blocks, from a data file, and from what its MATLAB changes."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float

from jaxre.aliases import Values
from jaxre.commands.dynare_results import dynares_rows
from jaxre.commands.initial_conditions import announced_shocks, initial_levels, resting_levels
from jaxre.commands.session import Session, declared_variables
from jaxre.expression.parameters import pack_known
from jaxre.matlab.values import Unknown
from jaxre.model.definition import Definition
from jaxre.model.foresight import Problem
from jaxre.model.model import Model
from jaxre.model.parts import calibration_of, definition_of, economy_of, without_planner
from jaxre.modfile.source import Place, Refusal
from jaxre.modfile.state import SHOCK, GivenPaths

# Among the options in force: the place of the last statement that has assigned to one of Dynare's paths.
CHANGED_PATHS = "changed_paths"


def _with_given_paths(problem: Problem, model: Model, given: GivenPaths) -> Problem:
    """The problem with the guess and the end that a data file holds. Where it has a gap the guess stays as it was."""
    form = economy_of(model).form
    periods = len(problem.shocks)
    levels = np.tile(problem.terminal, (periods + 1, 1))
    for column, name in enumerate(model.variables):
        term = form.meanings[name]
        series = np.full(periods + 1, np.nan)
        if term.name in given.later and not term.is_lag:
            later = given.later[term.name][term.shift :][: periods + 1]
            series[: len(later)] = later
        if column in form.led and term.name in given.later and np.isnan(series[-1]):
            period = periods + 1 + (term.shift or 0)
            raise given.place.error(f"The file lacks '{term.name}' in period {period}, where the path ends. Add it.")
        levels[:, column] = np.where(np.isnan(series), levels[:, column], series)
    return problem._replace(guess=levels[:-1], terminal=levels[-1])


def present_problem(session: Session, periods: int, from_file: GivenPaths | None = None) -> Problem:
    """Return the problem as the file's blocks state it now. It is longer than `periods` if the shocks are."""
    model = session.model()
    state = session.state
    new = resting_levels(session, model, state)
    old = new if state.before_endval is None else resting_levels(session, model, state.before_endval)
    problem = Problem(
        initial=initial_levels(session, model, old, from_file),
        terminal=new[economy_of(model).form.sources],
        shocks=announced_shocks(session, model, periods, from_file) + economy_of(model).steady.shocks,
        old=old,
        new=new,
        parameters={},
    )
    return problem if from_file is None else _with_given_paths(problem, model, from_file)


def set_with_steady_state(model: Model) -> Values:
    """Return the parameters that steady_state_model or a steady-state file sets."""
    constraints = without_planner(model)
    _, parameters = economy_of(constraints).steady.values(calibration_of(constraints).values)
    return parameters


def at_present_parameters(model: Model, problem: Problem) -> tuple[Definition, Problem]:
    """Return the definition to solve, which the rounds of a loop share, and the problem with the numbers it lacks."""
    definition, overrides = definition_of(model).as_relative(definition_of(model).overrides(None))
    return definition, problem._replace(parameters=pack_known({**overrides, **set_with_steady_state(model)}))


def _changed_array(session: Session, place: Place, field: str, shape: tuple[int, int]) -> Float[np.ndarray, "_ _"]:
    value = session.state.matlab.results.get(field)
    what = f"the paths that MATLAB changes at {session.state.options[CHANGED_PATHS]}"
    advice = "Change them after perfect_foresight_setup and keep their size, or use histval and a shocks block."
    if isinstance(value, Unknown):
        raise Refusal(place, f"{what}: {value.reason}".rstrip("?"), advice)
    if not isinstance(value, np.ndarray) or value.shape != shape or value.dtype != float:
        raise Refusal(place, f"{what}: oo_.{field} must be {shape[0]} by {shape[1]}", advice)
    return value


def with_changes_by_matlab(session: Session, place: Place, problem: Problem) -> Problem:
    """Return the problem with whatever the file has assigned to oo_.endo_simul and oo_.exo_simul since the setup."""
    if CHANGED_PATHS not in session.state.options:
        return problem
    model = session.model()
    periods = len(problem.shocks)
    n = len(declared_variables(model))
    k = len(session.state.declared.names(SHOCK))
    guess = np.tile(problem.terminal, (periods, 1)) if problem.guess is None else problem.guess
    levels = np.vstack([problem.initial, guess, problem.terminal])
    shocks = np.pad(problem.shocks, ((1, 1), (0, 0)))
    rows = dynares_rows(model)
    if "exo_det_simul" in session.state.matlab.results:
        raise Refusal(place, "changes to oo_.exo_det_simul", "Use a shocks block.")
    levels[rows, :n] = _changed_array(session, place, "endo_simul", (n, len(levels[rows]))).T
    shocks[rows, :k] = _changed_array(session, place, "exo_simul", (len(shocks[rows]), k))

    moves_an_end = not np.array_equal(levels[[0, -1]], [problem.initial, problem.terminal])
    if moves_an_end and len(model.variables) > n:
        what = (
            "a change to an end of oo_.endo_simul in a model with auxiliary variables, which Dynare lays out otherwise"
        )
        raise Refusal(place, what, "Use histval and endval, or perfect_foresight_with_expectation_errors_solver.")
    del session.state.options[CHANGED_PATHS]
    return problem._replace(initial=levels[0], guess=levels[1:-1], terminal=levels[-1], shocks=shocks[1:-1])
