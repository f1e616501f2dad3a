"""The command line: its arguments, its exit codes, and the end of a run whatever happened."""

from __future__ import annotations

import argparse
import contextlib
import importlib
import json
import os
import signal
import threading
import warnings
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from typing import Any

import jax

from jaxre import __version__
from jaxre.cli.compiled import keep_compiled_programs
from jaxre.cli.folders import CHECKPOINTS, RECORD, OutputFolder
from jaxre.errors import JaxreError, JaxreWarning, SolutionError
from jaxre.examples import example

RECORD_VERSION = 1


class Exit(IntEnum):
    DONE = 0
    INTERNAL_ERROR = 1
    WRONG_USAGE = 2
    BAD_INPUT = 3
    NO_SOLUTION = 4
    REFUSED = 5
    NOT_CONVERGED = 6
    INTERRUPTED = 130


_EXAMPLES = """examples:
  jaxre demo                               estimate a small New Keynesian model on US data
  jaxre run model.mod                      carry out the file's commands; results go to model_results/
  jaxre run model.mod -D n=3 --data us.xlsx --draws 2000
  jaxre sweep model.mod phi_pi=0:3:60 phi_y=0:1:40 --std pi

exit codes:
  0 done                 3 bad input                       5 a statement that jaxre cannot follow
  1 a fault in jaxre     4 no steady state or solution     6 results written, but the chains cannot be trusted
  2 wrong usage          130 interrupted; the same command resumes an estimation
"""


def _definition(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not name.isidentifier():
        raise argparse.ArgumentTypeError(f"write -D NAME=VALUE, not '{text}'")
    return name, value if equals else "true"


def _positive(text: str) -> int:
    if not text.isdigit() or not int(text):
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above zero")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {"epilog": _EXAMPLES, "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = argparse.ArgumentParser(
        "jaxre", description="Solve and estimate the models in Dynare .mod files.", **style
    )
    parser.add_argument("--version", action="version", version=f"jaxre {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    purposes = {
        "run": "carry out the commands of a .mod file",
        "demo": "estimate a small New Keynesian model on US data",
        "sweep": "solve a model over a grid, and map where it is determinate",
    }
    for name, purpose in purposes.items():
        add = (command := commands.add_parser(name, help=purpose, description=purpose, **style)).add_argument
        if name == "demo":
            command.set_defaults(file=example("nk.mod"), define=[], data=None)
        else:
            add("file", type=Path, metavar="FILE.mod")
            add(
                "-D",
                dest="define",
                type=_definition,
                action="append",
                default=[],
                metavar="NAME=VALUE",
                help="set a macro variable",
            )
        if name == "sweep":
            add("grid", nargs="+", metavar="NAME=FIRST:LAST:COUNT", help="a parameter's values; or NAME=1,2,3")
            add("--std", nargs="+", default=[], metavar="VARIABLE", help="also give these standard deviations")
            add("--loss", action="store_true", help="also give the unconditional value of the file's objective")
            add("--data", type=Path, metavar="FILE", help="also give the log-likelihood of these data")
        else:
            if name == "run":
                add("--data", type=Path, metavar="FILE", help="use this data file in place of the option datafile")
            add(
                "--sampler",
                choices=["nuts", "smc"],
                help="smc, sequential Monte Carlo, is for several peaks (default: nuts, or smc for Dynare's hssmc)",
            )
            add(
                "--draws",
                type=_positive,
                metavar="N",
                help="draws, or particles, for each chain (default: from the file)",
            )
            add("--chains", type=_positive, metavar="N", help="chains (default: mh_nblocks, and at least 2)")
            add(
                "--warmup", type=_positive, default=200, metavar="N", help="warm-up steps for each chain (default: 200)"
            )
            add(
                "--starts",
                type=_positive,
                default=2,
                metavar="N",
                help="the least number of climbs towards the mode (by itself the search makes 12 or more)",
            )
            add(
                "--max-tree-depth",
                type=_positive,
                default=10,
                metavar="N",
                help="a draw takes under 2^N gradients (default: 10)",
            )
            add(
                "--target-accept",
                type=float,
                default=0.8,
                metavar="P",
                help="raise it against divergences (default: 0.8)",
            )
            add("--seed", type=int, default=0, metavar="N", help="for chains and simulations (default: 0)")
        add(
            "-o",
            "--output",
            type=Path,
            metavar="FOLDER",
            help="default: FILE_results, or FILE_results-2 if that is taken",
        )
        add(
            "--overwrite",
            action="store_true",
            help="replace the results in that folder, once the new ones are complete",
        )
        add("--json", action="store_true", help="print one JSON object in place of the tables")
        add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    return parser


def _attempt(arguments: argparse.Namespace, report: Any) -> tuple[Exit, str | None]:
    from jaxre.modfile.source import Refusal

    def show(message: Any, category: type, *rest: Any) -> None:
        if issubclass(category, JaxreWarning):
            report.warn(str(message))

    try:
        arguments.output_folder = OutputFolder.claim(arguments.output, arguments.file.stem, arguments.overwrite)
        report.folder = arguments.output_folder.workspace
        module = importlib.import_module("jaxre.cli.sweep" if arguments.command == "sweep" else "jaxre.commands.run")
        with warnings.catch_warnings():
            warnings.simplefilter("always", JaxreWarning)
            warnings.showwarning = show  # type: ignore[assignment]
            return Exit.DONE if module.run(arguments, report) else Exit.NOT_CONVERGED, None
    except JaxreError as error:
        kinds = {SolutionError: Exit.NO_SOLUTION, Refusal: Exit.REFUSED}
        return kinds.get(type(error), Exit.BAD_INPUT), str(error)
    except (KeyboardInterrupt, BrokenPipeError):
        return Exit.INTERRUPTED, "Interrupted. The same command resumes an estimation where it stopped."
    except OSError as error:
        return (
            Exit.BAD_INPUT,
            f"{error.filename or report.folder}: {error.strerror}. Check the path, its permissions and the free space.",
        )
    except Exception as error:
        if os.environ.get("JAXRE_TRACEBACK"):
            raise
        return (
            Exit.INTERNAL_ERROR,
            f"This is a fault in jaxre: {error!r}. Please report it; JAXRE_TRACEBACK=1 shows where it arose.",
        )


def _record(report: Any, code: Exit, error: str | None, folder: Path | None) -> str:
    """The text of run.json."""
    outcome = {"format_version": RECORD_VERSION, "outcome": code.name.lower(), "exit_code": int(code), "error": error}
    return json.dumps(outcome | {"folder": folder and str(folder)} | report.record(), allow_nan=False)


def _publish(output: OutputFolder, report: Any, code: Exit, error: str | None) -> Path:
    """Write the page and the record, and move all the run's files to where they stay. Returns that folder."""
    if error is None:
        output.finished_checkpoints += output.path.glob(CHECKPOINTS)
    elif code == Exit.INTERRUPTED:
        output.finished_checkpoints.clear()  # the run that resumes this one needs them all
    destination = output.destination(complete=error is None)
    try:
        if destination is not output:
            output.finished_checkpoints.clear()
            report.warn(f"The run did not finish, so the earlier results in {output.path} stay as they were.")
        report.files += ["report.html", RECORD]
        output.workspace.mkdir(exist_ok=True)
        (output.workspace / "report.html").write_text(report.page(error), encoding="utf-8")
        (output.workspace / RECORD).write_text(_record(report, code, error, destination.path), encoding="utf-8")
        destination.receive(output, report.files)
    finally:
        if destination is not output:
            destination.release()
    return destination.path


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    os.environ["MPLBACKEND"] = "Agg"
    keep_compiled_programs()
    if argv is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a scheduler's stop saves the chains

    from jaxre.report.page import Report, complain

    settings = {"jaxre": __version__, "jax": jax.__version__, "file": str(arguments.file)}
    settings |= {f"-D {name}": value for name, value in arguments.define} | (
        {"seed": arguments.seed} if "seed" in arguments else {}
    )
    report = Report(arguments.file.name, Path(), settings, quiet=arguments.quiet or arguments.json)
    code, error = _attempt(arguments, report)

    folder = None
    if output := getattr(arguments, "output_folder", None):
        try:
            if report.files or (error is None and report.sections):
                folder = _publish(output, report, code, error)
        except OSError as fault:
            code = code or Exit.BAD_INPUT
            error = error or f"{output.path}: {fault.strerror}. What was written is in {output.workspace}."
        finally:
            output.release()
    with contextlib.suppress(BrokenPipeError):
        if arguments.json:
            print(_record(report, code, error, folder), flush=True)
        elif folder:
            report.say(
                f"\nThe tables and plots are in {folder}{os.sep}. Open {folder / 'report.html'} to see them all."
            )
    if error:
        complain(f"error: {error}")
    return int(code)
