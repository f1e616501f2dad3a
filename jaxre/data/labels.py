"""Which column of a long table holds the values, and which say what series a row belongs to."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

import pandas as pd

from jaxre.data import headings
from jaxre.data.cell_values import is_number, most, without_gaps
from jaxre.data.date_columns import holds_evident_dates
from jaxre.data.grid import Column
from jaxre.data.source import Source
from jaxre.errors import listed, warn

_MONTHS_IN_A_YEAR = 12


def value_column(columns: Sequence[Column]) -> Column | None:
    """The column that is headed as the one with the observations. SDMX's own heading goes before the others."""
    headed = [column for column in columns if headings.plain(column.heading) in headings.VALUES]
    return min(headed, key=lambda column: not is_sdmx(column), default=None)


def is_sdmx(values: Column | None) -> bool:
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


def _tell_apart(labels: Sequence[Column], periods: Sequence[pd.Period]) -> bool:
    """Whether all rows of one date differ in these columns."""
    return len(set(zip(periods, *(column.cells for column in labels)))) == len(periods)


def _numbers_the_series(column: Column, periods: Sequence[pd.Period]) -> bool:
    """Whether a column of whole numbers, under any heading, is like the codes of the countries in a panel.

    Beside years, small numbers may as well count the quarters or months.
    """
    if not all(str(cell).isdecimal() for cell in column.cells) or headings.is_attribute(column.heading):
        return False
    codes = {int(str(cell)) for cell in column.cells}
    may_be_parts_of_years = periods[0].freqstr[0] == "Y" and max(codes) <= _MONTHS_IN_A_YEAR
    fills_the_panel = 2 * max(len(codes), len(set(periods))) <= len(periods)
    return fills_the_panel and not may_be_parts_of_years and _tell_apart([column], periods)


def label_columns(columns: Sequence[Column], values: Column | None, periods: Sequence[pd.Period]) -> list[Column]:
    """The columns that together say which series a row belongs to."""
    dimensions = _sdmx_dimensions(columns, values) if values and is_sdmx(values) else []
    if any(len(set(column.cells)) > 1 or headings.names_the_subject(column.heading) for column in dimensions):
        return dimensions
    candidates = [column for column in columns if column is not values and not is_multiplier(column)]
    labels = list(filter(_is_label, candidates))
    if _tell_apart(labels, periods):
        return labels
    return (
        labels + [column for column in candidates if column not in labels and _numbers_the_series(column, periods)][:1]
    )


def without_annotations(labels: list[Column], periods: Sequence[pd.Period]) -> list[Column]:
    """The labels, less those that only mark some rows or number all of them, and would cut a series into pieces.

    Such a column stays if two rows of one date differ in nothing else.
    """
    for column in list(labels):
        numbers_the_rows = len(set(column.cells)) == len(periods) > len(set(periods)) > 1
        is_announced = headings.mentions(column.heading, headings.CODES) or headings.names_the_subject(column.heading)
        marks_some_rows = "" in column.cells and not is_announced
        if not (numbers_the_rows or marks_some_rows):
            continue
        others = [other for other in labels if other is not column]
        if _tell_apart(others, periods):
            labels = others
    return labels


def is_multiplier(column: Column) -> bool:
    return headings.mentions(column.heading, headings.MULTIPLIERS)


def with_one_spelling(labels: list[Column], periods: Sequence[pd.Period], source: Source) -> list[Column]:
    """The labels, with the commonest spelling for those that differ only in case or in a final point.

    Spellings that share a date stand for different series, and stay.
    """
    for column in list(labels):
        spellings = defaultdict(list)
        for label, _ in Counter(column.cells).most_common():
            spellings[str(label).casefold().rstrip(".")].append(label)
        alike = next((group for group in spellings.values() if len(group) > 1), None)
        if alike is None:
            continue
        usual = {label: group[0] for group in spellings.values() for label in group}
        respelt = column._replace(cells=[usual[label] for label in column.cells])
        changed = [respelt if other is column else other for other in labels]
        if _tell_apart(changed, periods):
            labels = changed
            warn(
                f"{source.name}: In '{column.title}', {listed(alike)} are taken for one label. "
                "Rename one if they are different."
            )
    return labels


def _carried_down(column: Column) -> Column:
    """The column with the cell above in each empty one."""
    cells = column.cells[:1]
    for cell in column.cells[1:]:
        cells.append(cells[-1] if cell == "" else cell)
    return column._replace(cells=cells)


def with_labels_carried_down(columns: list[Column], periods: Sequence[pd.Period], source: Source) -> list[Column]:
    """The columns with a label in every row, if only the first row of each series has one, as with merged cells."""
    labels = [column for column in columns if _is_label(column)]
    sparse = [column for column in labels if "" in column.cells and column.cells[0] != ""]
    if not sparse or _tell_apart(labels, periods):
        return columns
    filled = {column.position: _carried_down(column) for column in sparse}
    if not _tell_apart([filled.get(column.position, column) for column in labels], periods):
        return columns
    source.assume(f"An empty cell in {listed(column.title for column in sparse)} repeats the label above it.")
    return [filled.get(column.position, column) for column in columns]
