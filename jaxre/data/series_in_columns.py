"""The usual table: a row for each period, and a column for each series."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

import pandas as pd

from jaxre.data import headings
from jaxre.data.cell_values import is_number, most, without_blanks, without_gaps
from jaxre.data.date_columns import Dates, holds_evident_dates
from jaxre.data.grid import COMMA_ADVICE, Column, Grid
from jaxre.data.series import WrittenSeries, as_frame
from jaxre.data.source import Source
from jaxre.errors import JaxreError, listed, warn

_COUNT = re.compile(r"-?[0-9]{1,18}")
_MENTIONS_A_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")


def _labels_the_rows(column: Column) -> bool:
    """Whether this is the nameless first column in which pandas and R number their rows."""
    return column.position == 0 and not column.heading


def _is_series(column: Column) -> bool:
    return column.holds_series and not _labels_the_rows(column) and not holds_evident_dates(column)


def _written_series(columns: Sequence[Column], places: Sequence[str], source: Source) -> list[WrittenSeries]:
    """The columns that are series, each under its own name. Text, further dates and row numbers are left out."""
    series: dict[str, WrittenSeries] = {}
    left_out = []
    for column in columns:
        number = column.position + 1
        if not _is_series(column):
            left_out.append(column)
        elif not column.heading:
            advice = f" {COMMA_ADVICE}" if source.delimiter == "," else ""
            raise JaxreError(f"{source.name}: Column {number} has no name. Give each series its own.{advice}")
        elif column.heading in series:
            raise JaxreError(
                f"{source.name}: Column {number} repeats the name '{column.heading}'. Give each series its own."
            )
        else:
            series[column.heading] = WrittenSeries(column.heading, column.cells, places)
    if not series:
        raise JaxreError(
            f"{source.name}: None of the columns {listed(column.title for column in columns)} holds numbers. "
            "Check the delimiter."
        )
    if titles := [column.title for column in left_out if without_blanks(column.cells)]:
        source.assume(f"Left out as no series of numbers: {listed(titles)}.")
    return list(series.values())


def require_shared_dates(grid: Grid, dates: Dates, source: Source) -> None:
    """Refuse tables that are pasted side by side, each with its own dates, unless those agree row by row."""
    date_positions = [column.position for column in dates.columns]
    own = grid.columns[date_positions[0]]
    series = [
        column.position for column in grid.columns if column.position not in date_positions and _is_series(column)
    ]
    for other in grid.columns:
        if other.position in date_positions or headings.mentions(other.heading, headings.SIDE_DATES):
            continue
        left, right = sorted((own.position, other.position))
        each_has_series = any(left < j < right for j in series) and any(j > right for j in series)
        is_dates = headings.plain(other.heading) == headings.plain(own.heading) != "" or holds_evident_dates(other)
        if not (each_has_series and is_dates):
            continue
        for line, date, other_date in zip(grid.lines, own.cells, other.cells):
            if other_date not in ("", date):
                raise JaxreError(
                    f"{source.place(line)}: Column {own.position + 1} has the date '{date}', but column "
                    f"{other.position + 1} has '{other_date}'. Line the series up under one column of dates."
                )


def from_dated_columns(
    columns: Sequence[Column], periods: dict[int, pd.Period], places: Sequence[str], source: Source
) -> pd.DataFrame:
    """The table of the columns beside the dates. `periods` lists the rows in the order that they are to have."""
    in_order = [column._replace(cells=[column.cells[row] for row in periods]) for column in columns]
    series = _written_series(in_order, [places[row] for row in periods], source)
    return as_frame(series, pd.PeriodIndex(list(periods.values())), source)


def _without_empty_rows(grid: Grid, source: Source) -> Grid:
    """The periods of a table without dates. Here an empty row might be one, so a warning says how it is read."""
    is_empty = [not without_blanks(grid.row(i)) for i in range(len(grid.lines))]
    if not any(is_empty):
        return grid
    if sum(bool(column.heading) for column in grid.columns) == 1:
        warn(f"{source.name}: The empty lines among the numbers are read as gaps. Delete them if they are no periods.")
        return grid
    is_double_spaced = all(is_empty[1::2])
    if not is_double_spaced:
        line = grid.lines[is_empty.index(True)]
        warn(f"{source.place(line)}: An empty row is left out. If it is a period, write NA in it.")
    return grid.only([i for i, empty in enumerate(is_empty) if not empty])


def _object_to_unread_dates(column: Column, place: str) -> None:
    """Refuse, or warn of, a column that seems meant as dates but is in no known form."""
    entries = without_gaps(column.cells)
    unread = next((cell for cell in entries if not is_number(cell)), None)
    if unread is None:
        return
    if headings.plain(column.heading) in headings.DATES and column.holds_series:
        raise JaxreError(f"{place}: '{unread}' is not read as a date. Write dates like 1990Q1, 1990M1 or 1990-01-31.")
    has_years = most(entries, lambda cell: _MENTIONS_A_YEAR.search(str(cell))) and len(set(entries)) > 1
    is_announced = _labels_the_rows(column) or headings.plain(column.heading) in headings.DATES
    if is_announced or (has_years and not column.holds_series):
        warn(f"{place}: '{unread}' is not read as a date, so the order of the rows is not checked.")


def _warn_of_broken_counter(column: Column, places: Sequence[str]) -> None:
    """Point out a column that is headed like dates and counts the periods, but not upwards by one."""
    is_announced = headings.plain(column.heading) in headings.DATES - headings.DATES_OR_SERIES
    counts = [str(cell) for cell in column.cells]
    if not (is_announced or _labels_the_rows(column)) or not all(map(_COUNT.fullmatch, counts)):
        return
    for place, (before, here) in zip(places[1:], itertools.pairwise(map(int, counts))):
        if here != before + 1:
            warn(
                f"{place}: '{column.title}' goes from {before} to {here}, but is not read as dates. The rows are "
                "taken as they stand. Check that none is missing, and that the oldest comes first."
            )
            return


def from_undated_columns(grid: Grid, source: Source) -> pd.DataFrame:
    """The table of a file without dates, in the order of its rows."""
    grid = _without_empty_rows(grid, source)
    places = [source.place(line) for line in grid.lines]
    for column in grid.columns:
        _object_to_unread_dates(column, places[0])
        _warn_of_broken_counter(column, places)
    source.assume("There are no dates, so the rows are taken to run from the oldest to the newest, with none missing.")
    return as_frame(_written_series(grid.columns, places, source), None, source)
