"""Delimited text, cut into rows of cells."""

from __future__ import annotations

import csv
import io
import re
import shlex
from collections import Counter

from jaxre.data.cell_values import cleaned, is_number
from jaxre.data.source import Row, Source
from jaxre.errors import JaxreError
from jaxre.tables.dates import is_date

# In order of preference. The comma comes last, because it also stands inside numbers.
_DELIMITERS = "\t;|,"
_SPACES = " "  # as a delimiter, it stands for any run of white space

# Each candidate cuts the whole sample, so a large file is judged by its beginning.
_SAMPLE_LINES = 300
# A delimiter earlier in that order is taken unless it finds values in less than this share of the rows of the best.
_MIN_SHARE_OF_BEST = 0.6

_MARKUP = re.compile(r'\s*(<(\?xml|!doctype|html|table)|\{\s*"|\[\s*[{\[])', re.IGNORECASE)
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


def _is_value(cell: str) -> bool:
    text = cleaned(cell)
    return is_number(text) or is_date(text)


def _count_rows_with_values(sample: str, delimiter: str) -> int:
    """In how many rows the delimiter sets a number or a date free."""
    rows = [cells for _, cells in _split(sample, delimiter) if len(cells) > 1]
    if delimiter == _SPACES:  # they would free the year in any sentence, so half of the words must be values
        return sum(2 * sum(map(_is_value, cells)) >= len(cells) for cells in rows)
    return sum(any(map(_is_value, cells)) for cells in rows)


def _has_decimal_commas(sample: str) -> bool:
    """Whether commas stand between the digits of the last line, but not on the line of the names."""
    text_lines = [line for line in sample.split("\n") if _STARTS_WITH_LETTER.match(line)]
    if not text_lines or "," in text_lines[-1]:
        return False
    last_line = sample.strip().rpartition("\n")[2]
    return bool(_COMMAS_BETWEEN_DIGITS.fullmatch(last_line))


def _guess_delimiter(text: str) -> str:
    """The first delimiter that fits the text. A single column fits none, and gets one that leaves it whole."""
    lines = text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    sample = "\n".join(lines)
    counts = {candidate: _count_rows_with_values(sample, candidate) for candidate in _DELIMITERS + _SPACES}
    as_single_column = sum(map(_is_value, lines))
    enough = _MIN_SHARE_OF_BEST * max(*counts.values(), as_single_column, 1)
    fitting = [candidate for candidate, count in counts.items() if count >= enough]
    delimiter = fitting[0] if fitting else ","
    if delimiter == "," and _has_decimal_commas(sample):
        return _SPACES if _SPACES in fitting else ";"
    return delimiter


def _require_closed_quotes(rows: list[Row], delimiter: str, source: Source) -> None:
    """Refuse a stray quote, which swallows all rows up to the next quote or to the end, as if they were one cell."""
    widths = Counter(len(cells) for _, cells in rows if cells)

    def is_row_of_data(text: str) -> bool:
        cells = text.split(delimiter)
        return len(cells) >= widths.most_common(1)[0][0] and any(map(_is_value, cells))

    first_line = 1
    for last_line, cells in rows:
        is_open_at_the_end = last_line == rows[-1][0] and bool(cells)  # the text was made to end in an empty line
        further_lines = [line for cell in cells for line in cell.split("\n")[1:]] if last_line > first_line else []
        if is_open_at_the_end or any(map(is_row_of_data, further_lines)):
            raise JaxreError(
                f"{source.place(first_line)}: A quote is opened here and not closed. Close it, or delete it."
            )
        first_line = last_line + 1


def text_rows(text: str, delimiter: str | None, source: Source) -> list[Row]:
    """Cut a text into rows of cells.

    Args:
        text: The content of a file, with plain line ends.
        delimiter: One character. With None it is the one that a first line like `sep=;` announces, as for
            Excel, or else the one that fits.
        source: The file. It is told the delimiter.
    """
    if _MARKUP.match(text):
        raise JaxreError(f"{source.name}: This is XML, HTML or JSON, not a table. Download the data as CSV.")
    if announcement := _EXCEL_ANNOUNCEMENT.match(text):
        # The line end stays, so that the rows keep their numbers.
        text = "\n" + text[announcement.end() :]
        delimiter = delimiter or announcement[1]
    try:
        if delimiter is None:
            delimiter = _guess_delimiter(text)
        if len(delimiter) != 1:
            raise JaxreError(f"The delimiter must be one character, not {delimiter!r}.")
        rows = _split(text + "\n\n", delimiter)
    except (csv.Error, ValueError) as error:
        raise JaxreError(
            f"{source.name}: The text cannot be cut into cells ({error}). Look for a quote that is not closed."
        ) from error
    _require_closed_quotes(rows, delimiter, source)
    source.delimiter = delimiter
    return rows
