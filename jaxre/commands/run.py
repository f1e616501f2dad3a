"""`jaxre run`: a file's commands, carried out in order."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator

from jaxre.commands import forecasts, foresight, inference, simulation, smoothing, welfare
from jaxre.commands.options import check_values, in_force, leave_in_force, not_carried_out
from jaxre.commands.session import Session
from jaxre.errors import JaxreError
from jaxre.model.parts import names_of
from jaxre.modfile import option_fields
from jaxre.modfile.commands import REFUSED, Command, Options
from jaxre.modfile.reader import Reader
from jaxre.modfile.source import Refusal, read_text
from jaxre.report.page import Report

HANDLERS: dict[str, Callable[[Session, Options], None]] = {
    "steady": simulation.steady,
    "resid": simulation.resid,
    "check": simulation.check,
    "model_diagnostics": simulation.check,
    "stoch_simul": simulation.stoch_simul,
    "perfect_foresight_setup": foresight.perfect_foresight_setup,
    "perfect_foresight_solver": foresight.perfect_foresight_solver,
    "simul": foresight.perfect_foresight_solver,
    "ramsey_policy": simulation.optimal_policy,
    "discretionary_policy": simulation.optimal_policy,
    "evaluate_planner_objective": welfare.evaluate_planner_objective,
    "osr": simulation.osr,
    "estimation": inference.estimation,
    "calib_smoother": smoothing.calib_smoother,
    "shock_decomposition": smoothing.shock_decomposition,
    "forecast": forecasts.forecast,
    "conditional_forecast": forecasts.conditional_forecast,
    "plot_conditional_forecast": forecasts.plot_conditional_forecast,
    "identification": inference.identification,
}

# Before one of these, the user hears of what is wrong with the rest of the file too.
_LONG_COMMANDS = ("estimation", "osr")


def _located(error: JaxreError, command: Command) -> str:
    """The error's message, beginning with the place of the command unless it has a place already."""
    if str(error).startswith(command.place.file + ":"):
        return str(error)
    return f"{command.place}: {command.name}: {error}"


def _warn_of_later_statements(session: Session) -> None:
    """Name now what the rest of the file would be told only after a long wait."""
    report = session.report
    names = names_of(session.model())
    for later in session.reader.preview():
        if later.name in REFUSED:
            report.warn(f"{later.place}: The run will stop here, as jaxre cannot follow Dynare's '{later.name}'.")
        elif later.name in HANDLERS:
            if warning := not_carried_out(later):
                report.warn(warning)
            try:
                check_values(Options(later), names)
            except JaxreError as error:
                report.warn(f"{_located(error, later)} The run will stop there.")
        elif option_fields.is_ignored(later.name.removeprefix("options_.")):
            report.warn(option_fields.not_carried_out(later.place, later.name))


def _carry_out(session: Session, command: Command) -> None:
    """Check a command's options, run it, and leave them in force."""
    reader = session.reader
    reader.workspace.require_certain(command.place, f"has {command.name}")
    session.report.begin(command.name, command.place)
    if warning := not_carried_out(command):
        session.report.warn(warning)
    options = in_force(command, reader.state.options)
    try:
        check_values(options, names_of(session.model()))
        if command.name in _LONG_COMMANDS:
            _warn_of_later_statements(session)
        HANDLERS[command.name](session, options)
    except JaxreError as error:
        error.args = (_located(error, command),)
        raise
    leave_in_force(command, reader.state.options)


def run(arguments: argparse.Namespace, report: Report) -> bool:
    """Returns whether the chains, if there were any, can be trusted."""
    reader = Reader(read_text(arguments.file), arguments.file, dict(arguments.define))
    session, commands = Session(reader, report, arguments), iter(reader)
    try:
        while command := _next(commands, reader, report):
            _carry_out(session, command)
        if not report.sections:
            report.begin("model")
            report.note(f"{session.model()}\nThe file has no commands. Add stoch_simul; or estimation(datafile=...);")
    finally:
        if reader.state.skipped and report.sections:
            report.begin("skipped")
            report.note(
                "These statements cannot affect the model, and were not carried out:\n"
                + "\n".join(reader.state.skipped)
            )
    return session.trusted


def _next(commands: Iterator[Command], reader: Reader, report: Report) -> Command | None:
    try:
        return next(commands, None)
    except Refusal as refusal:
        if not report.sections or reader.commands_remain():
            raise
        report.warn(f"{refusal} No command follows, so nothing is lost by stopping there.")
        return None
