"""Rows of cells, as a spreadsheet or a text file has them, turned into a table of series.

There are three layouts, each with its own module: `series_in_columns`, `series_in_rows` and `long_table`. This one
tells which of them a file has.
"""

from __future__ import annotations

import re

import pandas as pd

from jaxre.data.cell_values import Cell, cleaned, is_gap, is_number, without_blanks
from jaxre.data.date_columns import Dates, find_dates
from jaxre.data.grid import Grid, as_grid, with_name_for_labels
from jaxre.data.layout import header_and_body
from jaxre.data.long_table import from_long_table, is_long
from jaxre.data.series_in_columns import from_dated_columns, from_undated_columns, require_shared_dates
from jaxre.data.series_in_rows import find_dates_across, from_rows
from jaxre.data.source import Row, Source
from jaxre.data.timeline import oldest_first, periods_by_row
from jaxre.errors import listed, warn

_COMMENT_MARKS = ("# ", "% ", "//")
_WORDS = re.compile(r"\D*[^\W\d]\D*")  # letters and no digit, so not a mistyped date


def _is_comment(cells: list[Cell]) -> bool:
    return bool(cells) and str(cells[0]).startswith(_COMMENT_MARKS)


def _rows_of_periods(grid: Grid, dates: Dates, source: Source) -> list[int]:
    """The rows of a dated table that stand for periods.

    An empty row does not. Neither do rows at either end that have a word in place of a date, like "Average", or
    nothing but dashes. Any other row without a date stays, to be refused.
    """

    def is_outside(row: int) -> bool:
        label = dates.labels[row]
        if is_gap(label):
            return all(map(is_gap, grid.row(row)))
        return bool(_WORDS.fullmatch(str(label)))

    written = [row for row in range(len(grid.lines)) if any(column.cells[row] != "" for column in grid.columns)]
    first = next(row for row in written if not is_outside(row))
    last = next(row for row in reversed(written) if not is_outside(row))
    for row in written:
        if first <= row <= last:
            continue
        if any(map(is_number, without_blanks(grid.row(row)))):
            warn(
                f"{source.place(grid.lines[row])}: '{dates.labels[row]}' is not a date, so the numbers of this row are "
                "left out. If it is a period, give it its date."
            )
        else:
            source.pass_over([(grid.lines[row], grid.row(row))], "no period")
    return [row for row in written if first <= row <= last]


def _from_dated_rows(grid: Grid, dates: Dates, source: Source) -> pd.DataFrame:
    """The table of a file whose dates run down: once, or once for each series."""
    source.assume(f"The dates are in {listed(column.title for column in dates.columns)}.")
    rows = _rows_of_periods(grid, dates, source)
    found = periods_by_row([dates.labels[i] for i in rows], [source.place(grid.lines[i]) for i in rows], source)

    grid = grid.only([rows[k] for k in found])
    periods = list(found.values())
    places = [source.place(line) for line in grid.lines]
    date_positions = [column.position for column in dates.columns]
    columns = [column for column in grid.columns if column.position not in date_positions]
    if is_long(columns, periods):
        table = from_long_table(columns, periods, places, source)
    else:
        require_shared_dates(grid, dates, source)
        table = from_dated_columns(columns, oldest_first(dict(enumerate(periods)), places, source), places, source)
    return table.rename_axis(dates.name)


def as_table(rows: list[Row], source: Source) -> pd.DataFrame:
    """Turn the rows of a file into a table of series.

    Args:
        rows: All rows, with any titles, comments and remarks.
        source: The file. It is told each assumption.

    Returns:
        A column of floats for each series, with NaN for gaps, and the dates (if any) as the index.

    Raises:
        JaxreError: If the layout, a date or a number is wrong or ambiguous.
    """
    rows = [(line, [cleaned(cell) for cell in cells]) for line, cells in rows]
    source.pass_over([(line, cells) for line, cells in rows if _is_comment(cells)], "comments")
    rows = [(line, cells) for line, cells in rows if not _is_comment(cells)]
    if across := find_dates_across(rows):
        return from_rows(across, rows, source)

    header, body = header_and_body(rows, source)
    grid = as_grid(with_name_for_labels(header, body, source), body, source)
    if dates := find_dates(grid.columns):
        return _from_dated_rows(grid, dates, source)
    return from_undated_columns(grid, source)
