"""Why a table holds NaN. Whoever makes the table knows, and whoever shows it says so."""

from __future__ import annotations

from typing import TypeVar

import numpy as np
import pandas as pd

Table = TypeVar("Table", pd.DataFrame, pd.Series)

_REASON = "why_nan"
# For a table that has no reason of its own, by its kind.
_USUAL_REASONS = {
    "moments": "a variable with a unit root has no moments",
    "correlations": "a variable that has a unit root, or that no shock moves, has no correlations",
    "autocorrelations": "a variable that has a unit root, or that no shock moves, has no autocorrelations",
    "shares": "a variable that has a unit root, or that no shock moves by then, has no variance to divide",
    "roots": "this root is 0/0, since the equations do not determine all variables",
    "sweep": "the model has no unique solution at this point; see its status",
}


def explained(table: Table, reason: str) -> Table:
    """The table, which now carries the reason for any NaN in it. That is a clause without a full stop."""
    table.attrs[_REASON] = reason
    return table


def why_nan(table: pd.DataFrame | pd.Series) -> str | None:
    """The sentence to stand beside a table that holds NaN. A cell that does not apply holds None, and needs none."""
    reason = table.attrs.get(_REASON) or _USUAL_REASONS.get(table.attrs.get("kind"))
    missing = table.to_numpy()[table.isna().to_numpy()] if reason else np.zeros(0)
    return f"NaN: {reason}." if any(cell is not None for cell in missing) else None
