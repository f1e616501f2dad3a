"""A long table: each row holds one date of one series, as in SDMX, or in three columns of date, name and value.

A panel, with the dates once for each country and a column for each variable, is read in the same way.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import pandas as pd

from jaxre.data import headings
from jaxre.data.cell_values import Cell
from jaxre.data.date_columns import holds_evident_dates
from jaxre.data.grid import Column
from jaxre.data.labels import (
    is_multiplier,
    is_sdmx,
    label_columns,
    value_column,
    with_one_spelling,
    without_annotations,
)
from jaxre.data.naming import series_names
from jaxre.data.series import WrittenSeries, as_frame
from jaxre.data.source import Source
from jaxre.errors import JaxreError, counted, listed, warn

# A few rows can span many periods and series. This many values take 160 MB.
MAX_VALUES = 20_000_000
# A series with as many values, none of them in neighbouring periods, is of a lower frequency than the table.
_FEWEST_SPACED_VALUES = 3


def is_long(columns: Sequence[Column], periods: Sequence[pd.Period]) -> bool:
    """Whether a table, of which these are the columns beside the dates, has its series below one another.

    One repeated date does not make it so: that is a slip in a table with a column for each series.
    """
    values = value_column(columns)
    labels = label_columns(columns, values, periods)
    others = [
        column
        for column in columns
        if column is not values and column not in labels and column.holds_series and not holds_evident_dates(column)
    ]
    names_its_series = any(headings.names_the_subject(column.heading) for column in labels)
    if is_sdmx(values) or (values and names_its_series and not others):
        return True
    uses = Counter(periods)
    rows_with_shared_date = sum(count for count in uses.values() if count > 1)
    varying = [column for column in labels if len(set(column.cells)) > 1 and "" not in column.cells]
    if varying and 2 * rows_with_shared_date > len(periods):
        return True
    # The series share few dates or none, so it takes a heading like "country" to show that there are several.
    return any(
        headings.mentions(column.heading, headings.CODES) and len(set(column.cells)) < len(periods)
        for column in varying
    )


def _rows_of_each_series(
    labels: Sequence[Column], periods: Sequence[pd.Period], places: Sequence[str]
) -> list[dict[pd.Period, int]]:
    """For each combination of labels, the row of each of its periods."""
    rows: dict[tuple[Cell, ...], dict[pd.Period, int]] = defaultdict(dict)
    for row, period in enumerate(periods):
        rows_of_series = rows[tuple(column.cells[row] for column in labels)]
        if period in rows_of_series:
            raise JaxreError(
                f"{places[row]}: The date {period} is repeated from {places[rows_of_series[period]]}, and no column "
                "tells the two series apart. Keep one row for each series and period."
            )
        rows_of_series[period] = row
    return list(rows.values())


def _names(labels: Sequence[Column], first_rows: list[int], values: Sequence[Column], source: Source) -> list[str]:
    """The names of the series, column of values by column of values."""
    if len(first_rows) == 1:
        labels = [column for column in labels if headings.names_the_subject(column.heading)]
    if not labels:
        return [column.heading for column in values]
    names = series_names([one._replace(cells=[one.cells[row] for row in first_rows]) for one in labels], source)
    if len(values) > 1:
        names = [f"{column.heading}_{name}" for column in values for name in names]
    if "" in names or len(set(names)) < len(names):
        raise JaxreError(
            f"{source.name}: Not every series gets a name of its own from {listed(one.title for one in labels)}. "
            "Label every row."
        )
    return names


def _require_one_scale(columns: Sequence[Column], rows: dict[pd.Period, int], places: Sequence[str]) -> None:
    """Refuse a series that is partly in millions and partly in billions, or the like."""
    for column in filter(is_multiplier, columns):
        stated = [row for row in rows.values() if column.cells[row] != ""]
        for before, row in itertools.pairwise(stated):
            if column.cells[row] != column.cells[before]:
                raise JaxreError(
                    f"{places[row]}: '{column.heading}' changes from {column.cells[before]} to {column.cells[row]} "
                    "within a series. Bring its numbers to one scale."
                )


def _all_periods(periods: Sequence[pd.Period], count_of_series: int, source: Source) -> pd.PeriodIndex:
    """The periods from the first to the last. Offices leave out the rows of missing values, so those are gaps."""
    present = set(periods)
    first = min(present)
    last = max(present)
    if (last.ordinal - first.ordinal) * count_of_series > MAX_VALUES:
        raise JaxreError(
            f"{source.name}: {count_of_series} series from {first} to {last} pass the limit of {MAX_VALUES:,} values. "
            "Download fewer of them."
        )
    index = pd.period_range(first, last)
    if absent := [period for period in index if period not in present]:
        warn(
            f"{source.name}: No series has a row for {counted(len(absent), 'period')}, the first of which is "
            f"{absent[0]}. They are read as gaps."
        )
    return index


def _warn_of_lower_frequencies(table: pd.DataFrame, source: Source) -> None:
    """Name the series that have, say, quarters dated by their first month among the months of the others."""

    def is_spaced(name: str) -> bool:
        (rows,) = table[name].notna().to_numpy().nonzero()
        return len(rows) >= _FEWEST_SPACED_VALUES and math.gcd(*(rows - rows[0])) > 1

    if spaced := list(filter(is_spaced, table.columns)):
        warn(
            f"{source.name}: The dates of {listed(spaced)} lie further apart than the others, and the periods between "
            "are read as gaps. Bring the series to one frequency if that is not meant."
        )


def from_long_table(
    columns: Sequence[Column], periods: Sequence[pd.Period], places: Sequence[str], source: Source
) -> pd.DataFrame:
    """Set the series of a long table side by side.

    Args:
        columns: Those beside the dates.
        periods: The period of each row, in any order.
        places: The place of each row.
        source: The file.
    """
    headed = value_column(columns)
    labels = label_columns(columns, headed, periods)
    others = [column for column in columns if column.heading and column not in labels]
    labels = without_annotations(labels, periods)
    values = [headed] if headed else [one for one in others if one.holds_series and not holds_evident_dates(one)]
    if not values:
        raise JaxreError(f"{source.name}: No column beside the dates holds numbers. Check the delimiter.")
    source.assume(f"The table is long: each row holds one date of a series, in {listed(one.title for one in values)}.")
    unused = [column for column in columns if column not in values and column not in labels]
    labels = with_one_spelling(labels, periods, source)
    if titles := [column.title for column in unused if is_multiplier(column) or len(set(column.cells)) > 1]:
        source.assume(f"The values are taken as they stand, without regard to {listed(titles)}.")

    rows_by_series = _rows_of_each_series(labels, periods, places)
    for rows in rows_by_series:
        _require_one_scale(columns, rows, places)
    names = _names(labels, [min(rows.values()) for rows in rows_by_series], values, source)
    index = _all_periods(periods, len(names), source)

    series = []
    all_periods = list(index)
    for name, (column, rows) in zip(names, itertools.product(values, rows_by_series)):
        in_order = [rows.get(period) for period in all_periods]
        cells = ["" if row is None else column.cells[row] for row in in_order]
        series.append(WrittenSeries(name, cells, [source.name if row is None else places[row] for row in in_order]))
    table = as_frame(series, index, source)
    _warn_of_lower_frequencies(table, source)
    return table
