"""What was understood of a data file, in words and as a table."""

from __future__ import annotations

import pandas as pd

from jaxre.errors import counted
from jaxre.tables.date_readings import PERIOD_NAMES, frequency_of

ASSUMPTIONS = "assumptions"
"""The key in a table's `attrs` under which `read_data` lists what it assumed."""


def period_name(table: pd.DataFrame) -> str:
    """What one row of a table is: a quarter, a month and so on; or without dates, a period."""
    return PERIOD_NAMES[frequency_of(table.index)] if isinstance(table.index, pd.PeriodIndex) else "period"


def span(table: pd.DataFrame) -> str:
    """The rows of a table in a phrase, like "9 quarters from 1998Q3 to 2000Q3"."""
    return f"{counted(len(table), period_name(table))} from {table.index[0]} to {table.index[-1]}"


def counted_from_one(table: pd.DataFrame) -> pd.DataFrame:
    """The table, with its rows numbered as Dynare numbers them if it has no dates."""
    return table if isinstance(table.index, pd.PeriodIndex) else table.set_axis(table.index + 1)


def _overview_of(series: pd.Series) -> dict[str, object]:
    """Where a series begins and ends, what it lacks in between, and the size of its values."""
    values = series.dropna()
    if values.empty:
        return {"values": 0, "gaps": 0}
    between = series.loc[values.index[0] : values.index[-1]]
    gaps = between.index[between.isna()]
    return {
        "from": str(values.index[0]),
        "to": str(values.index[-1]),
        "values": len(values),
        "gaps": len(gaps),
        "first gap": str(gaps[0]) if len(gaps) else None,
        "first value": values.iloc[0],
        "last value": values.iloc[-1],
        "min": values.min(),
        "max": values.max(),
    }


def overview(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each series. Its gaps are the periods without a value between its first and its last."""
    columns = ["from", "to", "values", "gaps", "first gap", "first value", "last value", "min", "max"]
    rows = [_overview_of(series) for _, series in table.items()]
    return pd.DataFrame(rows, index=table.columns, columns=columns)
