"""Dates as people write them, and the check that they advance one period at a time."""

from __future__ import annotations

import datetime
import functools
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxre.errors import JaxreError, listed

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE_COLUMNS = ("date", "dates", "time", "period", "quarter", "month", "__index_level_0__")
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_YEAR, _GAP = r"(?P<year>[12]\d{3})", r"[ \-_:./]*"
_TIME = r"(?:[ t]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?(?:z|[+-]\d\d:?\d\d)?)?"
_NAME = r"(?P<name>[a-z]{3,9})\.?"
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}{_GAP}[qtk]{_GAP}0?(?P<quarter>[1-4])",
        rf"[qtk](?P<quarter>[1-4]){_GAP}{_YEAR}",
        rf"(?P<quarter>[1-4]){_GAP}[qt]{_GAP}{_YEAR}",
        rf"{_YEAR}{_GAP}(?P<roman>iv|i{{1,3}})",
        rf"{_YEAR}{_GAP}m{_GAP}(?P<month>\d\d?)",
        rf"{_YEAR}[:\-/](?P<part>\d\d?)",
        rf"(?P<part>\d\d?)[\-/]{_YEAR}",
        rf"{_YEAR}[ya]?",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_YEAR}[\-/. ]+(?P<month>\d\d?)[\-/. ]+(?P<day>\d\d?)\.?{_TIME}",
        rf"(?P<one>\d\d?)(?P<mark>[\-/.]) ?(?P<two>\d\d?)[\-/.] ?{_YEAR}{_TIME}",
        rf"(?:(?P<day>\d\d?){_GAP})?{_NAME}{_GAP}{_YEAR}",
        rf"{_NAME} (?P<day>\d\d?),? {_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}",
    )
]


def _fields(label: Any) -> dict[str, Any] | None:
    if isinstance(label, datetime.date) and label == label:
        return {"year": label.year, "month": label.month, "day": label.day}
    text = str(label).strip().lower()
    for pattern in _PATTERNS:
        if found := pattern.fullmatch(text):
            fields: dict[str, Any] = {k: int(v) if v.isdigit() else v for k, v in found.groupdict().items() if v}
            if "roman" in fields:
                fields["quarter"] = _ROMAN[fields["roman"]]
            if "name" in fields:
                if fields["name"][:3] not in _MONTHS:
                    return None
                fields["month"] = _MONTHS.index(fields["name"][:3]) + 1
            return fields
    return None


def is_date(label: Any) -> bool:
    return _fields(label) is not None


def _from_calendar(days: list[datetime.date]) -> list[pd.Period]:
    """Calendar days, at the frequency that the typical distance between them shows."""
    distances = sorted(abs((b - a).days) for a, b in itertools.pairwise(days) if a != b) or [91]
    typical = distances[(len(distances) - 1) // 2]
    for frequency, shortest, longest in (("W", 7, 7), ("M", 27, 33), ("Q", 87, 95), ("Y", 360, 370)):
        if shortest <= typical <= longest:
            return [pd.Period(day, frequency) for day in days]
    if typical == 1:
        return [pd.Period(day, "D") for day in days]
    raise JaxreError(
        f"The dates lie about {typical} days apart, which is no day, week, month, quarter or year. "
        "Give one row to each period, with empty cells for gaps."
    )


def _readings(rows: list[dict[str, Any]]) -> list[list[pd.Period]]:
    """Each way to read the dates: 01/02/1990 has two."""
    if all("quarter" in row for row in rows):
        return [[pd.Period(year=row["year"], quarter=row["quarter"], freq="Q") for row in rows]]
    if all("part" in row for row in rows):
        parts = [row["part"] for row in rows]
        if set(parts) <= {1, 2, 3, 4}:
            return _readings([{"year": row["year"], "quarter": row["part"]} for row in rows])
        return _readings([{"year": row["year"], "month": row["part"]} for row in rows])
    if all(row.keys() == {"year"} for row in rows):
        return [[pd.Period(year=row["year"], freq="Y") for row in rows]]
    readings = []
    for month, day in (("one", "two"), ("two", "one")) if "one" in rows[0] else (("month", "day"),):
        try:
            days = [datetime.date(row["year"], row[month], row.get(day, 1)) for row in rows]
            readings.append(_from_calendar(days))
        except (KeyError, ValueError):
            continue
        except JaxreError:
            if month == "month":
                raise
    return readings


def _first_break(periods: Sequence[pd.Period]) -> int | None:
    steps = (b.ordinal - a.ordinal for a, b in itertools.pairwise(periods))
    return next((i + 1 for i, step in enumerate(steps) if step != 1), None)


def require_consecutive(periods: Sequence[pd.Period], places: Sequence[str] | None = None) -> None:
    if (i := _first_break(periods)) is None:
        return
    before, here = periods[i - 1], periods[i]
    if here == before:
        fault = f"The date {here} is repeated. Keep one row for each period."
    elif here < before:
        fault = f"The dates run backwards: {here} follows {before}. Sort the rows from the oldest to the newest."
    else:
        fault = f"The dates skip from {before} to {here}. Add a row for {before + 1}, with empty cells for gaps."
    raise JaxreError(f"{places[i] if places else f'Row {i + 1} of the data'}: {fault}")


def as_periods(
    labels: Sequence[Any], places: Sequence[str] | None = None, consecutive: bool = True
) -> pd.PeriodIndex | None:
    """Labels as periods, by default `consecutive`; None if they are mostly no dates. `places` locate them in errors."""
    rows = [_fields(label) for label in labels]
    if 2 * rows.count(None) >= len(rows):
        return None
    if None in rows:
        i = rows.index(None)
        place = places[i] if places else f"Row {i + 1} of the data"
        raise JaxreError(f"{place}: '{labels[i]}' is not a date like the others. Write it as they are written.")
    readings = _readings([row for row in rows if row])
    where = f"{places[0]}: " if places else ""
    if not readings:
        raise JaxreError(
            f"{where}The dates from '{labels[0]}' on mix several forms, or do not exist. "
            "Write them all like 1990Q1, 1990M1 or 1990-01-31."
        )
    regular = [reading for reading in readings if _first_break(reading) is None]
    if len(regular) == 2 and regular[0] != regular[1]:
        # Macroeconomic data are not daily, which settles 01/01, 01/02, 01/03.
        regular = [reading for reading in regular if reading[0].freqstr != "D"]
        if len(regular) != 1:
            raise JaxreError(f"{where}In '{labels[0]}' either the day or the month may come first. Write 1990-01-31.")
    periods = regular[0] if regular else max(readings, key=lambda reading: _first_break(reading) or 0)
    if consecutive or (len(readings) > 1 and not regular):
        require_consecutive(periods, places)
    return pd.PeriodIndex(periods)


@functools.lru_cache(maxsize=16)
def _cached_periods(labels: tuple) -> pd.PeriodIndex | None:
    return as_periods(labels)


def _dates_in_a_column(table: pd.DataFrame) -> pd.PeriodIndex | None:
    """Those in the first column, or else in one that is named like a column of dates."""
    for i, (name, kind) in enumerate(table.dtypes.items()):
        may_hold_dates = i == 0 or str(name).strip().lower() in _DATE_COLUMNS
        if may_hold_dates and not pd.api.types.is_numeric_dtype(kind):
            dates = _cached_periods(tuple(table.iloc[:, i]))
            if dates is not None:
                return dates
    return None


def checked_index(table: pd.DataFrame) -> pd.Index:
    """The dates of a table, from its index or else from a column; an error unless they are consecutive."""
    index = table.index
    if isinstance(index, pd.PeriodIndex):
        if (index.asi8[1:] - index.asi8[:-1] != 1).any():
            require_consecutive(list(index))
        return index
    if pd.api.types.is_integer_dtype(index):
        if (dates := _dates_in_a_column(table)) is not None:
            return dates
        breaks = (index[1:] - index[:-1] != 1).nonzero()[0]
        if len(breaks):
            raise JaxreError(
                f"The data's index goes from {index[breaks[0]]} to {index[breaks[0] + 1]}, so rows were dropped or "
                "reordered. Keep each period's row, with NaN for gaps; if the order is right, use "
                "reset_index(drop=True)."
            )
        return index
    dates = _cached_periods(tuple(index))
    return index if dates is None else dates


def _is_labelled(column: object) -> bool:
    """Whether it is a Series whose index says more than the order of its rows."""
    return isinstance(column, pd.Series) and not column.index.equals(pd.RangeIndex(len(column)))


def _by_period(name: str, column: pd.Series) -> pd.Series:
    """The series with periods for its dates, however they were written. It may skip some, but not repeat one."""
    index = column.index
    if not isinstance(index, pd.PeriodIndex) and not pd.api.types.is_numeric_dtype(index):
        periods = as_periods(index, [f"The series '{name}'"] * len(index), consecutive=False)
        index = index if periods is None else periods
    if index.has_duplicates:
        raise JaxreError(f"The series '{name}' has {index[index.duplicated()][0]} twice. Keep one row for each period.")
    return column.set_axis(index)


def _calendar(index: pd.Index) -> str:
    if isinstance(index, pd.PeriodIndex):
        return f"dates of frequency {index.freqstr}"
    return "numbers" if pd.api.types.is_numeric_dtype(index) else "labels that are no dates"


def _common_index(labelled: Mapping[str, pd.Series]) -> pd.Index:
    """The periods that any of the series has, in order; an error if their labels cannot be compared."""
    indexes = {name: column.index for name, column in labelled.items()}
    (first, index), *others = indexes.items()
    for name, other in others:
        if _calendar(other) != _calendar(index):
            raise JaxreError(
                f"The series '{first}' is indexed by {_calendar(index)}, but '{name}' by {_calendar(other)}. "
                "Give them the same kind of dates."
            )
    if all(other.equals(index) for _, other in others):
        return index
    if not (isinstance(index, pd.PeriodIndex) or pd.api.types.is_numeric_dtype(index)):
        raise JaxreError(f"The series {listed(indexes)} have different labels, which are no dates. Give them dates.")
    return index.append([other for _, other in others]).unique().sort_values()


def joined(columns: Mapping[str, Any]) -> tuple[dict[str, Any], pd.Index | None]:
    """The columns on one index, with gaps where a series has no row; and that index, if any of them has labels.

    A column without labels can stand beside the others only if these all cover the same periods.
    """
    labelled = {name: _by_period(name, column) for name, column in columns.items() if _is_labelled(column)}
    series = {name: column for name, column in columns.items() if isinstance(column, pd.Series)}
    if not labelled:
        return dict(columns), None
    if all(pd.api.types.is_integer_dtype(column.index) for column in series.values()):
        labelled = series | labelled  # row numbers from zero are labels like any others
    index = _common_index(labelled)
    checked_index(pd.DataFrame(index=index))
    aligned = all(column.index.equals(index) for column in labelled.values())
    for name, column in columns.items():
        if name not in labelled and not (aligned and np.shape(column) == index.shape):
            raise JaxreError(
                f"The series '{name}' has no dates, and cannot be lined up with {listed(labelled)}, from "
                f"{index[0]} to {index[-1]}. Make it a Series with dates too."
            )
    return {**columns, **{name: column.reindex(index) for name, column in labelled.items()}}, index


def following(index: pd.Index, periods: int) -> pd.Index:
    """The labels of the periods after a sample."""
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=periods, name=index.name)
    last = index[-1] if pd.api.types.is_integer_dtype(index) else len(index) - 1
    return pd.RangeIndex(last + 1, last + 1 + periods, name=index.name)
