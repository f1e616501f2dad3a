"""Where the rows of a table lie on a horizontal axis, and what that axis says."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxre.report.grid import Numbers, Panel
from jaxre.report.labels import on_one_line, plain

_MIN_YEARS_ON_AN_AXIS = 3  # a shorter sample would get too few ticks, so its periods are named
_DAYS_IN_A_YEAR = 365.25


class TimeAxis(NamedTuple):
    """The position of each row, the axis's label, and the rows themselves where the ticks name them."""

    positions: Numbers
    label: str
    named_rows: pd.Index | None = None

    def name_of(self, position: int) -> str:
        """The text of the tick at a whole number."""
        assert self.named_rows is not None
        return on_one_line(plain(self.named_rows[position])) if 0 <= position < len(self.named_rows) else ""

    def panel(self, title: str) -> Panel:
        """An empty panel along this axis."""
        is_wide = np.ptp(self.positions) >= 2 or np.all(self.positions % 1 == 0)
        return Panel(title, counts_periods=bool(is_wide), name_of=None if self.named_rows is None else self.name_of)

    def apply_to(self, ax: Axes) -> None:
        """Make it the horizontal axis of a wide panel."""
        if self.named_rows is not None:
            ax.xaxis.set_major_formatter(lambda position, _: self.name_of(round(position)))
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
        ax.margins(x=0.01)
        ax.set_xlabel(self.label, fontsize=8)


def time_axis(index: pd.Index) -> TimeAxis:
    """Years, numbers or the rows' own labels."""
    is_dated = isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)
    if is_dated and index[-1].year - index[0].year >= _MIN_YEARS_ON_AN_AXIS:
        first_days = index.start_time if isinstance(index, pd.PeriodIndex) else index
        return TimeAxis(np.asarray(first_days.year + (first_days.day_of_year - 1) / _DAYS_IN_A_YEAR), "year")
    label = "date" if is_dated else plain(index.name or "period")
    if pd.api.types.is_numeric_dtype(index):
        return TimeAxis(np.asarray(index, float), label)
    return TimeAxis(np.arange(len(index)), label, pd.Index([str(label) for label in index]))


def with_earlier_rows(index: pd.Index, count: int) -> pd.Index:
    """The index with so many periods before its first."""
    if not count:
        return index
    if isinstance(index, pd.PeriodIndex) or pd.api.types.is_integer_dtype(index):
        return pd.Index([index[0] - back for back in range(count, 0, -1)], name=index.name).append(index)
    return pd.RangeIndex(1 - count, len(index) + 1, name="period")
