"""A file's commands, carried out in order."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from jaxre.commands.catalogue import CATALOGUE, Entry
from jaxre.commands.dynare_results import leave_estimates
from jaxre.commands.listener import Listener
from jaxre.commands.options import check_values, in_force, leave_in_force, not_carried_out
from jaxre.commands.session import Session
from jaxre.commands.settings import Settings
from jaxre.errors import JaxreError, SolutionError, Status
from jaxre.model.parts import names_of
from jaxre.modfile import option_fields
from jaxre.modfile.commands import OUTPUTS, REFUSED, Command, Options
from jaxre.modfile.reader import Reader
from jaxre.modfile.source import Refusal, read_text
from jaxre.progress import Activity

NO_COMMANDS = "The file has no commands. Add stoch_simul; or estimation(datafile=...);"


def open_session(path: Path, defines: Mapping[str, object] | None, listener: Listener, settings: Settings) -> Session:
    """Return a session that stands at the top of a model file."""
    return Session(Reader(read_text(path), path, defines), listener, settings)


def carry_out_commands(session: Session, until: Collection[str] = ()) -> Iterator[Command]:
    """Read the file, carry out each command where it stands, and yield it once it is done.

    Args:
        session: It stands at the top of the file.
        until: After the first command with one of these names, nothing more is read.
    """
    commands = iter(session.reader)
    any_is_done = False
    while command := _next_command(session, commands, any_is_done):
        with Activity(f"{command.name} ({command.place})", session.settings.progress):
            if command.name in OUTPUTS:
                _present(session, command)
            else:
                _carry_out(session, command, until)
                any_is_done = True
        yield command
        if command.name in until:
            return


def _next_command(session: Session, commands: Iterator[Command], any_is_done: bool) -> Command | None:
    """Read on to the next command. After the last one, a statement that jaxre cannot follow only ends the file."""
    try:
        with Activity(f"Reading {session.state.path.name}", session.settings.progress):
            return next(commands, None)
    except Refusal as refusal:
        if not any_is_done or session.reader.commands_remain():
            raise
        session.listener.warn(f"{refusal} No command follows, so nothing is lost by stopping there.")
        return None


def _present(session: Session, command: Command) -> None:
    """Carry out a command on which no result depends, and go on if it fails."""
    try:
        _carry_out(session, command, until=())
    except JaxreError as error:
        session.listener.warn(f"{error} The file goes on without this {command.name}.")


def _carry_out(session: Session, command: Command, until: Collection[str]) -> None:
    """Check a command's options, run it, and leave them in force."""
    entry = CATALOGUE[command.name]
    session.reader.require_reached(command)
    session.listener.begin(command.name, command.place)
    if warning := not_carried_out(command):
        session.listener.warn(warning)
    options = in_force(command, session.state.options)
    try:
        session.work_on(session.model())
        if rounds := session.reader.rounds():
            session.listener.note(f"In the loop: {rounds}.")
        check_values(options, names_of(session.model()))
        if entry.takes_long and command.name not in until:
            _warn_of_later_statements(session, until)
        _from_either_guess(session, entry, options)
    except JaxreError as error:
        error.args = (_located(error, command, session.reader.rounds()),)
        if not session.reader.goes_on_after(command, error, options.flag("noprint")):
            raise
        session.listener.warn(f"{error} The file goes on without these results.")
    else:
        if command.name == "estimation":
            leave_estimates(session)
    leave_in_force(command, session.state.options)


def _from_either_guess(session: Session, entry: Entry, options: Options) -> None:
    """Do a command's work. If the file's guess leads to no steady state, start from the last one, as Dynare does.

    That is not the first choice, since each new guess is compiled anew.
    """
    try:
        entry.carry_out(session, options)
    except SolutionError as error:
        if error.status != Status.NO_STEADY_STATE or not session.reader.start_from_last_steady_state():
            raise
        session.work_on(session.model())
        entry.carry_out(session, options)


def _located(error: JaxreError, command: Command, rounds: str = "") -> str:
    """The error's message, beginning with the place of the command unless it has a place already."""
    if str(error).startswith(command.place.file + ":") and not rounds:
        return str(error)
    return f"{command.place}: {command.name}{f' ({rounds})' if rounds else ''}: {error}"


def _warn_of_later_statements(session: Session, until: Collection[str]) -> None:
    """Name now the faults in the rest of the file, of which the user would else hear only after a long wait."""
    warn = session.listener.warn
    names = names_of(session.model())
    for later in session.reader.preview():
        if later.name in REFUSED:
            warn(f"{later.place}: The run will stop here, as jaxre cannot follow Dynare's '{later.name}'.")
        elif later.name in CATALOGUE:
            if warning := not_carried_out(later):
                warn(warning)
            try:
                check_values(Options(later), names)
            except JaxreError as error:
                warn(f"{_located(error, later)} The run will stop there.")
        elif option_fields.is_ignored(later.name.removeprefix("options_.")):
            warn(option_fields.not_carried_out(later.place, later.name))
        if later.name in until:
            return
