"""Series that each have their own dates, lined up on one index."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from jaxre.aliases import AnyArray
from jaxre.errors import JaxreError, listed
from jaxre.tables.dates import as_periods, checked_index

Column: TypeAlias = "pd.Series | AnyArray | Sequence[float]"


def _is_labelled(column: Column) -> bool:
    """Tell whether a column is a Series whose index says more than the order of its rows."""
    if not isinstance(column, pd.Series):
        return False
    series: pd.Series = column
    return not series.index.equals(pd.RangeIndex(len(series)))


def _is_ordered_in_time(index: pd.Index) -> bool:
    """Tell whether the labels are periods or numbers, which can be sorted as they are."""
    return isinstance(index, pd.PeriodIndex) or pd.api.types.is_numeric_dtype(index)


def _by_period(name: str, column: pd.Series) -> pd.Series:
    """Give a series periods for its dates, however they were written. It may skip some, but not repeat one."""
    index = column.index
    if not _is_ordered_in_time(index):
        periods = as_periods(index, [f"The series '{name}'"] * len(index), consecutive=False)
        if periods is not None:
            index = periods
    if index.has_duplicates:
        repeated = index[index.duplicated()][0]
        raise JaxreError(f"The series '{name}' has {repeated} twice. Keep one row for each period.")
    return column.set_axis(index)


def _kind_of_labels(index: pd.Index) -> str:
    """Say in words what an index holds. Two indexes can be joined only if the words are the same."""
    if isinstance(index, pd.PeriodIndex):
        return f"dates of frequency {index.freqstr}"
    if pd.api.types.is_numeric_dtype(index):
        return "numbers"
    return "labels that are no dates"


def _common_index(labelled: Mapping[str, pd.Series]) -> pd.Index:
    """Collect the periods that any of the series has, in order. Raise if their labels cannot be compared."""
    first_name, *other_names = labelled
    index = labelled[first_name].index
    others = {name: labelled[name].index for name in other_names}
    for name, other in others.items():
        if _kind_of_labels(other) != _kind_of_labels(index):
            raise JaxreError(
                f"The series '{first_name}' is indexed by {_kind_of_labels(index)}, but '{name}' by "
                f"{_kind_of_labels(other)}. Give them the same kind of dates."
            )
    if all(other.equals(index) for other in others.values()):
        return index
    if not _is_ordered_in_time(index):
        raise JaxreError(f"The series {listed(labelled)} have different labels, which are no dates. Give them dates.")
    return index.append(list(others.values())).unique().sort_values()


def _require_place_for_unlabelled(
    columns: Mapping[str, Column], labelled: Mapping[str, pd.Series], index: pd.Index
) -> None:
    """Refuse a column without labels, unless it and all the labelled ones cover the same periods."""
    aligned = all(column.index.equals(index) for column in labelled.values())
    for name, column in columns.items():
        if name not in labelled and not (aligned and np.shape(column) == index.shape):
            raise JaxreError(
                f"The series '{name}' has no dates, and cannot be lined up with {listed(labelled)}, from "
                f"{index[0]} to {index[-1]}. Make it a Series with dates too."
            )


def joined(columns: Mapping[str, Column]) -> tuple[dict[str, Column], pd.Index | None]:
    """Put the columns on one index of consecutive periods, with gaps where a series has no row.

    Returns:
        The columns, and that index. If none of them has labels they stay as they are, and the index is None.
    """
    labelled = {name: _by_period(name, column) for name, column in columns.items() if _is_labelled(column)}
    if not labelled:
        return dict(columns), None
    series: dict[str, pd.Series] = {name: column for name, column in columns.items() if isinstance(column, pd.Series)}
    if all(pd.api.types.is_integer_dtype(column.index) for column in series.values()):
        labelled = series | labelled  # row numbers from zero are labels like any others

    index = _common_index(labelled)
    checked_index(pd.DataFrame(index=index))
    _require_place_for_unlabelled(columns, labelled, index)
    reindexed = {name: column.reindex(index) for name, column in labelled.items()}
    return {**columns, **reindexed}, index
