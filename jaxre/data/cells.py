"""Rows of cells, as a spreadsheet or a text file has them, turned into a table of series.

There are three layouts, each with its own module: `series_in_columns`, `series_in_rows` and `long_table`. This one
tells which of them a file has. `year_by_period` is a special case of the first.
"""

from __future__ import annotations

import dataclasses
import re

import pandas as pd

from jaxre.data.cell_values import Cell, cleaned, is_error_value, is_gap, is_number, without_blanks
from jaxre.data.date_columns import Dates, find_dates
from jaxre.data.grid import Grid, as_grid, with_name_for_labels
from jaxre.data.labels import with_labels_carried_down
from jaxre.data.layout import header_and_body
from jaxre.data.long_table import from_long_table, is_long
from jaxre.data.series_in_columns import from_dated_columns, from_undated_columns, require_shared_dates
from jaxre.data.series_in_rows import find_dates_across, from_rows
from jaxre.data.source import Row, Source
from jaxre.data.timeline import oldest_first, periods_by_row
from jaxre.data.year_by_period import as_one_series, has_columns_of_frequency
from jaxre.errors import warn
from jaxre.tables.dates import is_date

_COMMENT_MARKS = ("# ", "% ", "//")
_WORDS = re.compile(r"\D*[^\W\d]\D*")  # letters and no digit, so not a mistyped date


def _is_comment(cells: list[Cell]) -> bool:
    return bool(cells) and str(cells[0]).startswith(_COMMENT_MARKS)


def _without_comments(rows: list[Row], source: Source) -> list[Row]:
    """The rows that are no comments. One that was a period before it was commented out gets a warning."""
    comments = [(line, cells) for line, cells in rows if _is_comment(cells)]
    source.pass_over(comments, "comments")
    for line, cells in comments:
        first = str(cells[0]).lstrip("#%/ ")
        values = without_blanks(cells[1:])
        if values and all(map(is_number, values)) and (is_number(first) or is_date(first)):
            warn(
                f"{source.place(line)}: This row of numbers is a comment, and left out. If it is a period, restore it."
            )
            break
    return [(line, cells) for line, cells in rows if not _is_comment(cells)]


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
        if any(is_number(cell) or is_error_value(cell) for cell in grid.row(row)):
            warn(
                f"{source.place(grid.lines[row])}: '{dates.labels[row]}' is not a date, so the numbers of this row are "
                "left out. If it is a period, give it its date."
            )
        else:
            source.pass_over([(grid.lines[row], grid.row(row))], "no period")
    return [row for row in written if first <= row <= last]


def _from_dated_rows(grid: Grid, dates: Dates, source: Source) -> pd.DataFrame:
    """The table of a file whose dates run down: once, or once for each series."""
    source.assume(dates.description)
    rows = _rows_of_periods(grid, dates, source)
    found = periods_by_row([dates.labels[i] for i in rows], [source.place(grid.lines[i]) for i in rows], source)

    grid = grid.only([rows[k] for k in found])
    periods = list(found.values())
    places = [source.place(line) for line in grid.lines]
    date_positions = [column.position for column in dates.columns]
    columns = [column for column in grid.columns if column.position not in date_positions]
    columns = with_labels_carried_down(columns, periods, source)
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
    rows = _without_comments(rows, source)
    if across := find_dates_across(rows):
        return from_rows(across, rows, source)

    header, body = header_and_body(rows, source)
    grid = as_grid(with_name_for_labels(header, body, source), body, source)
    if dates := find_dates(grid.columns):
        is_asked_of_columns = source.frequency and has_columns_of_frequency(grid, dates, source.frequency)
        source_of_rows = dataclasses.replace(source, frequency=None) if is_asked_of_columns else source
        return as_one_series(_from_dated_rows(grid, dates, source_of_rows), rows, source)
    return from_undated_columns(grid, source)
