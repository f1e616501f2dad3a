"""The ways in which people write a date.

To read another way of writing, add a pattern to `_PATTERNS`. Its groups are named after the fields of `WrittenDate`.
What a whole column of such dates means is the job of `date_readings`.
"""

from __future__ import annotations

import datetime
import functools
import re
from collections.abc import Mapping
from typing import TypeAlias

import pandas as pd

WrittenDate: TypeAlias = Mapping[str, int]
"""The numbers in a date, by field. There is always a "year", and there may be a "quarter", a "month" and a "day".

What one date cannot settle is left to the whole column. A year may have two digits; "part" is a quarter or a month,
as in 1990-03; and "first" and "second" are a day and a month in either order, as in 01/02/1990. The field "colon"
marks the form 1990:3, in which quarters are more usual than months.
"""

# In English, German, French, Spanish, Italian, Portuguese and Dutch. Any clear beginning of a name will do.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_ROMAN_QUARTERS = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_FIRST_MONTHS_OF_QUARTERS = {"jan": 1, "apr": 2, "jul": 3, "oct": 4}

_YEAR = r"(?P<year>[12]\d{3})"
_SHORT_YEAR = r"'?(?P<year>\d\d)"
_ANY_YEAR = r"'?(?P<year>[12]\d{3}|\d\d)"
_GAP = r"[ \-_:./,]*"
_TIME = r"(?:[ t]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?(?:z| utc|[+-]\d\d:?\d\d)?)?"
_MONTH_NAME = r"(?P<month_name>[^\W\d_]{3,10})\.?"
_QUARTER = r"(?P<quarter>[1-4])"
_QUARTER_WORD = r"(?:quarter|qtr|quartal|vj|vierteljahr|trimestre|trim|kwartaal|kw|[qtk])"
_ORDINAL_ENDING = r"(?:st|nd|rd|th|er|e|o)?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_QUARTER_BY_MONTHS = (
    r"(?P<first_month>jan\w* ?[-/] ?mar|apr\w* ?[-/] ?jun|jul\w* ?[-/] ?sep|oct\w* ?[-/] ?dec)[a-z]*\.?"
)
_ROMAN_QUARTER = r"(?P<roman_quarter>iv|i{1,3})"
# They are tried in this order, on text in lower case.
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}{_GAP}{_QUARTER_WORD}{_GAP}0?{_QUARTER}",  # 1990Q1
        rf"{_YEAR} ?\(q{_QUARTER}\)",  # 1990 (Q1)
        rf"{_QUARTER_WORD} ?{_QUARTER}{_GAP}{_YEAR}",  # Q1 1990
        rf"{_QUARTER}{_ORDINAL_ENDING}{_GAP}{_QUARTER_WORD}{_GAP}{_YEAR}",  # 1Q1990, 1st quarter 1990
        rf"{_YEAR}{_GAP}{_QUARTER}{_ORDINAL_ENDING}{_GAP}{_QUARTER_WORD}\.?",  # 1990 1Q
        rf"{_SHORT_YEAR}{_GAP}[qt]{_QUARTER}",  # 90Q1
        rf"[qt]{_QUARTER}[ \-/:']+{_SHORT_YEAR}",  # Q1-90
        rf"{_QUARTER}[qt]{_GAP}{_SHORT_YEAR}",  # 1Q90
        rf"{_YEAR}{_GAP}{_ROMAN_QUARTER}",  # 1990-IV
        rf"{_ROMAN_QUARTER}[ \-/.]+{_YEAR}",  # IV/1990
        rf"{_QUARTER_BY_MONTHS}{_GAP}{_YEAR}",  # Jan-Mar 1990
        rf"{_YEAR}{_GAP}{_QUARTER_BY_MONTHS}",  # 1990 Jan-Mar
        rf"{_ANY_YEAR}{_GAP}mm?{_GAP}(?P<month>\d\d?)",  # 1990M1, and 1990MM01 in the Netherlands
        rf"{_YEAR}年(?:(?P<month>\d\d?)月(?:(?P<day>\d\d?)日)?)?",  # in Japan and China
        rf"m(?P<month>\d\d?)[ \-/]+{_YEAR}",  # M01 1990
        rf"{_ANY_YEAR}(?P<colon>:)(?P<part>[1-9])",  # 1990:3
        rf"{_YEAR}[:\-/_](?P<part>\d\d?)",  # 1990-03
        rf"{_YEAR}(?P<part>0[1-9]|1[0-2])",  # 199003
        rf"(?P<part>\d\d?)[\-/]{_YEAR}",  # 3/1990
        rf"(?:[cf]y ?|yr)?{_YEAR}(?:y|-?a1?|jj00)?",  # 1990, FY1990, 1990Y
        r"'(?P<year>\d\d)",  # '90
        rf"{_YEAR}(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)",  # 19900131
        rf"{_YEAR}[\-/. ]+(?P<month>\d\d?)[\-/. ]+(?P<day>\d\d?)\.?{_TIME}",  # 1990-01-31 00:00
        rf"(?P<first>\d\d?)[\-/.] ?(?P<second>\d\d?)[\-/.] ?{_ANY_YEAR}{_TIME}",  # 01/02/1990
        rf"(?:{_DAY}{_GAP})?{_MONTH_NAME}{_GAP}{_ANY_YEAR}{_TIME}",  # 31 Jan 1990, Jan-90
        rf"{_MONTH_NAME} {_DAY},? {_YEAR}",  # January 31, 1990
        rf"{_ANY_YEAR}{_GAP}{_MONTH_NAME}",  # 1990 Jan
        rf"{_YEAR}{_GAP}{_MONTH_NAME}{_GAP}(?P<day>\d\d?)",  # 1990-Jan-31
    )
]
# What offices put after a date: the World Bank's 1990 [YR1990], and marks like 1990Q1 (p), 1990Q1r and 1990Q1*.
_ANNOTATION = re.compile(r" ?(\[\w+\]|\((\d|[a-z]{1,4})\)|\*+|(?<=[\d ])[pre])$")
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?,? ")
# Most cells of a file are like this, and no pattern need be tried on them.
_DECIMAL_NUMBER = re.compile(r"-?\d*\.\d+")

# A long table repeats each date for every series. This is room for a century of days.
_REMEMBERED_DATES = 40_000


def month_number(name: str) -> int | None:
    """The month, from 1, whose name begins like this in any of the languages. None if there is none, or several."""
    beginning = name.lower().rstrip(".")
    months = [
        month
        for month, names in enumerate(_MONTH_NAMES, 1)
        if any(full_name.startswith(beginning) for full_name in names.split())
    ]
    return months[0] if len(months) == 1 else None


def _from_match(match: re.Match[str]) -> WrittenDate | None:
    """Turn the groups of a pattern into numbers. A word that names no month gives None."""
    date = {}
    for field, text in match.groupdict().items():
        if not text:
            continue
        if field == "roman_quarter":
            date["quarter"] = _ROMAN_QUARTERS[text]
        elif field == "first_month":
            date["quarter"] = _FIRST_MONTHS_OF_QUARTERS[text[:3]]
        elif field == "month_name":
            month = month_number(text)
            if month is None:
                return None
            date["month"] = month
        elif field == "colon":
            date["colon"] = True
        else:
            date[field] = int(text)
    return date


@functools.lru_cache(maxsize=_REMEMBERED_DATES)
def _from_text(text: str) -> WrittenDate | None:
    """The date under the first pattern that gives one."""
    text = _WEEKDAY.sub("", _ANNOTATION.sub("", text.strip().lower()))
    for pattern in _PATTERNS:
        if (match := pattern.fullmatch(text)) and (date := _from_match(match)):
            return date
    return None


def parse_date(label: object) -> WrittenDate | None:
    """Read the numbers in a date object or in text. Anything else gives None.

    Examples:
        >>> from jaxre.tables.date_formats import parse_date
        >>> parse_date("Q3 1990")
        {'quarter': 3, 'year': 1990}
    """
    if isinstance(label, datetime.date) and label is not pd.NaT:
        return {"year": label.year, "month": label.month, "day": label.day}
    text = str(label)
    return None if _DECIMAL_NUMBER.fullmatch(text) else _from_text(text)
