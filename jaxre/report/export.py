"""Tables as text, CSV and JSON. Users' names stay text in each."""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
import pandas as pd

Json: TypeAlias = "float | int | str | list[Json] | None"

_ROUNDING_NOISE = 1e-11  # anything smaller is printed as zero
_TOO_MANY_DIGITS = 1e9  # from here on, fixed decimals would widen the whole column

# A spreadsheet would run text that begins with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def number_text(value: object, decimals: int = 4) -> str:
    """A cell as text. A float has fixed decimals, unless they would hide it or it is huge."""
    if value is None:
        return ""
    if not isinstance(value, float | np.floating):
        return str(value)
    number = float(value)
    if math.isnan(number):
        return "NaN"
    would_be_hidden = _ROUNDING_NOISE < abs(number) < 10.0**-decimals
    if would_be_hidden or _TOO_MANY_DIGITS <= abs(number) < math.inf:
        return f"{number:.2e}"
    rounded = round(number, decimals) + 0.0  # adding zero turns -0.0 into 0.0
    return f"{rounded:.{decimals}f}"


def formatted(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    """The table with all cells as text. Effective sample sizes have no decimals."""
    text = table.astype(object).map(number_text, decimals=decimals)
    if "ess" in table.columns:
        text["ess"] = table["ess"].map(lambda value: number_text(value, 0))
    return text


def _never_a_formula(label: object) -> object:
    if isinstance(label, str) and label.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{label}"
    return label


def to_csv(table: pd.DataFrame, index: bool = True) -> str:
    """The table as CSV, with an apostrophe before any text that a spreadsheet would run as a formula."""
    safe = table.rename(index=_never_a_formula if index else None, columns=_never_a_formula)
    safe = safe.rename_axis(index=[_never_a_formula(name) for name in table.index.names])
    for j, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(j, safe.iloc[:, j].map(_never_a_formula))
    return safe.to_csv(index=index, lineterminator="\n")


def _json_value(value: object) -> Json:
    """A cell or a label in JSON's own types. A label of several levels becomes a list."""
    if value is None:
        return None
    if isinstance(value, tuple):
        return [_json_value(part) for part in value]
    if isinstance(value, float | np.floating):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, int | np.integer):
        return int(value)
    return str(value)


def to_json(table: pd.DataFrame) -> dict[str, Json]:
    """The table's "index", "columns" and "data" for strict JSON, in which a missing or infinite number is null."""
    return {
        "index": [_json_value(label) for label in table.index],
        "columns": [_json_value(label) for label in table.columns],
        "data": [_json_value(row) for row in table.itertuples(index=False, name=None)],
    }
