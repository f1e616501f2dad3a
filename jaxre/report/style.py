"""What all plots share: colours, a grid of panels, and axes with dates."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.ticker import MaxNLocator

# Okabe and Ito's palette, which the colour-blind can tell apart. Past its end, hatching takes over.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442"]
HATCHES = ["", "////", "....", "xxxx", "\\\\\\\\", "++"]
BLUE, ORANGE, GREY, LIGHT_GREY = COLOURS[0], COLOURS[1], "#777777", "#CCCCCC"


def plain(label: Any, width: int = 34) -> str:
    """A user's name as text that Matplotlib will not take for mathematics."""
    return "\n".join(textwrap.wrap(str(label), width, max_lines=2, placeholder="...")).replace("$", r"\$")


def fill(i: int) -> dict[str, Any]:
    """The look of the i-th area in a stack."""
    return {
        "facecolor": COLOURS[i % len(COLOURS)],
        "hatch": HATCHES[i // len(COLOURS) % len(HATCHES)],
        "edgecolor": "black",
        "linewidth": 0,
    }


def panels(count: int, columns: int | None = None, size: tuple[float, float] = (3.0, 2.1)) -> tuple[Any, list[Any]]:
    """A figure that grows with the number of its panels, so that each stays readable."""
    columns = columns or (count if count <= 4 else 3 if count in (5, 6, 9) else 4)
    rows = math.ceil(count / columns)
    figure, grid = plt.subplots(
        rows, columns, figsize=(max(size[0] * columns, 5), size[1] * rows + 0.6), squeeze=False, layout="constrained"
    )
    for axes in grid.flat[count:]:
        axes.remove()
    for axes in grid.flat[:count]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 5))
    return figure, list(grid.flat[:count])


def time_axis(axes: Any, index: pd.Index) -> np.ndarray:
    """The position of each row, on an axis that shows dates or whole periods."""
    ticks = 4 if axes.get_subplotspec().get_geometry()[1] > 1 else 9
    if isinstance(index, pd.PeriodIndex) and index[-1].year - index[0].year >= 2:
        x = np.asarray(index.start_time.year + (index.start_time.dayofyear - 1) / 365.25)
    else:
        x = np.asarray(index) if pd.api.types.is_numeric_dtype(index) else np.arange(len(index))
        if not pd.api.types.is_numeric_dtype(index):
            axes.xaxis.set_major_formatter(lambda at, _: plain(index[int(at)]) if 0 <= at < len(index) else "")
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))
    axes.margins(x=0.01)
    return x


def legend(figure: Any, entries: dict[str, Any], beside: bool = False) -> None:
    labels = [plain(label, 24) for label in entries]
    place = (
        {"loc": "outside right upper", "ncols": 1 + len(labels) // 25}
        if beside
        else {"loc": "outside lower center", "ncols": 4}
    )
    figure.legend(list(entries.values()), labels, frameon=False, fontsize=9, **place)
