"""The ways in which people write dates, and the periods that a column of them may mean.

To read another way of writing, add a pattern to `_PATTERNS`. Its groups are named after the fields of `WrittenDate`.
"""

from __future__ import annotations

import contextlib
import datetime
import itertools
import re
from collections.abc import Sequence
from typing import TypeAlias

import pandas as pd

from jaxre.errors import JaxreError

WrittenDate: TypeAlias = dict[str, int]
"""The numbers in a date, by field. There is always a "year", and there may be a "quarter", a "month" and a "day".

What one date cannot settle is left to the whole column: "part" is a quarter or a month, as in 1990:3, and
"first" and "second" are a day and a month in either order, as in 01/02/1990.
"""

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ROMAN_QUARTERS = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_YEAR = r"(?P<year>[12]\d{3})"
_GAP = r"[ \-_:./]*"
_TIME = r"(?:[ t]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?(?:z|[+-]\d\d:?\d\d)?)?"
_MONTH_NAME = r"(?P<month_name>[a-z]{3,9})\.?"
# They are tried in this order, on text in lower case. A quarter is also a trimestre (t) or a kwartaal (k).
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}{_GAP}[qtk]{_GAP}0?(?P<quarter>[1-4])",  # 1990Q1
        rf"[qtk](?P<quarter>[1-4]){_GAP}{_YEAR}",  # Q1 1990
        rf"(?P<quarter>[1-4]){_GAP}[qt]{_GAP}{_YEAR}",  # 1Q1990
        rf"{_YEAR}{_GAP}(?P<roman_quarter>iv|i{{1,3}})",  # 1990-IV
        rf"{_YEAR}{_GAP}m{_GAP}(?P<month>\d\d?)",  # 1990M1
        rf"{_YEAR}[:\-/](?P<part>\d\d?)",  # 1990:3
        rf"(?P<part>\d\d?)[\-/]{_YEAR}",  # 3/1990
        rf"{_YEAR}[ya]?",  # 1990Y
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",  # 19900131
        rf"{_YEAR}[\-/. ]+(?P<month>\d\d?)[\-/. ]+(?P<day>\d\d?)\.?{_TIME}",  # 1990-01-31 00:00
        rf"(?P<first>\d\d?)[\-/.] ?(?P<second>\d\d?)[\-/.] ?{_YEAR}{_TIME}",  # 01/02/1990
        rf"(?:(?P<day>\d\d?){_GAP})?{_MONTH_NAME}{_GAP}{_YEAR}",  # 31 Jan 1990
        rf"{_MONTH_NAME} (?P<day>\d\d?),? {_YEAR}",  # January 31, 1990
        rf"{_YEAR}{_GAP}{_MONTH_NAME}",  # 1990 Jan
    )
]

# The days from one date to the next, at each of pandas's frequencies. The ranges leave room for the lengths of the
# months, and for dates that are moved to a working day.
_DAYS_APART = {"D": (1, 1), "W": (7, 7), "M": (27, 33), "Q": (87, 95), "Y": (360, 370)}
# A single date shows no frequency. It is taken for a quarter, like most macroeconomic data.
_DAYS_IN_A_QUARTER = 91


def _from_match(match: re.Match[str]) -> WrittenDate | None:
    """Turn the groups of a pattern into numbers. A word that names no month gives None."""
    date = {}
    for field, text in match.groupdict().items():
        if not text:
            continue
        if field == "roman_quarter":
            date["quarter"] = _ROMAN_QUARTERS[text]
        elif field == "month_name":
            if text[:3] not in _MONTHS:
                return None
            date["month"] = _MONTHS.index(text[:3]) + 1
        else:
            date[field] = int(text)
    return date


def parse_date(label: object) -> WrittenDate | None:
    """Read the numbers in a date object or in text. Anything else gives None."""
    if isinstance(label, datetime.date) and label is not pd.NaT:
        return {"year": label.year, "month": label.month, "day": label.day}
    text = str(label).strip().lower()
    for pattern in _PATTERNS:
        if match := pattern.fullmatch(text):
            return _from_match(match)
    return None


def _frequency(days: Sequence[datetime.date]) -> str:
    """Tell the frequency from the median distance between the days, which a few skipped rows do not change."""
    distances = sorted(abs((later - earlier).days) for earlier, later in itertools.pairwise(days) if earlier != later)
    median = distances[(len(distances) - 1) // 2] if distances else _DAYS_IN_A_QUARTER
    for frequency, (shortest, longest) in _DAYS_APART.items():
        if shortest <= median <= longest:
            return frequency
    raise JaxreError(
        f"The dates lie about {median} days apart, which is no day, week, month, quarter or year. "
        "Give one row to each period, with empty cells for gaps."
    )


def _calendar_readings(dates: Sequence[WrittenDate], month_field: str, day_field: str) -> list[list[pd.Period]]:
    """Read the dates as calendar days. There is one reading, or none if a date lacks the month or does not exist."""
    try:
        days = [datetime.date(date["year"], date[month_field], date.get(day_field, 1)) for date in dates]
        frequency = _frequency(days)
        return [[pd.Period(day, frequency) for day in days]]
    except (KeyError, ValueError):
        return []


def _readings_in_either_order(dates: Sequence[WrittenDate]) -> list[list[pd.Period]]:
    """Read dates like 01/02/1990 with the month first, and with the day first."""
    found = []
    for month_field, day_field in (("first", "second"), ("second", "first")):
        # An order in which the dates have no frequency is the wrong one, and no fault of the data.
        with contextlib.suppress(JaxreError):
            found += _calendar_readings(dates, month_field, day_field)
    return found


def possible_readings(dates: Sequence[WrittenDate]) -> list[list[pd.Period]]:
    """List each way to read a column of dates as periods: 01/02/1990 may have two, and mixed forms have none."""
    if all("part" in date for date in dates):
        field = "quarter" if all(1 <= date["part"] <= 4 for date in dates) else "month"
        dates = [{"year": date["year"], field: date["part"]} for date in dates]
    if all("quarter" in date for date in dates):
        return [[pd.Period(year=date["year"], quarter=date["quarter"], freq="Q") for date in dates]]
    if all(date.keys() == {"year"} for date in dates):
        return [[pd.Period(year=date["year"], freq="Y") for date in dates]]
    if "first" in dates[0]:
        return _readings_in_either_order(dates)
    return _calendar_readings(dates, "month", "day")
