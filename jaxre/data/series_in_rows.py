"""A table with the dates along its top and a row for each series, as the World Bank, Eurostat and the BEA give it."""

from __future__ import annotations

import re
from typing import NamedTuple

import pandas as pd

from jaxre.data import headings
from jaxre.data.cell_values import (
    Cell,
    is_evident_date,
    is_gap,
    is_meant_as_number,
    is_number,
    most,
    without_blanks,
    without_gaps,
)
from jaxre.data.date_columns import holds_evident_dates, joined_dates
from jaxre.data.grid import COMMA_ADVICE, Column, Grid, as_grid
from jaxre.data.layout import is_attribution
from jaxre.data.naming import series_names
from jaxre.data.numeric_dates import decoded, run_like_a_calendar
from jaxre.data.series import WrittenSeries, as_frame
from jaxre.data.source import Row, Source
from jaxre.data.timeline import oldest_first, periods_by_row
from jaxre.errors import JaxreError, listed, warn
from jaxre.tables.dates import is_date

# The dates are sought in this many rows from the top, and judged by as many below them.
_SAMPLE_ROWS = 300
# R and Stata put letters before a name that begins with a digit: X1990, yr1990.
_PREFIX_OF_A_YEAR = re.compile(r"^(x|y|yr|_)(?=[12]\d{3})", re.IGNORECASE)
# In its World Economic Outlook, the IMF ends each row with the last year that is no forecast.
_LAST_ACTUAL_YEAR = "estimates start after"


class DatesAcross(NamedTuple):
    """The header of a table with its series in rows.

    Attributes:
        top: The position of its row among those of the file; of the upper one, if years stand above quarters.
        bottom: The position of its last row.
        header: Its cells, with whole dates.
        first_date: The position of the first date. The columns before it hold labels.
    """

    top: int
    bottom: int
    header: list[Cell]
    first_date: int


def _as_dates(cells: list[Cell]) -> list[Cell]:
    """The cells of a row, with dates for numbers like 1990.25 and for names like X1990."""
    return decoded([_PREFIX_OF_A_YEAR.sub("", cell) if isinstance(cell, str) else cell for cell in cells])


def _with_quarters_below(years: list[Cell], below: list[Cell], start: int) -> list[Cell] | None:
    """The header that a row of years makes with the quarters or months in the next row, if that is what it holds."""
    parts = below[start:]
    are_announced = any(headings.plain(cell) in headings.DATES for cell in below[:start])
    if not without_blanks(parts) or (most(without_blanks(parts), is_number) and not are_announced):
        return None
    above = [*years[start:], *[""] * (len(below) - len(years))]
    dates = joined_dates(above, parts)
    return [*years[:start], *dates] if dates else None


def _header_at(rows: list[Row], i: int) -> DatesAcross | None:
    """The header that begins in this row, if it has dates after one or more columns for labels."""
    _, written = rows[i]
    cells = _as_dates(written)
    start = next((j for j, cell in enumerate(cells) if is_date(cell)), 0)
    if start == 0:
        return None
    if i + 1 < len(rows) and (joined := _with_quarters_below(cells, rows[i + 1][1], start)):
        return DatesAcross(i, i + 1, joined, start)

    entries = without_blanks(written[start:])
    dates = [cell for cell in cells[start:] if is_date(cell)]
    if len(set(dates)) < 2 or 2 * len(dates) <= len(entries):
        return None
    is_labelled_as_dates = any(headings.mentions(cell, headings.DATES) for cell in written[:start])
    are_dates = any(map(is_evident_date, entries)) or is_labelled_as_dates or run_like_a_calendar(dates)
    return DatesAcross(i, i, cells, start) if are_dates else None


def _heads_series(across: DatesAcross, rows: list[Row]) -> bool:
    """Whether the rows below hold labels and then numbers, and no dates of their own."""
    below = [cells for _, cells in rows[across.bottom + 1 :][:_SAMPLE_ROWS] if not is_attribution(cells)]
    positions = [j for j, cell in enumerate(across.header) if is_date(cell)]
    values = without_gaps(cells[j] for cells in below for j in positions if j < len(cells))
    labels = [Column(j, "", [cells[j] for cells in below if j < len(cells)]) for j in range(across.first_date)]
    has_own_dates = any(holds_evident_dates(column) and len(set(without_blanks(column.cells))) > 1 for column in labels)
    has_words = any(most(without_blanks(column.cells), lambda cell: not is_number(cell)) for column in labels)
    has_codes = any(headings.mentions(cell, headings.CODES) for cell in across.header[: across.first_date])
    are_numbers = most(values, is_number) and not most(values, is_evident_date)
    return (has_words or has_codes) and are_numbers and not has_own_dates


def find_dates_across(rows: list[Row]) -> DatesAcross | None:
    """The row of dates above the first row of numbers, or None if the dates do not run across."""
    for i, (_, cells) in enumerate(rows[:_SAMPLE_ROWS]):
        across = _header_at(rows, i)
        if across and _heads_series(across, rows):
            return across
        if sum(map(is_number, cells)) > 1:
            break
    return None


def _further_header(rows: list[Row], i: int, start: int) -> DatesAcross | None:
    """The header of a further table, if one begins in this row. Its dates, unlike a row of years, do not repeat."""
    _, cells = rows[i]
    if not any(map(is_date, _as_dates(without_blanks(cells[start:])[:1]))):  # a quick way to rule out most series
        return None
    further = _header_at(rows, i)
    dates = [cell for cell in further.header[start:] if is_date(cell)] if further else []
    are_dates = len(dates) == 2 or run_like_a_calendar(dates)  # "Hours per year" may look like years, too
    return further if are_dates and len(set(dates)) == len(dates) else None


def _without_repeated_headers(across: DatesAcross, rows: list[Row], source: Source) -> list[Row]:
    """The rows below the header. A further table may follow in them, but only under the same dates."""
    start = across.first_date
    below = range(across.bottom + 1, len(rows))
    repeats: set[int] = set()
    for further in filter(None, (_further_header(rows, i, start) for i in below)):
        if any(own != other for own, other in zip(across.header[start:], further.header[start:]) if is_date(other)):
            raise JaxreError(
                f"{source.place(rows[further.top][0])}: This row holds other dates than line {rows[across.top][0]}. "
                "Line all series up under one row of dates, or put each table in a file of its own."
            )
        repeats |= {further.top, further.bottom}
    source.pass_over([rows[i] for i in sorted(repeats)], "repeating the dates")
    return [rows[i] for i in below if i not in repeats]


def _rows_of_series(across: DatesAcross, rows: list[Row], source: Source) -> list[Row]:
    """The rows below the dates that hold a series. The others are headings of sections, or remarks at the end."""
    start = across.first_date
    below = _without_repeated_headers(across, rows, source)

    def has_values(cells: list[Cell]) -> bool:
        written = without_blanks(cells[start:])
        return any(is_gap(cell) or is_meant_as_number(cell) for cell in written) and not is_attribution(cells)

    fewest_labels = min((len(without_blanks(cells[:start])) for _, cells in below if has_values(cells)), default=0)

    def is_series(cells: list[Cell]) -> bool:
        # The World Bank leaves the cells of a series empty if it has no data at all.
        is_fully_labelled = len(without_blanks(cells[:start])) >= max(fewest_labels, 2)
        return has_values(cells) or (is_fully_labelled and not without_blanks(cells[start:]))

    source.pass_over(rows[: across.top], "titles")
    source.pass_over([(line, cells) for line, cells in below if not is_series(cells)], "text without numbers")
    return [(line, cells) for line, cells in below if is_series(cells)]


def _split_labels(column: Column) -> list[Column]:
    """Eurostat packs all labels into one column, with commas, under a heading like "freq,unit,geo\\TIME_PERIOD"."""
    names = column.heading.partition("\\")[0].split(",")
    labels = [str(cell).split(",") for cell in column.cells]
    if len(names) == 1 or any(len(row) != len(names) for row in labels):
        return [column]
    return [Column(column.position, name, [row[k].strip() for row in labels]) for k, name in enumerate(names)]


def _names(grid: Grid, first_date: int, source: Source) -> list[str]:
    """A name for each row, from the columns before the dates."""
    labels = [part for column in grid.columns[:first_date] for part in _split_labels(column)]
    names = series_names(labels, source)
    line_of: dict[str, int] = {}
    for name, line in zip(names, grid.lines):
        if not name or name in line_of:
            fault = f"repeats the name '{name}' of line {line_of[name]}" if name else "has no name"
            raise JaxreError(f"{source.place(line)}: This series {fault}. Give each its own.")
        line_of[name] = line
    return names


def _dated_columns(grid: Grid, first_date: int, source: Source) -> list[Column]:
    """The columns that stand for periods. Flags between them, and notes after the last, are left out."""
    last_date = max(column.position for column in grid.columns if is_date(column.heading))
    dated = []
    for column in grid.columns[first_date:]:
        has_numbers = any(map(is_number, column.cells))
        # A heading that is meant as a date but is none stays, to be refused with the others.
        if is_date(column.heading) or (has_numbers and (column.position < last_date or column.heading[:1].isdigit())):
            dated.append(column)
        elif has_numbers and not column.heading:
            advice = COMMA_ADVICE if source.delimiter == "," else "Give it one."
            raise JaxreError(f"{source.name}: Column {column.position + 1} has numbers but no date. {advice}")
        elif headings.plain(column.heading) == _LAST_ACTUAL_YEAR:
            warn(f"{source.name}: The series run on into forecasts, as '{column.heading}' says. Cut the sample there.")
        elif has_numbers:
            warn(f"{source.name}: The heading '{column.heading}' is not a date, so its numbers are left out.")
    if left_out := [one.title for one in grid.columns[first_date:] if one not in dated and without_blanks(one.cells)]:
        source.assume(f"Left out as flags or notes: {listed(left_out)}.")
    return dated


def from_rows(across: DatesAcross, rows: list[Row], source: Source) -> pd.DataFrame:
    """Turn a table with a row for each series on its side."""
    header_line, _ = rows[across.top]
    source.assume(f"Each row is a series, and the dates stand in line {header_line}.")
    body = _rows_of_series(across, rows, source)
    if not body:
        raise JaxreError(f"{source.place(header_line)}: There are no series below the dates. Give each a row there.")
    grid = as_grid([str(cell) for cell in across.header], body, source)
    columns = _dated_columns(grid, across.first_date, source)
    places = [f"{source.place(header_line)}, column {column.position + 1}" for column in columns]
    periods = oldest_first(periods_by_row([column.heading for column in columns], places, source), places, source)

    # Where the file has several frequencies, a row may belong to one of the others.
    def has_values(row: int, among: list[Column]) -> bool:
        return not all(is_gap(column.cells[row]) for column in among)

    chosen = [columns[k] for k in periods]
    grid = grid.only([i for i in range(len(grid.lines)) if has_values(i, chosen) or not has_values(i, columns)])
    if not grid.lines:
        raise JaxreError(f"{source.name}: No series has a value at these dates. Choose another frequency.")
    positions = [column.position for column in chosen]
    series = [
        WrittenSeries(
            name,
            cells=[grid.columns[j].cells[i] for j in positions],
            places=[f"{source.place(line)}, column {j + 1}" for j in positions],
        )
        for i, (name, line) in enumerate(zip(_names(grid, across.first_date, source), grid.lines))
    ]
    return as_frame(series, pd.PeriodIndex(list(periods.values()), name="date"), source)
