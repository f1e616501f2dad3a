"""A table of cells, with a heading for each column and a cell in each row."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from jaxre.data import headings
from jaxre.data.cell_values import Cell, is_number, most, starts_like_a_number, without_blanks, without_gaps
from jaxre.data.source import Row, Source
from jaxre.errors import JaxreError
from jaxre.tables.dates import is_date

COMMA_ADVICE = "A comma inside a number splits it in two: put such numbers in quotes, or save with semicolons."

# What an unquoted comma leaves of 1,502.5 and of 0,75.
_SPLIT_NUMBER = re.compile(r"[-+]?\d{1,3},\d{3}\.\d+|[-+]?[\d.]*\d,\d+")


class Column(NamedTuple):
    """A column: its position from 0, its heading, which may be "", and its cells."""

    position: int
    heading: str
    cells: list[Cell]

    @property
    def title(self) -> str:
        """What messages call the column."""
        return self.heading or f"column {self.position + 1}"

    @property
    def holds_series(self) -> bool:
        """Whether it is meant as a series, even if some numbers are faulty. One of gaps alone is, if it has a name."""
        entries = without_gaps(self.cells)
        if any(map(is_number, entries)):
            return True
        if not self.heading or headings.mentions(self.heading, headings.ATTRIBUTES):
            return False
        is_one_label = len(entries) > 1 and len(set(entries)) == 1  # like 2015=100 in every row
        return not entries or (most(entries, starts_like_a_number) and not is_one_label)


class Grid(NamedTuple):
    """The columns of a table, and the line on which each of its rows stands in the file."""

    columns: list[Column]
    lines: list[int]

    def row(self, i: int) -> list[Cell]:
        """The cells of one row."""
        return [column.cells[i] for column in self.columns]

    def only(self, rows: Sequence[int]) -> Grid:
        """The table of these rows, in this order."""
        columns = [column._replace(cells=[column.cells[i] for i in rows]) for column in self.columns]
        return Grid(columns, [self.lines[i] for i in rows])


def _may_have_split_number(cells: list[Cell], source: Source) -> bool:
    """Whether two neighbouring cells of comma-separated text could be the halves of one number."""
    pairs = (f"{left},{right}" for left, right in itertools.pairwise(cells))
    return source.delimiter == "," and any(_SPLIT_NUMBER.fullmatch(pair) for pair in pairs)


def _usual_length(body: list[Row]) -> int:
    lengths = Counter(len(cells) for _, cells in body if without_blanks(cells))
    return lengths.most_common(1)[0][0]


def _lacks_first_name(header: list[str], body: list[Row], source: Source) -> bool:
    """Whether each row begins with a label for which the header has no entry, as R writes tables.

    A number that a comma has split makes a row longer too, so the first cells must be labels beyond doubt.
    """
    if source.delimiter is None or _usual_length(body) != len(header) + 1:
        return False
    rows = [cells for _, cells in body if len(cells) == len(header) + 1]
    if all(cells[-1] == "" for cells in rows):  # just a final delimiter
        return False
    if headings.plain(header[0]) in headings.DATES:
        return all(is_date(cells[1]) and not is_date(cells[0]) for cells in rows)
    return not all(_may_have_split_number(cells, source) for cells in rows)


def with_name_for_labels(header: list[str], body: list[Row], source: Source) -> list[str]:
    """The header, with an empty first entry if it lacks one for the labels of the rows."""
    if not _lacks_first_name(header, body, source):
        return header
    source.assume("The rows have one cell more than there are names, so the first is taken for a label.")
    return ["", *header]


def as_grid(header: list[str], body: list[Row], source: Source) -> Grid:
    """Put the rows under the header, without letting any cell slip into another column.

    A cell beyond the header is an error. So is a short row of text, because nothing says which of its cells was left
    out. In a spreadsheet each cell keeps its column, and the header may be shorter than the rows.
    """
    if source.delimiter is None:
        longest = max(len(cells) for _, cells in body)
        header = [*header, *[""] * (longest - len(header))]
    else:
        _require_fitting_rows(header, body, source)
    columns = [
        Column(j, heading, [cells[j] if j < len(cells) else "" for _, cells in body])
        for j, heading in enumerate(header)
    ]
    return Grid(columns, [line for line, _ in body])


def _require_fitting_rows(header: list[str], body: list[Row], source: Source) -> None:
    """Refuse the first row of delimited text that has more cells than there are names, or too few."""
    width = len(header)
    numeric = {j for _, cells in body for j, cell in enumerate(cells) if is_number(cell)}
    # Flags and remarks at the end of a row may be left off.
    needed = [j for j, name in enumerate(header) if name and (j in numeric or not headings.is_attribute(name))]
    lengths = [len(cells) for _, cells in body if without_blanks(cells)]
    expected = max(width, min(lengths))  # every row may end in a delimiter

    for line, cells in body:
        too_short = len(cells) <= max(needed, default=0) and any(map(is_number, cells))
        too_long = bool(without_blanks(cells[width:]))
        # If the last series has a gap, the cell that a split number pushes over the edge is empty.
        is_shifted = len(cells) > expected and _may_have_split_number(cells, source)
        if too_short or too_long or is_shifted:
            may_be_split = not too_short and source.delimiter == ","
            advice = COMMA_ADVICE if may_be_split else "Mark gaps with NA, and check the delimiters."
            raise JaxreError(
                f"{source.place(line)}: This row has {len(cells)} cells, but there are {width} names. {advice}"
            )
