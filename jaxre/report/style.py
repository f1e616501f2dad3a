"""What all plots share: colours, a grid of panels, and axes with dates. Sizes are in inches."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias, TypedDict

import numpy as np
import pandas as pd
from jaxtyping import Real
from matplotlib import pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

Label: TypeAlias = Callable[[object], str]
"""From the name of a variable, a shock or a parameter to the text that a plot shows for it."""

# Okabe and Ito's palette, which the colour-blind can tell apart. Past its end, hatching takes over.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442"]
HATCHES = ["", "////", "....", "xxxx", "\\\\\\\\", "++"]
BLUE = COLOURS[0]
ORANGE = COLOURS[1]
GREY = "#777777"
LIGHT_GREY = "#CCCCCC"

_MIN_FIGURE_WIDTH = 5  # a title or a legend must fit, also beside a single panel
_ROOM_FOR_TITLE_OR_LEGEND = 0.6
_MAX_PANELS_IN_A_ROW = 4
_MIN_YEARS_ON_AN_AXIS = 2  # a shorter sample would get a single tick, so its periods are named
_DAYS_IN_A_YEAR = 365.25
_LEGEND_ENTRIES_IN_A_COLUMN = 25
_LEGEND_LABEL_WIDTH = 24  # in characters


class PanelSize(NamedTuple):
    """The room for one panel."""

    width: float
    height: float


_SMALL_PANEL = PanelSize(width=3.0, height=2.1)


class Fill(TypedDict):
    """The look of an area, as Matplotlib's keyword arguments."""

    facecolor: str
    hatch: str
    edgecolor: str
    linewidth: float


def plain(label: object, width: int = 34) -> str:
    """A user's name on at most two lines of `width` characters, as text that Matplotlib won't take for mathematics."""
    lines = textwrap.wrap(str(label), width, max_lines=2, placeholder="...")
    return "\n".join(lines).replace("$", r"\$")


def on_one_line(text: str) -> str:
    """A label without its line break, for where there is room."""
    return text.replace("\n", " ")


def fill(i: int) -> Fill:
    """The look of the i-th area in a stack. The edge has no width, and only gives the hatching its colour."""
    turn, colour = divmod(i, len(COLOURS))
    return Fill(facecolor=COLOURS[colour], hatch=HATCHES[turn % len(HATCHES)], edgecolor="black", linewidth=0)


def _columns_for(count: int) -> int:
    if count in (5, 6, 9):  # rows of three leave fewer holes
        return 3
    return min(count, _MAX_PANELS_IN_A_ROW)


def panels(count: int, columns: int | None = None, size: PanelSize = _SMALL_PANEL) -> tuple[Figure, list[Axes]]:
    """A figure that grows with the number of its panels, so that each stays readable; and the panels, row by row."""
    columns = columns or _columns_for(count)
    rows = math.ceil(count / columns)
    width = max(size.width * columns, _MIN_FIGURE_WIDTH)
    height = size.height * rows + _ROOM_FOR_TITLE_OR_LEGEND
    figure, grid = plt.subplots(rows, columns, figsize=(width, height), squeeze=False, layout="constrained")
    axes = list(grid.flat)
    for ax in axes[count:]:
        ax.remove()
    for ax in axes[:count]:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8)
        ax.ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 5))
    return figure, axes[:count]


def time_axis(ax: Axes, index: pd.Index) -> Real[np.ndarray, " periods"]:
    """Make the horizontal axis show years, whole periods or the rows' labels, and return each row's position on it."""

    def row_label(position: float, _tick: float) -> str:
        return plain(index[int(position)]) if 0 <= position < len(index) else ""

    if isinstance(index, pd.PeriodIndex) and index[-1].year - index[0].year >= _MIN_YEARS_ON_AN_AXIS:
        first_days = index.start_time
        positions = np.asarray(first_days.year + (first_days.day_of_year - 1) / _DAYS_IN_A_YEAR)
    elif pd.api.types.is_numeric_dtype(index):
        positions = np.asarray(index)
    else:
        positions = np.arange(len(index))
        ax.xaxis.set_major_formatter(row_label)

    grid = ax.get_gridspec()
    is_narrow = grid is not None and grid.ncols > 1
    ax.xaxis.set_major_locator(MaxNLocator(4 if is_narrow else 9, integer=True, steps=[1, 2, 5, 10]))
    ax.margins(x=0.01)
    return positions


def legend(figure: Figure, entries: Mapping[str, Artist], beside: bool = False) -> None:
    """Add one legend for all panels, below them or `beside` them, from what was drawn under each label."""
    handles = list(entries.values())
    labels = [plain(label, _LEGEND_LABEL_WIDTH) for label in entries]
    if beside:
        columns = 1 + len(labels) // _LEGEND_ENTRIES_IN_A_COLUMN
        figure.legend(handles, labels, frameon=False, fontsize=9, loc="outside right upper", ncols=columns)
    else:
        figure.legend(handles, labels, frameon=False, fontsize=9, loc="outside lower center", ncols=4)
