"""Tables that print rounding errors as zero. One such error, like 2e-30, would widen its whole column.

The values stay as they are, since a tiny number may be a true one in awkward units.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxre.tables.missing import Table

ROUNDING_NOISE = 1e-13


def _to_print(table: Table) -> Table:
    """A plain copy with zeros in place of the noise."""
    if isinstance(table, pd.Series):
        plain = pd.Series(table)
        return plain.mask(plain.abs() < ROUNDING_NOISE, 0.0) if plain.dtype == float else plain
    frame = pd.DataFrame(table).copy()
    for j in range(frame.shape[1]):
        frame.isetitem(j, _to_print(frame.iloc[:, j]).array)
    return frame


class QuietSeries(pd.Series):
    """A Series that prints so."""

    @property
    def _constructor(self) -> type[QuietSeries]:
        return QuietSeries

    def __repr__(self) -> str:
        return repr(_to_print(self))


class QuietFrame(pd.DataFrame):
    """A DataFrame that prints so, and whose parts do."""

    @property
    def _constructor(self) -> type[QuietFrame]:
        return QuietFrame

    @property
    def _constructor_sliced(self) -> type[QuietSeries]:
        return QuietSeries

    def to_string(self, *arguments: object, **keywords: object) -> str | None:
        """As in pandas, whose `repr` calls it."""
        return _to_print(self).to_string(*arguments, **keywords)

    def _repr_html_(self) -> str | None:
        return _to_print(self)._repr_html_()


def quietly(table: Table) -> Table:
    """A table of floats as one of those, if it holds numbers that are tiny by themselves and beside its largest."""
    sizes = np.abs(table.to_numpy())
    largest = sizes[np.isfinite(sizes)].max(initial=0.0)
    if not ((sizes > 0) & (sizes < ROUNDING_NOISE * min(largest, 1.0))).any() or largest < ROUNDING_NOISE**0.5:
        return table
    return QuietSeries(table) if isinstance(table, pd.Series) else QuietFrame(table)
