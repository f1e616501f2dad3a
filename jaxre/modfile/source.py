"""Places in a model file, and the limits on what one may ask for."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from jaxre.data.files import MEGABYTE, decode, read_bytes
from jaxre.errors import JaxreError

# A file that passes one of these gets a message, where it would otherwise exhaust the memory, the stack or the
# user's patience.
MAX_FILE_BYTES = 20 * MEGABYTE  # also of the text after the macros are expanded
MAX_MACRO_STEPS = 1_000_000  # lines written, turns of loops, and entries of one array
MAX_MACRO_DEPTH = 50  # of directives and included files
MAX_NESTING = 500  # of brackets
MAX_SHIFT = 1000  # of a lead or a lag
MAX_VARIABLES = 10_000  # with the auxiliary ones
MAX_PERIODS = 1_000_000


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
    """A statement that may be valid in Dynare, and may affect the results, but that jaxre cannot follow."""

    def __init__(self, place: Place, what: str, advice: str = "Put the values that it leads to in the file.") -> None:
        super().__init__(f"{place}: jaxre cannot follow {what}. {advice}")


def read_text(path: Path) -> str:
    """The text of a model file, or of a file that it refers to, with plain line ends."""
    return decode(read_bytes(path, MAX_FILE_BYTES), path)


def shortened(text: str, length: int = 60) -> str:
    """The text on one line of at most `length` characters, to be quoted in a message."""
    beginning = text[: 4 * length]  # the text may be huge; the factor leaves room for runs of white space
    beginning = beginning.replace("†", "'")  # the reader of MATLAB writes a transpose as a dagger
    line = " ".join(beginning.split())
    if len(line) <= length:
        return line
    return line[: length - len("...")] + "..."
