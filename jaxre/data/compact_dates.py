"""Dates so compact that only the whole column shows what they are: 9912, 31121999, 12/99, and counts of time.

Each form is tried on the column. It is taken if it makes the cells run like a calendar, and no other form makes them
run like a different one.
"""

from __future__ import annotations

import datetime
import functools
import itertools
import re
from collections.abc import Callable
from typing import TypeAlias

from jaxre.data.cell_values import Cell
from jaxre.data.numeric_dates import run_like_a_calendar
from jaxre.tables.dates import read_dates

_Form: TypeAlias = Callable[[str], Cell | None]
"""From the text of a cell to a date that `parse_date` knows, or to None if the text is not of this form."""

_FIELDS = {
    "YYYY": r"(?P<year>[12]\d{3})",
    "YY": r"(?P<year>\d\d)",
    "MM": r"(?P<month>0[1-9]|1[0-2])",
    "DD": r"(?P<day>[0-3]\d)",
    "N": r"(?P<quarter>[1-4])",
    "-": r"[-/:]",
}
_MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_UNIX_EPOCH = datetime.date(1970, 1, 1)
_SECONDS_IN_A_DAY = 86_400
_UNIX_TIME = re.compile(r"-?\d{1,13}")
_MATLAB_DAY_COUNT = re.compile(r"(6[6-9]|7[0-6])\d{4}")  # from 1807 to 2108
_DAYS_IN_YEAR_ZERO = 366  # MATLAB counts them, and Python does not


@functools.cache
def _pattern(layout: str) -> re.Pattern[str]:
    return re.compile(re.sub("|".join(_FIELDS), lambda field: _FIELDS[field[0]], layout))


def _from_layout(layout: str, text: str) -> Cell | None:
    """The date in a text that is laid out like "DDMMYY". A spreadsheet may have dropped its leading zeros."""
    match = _pattern(layout).fullmatch(text.zfill(len(layout)))
    if not match:
        return None
    fields = match.groupdict()
    if "quarter" in fields:
        return f"{fields['year']}Q{fields['quarter']}"
    if "day" in fields:
        return f"{fields['day']} {_MONTH_NAMES[int(fields['month']) - 1]} {fields['year']}"
    return f"{fields['year']}M{fields['month']}"


def _from_unix_time(units_in_a_day: int, text: str) -> Cell | None:
    """The day whose first moment lies so many seconds, or milliseconds, from the start of 1970."""
    if not _UNIX_TIME.fullmatch(text):
        return None
    days, rest = divmod(int(text), units_in_a_day)
    is_in_the_calendar = abs(days) < _UNIX_EPOCH.toordinal()
    return _UNIX_EPOCH + datetime.timedelta(days) if rest == 0 and is_in_the_calendar else None


def _from_matlab_day_count(text: str) -> Cell | None:
    """The day for which MATLAB's datenum gives this number."""
    return datetime.date.fromordinal(int(text) - _DAYS_IN_YEAR_ZERO) if _MATLAB_DAY_COUNT.fullmatch(text) else None


def _layouts(*layouts: str) -> list[_Form]:
    return [functools.partial(_from_layout, layout) for layout in layouts]


_UNMISTAKABLE_FORMS: list[_Form] = [
    *_layouts("YY-MM", "MM-YY", "MMYYYY", "YYMMDD", "DDMMYY", "MMDDYY", "DDMMYYYY", "MMDDYYYY"),
    functools.partial(_from_unix_time, _SECONDS_IN_A_DAY),
    functools.partial(_from_unix_time, 1000 * _SECONDS_IN_A_DAY),
    _from_matlab_day_count,
]
# A counter or a code may look like these, so they need a heading that announces dates.
_SHORTEST_FORMS = _layouts("YYMM", "MMYY", "QNYY")
_FEWEST_CHARACTERS = 4  # of the longest cell. Shorter numbers count the rows, however they could be filled with zeros.
_FEWEST_UNANNOUNCED_CHARACTERS = 5
_MOST_CHARACTERS = 14  # of milliseconds before 1970


def _dates_in_form(form: _Form, texts: list[str]) -> list[Cell] | None:
    """The texts as dates, if all have this form and run like a calendar in it."""
    dates = []
    for text in texts:
        date = form(text)
        if date is None:
            return None
        dates.append(date)
    # Numbers that count up by one are the days of a month in some form, and macroeconomic data are not daily.
    return dates if run_like_a_calendar(dates) and read_dates(dates).frequency != "D" else None


def _counts_by_one(texts: list[str]) -> bool:
    """Whether the texts number the rows. As dates, 100101, 100102, 100103 would be 1 October of three years."""
    return all(map(str.isdecimal, texts)) and all(abs(int(a) - int(b)) == 1 for a, b in itertools.pairwise(texts))


def expanded(cells: list[Cell], is_announced: bool) -> list[Cell] | None:
    """The cells with dates in a common form for their compact ones; None if they hold no such dates.

    Args:
        cells: A column. Its words and empty cells stay as they are.
        is_announced: Whether its heading says that it holds dates.
    """
    written = [cell for cell in cells if re.search(r"\d", str(cell))]
    texts = [str(cell) for cell in written]
    fewest = _FEWEST_CHARACTERS if is_announced else _FEWEST_UNANNOUNCED_CHARACTERS
    if not fewest <= max(map(len, texts), default=0) <= _MOST_CHARACTERS:
        return None
    if not is_announced and _counts_by_one(texts):
        return None
    forms = _UNMISTAKABLE_FORMS + _SHORTEST_FORMS if is_announced else _UNMISTAKABLE_FORMS
    readings = [dates for form in forms if (dates := _dates_in_form(form, texts))]
    if len({tuple(read_dates(dates).periods) for dates in readings}) != 1:
        return None
    date_of = dict(zip(written, readings[0]))
    return [date_of.get(cell, cell) for cell in cells]
