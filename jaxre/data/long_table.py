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
from jaxre.data.cell_values import Cell, is_number, most, without_gaps
from jaxre.data.date_columns import holds_evident_dates
from jaxre.data.grid import Column
from jaxre.data.naming import series_names
from jaxre.data.series import WrittenSeries, as_frame
from jaxre.data.source import Source
from jaxre.errors import JaxreError, counted, listed, warn

# A few rows can span many periods and series. This many values take 160 MB.
MAX_VALUES = 20_000_000
# A series with as many values, none of them in neighbouring periods, is of a lower frequency than the table.
_FEWEST_SPACED_VALUES = 3


def _value_column(columns: Sequence[Column]) -> Column | None:
    """The column that is headed as the one with the observations. SDMX's own heading goes before the others."""
    headed = [column for column in columns if headings.plain(column.heading) in headings.VALUES]
    return min(headed, key=lambda column: not _is_sdmx(column), default=None)


def _is_sdmx(values: Column | None) -> bool:
    return values is not None and headings.plain(values.heading) == headings.SDMX_VALUE


def _is_label(column: Column) -> bool:
    """Whether a column could say which series a row belongs to."""
    entries = without_gaps(column.cells)
    if headings.is_attribute(column.heading) or holds_evident_dates(column):
        return False
    if not entries:
        return False
    if not most(entries, is_number):
        return True
    return headings.mentions(column.heading, headings.CODES) and all(str(cell).isdigit() for cell in entries)


def _sdmx_dimensions(columns: Sequence[Column], values: Column) -> list[Column]:
    """The columns that SDMX puts before the dates and the values. There are none if they have been rearranged."""
    before = [column for column in columns if column.position < values.position]
    dates_come_before = len(before) < values.position
    labels_follow_dates = any(_is_label(column) for j, column in enumerate(before) if column.position > j)
    if not dates_come_before or labels_follow_dates:
        return []
    return [
        column for column in before if not headings.is_attribute(column.heading) and not holds_evident_dates(column)
    ]


def _label_columns(columns: Sequence[Column], values: Column | None) -> list[Column]:
    """The columns that together say which series a row belongs to."""
    dimensions = _sdmx_dimensions(columns, values) if values and _is_sdmx(values) else []
    if any(len(set(column.cells)) > 1 or headings.names_the_subject(column.heading) for column in dimensions):
        return dimensions
    return [column for column in columns if column is not values and _is_label(column) and not _is_multiplier(column)]


def _is_multiplier(column: Column) -> bool:
    return headings.mentions(column.heading, headings.MULTIPLIERS)


def is_long(columns: Sequence[Column], periods: Sequence[pd.Period]) -> bool:
    """Whether a table, of which these are the columns beside the dates, has its series below one another.

    One repeated date does not make it so: that is a slip in a table with a column for each series.
    """
    values = _value_column(columns)
    labels = _label_columns(columns, values)
    others = [column for column in columns if column is not values and column not in labels and column.holds_series]
    names_its_series = any(headings.names_the_subject(column.heading) for column in labels)
    if _is_sdmx(values) or (values and names_its_series and not others):
        return True
    uses = Counter(periods)
    rows_with_shared_date = sum(count for count in uses.values() if count > 1)
    labels_vary = any(len(set(column.cells)) > 1 and "" not in column.cells for column in labels)
    return labels_vary and 2 * rows_with_shared_date > len(periods)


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


def _warn_of_misspelt_labels(labels: Sequence[Column], source: Source) -> None:
    """Point out labels that differ only in case or in a final point. One series may have been split in two."""
    for column in labels:
        spellings = defaultdict(list)
        for label in dict.fromkeys(column.cells):
            spellings[str(label).casefold().rstrip(".")].append(label)
        if alike := next((group for group in spellings.values() if len(group) > 1), None):
            warn(
                f"{source.name}: In '{column.title}', {listed(alike)} are taken for different labels. "
                "Spell them alike if they are one."
            )


def _require_one_scale(columns: Sequence[Column], rows: dict[pd.Period, int], places: Sequence[str]) -> None:
    """Refuse a series that is partly in millions and partly in billions, or the like."""
    for column in filter(_is_multiplier, columns):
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
    headed = _value_column(columns)
    labels = _label_columns(columns, headed)
    others = [column for column in columns if column.heading and column not in labels]
    values = [headed] if headed else [one for one in others if one.holds_series and not holds_evident_dates(one)]
    if not values:
        raise JaxreError(f"{source.name}: No column beside the dates holds numbers. Check the delimiter.")
    source.assume(f"The table is long: each row holds one date of a series, in {listed(one.title for one in values)}.")
    unused = [column for column in columns if column not in values and column not in labels]
    if titles := [column.title for column in unused if _is_multiplier(column) or len(set(column.cells)) > 1]:
        source.assume(f"The values are taken as they stand, without regard to {listed(titles)}.")

    rows_by_series = _rows_of_each_series(labels, periods, places)
    for rows in rows_by_series:
        _require_one_scale(columns, rows, places)
    names = _names(labels, [min(rows.values()) for rows in rows_by_series], values, source)
    _warn_of_misspelt_labels(labels, source)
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
