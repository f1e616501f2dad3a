"""Which columns of a table hold its dates, also where these are written as plain numbers."""

from __future__ import annotations

import datetime
import re
from typing import NamedTuple

import numpy as np

from jaxre.data.cell_values import Cell, is_number, without_blanks
from jaxre.tables.dates import is_date

# The headings, in lower case, that announce a column of dates. "data" is Italian and Portuguese for date.
DATE_NAMES = frozenset(
    """date dates time period periods quarter quarters qtr year month obs observation observation_date time_period
    datum quartal jahr fecha trimestre annee année data""".split()
)
# The headings that may stand beside "year", each with its letter in a date like 1990Q1.
_PARTS_OF_A_YEAR = {"quarter": "Q", "qtr": "Q", "month": "M"}

_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_EXCEL_DAY_COUNT = re.compile(r"[1-7]\d{4}(\.0*)?")  # from 1927 to 2119
_DECIMAL_YEAR = re.compile(r"[12]\d{3}(\.\d*)?")
# In periods. It lets a month be rounded to three decimals, as in 1990.083, which misses by 0.004.
_ROUNDING_TOLERANCE = 0.02


class DateColumns(NamedTuple):
    """The positions of the columns that hold the dates, and each row's date, which is "" where it has none."""

    positions: list[int]
    labels: list[Cell]


class _DecimalCalendar(NamedTuple):
    """A way to write dates with decimals: the period within the year is `scale * fraction + offset`."""

    scale: int
    offset: int
    periods_per_year: int
    label: str


_DECIMAL_CALENDARS = (
    _DecimalCalendar(scale=1, offset=1, periods_per_year=1, label="{year}"),
    # MATLAB's users write the second quarter as 1990.25, and those of RATS as 1990.2.
    _DecimalCalendar(scale=4, offset=1, periods_per_year=4, label="{year}Q{period}"),
    _DecimalCalendar(scale=10, offset=0, periods_per_year=4, label="{year}Q{period}"),
    _DecimalCalendar(scale=12, offset=1, periods_per_year=12, label="{year}M{period}"),
)


def _from_decimal_years(column: list[Cell]) -> list[Cell] | None:
    """Numbers like 1990.25 as dates, in the first calendar that fits them all; None if none does."""
    texts = [str(cell).replace(",", ".") for cell in without_blanks(column)]
    if not all(_DECIMAL_YEAR.fullmatch(text) for text in texts):
        return None
    years, fractions = np.divmod(np.array(texts, float), 1)
    for calendar in _DECIMAL_CALENDARS:
        scaled = calendar.scale * fractions
        periods = np.round(scaled) + calendar.offset
        are_whole = np.abs(scaled - np.round(scaled)).max() < _ROUNDING_TOLERANCE
        if are_whole and periods.min() >= 1 and periods.max() <= calendar.periods_per_year:
            labels = (calendar.label.format(year=int(year), period=int(period)) for year, period in zip(years, periods))
            return ["" if cell == "" else next(labels) for cell in column]
    return None


def _from_excel_day_counts(column: list[Cell]) -> list[Cell] | None:
    """Excel's counts of days, in cells that have lost their format, as dates; None if the cells are no such counts."""
    if not all(_EXCEL_DAY_COUNT.fullmatch(str(cell)) for cell in without_blanks(column)):
        return None
    return ["" if cell == "" else _EXCEL_EPOCH + datetime.timedelta(days=float(str(cell))) for cell in column]


def _dates_in(column: list[Cell], is_announced: bool) -> list[Cell] | None:
    """The column as dates, or None. Plain numbers count as dates only under a heading that announces them."""
    entries = without_blanks(column)
    if not entries:
        return None
    if is_announced and (labels := _from_excel_day_counts(column) or _from_decimal_years(column)):
        return labels
    dates = sum(is_date(cell) and (is_announced or not is_number(cell)) for cell in entries)
    return column if dates > len(entries) / 2 else None


def _joined_date(year: Cell, letter: str, period: Cell) -> str:
    """A date like 1990Q3 from its two cells, which may be written like 1990.0 and q3."""
    year_text, period_text = (str(cell).removesuffix(".0").upper().lstrip("Q") for cell in (year, period))
    return f"{year_text}{letter}{period_text}" if year_text or period_text else ""


def _dates_in_two_columns(headings: list[str], columns: list[list[Cell]]) -> DateColumns | None:
    """The dates from a column of years and one of quarters or months, if the table has such a pair."""
    for heading, letter in _PARTS_OF_A_YEAR.items():
        if "year" not in headings or heading not in headings:
            continue
        positions = [headings.index("year"), headings.index(heading)]
        years, periods = (columns[j] for j in positions)
        labels: list[Cell] = [_joined_date(year, letter, period) for year, period in zip(years, periods)]
        if is_date(labels[0]):
            return DateColumns(positions, labels)
    return None


def find_dates(header: list[str], columns: list[list[Cell]]) -> DateColumns | None:
    """The dates of a table: from a pair of columns, or else from the first that holds dates. None if there are none."""
    headings = [name.lower() for name in header]
    if pair := _dates_in_two_columns(headings, columns):
        return pair
    for j, (heading, column) in enumerate(zip(headings, columns)):
        is_announced = heading in DATE_NAMES or (j == 0 and not heading)
        if labels := _dates_in(column, is_announced):
            return DateColumns([j], labels)
    return None
