"""Places in a user's file, and the errors that name one."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from jaxre.errors import JaxreError


class Place(NamedTuple):
    """A line of a file, counted from 1. It prints as `nk.mod:14`."""

    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"

    def error(self, message: str) -> JaxreError:
        """An error that begins with this place, for the caller to raise."""
        return JaxreError(f"{self}: {message}")


class Refusal(JaxreError):
    """A statement that may be valid in Dynare, and may affect the results, but that jaxre cannot follow.

    Attributes:
        place: Where it stands.
        what: The words after "jaxre cannot follow".
        inputs: As for `values.Unclear`.
    """

    def __init__(
        self,
        place: Place,
        what: str,
        advice: str = "Put the values that it leads to in the file.",
        inputs: frozenset[Hashable] = frozenset(),
    ) -> None:
        super().__init__(f"{place}: jaxre cannot follow {what}. {advice}")
        self.place = place
        self.what = what
        self.inputs = inputs


class Stopped(JaxreError):
    """A call of MATLAB's `error`, which a `try` around it catches."""


def shortened(text: str, length: int = 60) -> str:
    """The text on one line of at most `length` characters, to be quoted in a message."""
    beginning = text[: 4 * length]  # the text may be huge; the factor leaves room for runs of white space
    beginning = beginning.replace("†", "'")  # the reader of MATLAB writes a transpose as a dagger
    line = " ".join(beginning.split())
    if len(line) <= length:
        return line
    return line[: length - len("...")] + "..."
