"""Dates that are written as plain numbers: 1990.25, 19902, and Excel's counts of days."""

from __future__ import annotations

import datetime
import itertools
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from jaxre.data.cell_values import Cell, without_blanks
from jaxre.errors import JaxreError
from jaxre.tables.dates import is_date, read_dates

_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_EXCEL_DAY_COUNT = re.compile(r"[1-7]\d{4}")  # from 1927 to 2119
_YEAR_AND_QUARTER = re.compile(r"(19|20)\d\d[1-4]")
_MONTH_AND_YEAR = re.compile(r"(0?[1-9]|1[0-2])\.(19|20)\d\d")
# A spreadsheet may have formatted the dates like amounts: 199,001 or 199001.00.
_WHOLE_NUMBER = re.compile(r"(\d{1,3}([.,' ]\d{3})+|\d{5,})(\.0*)?")
_DECIMAL_YEAR = re.compile(r"[12]\d{3}(\.\d*)?")
# In periods. It lets a month be rounded to two decimals, as in 1990.08, which misses by 0.04.
_ROUNDING_TOLERANCE = 0.045

# Under a heading that does not announce dates, numbers must pass these tests, which a series hardly ever does.
_PLAUSIBLE_YEARS = range(1800, 2101)
_FEWEST_STEPS = 2
_FEWEST_UNORDERED_PERIODS = 5
_MIN_SHARE_OF_REGULAR_STEPS = 2 / 3  # a skipped row must give an error, and not turn the dates into a series
_USUAL_DAYS_OF_THE_MONTH = (1, 15, 28, 29, 30, 31)


class _DecimalCalendar(NamedTuple):
    """A way to write dates with decimals: the period within the year is `scale * fraction + offset`."""

    scale: int
    offset: int
    periods_per_year: int
    label: str


_DECIMAL_CALENDARS = (
    # MATLAB's users write the second quarter as 1990.25, and those of RATS as 1990.2.
    _DecimalCalendar(scale=4, offset=1, periods_per_year=4, label="{year}Q{period}"),
    _DecimalCalendar(scale=10, offset=0, periods_per_year=4, label="{year}Q{period}"),
    # February is 1990.02 in Shiller's data, and 1990.083 to R.
    _DecimalCalendar(scale=100, offset=0, periods_per_year=12, label="{year}-{period:02}"),
    _DecimalCalendar(scale=12, offset=1, periods_per_year=12, label="{year}M{period}"),
)


def _from_decimal_years(texts: list[str]) -> list[Cell] | None:
    """Numbers like 1990.25 as dates, in the first calendar that fits them all; None if none does."""
    texts = [text.replace(",", ".") for text in texts]
    if not all(_DECIMAL_YEAR.fullmatch(text) for text in texts):
        return None
    years, fractions = np.divmod(np.array(texts, float), 1)
    if not fractions.any():
        return [str(int(year)) for year in years]
    for calendar in _DECIMAL_CALENDARS:
        scaled = calendar.scale * fractions
        periods = np.round(scaled) + calendar.offset
        are_whole = np.abs(scaled - np.round(scaled)).max() < _ROUNDING_TOLERANCE
        if are_whole and periods.min() >= 1 and periods.max() <= calendar.periods_per_year:
            return [calendar.label.format(year=int(year), period=int(period)) for year, period in zip(years, periods)]
    return None


def _from_years_and_quarters(texts: list[str]) -> list[Cell] | None:
    """Numbers like 19902 as quarters; None if they are not all like that."""
    if not all(_YEAR_AND_QUARTER.fullmatch(text) for text in texts):
        return None
    return [f"{text[:4]}Q{text[4]}" for text in texts]


def _from_months_and_years(texts: list[str]) -> list[Cell] | None:
    """Numbers like 02.1990 as months; None if they are not all like that."""
    if not all(_MONTH_AND_YEAR.fullmatch(text) for text in texts):
        return None
    return [text.replace(".", "/") for text in texts]


def _from_excel_day_counts(texts: list[str]) -> list[Cell] | None:
    """Excel's counts of days, in cells that have lost their format, as dates; None if the cells are no such counts."""
    if not all(_EXCEL_DAY_COUNT.fullmatch(text) for text in texts):
        return None
    return [_EXCEL_EPOCH + datetime.timedelta(days=float(text)) for text in texts]


_DECODERS = (_from_years_and_quarters, _from_months_and_years, _from_excel_day_counts, _from_decimal_years)


def _bare(text: str) -> str:
    """A whole number without marks for thousands and zeros for decimals. Other text stays as it is."""
    match = _WHOLE_NUMBER.fullmatch(text)
    return re.sub(r"\D", "", match[1]) if match else text


def decoded(cells: list[Cell]) -> list[Cell]:
    """The cells with dates for their numbers, if all are in one of these forms. Words and empty cells stay."""
    numbers = [cell for cell in cells if str(cell)[:1].isdigit()]
    texts = [_bare(str(cell)) for cell in numbers]
    dates = next(filter(None, (decode(texts) for decode in _DECODERS)), None)
    if dates is None:
        dates = [text if is_date(text) else cell for text, cell in zip(texts, numbers)]
    date_of = dict(zip(numbers, dates))
    return [date_of.get(cell, cell) for cell in cells]


def run_like_a_calendar(labels: list[Cell]) -> bool:
    """Whether decoded numbers are dates beyond reasonable doubt: plausible ones, one period from the next."""
    labels = without_blanks(labels)
    if len(labels) <= _FEWEST_STEPS:
        return False
    if any(isinstance(label, datetime.date) and label.day not in _USUAL_DAYS_OF_THE_MONTH for label in labels):
        return False
    try:
        periods = read_dates(labels).periods
    except JaxreError:
        return False
    if any(period.year not in _PLAUSIBLE_YEARS for period in periods):
        return False
    # In a long table a date repeats for each series, and the rows may come in any order.
    ordinals = [period.ordinal for period in periods]
    if len(set(ordinals)) == max(ordinals) - min(ordinals) + 1 >= _FEWEST_UNORDERED_PERIODS:
        return True
    steps = Counter(later - earlier for earlier, later in itertools.pairwise(ordinals) if later != earlier)
    regular = max(steps[1], steps[-1])
    return regular >= max(_FEWEST_STEPS, _MIN_SHARE_OF_REGULAR_STEPS * steps.total())
