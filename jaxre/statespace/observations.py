"""A user's table, turned into the array that the filter reads."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from jax import Array

from jaxre.errors import JaxreError, did_you_mean, listed
from jaxre.linalg.arrays import as_array
from jaxre.linalg.tracing import is_traced


def _column_of(name: str, columns: list[Any], others: tuple[str, ...]) -> int:
    """An exact match wins; failing that, spaces around a name and its letter case do not count."""
    labels = [str(column).strip() for column in columns]
    exact = [i for i, label in enumerate(labels) if label == name]
    matches = exact or [i for i, label in enumerate(labels) if label.lower() == name.lower() and label not in others]
    if not matches:
        hint = did_you_mean(name, [label for label in labels if label not in others])
        raise JaxreError(f"The data have no series '{name}'.{hint} They have {listed(labels)}.")
    if len(matches) > 1:
        raise JaxreError(f"Several columns could be '{name}': {listed(labels[i] for i in matches)}. Keep one.")
    return matches[0]


def _numbers(column: Any, name: str) -> np.ndarray:
    try:
        return column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        import pandas as pd

        bad = column[pd.to_numeric(column, errors="coerce").isna() & column.notna()]
        where = f"'{bad.iloc[0]}' at {bad.index[0]}" if len(bad) else f"values of type {column.dtype}"
        raise JaxreError(f"The series '{name}' holds {where}, not a number. Mark a gap with NaN.") from None


def observations(data: Any, series: tuple[str, ...]) -> np.ndarray | Array:
    """[period, series], from a DataFrame or a dict by name, or from an array in the order of `series`."""
    if not series:
        raise JaxreError("The model has no observed variables. Name them in varobs, or in observables=.")
    if hasattr(data, "to_frame"):
        data = data.to_frame(data.name or series[0])
    if hasattr(data, "iloc"):
        from jaxre.statespace.dates import checked_index

        checked_index(data)
        columns = list(data.columns)
        for name, reason in data.attrs.get("left out", {}).items():
            if name in series and name not in columns:
                raise JaxreError(f"The series '{name}' was left out of the table: {reason}. Pad the shorter with NaN.")
        data = np.column_stack([_numbers(data.iloc[:, _column_of(s, columns, series)], s) for s in series])
    elif isinstance(data, Mapping):
        columns = list(data)
        data = [data[columns[_column_of(name, columns, series)]] for name in series]
        data = as_array("The data", data, len(series), None).T if is_traced(data) else _on_host(data).T
    elif isinstance(data, str) or hasattr(data, "__fspath__"):
        raise JaxreError(f"The data must be a table, not a file name. Use jaxre.read_data('{data}').")
    if not is_traced(data):
        data = _on_host(data)
    if data.ndim == 1 and len(series) == 1:
        data = data[:, None]
    if data.ndim != 2 or data.shape[1] != len(series) or not len(data):
        raise JaxreError(
            f"The data have shape {data.shape}, but they need a row for each period and a column for each of "
            f"{listed(series)}."
        )
    if not is_traced(data) and np.isinf(data).any():
        period, column = np.argwhere(np.isinf(data))[0]
        raise JaxreError(f"The series '{series[column]}' is infinite in row {period + 1}. Mark a gap with NaN.")
    return data.astype(float)


def _on_host(data: Any) -> np.ndarray:
    try:
        return np.asarray(data, float)
    except (TypeError, ValueError) as error:
        raise JaxreError("The data must be a table of numbers, with series of equal length.") from error


def row_labels(data: Any, periods: int) -> Any:
    """The dates of the data if they have any, and else the numbers of their rows."""
    import pandas as pd

    from jaxre.statespace.dates import checked_index

    if hasattr(data, "iloc"):
        return checked_index(pd.DataFrame(data))
    return pd.RangeIndex(periods, name="period")
