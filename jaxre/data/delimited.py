"""Delimited text, cut into rows of cells."""

from __future__ import annotations

import csv
import io
import re
import shlex
from collections import Counter
from typing import TypeAlias

from jaxre.errors import JaxreError

Row: TypeAlias = tuple[int, list]
"""The number of a line, from 1, and its cells: text, or whatever a spreadsheet holds."""

# In order of preference. The comma comes last, because it also stands inside numbers.
_DELIMITERS = "\t;|,"
_SPACES = " "  # as a delimiter, it stands for any run of white space

# Each candidate cuts the whole sample, so a large file is judged by its beginning.
_SAMPLE_CHARACTERS = 100_000
# A delimiter need not fit every row, since titles and remarks have none.
_MIN_SHARE_CUT_ALIKE = 0.5

_EXCEL_ANNOUNCEMENT = re.compile(r'"?sep=(.)"?[^\S\n]*\n')
_DATE_WITH_SPACE = re.compile(r"^(\s*\d{4}) ([QqTM]\d+)\b")
_STARTS_WITH_LETTER = re.compile(r'\s*"?[^\W\d]')
_COMMAS_BETWEEN_DIGITS = re.compile(r"[^,]*(\d,\d[^,]*)+")


def _split_at_spaces(line: str) -> list[str]:
    """The words of a line. A date like 1990 Q1 is one cell, and so is a name in double quotes."""
    line = _DATE_WITH_SPACE.sub(r"\1\2", line)
    has_paired_quotes = '"' in line and line.count('"') % 2 == 0
    # shlex would take an apostrophe for the start of a quotation.
    if has_paired_quotes and "'" not in line:
        return shlex.split(line)
    return line.split()


def _split(text: str, delimiter: str) -> list[Row]:
    """Cut each line into cells at this delimiter."""
    if delimiter == _SPACES:
        return [(number, _split_at_spaces(line)) for number, line in enumerate(text.split("\n"), 1)]
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return [(reader.line_num, cells) for cells in reader]


def _fits(sample: str, delimiter: str) -> bool:
    """Whether the delimiter cuts enough of the rows into one and the same number of cells, more than one."""
    rows = _split(sample, delimiter)
    rows_by_width = Counter(len(cells) for _, cells in rows if any(cell.strip() for cell in cells))
    cut_alike = max((count for width, count in rows_by_width.items() if width > 1), default=0)
    return cut_alike / max(rows_by_width.total(), 1) >= _MIN_SHARE_CUT_ALIKE


def _has_decimal_commas(sample: str) -> bool:
    """Whether commas stand between the digits of the last line, but not on the line of the names."""
    text_lines = [line for line in sample.split("\n") if _STARTS_WITH_LETTER.match(line)]
    if not text_lines or "," in text_lines[-1]:
        return False
    last_line = sample.strip().rpartition("\n")[2]
    return bool(_COMMAS_BETWEEN_DIGITS.fullmatch(last_line))


def _guess_delimiter(text: str) -> str:
    """The first delimiter that fits the text. A single column fits none, and gets one that leaves it whole."""
    sample = text
    if len(text) > _SAMPLE_CHARACTERS:
        sample = text[:_SAMPLE_CHARACTERS].rpartition("\n")[0]
    fitting = [candidate for candidate in _DELIMITERS + _SPACES if _fits(sample, candidate)]
    delimiter = fitting[0] if fitting else ","
    if delimiter == "," and _has_decimal_commas(sample):
        return _SPACES if _SPACES in fitting else ";"
    return delimiter


def rows_of(text: str, name: object, delimiter: str | None) -> tuple[list[Row], str]:
    """Cut a text into rows of cells.

    Args:
        text: The content of a file, with plain line ends.
        name: What messages call the file.
        delimiter: One character. With None it is the one that a first line like `sep=;` announces, as for
            Excel, or else the one that fits.

    Returns:
        The rows, and the delimiter that cut them.
    """
    if announcement := _EXCEL_ANNOUNCEMENT.match(text):
        # The line end stays, so that the rows keep their numbers.
        text = "\n" + text[announcement.end() :]
        delimiter = delimiter or announcement[1]
    try:
        if delimiter is None:
            delimiter = _guess_delimiter(text)
        if len(delimiter) != 1:
            raise JaxreError(f"The delimiter must be one character, not {delimiter!r}.")
        return _split(text, delimiter), delimiter
    except (csv.Error, ValueError) as error:
        raise JaxreError(
            f"{name}: The text cannot be cut into cells ({error}). Look for a quote that is not closed."
        ) from error
