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
from jaxre.cli.folders import CHECKPOINTS, RECORD, keep_compiled_programs, output_folder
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
            add("--draws", type=_positive, metavar="N", help="draws for each chain (default: from mh_replic)")
            add("--chains", type=_positive, metavar="N", help="chains (default: mh_nblocks, and at least 2)")
            add(
                "--warmup", type=_positive, default=200, metavar="N", help="warm-up steps for each chain (default: 200)"
            )
            add("--starts", type=_positive, default=2, metavar="N", help="searches for the mode (default: 2)")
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
        add("--overwrite", action="store_true", help="replace the results in that folder, and start afresh")
        add("--json", action="store_true", help="print one JSON object in place of the tables")
        add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    return parser


def _attempt(arguments: argparse.Namespace, report: Any) -> tuple[Exit, str | None]:
    from jaxre.modfile.source import Refusal

    def show(message: Any, category: type, *rest: Any) -> None:
        if issubclass(category, JaxreWarning):
            report.warn(str(message))

    try:
        report.folder = output_folder(arguments.output, arguments.file.stem, arguments.overwrite)
        module = importlib.import_module(f"jaxre.cli.{'sweep' if arguments.command == 'sweep' else 'run'}")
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

    has_results = bool(report.files) or (error is None and bool(report.sections))
    if has_results:
        report.files += ["report.html", RECORD]
    record = {"format_version": RECORD_VERSION, "outcome": code.name.lower(), "exit_code": int(code), "error": error}
    text = json.dumps(
        record | {"folder": str(report.folder) if has_results else None} | report.record(), allow_nan=False
    )
    if has_results:
        try:
            report.folder.mkdir(parents=True, exist_ok=True)
            (report.folder / "report.html").write_text(report.page(error), encoding="utf-8")
            (report.folder / RECORD).write_text(text, encoding="utf-8")
            for checkpoint in report.folder.glob(CHECKPOINTS) if error is None else ():
                checkpoint.unlink()
        except OSError as fault:
            code, error, has_results = code or Exit.BAD_INPUT, error or f"{report.folder}: {fault.strerror}.", False
    with contextlib.suppress(BrokenPipeError):
        if arguments.json:
            print(text, flush=True)
        elif has_results:
            report.say(
                f"\nThe tables and plots are in {report.folder}{os.sep}. Open {report.folder / 'report.html'} to "
                "see them all."
            )
    if error:
        complain(f"error: {error}")
    return int(code)
