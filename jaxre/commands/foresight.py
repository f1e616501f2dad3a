"""The commands for perfect foresight."""

from __future__ import annotations

import numpy as np

from jaxre.commands.dynare_results import leave_foresight_path
from jaxre.commands.figures import report_paths
from jaxre.commands.initial_conditions import announced_shocks, initial_levels
from jaxre.commands.session import ForesightPath, ForesightSetup, Session, is_linear, unique_solution
from jaxre.errors import JaxreError
from jaxre.model.model import Model
from jaxre.model.parts import economy_of
from jaxre.model.steady_state import TOLERANCE
from jaxre.modfile.commands import Options
from jaxre.modfile.source import Refusal
from jaxre.statespace import tables
from jaxre.tables import labelled


def _horizon(options: Options) -> int:
    return options.count("periods", 0)


def _present_setup(session: Session, options: Options) -> ForesightSetup:
    """The initial values and the shocks as the file has them now."""
    model = session.model()
    shocks = announced_shocks(session, model, _horizon(options), session.state.scenario.from_file)
    return ForesightSetup(initial_levels(session, model), shocks, economy_of(model).steady.shocks)


def _setup_in_force(session: Session, options: Options) -> ForesightSetup:
    """As in Dynare, simul sets the problem up anew, and the solver keeps to the last perfect_foresight_setup."""
    present = _present_setup(session, options)
    earlier = session.foresight_setup
    if earlier is None or options.command.name == "simul" or "periods" in options.command.options:
        return present
    advice = "Repeat perfect_foresight_setup before the solver."
    if not np.array_equal(earlier.final_shocks, present.final_shocks) or len(earlier.shocks) < _horizon(options):
        raise JaxreError(f"The horizon or the shocks' final values have changed since the setup. {advice}")
    if earlier.initial_levels != present.initial_levels or not np.array_equal(earlier.shocks, present.shocks):
        session.listener.warn(
            f"{options.command.place}: As in Dynare, the shocks and initial values are those that held at "
            f"perfect_foresight_setup, although they have changed since. {advice}"
        )
    return earlier


def perfect_foresight_setup(session: Session, options: Options) -> None:
    """Fix the initial values and the shocks. The option `periods` stays in force for the solver."""
    session.foresight_setup = _present_setup(session, options)
    session.listener.note(f"The horizon is {_horizon(options)} periods.")


def _require_supported(session: Session, options: Options) -> None:
    """Raise unless the model is linear, the paths are those of the file's blocks, and there is a horizon."""
    place = options.command.place
    if not is_linear(session.model()):
        advice = "For its linear approximation, use solution.perfect_foresight."
        raise Refusal(place, "perfect foresight in a nonlinear model", advice)
    if changed_at := session.state.options.get("changed_paths"):
        raise Refusal(place, f"the paths that MATLAB changes at {changed_at}", "Use histval and a shocks block.")
    if "lmmcp" in options.texts or "datafile" in options.texts:
        raise Refusal(place, "the options lmmcp and datafile", "Leave them out.")
    if not _horizon(options):
        raise JaxreError("The horizon is not set. Add perfect_foresight_setup(periods=100); before this.")


def _require_same_end(session: Session, model: Model, periods: int, steady_state: np.ndarray) -> None:
    """Refuse the final values of initval_file unless they are the steady state, to which the path here tends."""
    given = session.state.scenario.from_file
    if given is None:
        return
    levels = dict(zip(model.variables, steady_state)) | dict(zip(model.shocks, economy_of(model).steady.shocks))
    for term in economy_of(model).equations.terms:
        if not term.is_lead or term.name not in given.later:
            continue
        final = given.later[term.name][periods : periods + (term.shift or 0)]
        if not final.size or not np.allclose(final, levels[term.name], rtol=TOLERANCE, atol=TOLERANCE):
            what = f"this initval_file, in which '{term.name}' is not at its steady state after period {periods}"
            raise Refusal(given.place, what, "End the file there, and give the shocks' final values in initval.")


def perfect_foresight_solver(session: Session, options: Options) -> None:
    """Give the path of a linear model from period 0 on, when all shocks are announced in period 1."""
    _require_supported(session, options)
    model = session.model()
    periods = _horizon(options)
    solution = unique_solution(model)
    setup = _setup_in_force(session, options)
    session.foresight_setup = setup

    steady_state = np.asarray(solution.steady_state)
    _require_same_end(session, model, periods, steady_state)
    start = np.array([setup.initial_levels.get(name, level) for name, level in zip(model.variables, steady_state)])
    levels = np.vstack([start, solution.perfect_foresight(setup.shocks, start)[:periods]])
    session.foresight_path = ForesightPath(model, levels, setup.shocks[:periods], steady_state)
    leave_foresight_path(session, model, levels, steady_state)

    session.listener.note(
        "The path is exact for an infinite horizon: it tends to the final steady state, and is not forced to reach it."
    )
    rows, labels = tables.chosen(solution._space(), None)
    table = labelled.table(levels[:, rows], "paths", labelled.horizons(periods + 1), variable=labels)
    report_paths(session, options, "Perfect-foresight paths", table)
