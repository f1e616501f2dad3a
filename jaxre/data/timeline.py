"""From the dates in a file to its periods: one frequency, from the oldest to the newest."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from jaxre.data.cell_values import Cell
from jaxre.data.source import Source
from jaxre.errors import JaxreError, counted, warn
from jaxre.tables.date_formats import WrittenDate, parse_date
from jaxre.tables.date_readings import PERIOD_NAMES
from jaxre.tables.dates import read_dates, require_consecutive

# Where a file has several frequencies, the first of these is read. Most models are quarterly.
_PREFERRED_FREQUENCIES = "QMYD"
# Midnight on the first of a month, east of Greenwich, is the evening of the day before in UTC.
_EVE_OF_A_MONTH_IN_UTC = re.compile(r"\d{4}-\d\d-(2[89]|3[01])[T ](1\d|2[0-3]):[03]0(:00(\.0+)?)?(Z| UTC|\+00:?00)")


def _written_frequency(date: WrittenDate) -> str:
    """The frequency that the form of a date suggests. Days and months may yet stand for longer periods."""
    if "quarter" in date:
        return "Q"
    if "day" in date or "first" in date:
        return "D"
    return "Y" if date.keys() == {"year"} else "M"


def _rows_by_frequency(labels: Sequence[Cell]) -> dict[str, list[int]]:
    """The rows of each frequency, if the file gives the same years at several, as the ONS and the IMF do.

    Otherwise the result is empty. A stray date of another form is a slip, and must not lose its row.
    """
    rows = defaultdict(list)
    years = defaultdict(set)
    for row, label in enumerate(labels):
        date = parse_date(label)
        if date is None:
            return {}
        rows[_written_frequency(date)].append(row)
        years[_written_frequency(date)].add(date["year"])
    overlap = any(len(one & other) > 0 for one, other in itertools.combinations(years.values(), 2))
    has_stray_date = any(len(rows[frequency]) == 1 for frequency in rows if frequency != "Y")
    days_go_on_from_months = rows.keys() == {"D", "M"} and len(rows["D"]) <= len(rows["M"])
    return rows if overlap and not has_stray_date and not days_go_on_from_months else {}


def _rows_of_one_frequency(labels: Sequence[Cell], source: Source) -> Sequence[int]:
    """All rows; or in a file of several frequencies, those of the one that was asked for, or else preferred."""
    rows = _rows_by_frequency(labels)
    if not rows:
        return range(len(labels))
    chosen = source.frequency if source.frequency in rows else next(f for f in _PREFERRED_FREQUENCIES if f in rows)
    others = {frequency: len({labels[i] for i in rows[frequency]}) for frequency in rows if frequency != chosen}
    left_out = " and ".join(counted(count, PERIOD_NAMES[frequency]) for frequency, count in others.items())
    sentence = f"The file has several frequencies. Its {PERIOD_NAMES[chosen]}s are read, and {left_out} left out."
    if source.frequency:
        source.assume(sentence)
    else:
        warn(f"{source.name}: {sentence} Choose with {' or '.join(f'frequency={f!r}' for f in rows)}.")
    return rows[chosen]


def periods_by_row(labels: Sequence[Cell], places: Sequence[str], source: Source) -> dict[int, pd.Period]:
    """The period of each row, in the order of the file. Only rows of another frequency are missing.

    Raises:
        JaxreError: If a label is no date, or the dates are ambiguous or not of the caller's frequency.
    """
    rows = _rows_of_one_frequency(labels, source)
    reading = read_dates([labels[i] for i in rows], [places[i] for i in rows], source.frequency)
    if source.frequency not in (None, reading.frequency):
        raise JaxreError(
            f"{source.name}: The dates are {PERIOD_NAMES[reading.frequency]}s, but frequency='{source.frequency}' "
            "was given. That option only chooses among the dates of a file; convert the table with pandas's resample."
        )
    for sentence in reading.assumptions:
        source.assume(sentence)
    if reading.doubt:
        warn(f"{places[rows[0]]}: {reading.doubt}")
    if all(_EVE_OF_A_MONTH_IN_UTC.fullmatch(str(labels[i])) for i in rows):
        warn(
            f"{places[rows[0]]}: '{labels[rows[0]]}' is read as {reading.periods[0]}, but may be midnight of the next "
            "day in another time zone. If so, every date is one period early: write the dates without times."
        )
    return dict(zip(rows, reading.periods))


def oldest_first(periods: dict[int, pd.Period], places: Sequence[str], source: Source) -> dict[int, pd.Period]:
    """Sort the rows of a table that has each period once.

    Raises:
        JaxreError: If a period is repeated or skipped.
    """
    as_written = list(periods)
    rows = sorted(periods, key=lambda row: periods[row].ordinal)
    require_consecutive([periods[row] for row in rows], [places[row] for row in rows])
    if rows != as_written and rows == as_written[::-1]:
        source.assume("The dates run from the newest to the oldest, so their order is reversed.")
    elif rows != as_written:
        misplaced = next(row for row, due in zip(as_written, rows) if row != due)
        warn(
            f"{places[misplaced]}: The dates are out of order from {periods[misplaced]} on, and have been sorted. "
            "Check that none is mistyped."
        )
    return {row: periods[row] for row in rows}
