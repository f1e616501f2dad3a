"""Arrays as labelled tables. `attrs["kind"]` tells `jaxre.plot` what a table holds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd


def table(values: Any, kind: str, index: Any, **columns: Sequence[Any]) -> pd.DataFrame:
    """An array [row, ...] with one level of column labels for each further axis."""
    (name, labels), *more = columns.items()
    header = (
        pd.MultiIndex.from_product([list(level) for level in columns.values()], names=list(columns))
        if more
        else pd.Index(list(labels), name=name)
    )
    frame = pd.DataFrame(np.asarray(values).reshape(len(index), len(header)), index=index, columns=header)
    frame.attrs["kind"] = kind
    return frame


def horizons(periods: int, first: int = 0) -> pd.Index:
    return pd.RangeIndex(first, first + periods, name="period")
