"""A user's table, turned into the array that the filter reads.

Whatever has names is read by name, and whatever has dates is joined by date. Only a bare array is
read by position.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array

from jaxre.errors import JaxreError, did_you_mean, listed, warn
from jaxre.linalg.arrays import as_array
from jaxre.linalg.tracing import is_traced

if TYPE_CHECKING:
    import pandas as pd

# A table or a column of any library. They share no type, so each is known by its attributes.
Table = Any
Column = Any


def _column_of(name: str, columns: Sequence[object], others: Sequence[str]) -> int:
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


def _numbers(column: pd.Series, name: str) -> np.ndarray:
    """The column in float64, with NaN for its gaps; an error that shows the first cell which is no number."""
    try:
        return column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        import pandas as pd

        bad = column[pd.to_numeric(column, errors="coerce").isna() & column.notna()]
        where = f"'{bad.iloc[0]}' at {bad.index[0]}" if len(bad) else f"values of type {column.dtype}"
        raise JaxreError(f"The series '{name}' holds {where}, not a number. Mark a gap with NaN.") from None


def unmasked(values: Column) -> Column:
    """NaN in the masked cells of a masked array, which NumPy would otherwise read like any others."""
    if isinstance(values, np.ma.MaskedArray) and values.dtype.kind in "fiub":
        return np.ma.filled(values.astype(float), np.nan)
    return values


def _on_host(data: Table) -> np.ndarray:
    try:
        return np.asarray(unmasked(data), float)
    except (TypeError, ValueError) as error:
        raise JaxreError("The data must be a table of numbers, with series of equal length.") from error


def _column_names(data: Table) -> list[str]:
    """Those of an Arrow table, of a structured array, or of a frame like Polars's; none for a bare array."""
    if hasattr(data, "collect"):
        raise JaxreError("The data are a query that has not run yet. Pass data.collect().")
    if hasattr(data, "column_names"):
        return list(data.column_names)
    fields = getattr(getattr(data, "dtype", None), "names", None)
    return list(fields or getattr(data, "columns", ()))


def _from_labelled_array(array: Table, series: Sequence[str]) -> Table:
    """An xarray DataArray as a pandas table, with the series along whichever dimension names them."""
    if array.ndim not in (1, 2):
        return array.values
    table = array.to_pandas()
    if array.ndim == 1:
        return table
    wanted = {name.lower() for name in series}
    if wanted & {str(label).strip().lower() for label in table.index}:
        return table.T
    if array.dims[1] not in array.indexes and table.shape[1] == len(series):
        table.columns = list(series)
    return table


def _is_text_or_dates(column: Column) -> bool:
    """Whether an entry of a dict could hold the dates of the others."""
    is_column = isinstance(column, list | tuple) or len(getattr(column, "shape", ())) == 1
    if not is_column or isinstance(column, Array) or not len(column):
        return False
    first = column[0] if isinstance(column, list | tuple) else np.asarray(column)[0]
    return isinstance(first, str | np.datetime64) or hasattr(first, "year")


def _from_mapping(data: Mapping[Any, Column], series: Sequence[str]) -> Table:
    """The observed entries of a dict or an xarray Dataset: a DataFrame if there are dates, and else an array."""
    keys = list(data)
    columns = {name: unmasked(data[keys[_column_of(name, keys, series)]]) for name in series}
    columns = {
        name: column.to_series() if hasattr(column, "dims") and column.ndim == 1 else column
        for name, column in columns.items()
    }
    if any(hasattr(column, "iloc") and column.ndim == 1 for column in columns.values()):
        from jaxre.tables.dates import joined

        columns, index = joined(columns)
    else:
        index = None
    if is_traced(columns):
        values = [column if is_traced(column) else _on_host(column) for column in columns.values()]
        return as_array("The data", values, len(series), None).T
    array = _on_host([_numbers(c, name) if hasattr(c, "iloc") and c.ndim == 1 else c for name, c in columns.items()]).T
    labels = [key for key in keys if key not in series and _is_text_or_dates(data[key])]
    labels = [key for key in labels if len(data[key]) == len(array)]
    if array.ndim != 2 or (index is None and not labels):
        return array

    import pandas as pd

    beside = {key: np.asarray(data[key]) for key in labels}
    return pd.DataFrame(beside | dict(zip(series, array.T)), index=index)


def _as_table(data: Table, series: Sequence[str]) -> Table:
    """A pandas DataFrame if the data have dates or named columns, and else an array in the order of `series`."""
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise JaxreError(f"The data must be a table, not a file name. Use jaxre.read_data('{data}').")
    if isinstance(data, Mapping):
        return _from_mapping(data, series)
    if hasattr(data, "dims"):
        data = _from_labelled_array(data, series)
    if hasattr(data, "to_frame") and not hasattr(data, "columns"):
        data = data.to_frame(data.name or series[0])
    if hasattr(data, "iloc") or not (names := _column_names(data)):
        return data

    import pandas as pd

    return pd.DataFrame({name: np.asarray(unmasked(data[name])) for name in names})


def _from_frame(table: pd.DataFrame, series: Sequence[str]) -> np.ndarray:
    from jaxre.tables.dates import checked_index

    checked_index(table)
    columns = list(table.columns)
    for name, reason in table.attrs.get("left out", {}).items():
        if name in series and name not in columns:
            raise JaxreError(f"The series '{name}' was left out of the table: {reason}. Pad the shorter with NaN.")
    return np.column_stack([_numbers(table.iloc[:, _column_of(name, columns, series)], name) for name in series])


def _check_values(values: np.ndarray, series: Sequence[str]) -> None:
    """Refuse infinite values, and name the series that are nothing but gaps."""
    if np.isinf(values).any():
        period, column = np.argwhere(np.isinf(values))[0]
        raise JaxreError(f"The series '{series[column]}' is infinite in row {period + 1}. Mark a gap with NaN.")
    if empty := [name for name, column in zip(series, values.T) if np.isnan(column).all()]:
        warn(
            f"The data hold no value at all for {listed(empty)}, so the result rests on the other series alone. "
            "Check the column and its dates, or take it out of the observables."
        )


def observations(data: Table, series: tuple[str, ...]) -> np.ndarray | Array:
    """The data as a new array [period, series], with NaN for gaps.

    Args:
        data: A table with named columns (pandas, Polars, Arrow, xarray, a structured array or a dict),
            or an array in the order of `series`.
        series: The names of the observed variables.
    """
    if not series:
        raise JaxreError("The model has no observed variables. Name them in varobs, or in observables=.")
    table = _as_table(data, series)
    if hasattr(table, "iloc"):
        table = _from_frame(table, series)
    values = table if is_traced(table) else _on_host(table)
    if values.ndim == 1 and len(series) == 1:
        values = values[:, None]
    if values.ndim != 2 or values.shape[1] != len(series) or not len(values):
        raise JaxreError(
            f"The data have shape {values.shape}, but they need a row for each period and a column for each of "
            f"{listed(series)}."
        )
    if not is_traced(values):
        _check_values(values, series)
    return values.astype(float)


def row_labels(data: Table, periods: int, series: Sequence[str] = ()) -> pd.Index:
    """The dates of the data if they have any, and else the numbers of their rows.

    `series` are the observed ones. Without them, every dated entry of a dict counts.
    """
    import pandas as pd

    from jaxre.tables.dates import checked_index

    if not series and isinstance(data, Mapping):
        series = [str(key) for key in data if hasattr(data[key], "iloc") or hasattr(data[key], "dims")]
    if series or not isinstance(data, Mapping):
        table = _as_table(data, series or ["series"])
        if isinstance(table, pd.DataFrame) and len(table) == periods:
            return checked_index(table)
    return pd.RangeIndex(periods, name="period")
