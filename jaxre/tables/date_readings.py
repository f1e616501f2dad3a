"""The periods that a column of dates means. The column settles what a single date leaves open."""

from __future__ import annotations

import contextlib
import datetime
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from jaxre.errors import JaxreError
from jaxre.tables.date_formats import WrittenDate

PERIOD_NAMES = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day"}
"""What one period is called at each of pandas's frequencies."""

# The days from one date to the next, at each frequency. The ranges leave room for the lengths of the months, and for
# dates that are moved to a working day.
_DAYS_APART = {"D": (1, 1), "W": (7, 7), "M": (27, 34), "Q": (87, 95), "Y": (360, 370)}

# Dates with two-digit years end in this year at the latest. That leaves room for forecasts, and for data from the war.
_LAST_YEAR = 2039
_CENTURY = 100


class DateReading(NamedTuple):
    """One way to read a column of dates.

    Attributes:
        periods: One for each date, in the same order.
        assumptions: What was settled on the way, in sentences.
        doubt: A sentence for a warning, if another reading is as plausible and nothing tells them apart.
    """

    periods: list[pd.Period]
    assumptions: tuple[str, ...] = ()
    doubt: str | None = None

    @property
    def frequency(self) -> str:
        """One of the keys of `PERIOD_NAMES`."""
        return frequency_of(self.periods[0])

    def assuming(self, *sentences: str) -> DateReading:
        """The same periods, with more assumptions."""
        return self._replace(assumptions=(*self.assumptions, *sentences))


def frequency_of(dates: pd.Period | pd.PeriodIndex) -> str:
    """The frequency as one letter, without the month in which the year ends."""
    return dates.freqstr[0]


def _full_years(short_years: set[int]) -> dict[int, int]:
    """Give two-digit years their centuries, so that they lie as close together as they can.

    On a dial of a hundred years, the sample ends where the widest hole begins: 98, 99, 00, 01 end in 01.
    """
    dial = sorted(short_years)
    hole_after = {year: (following - year) % _CENTURY for year, following in zip(dial, [*dial[1:], dial[0]])}
    last_short = max(dial, key=hole_after.__getitem__)
    last = _LAST_YEAR - (_LAST_YEAR - last_short) % _CENTURY
    return {short: last - (last_short - short) % _CENTURY for short in dial}


def _with_centuries(dates: Sequence[WrittenDate]) -> tuple[Sequence[WrittenDate], list[str]]:
    """The dates with years of four digits, and the assumption that this took, if any."""
    short_years = {date["year"] for date in dates if date["year"] < _CENTURY}
    if not short_years:
        return dates, []
    full = _full_years(short_years)
    completed = [{**date, "year": full.get(date["year"], date["year"])} for date in dates]
    return completed, [f"The years have two digits, and are taken for {min(full.values())} to {max(full.values())}."]


def _frequency(days: Sequence[datetime.date], of_single_date: str) -> str:
    """Tell the frequency from the median distance between the days, which a few skipped rows do not change."""
    distances = sorted((later - earlier).days for earlier, later in itertools.pairwise(sorted(set(days))))
    if not distances:
        return of_single_date
    median = distances[(len(distances) - 1) // 2]
    for frequency, (shortest, longest) in _DAYS_APART.items():
        if shortest <= median <= longest:
            return frequency
    raise JaxreError(
        f"The dates lie about {median} days apart, which is no day, week, month, quarter or year. "
        "Give one row to each period, with empty cells for gaps."
    )


def _as_calendar_dates(dates: Sequence[WrittenDate], expected: str | None) -> list[DateReading]:
    """Read days or months. There is one reading, or none if a date lacks the month or does not exist."""
    dates, assumptions = _with_centuries(dates)
    try:
        days = [datetime.date(date["year"], date["month"], date.get("day", 1)) for date in dates]
    except (KeyError, ValueError):
        return []
    # A single day shows no frequency. It is taken for a quarter, like most macroeconomic data.
    frequency = _frequency(days, of_single_date=expected or ("Q" if "day" in dates[0] else "M"))
    written_as = "D" if "day" in dates[0] else "M"
    if frequency != written_as:
        assumptions.append(f"Each date stands for the {PERIOD_NAMES[frequency]} in which it lies.")
    return [DateReading([pd.Period(day, frequency) for day in days], tuple(assumptions))]


def _as_quarters(dates: Sequence[WrittenDate], field: str) -> DateReading:
    """Read dates that have the number of their quarter in this field."""
    dates, assumptions = _with_centuries(dates)
    periods = [pd.Period(year=date["year"], quarter=date[field], freq="Q") for date in dates]
    return DateReading(periods, tuple(assumptions))


def _as_quarters_or_months(dates: Sequence[WrittenDate], expected: str | None) -> list[DateReading]:
    """Read dates like 1990-03 and 1990:3. They are quarters if a new year follows on the fourth part of the old one."""
    months = [{"year": date["year"], "month": date["part"]} for date in dates]
    if expected == "M" or not all(1 <= date["part"] <= 4 for date in dates):
        return _as_calendar_dates(months, expected)

    quarters = _as_quarters(dates, "part")
    written = set(quarters.periods)
    if any(period.quarter == 4 and period + 1 in written for period in written):
        return [quarters.assuming("The number beside the year is the quarter, since a new year follows on 4.")]
    if expected == "Q":
        return [quarters]
    if "colon" in dates[0]:
        doubt = "The dates may be quarters or months, and are taken for quarters. For months, give frequency='M'."
        return [quarters._replace(doubt=doubt)]
    assumption = "The number beside the year is taken for the month. For quarters, give frequency='Q'."
    return [reading.assuming(assumption) for reading in _as_calendar_dates(months, expected)]


def _in_order(date: WrittenDate, fields: Sequence[str]) -> WrittenDate:
    """Name the three numbers of a date like 01/02/03. A spreadsheet may have made a true date of it already."""
    if "first" not in date:
        return date
    return dict(zip(fields, (date["first"], date["second"], date["year"])))


def _in_each_order(dates: Sequence[WrittenDate], expected: str | None) -> list[DateReading]:
    """Read dates like 01/02/1990 with the month first and with the day first; and 01/02/03 with the year first too."""
    orders = [("month", "day", "year"), ("day", "month", "year"), ("year", "month", "day")]
    found = []
    for order in orders:
        # An order in which the dates have no frequency is the wrong one, and no fault of the data.
        with contextlib.suppress(JaxreError):
            readings = _as_calendar_dates([_in_order(date, order) for date in dates], expected)
            found += [reading.assuming(f"The dates are read as {', '.join(order)}.") for reading in readings]
    return found


def possible_readings(dates: Sequence[WrittenDate], expected: str | None = None) -> list[DateReading]:
    """List each way to read dates as periods: 01/02/1990 may have two, and mixed forms have none.

    Args:
        dates: In any order.
        expected: The frequency to assume where the dates leave it open.
    """
    if all("part" in date for date in dates):
        return _as_quarters_or_months(dates, expected)
    if all("quarter" in date for date in dates):
        return [_as_quarters(dates, "quarter")]
    if all(date.keys() == {"year"} for date in dates):
        dates, assumptions = _with_centuries(dates)
        return [DateReading([pd.Period(year=date["year"], freq="Y") for date in dates], tuple(assumptions))]
    if any("first" in date for date in dates):
        return _in_each_order(dates, expected)
    return _as_calendar_dates(dates, expected)


def _count_breaks(reading: DateReading) -> int:
    """How often the periods, once sorted, repeat or skip."""
    ordinals = sorted(period.ordinal for period in reading.periods)
    return sum(later - earlier != 1 for earlier, later in itertools.pairwise(ordinals))


def best_readings(readings: Sequence[DateReading], expected: str | None = None) -> list[DateReading]:
    """The readings with the fewest breaks. If there is more than one, they differ, and the dates are ambiguous."""

    def faults(reading: DateReading) -> tuple[bool, bool, int]:
        # Macroeconomic data are not daily, which settles 01/01, 01/02, 01/03.
        return reading.frequency != expected, reading.frequency == "D", _count_breaks(reading)

    fewest = min(map(faults, readings))
    best = [reading for reading in readings if faults(reading) == fewest]
    return [best[0], *(reading for reading in best if reading.periods != best[0].periods)]
