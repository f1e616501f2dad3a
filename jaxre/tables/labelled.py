"""Arrays as labelled tables. `attrs["kind"]` tells `jaxre.plot` what a table holds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from jaxre.aliases import ArrayLike
from jaxre.tables.names import NO_TEX_NAMES, TexNames
from jaxre.tables.noise import quietly

Labels: TypeAlias = "pd.Index | Sequence[object]"


def _header(levels: Mapping[str, Labels]) -> pd.Index:
    """Make the column labels: a plain index for one level, and all combinations for several."""
    if len(levels) > 1:
        return pd.MultiIndex.from_product([list(labels) for labels in levels.values()], names=list(levels))
    [(name, labels)] = levels.items()
    return pd.Index(list(labels), name=name)


def table(values: ArrayLike, kind: str, index: Labels, tex: TexNames = NO_TEX_NAMES, **columns: Labels) -> pd.DataFrame:
    """Label an array [row, ...], with one level of column labels for each further axis.

    Args:
        values: The numbers.
        kind: What they are, such as "responses". It is kept in `attrs["kind"]`.
        index: The labels of the rows.
        tex: The symbols for any names among the labels. They are kept in `attrs["tex"]`.
        columns: The labels along each further axis, in the order of the axes, under the name of the level.
    """
    header = _header(columns)
    cells = np.asarray(values).reshape(len(index), len(header))
    frame = pd.DataFrame(cells, index=index, columns=header)
    frame = quietly(frame) if cells.dtype == float else frame
    frame.attrs["kind"] = kind
    return with_tex(frame, tex)


def with_tex(frame: pd.DataFrame | pd.Series, tex: TexNames) -> pd.DataFrame | pd.Series:
    """The table, whose plots and LaTeX will now show these symbols."""
    if tex:
        frame.attrs["tex"] = tex
    return frame


def horizons(periods: int, first: int = 0) -> pd.Index:
    """Number the rows of a path that has no dates."""
    return pd.RangeIndex(first, first + periods, name="period")
