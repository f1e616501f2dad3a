"""Places in a model file, and the limits on what one may ask for."""

from __future__ import annotations

from pathlib import Path

from jaxre.data.files import MEGABYTE, decode, read_bytes
from jaxre.matlab.source import Place as Place
from jaxre.matlab.source import Refusal as Refusal
from jaxre.matlab.source import shortened as shortened

# A file that passes one of these gets a message, where it would otherwise exhaust the memory, the stack or the
# user's patience.
MAX_FILE_BYTES = 20 * MEGABYTE  # also of the text after the macros are expanded
MAX_MACRO_STEPS = 1_000_000  # lines written, turns of loops, and entries of one array
MAX_MACRO_DEPTH = 50  # of directives and included files
MAX_NESTING = 500  # of brackets
MAX_SHIFT = 1000  # of a lead or a lag
MAX_VARIABLES = 10_000  # with the auxiliary ones
MAX_PERIODS = 1_000_000


def read_text(path: Path) -> str:
    """The text of a model file, or of a file that it refers to, with plain line ends."""
    return decode(read_bytes(path, MAX_FILE_BYTES), path)
