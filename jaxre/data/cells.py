"""Rows of cells, as a spreadsheet or a text file has them, turned into a table of series.

`layout` finds the table among the rows, `date_columns` its dates, and `cell_values` reads each number.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import pandas as pd

from jaxre.data.cell_values import (
    Cell,
    WrittenNumber,
    cleaned,
    decimal_mark,
    is_gap,
    is_number,
    observation,
    without_blanks,
    without_gaps,
)
from jaxre.data.date_columns import DATE_NAMES, find_dates
from jaxre.data.delimited import Row
from jaxre.data.layout import header_and_body, rectangular
from jaxre.errors import JaxreError, listed, warn
from jaxre.tables.dates import as_periods

_COMMENT_MARKS = ("# ", "% ", "//")
# It also matches a faulty number, like (1.5) or $3, whose column must give an error and not be dropped as text.
_STARTS_LIKE_A_NUMBER = re.compile(r"[-+(]?.?\d")


class _Record(NamedTuple):
    """A row below the names: its place for messages, its date (None in a table without dates), and its cells."""

    place: str
    date: Cell
    cells: list[Cell]

    @property
    def is_empty(self) -> bool:
        """Whether nothing at all is written in the row, not even NA."""
        return not without_blanks(self.cells)


def _is_comment(cells: list[Cell]) -> bool:
    return bool(cells) and str(cells[0]).startswith(_COMMENT_MARKS)


def _dated_periods(records: list[_Record]) -> list[_Record]:
    """The periods of a table with dates. An empty row is none, and neither is a row of dashes below the names."""
    periods = [record for record in records if not record.is_empty]
    while periods and periods[0].date == "" and all(map(is_gap, periods[0].cells)):
        del periods[0]
    return periods


def _undated_periods(records: list[_Record], header: list[str], name: object) -> list[_Record]:
    """The periods of a table without dates. Here an empty row might be one, so a warning says how it is read."""
    empty = [record for record in records if record.is_empty]
    if not empty:
        return records
    if len(without_blanks(header)) == 1:
        warn(f"{name}: The empty lines among the numbers are read as gaps. Delete them if they are no periods.")
        return records
    is_double_spaced = all(record.is_empty for record in records[1::2])
    if not is_double_spaced:
        warn(f"{empty[0].place}: An empty row is left out. If it is a period, write NA in it.")
    return [record for record in records if not record.is_empty]


def _date_index(periods: list[_Record], headings: list[str]) -> pd.PeriodIndex | None:
    """The dates as an index. It is named after their column, if they have just one and that has a name."""
    index = as_periods([period.date for period in periods], [period.place for period in periods])
    if index is None:
        return None
    has_own_name = len(headings) == 1 and headings[0] != ""
    return index.rename(headings[0] if has_own_name else "date")


def _holds_series(heading: str, entries: list[Cell]) -> bool:
    """Whether a column with these entries, gaps apart, is meant as a series. One of gaps alone is, if it has a name."""
    if not entries:
        return heading != ""
    return any(_STARTS_LIKE_A_NUMBER.match(str(cell)) for cell in entries)


def _series(
    header: list[str], periods: list[_Record], date_positions: list[int], name: object
) -> dict[str, list[Cell]]:
    """The cells of each series by its name. Dates, columns of text and the rows' own labels are left out."""
    series: dict[str, list[Cell]] = {}
    for j, heading in enumerate(header):
        if j in date_positions:
            continue
        column = [period.cells[j] for period in periods]
        entries = without_gaps(column)
        may_be_unread_dates = not date_positions and not all(map(is_number, entries))

        labels_the_rows = j == 0 and not heading
        if labels_the_rows and may_be_unread_dates:
            warn(f"{periods[0].place}: '{column[0]}' is not read as a date, so the order of the rows is not checked.")
        if labels_the_rows or not _holds_series(heading, entries):
            continue

        if not heading:
            raise JaxreError(f"{name}: Column {j + 1} has no name. Give each series its own.")
        if heading in series:
            raise JaxreError(f"{name}: Column {j + 1} repeats the name '{heading}'. Give each series its own.")
        if heading.lower() in DATE_NAMES and may_be_unread_dates:
            raise JaxreError(
                f"{periods[0].place}: '{column[0]}' is not read as a date. "
                "Write dates like 1990Q1, 1990M1 or 1990-01-31."
            )
        series[heading] = column
    if not series:
        raise JaxreError(f"{name}: None of the columns {listed(header)} holds numbers. Check the delimiter.")
    return series


def _observations(
    series: dict[str, list[Cell]], places: list[str], delimiter: str | None, decimal: str | None
) -> dict[str, list[float]]:
    """Each series as numbers, with one decimal mark for the whole table: the given one, or that which it shows."""
    written = (
        WrittenNumber(place, cell)
        for column in series.values()
        for place, cell in zip(places, column)
        if isinstance(cell, str) and is_number(cell)
    )
    mark = decimal or decimal_mark(written, delimiter)
    return {
        heading: [observation(cell, mark, place, heading) for place, cell in zip(places, column)]
        for heading, column in series.items()
    }


def as_table(rows: list[Row], name: object, delimiter: str | None = None, decimal: str | None = None) -> pd.DataFrame:
    """Turn the rows of a file into a table of series.

    Args:
        rows: All rows, with any titles, comments and remarks.
        name: What messages call the file.
        delimiter: The one at which a text was cut; None for a spreadsheet.
        decimal: "." or ","; by default the mark that the numbers show.

    Returns:
        A column of floats for each series, with NaN for gaps, and the dates (if any) as the index.

    Raises:
        JaxreError: If the layout, a date or a number is wrong or ambiguous.
    """
    rows = [(line, [cleaned(cell) for cell in cells]) for line, cells in rows]
    rows = [(line, cells) for line, cells in rows if not _is_comment(cells)]
    header, body = header_and_body(rows, name)
    header, body = rectangular(header, body, name, is_text=delimiter is not None)

    columns = [[cells[j] for _, cells in body] for j in range(len(header))]
    if dates := find_dates(header, columns):
        records = [_Record(f"{name}:{line}", date, cells) for (line, cells), date in zip(body, dates.labels)]
        periods = _dated_periods(records)
        index = _date_index(periods, [header[j] for j in dates.positions])
    else:
        records = [_Record(f"{name}:{line}", None, cells) for line, cells in body]
        periods = _undated_periods(records, header, name)
        index = None

    series = _series(header, periods, dates.positions if dates else [], name)
    places = [period.place for period in periods]
    return pd.DataFrame(_observations(series, places, delimiter, decimal), index=index)
