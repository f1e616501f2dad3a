"""The commands for perfect foresight."""

from __future__ import annotations

import numpy as np

from jaxre.commands.initial_conditions import announced, initial_levels
from jaxre.commands.session import ForesightPath, ForesightSetup, Session, is_linear, solved
from jaxre.errors import JaxreError
from jaxre.model.parts import economy_of
from jaxre.modfile.commands import Options
from jaxre.modfile.source import Refusal
from jaxre.statespace import tables
from jaxre.tables import labelled


def _present_setup(session: Session, options: Options) -> ForesightSetup:
    model = session.model()
    shocks = announced(session, model, options.count("periods", 0))
    return ForesightSetup(initial_levels(session, model), shocks, economy_of(model).steady.shocks)


def _setup_in_force(session: Session, options: Options) -> ForesightSetup:
    """As in Dynare, simul sets the problem up anew, and the solver keeps to the last perfect_foresight_setup."""
    present = _present_setup(session, options)
    earlier = session.setup
    if earlier is None or options.command.name == "simul" or "periods" in options.command.options:
        return present
    advice = "Repeat perfect_foresight_setup before the solver."
    if not np.array_equal(earlier.final_shocks, present.final_shocks) or len(earlier.shocks) < options.count("periods"):
        raise JaxreError(f"The horizon or the shocks' final values have changed since the setup. {advice}")
    if earlier.initial_levels != present.initial_levels or not np.array_equal(earlier.shocks, present.shocks):
        session.report.warn(
            f"{options.command.place}: As in Dynare, the shocks and initial values are those that held at "
            f"perfect_foresight_setup, although they have changed since. {advice}"
        )
    return earlier


def perfect_foresight_setup(session: Session, options: Options) -> None:
    """Fix the initial values and the shocks. The option `periods` stays in force for the solver."""
    session.setup = _present_setup(session, options)
    session.report.note(f"The horizon is {options.count('periods', 0)} periods.")


def _require_supported(session: Session, options: Options) -> None:
    place = options.command.place
    if not is_linear(session.model()):
        advice = "For its linear approximation, use solution.perfect_foresight."
        raise Refusal(place, "perfect foresight in a nonlinear model", advice)
    if where := session.reader.state.options.get("changed_paths"):
        raise Refusal(place, f"the paths that MATLAB changes at {where}", "Use histval and a shocks block.")
    if "lmmcp" in options.texts or "datafile" in options.texts:
        raise Refusal(place, "the options lmmcp and datafile", "Leave them out.")
    if not options.count("periods", 0):
        raise JaxreError("The horizon is not set. Add perfect_foresight_setup(periods=100); before this.")


def perfect_foresight_solver(session: Session, options: Options) -> None:
    """The path of a linear model from period 0 on, when all shocks are announced in period 1."""
    _require_supported(session, options)
    model = session.model()
    periods = options.count("periods")
    solution = solved(model)
    session.setup = _setup_in_force(session, options)
    given, shocks, _ = session.setup
    steady_state = np.asarray(solution.steady_state)
    start = np.array([given.get(name, level) for name, level in zip(model.variables, steady_state)])
    path = np.vstack([start, solution.perfect_foresight(shocks, start)[:periods]])
    session.foresight = ForesightPath(model, path, shocks[:periods], steady_state)

    session.report.note(
        "The path is exact for an infinite horizon: it tends to the final steady state, and is not forced to reach it."
    )
    rows, labels = tables.chosen(solution._space(), None)
    table = labelled.table(path[:, rows], "paths", labelled.horizons(periods + 1), variable=labels)
    session.draw("Perfect-foresight paths", table, options)
