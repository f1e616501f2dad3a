"""`jaxre run`: a file's commands, carried out in order."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator

from jaxre.cli import inference, simulation
from jaxre.cli.session import Session
from jaxre.errors import JaxreError, listed
from jaxre.modfile.commands import Command, Options
from jaxre.modfile.reader import Reader
from jaxre.modfile.source import Refusal, read_text
from jaxre.report.page import Report

HANDLERS: dict[str, Callable[[Session, Options], None]] = {
    "steady": simulation.steady,
    "resid": simulation.resid,
    "check": simulation.check,
    "model_diagnostics": simulation.check,
    "stoch_simul": simulation.stoch_simul,
    "perfect_foresight_setup": simulation.perfect_foresight_setup,
    "perfect_foresight_solver": simulation.perfect_foresight_solver,
    "simul": simulation.perfect_foresight_solver,
    "ramsey_policy": simulation.ramsey_policy,
    "discretionary_policy": simulation.stoch_simul,
    "evaluate_planner_objective": simulation.evaluate_planner_objective,
    "osr": simulation.osr,
    "estimation": inference.estimation,
    "calib_smoother": inference.calib_smoother,
    "shock_decomposition": inference.shock_decomposition,
    "forecast": inference.forecast,
    "conditional_forecast": inference.conditional_forecast,
    "plot_conditional_forecast": inference.plot_conditional_forecast,
    "identification": inference.identification,
}

# In Dynare an option stays in force for later commands, except with these.
_KEEP_TO_THEMSELVES = ("forecast", "conditional_forecast", "plot_conditional_forecast", "identification")
_NOT_INHERITED = ("parameter_set", "mode_file")


def _carry_out(session: Session, command: Command) -> None:
    report, inherited = session.report, session.reader.state.options
    session.reader.workspace.require_certain(command.place, f"has {command.name}")
    report.begin(command.name, command.place)
    for switch in {"graph", "print"} & command.options.keys():
        inherited.pop(f"no{switch}", None)
    options = Options(command, {} if command.name in _KEEP_TO_THEMSELVES else inherited)
    try:
        HANDLERS[command.name](session, options)
    except JaxreError as error:
        if not str(error).startswith(command.place.file + ":"):
            error.args = (f"{command.place}: {command.name}: {error}",)
        raise
    options.flag("nograph")
    if options.unused:
        report.warn(
            f"{command.place}: Options of {command.name} that were not carried out: {listed(options.unused, 50)}."
        )
    if command.name not in _KEEP_TO_THEMSELVES:
        inherited |= {name: text for name, text in command.options.items() if name not in _NOT_INHERITED}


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
