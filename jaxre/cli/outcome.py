"""How a run ended: its exit code and its message."""

from __future__ import annotations

from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from jaxre.errors import JaxreError, SolutionError


class Exit(IntEnum):
    """The exit codes. In lower case, their names are the "outcome" in run.json."""

    DONE = 0
    INTERNAL_ERROR = 1
    WRONG_USAGE = 2  # argparse exits with this
    BAD_INPUT = 3
    NO_SOLUTION = 4
    REFUSED = 5
    NOT_CONVERGED = 6
    INTERRUPTED = 130  # what a shell gives for Ctrl-C


class Outcome(NamedTuple):
    """The exit code, and the message for the user unless the run reached its end."""

    code: Exit
    error: str | None = None

    @property
    def is_complete(self) -> bool:
        """Whether all results are there, even if the chains cannot be trusted."""
        return self.error is None


def outcome_of(error: Exception | KeyboardInterrupt, folder: Path) -> Outcome:
    """Return the outcome of a run that this error has stopped while it was writing to this folder."""
    from jaxre.modfile.source import Refusal

    if isinstance(error, SolutionError):
        return Outcome(Exit.NO_SOLUTION, str(error))
    if isinstance(error, Refusal):
        return Outcome(Exit.REFUSED, str(error))
    if isinstance(error, JaxreError):
        return Outcome(Exit.BAD_INPUT, str(error))
    if isinstance(error, KeyboardInterrupt | BrokenPipeError):
        return Outcome(Exit.INTERRUPTED, "Interrupted. The same command resumes an estimation where it stopped.")
    if isinstance(error, OSError):
        advice = "Check the path, its permissions and the free space."
        return Outcome(Exit.BAD_INPUT, f"{error.filename or folder}: {error.strerror}. {advice}")
    advice = "Please report it; JAXRE_TRACEBACK=1 shows where it arose."
    return Outcome(Exit.INTERNAL_ERROR, f"This is a fault in jaxre: {error!r}. {advice}")
