"""What all plots share: colours, and panels that Matplotlib lays out. Sizes are in inches."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import NamedTuple, TypedDict

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

# Okabe and Ito's palette, which the colour-blind can tell apart. Past its end, hatching takes over.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442"]
HATCHES = ["", "////", "....", "xxxx", "\\\\\\\\", "++"]
DASHES = ["-", "--", "-.", ":"]
BLUE = COLOURS[0]
ORANGE = COLOURS[1]
GREY = "#777777"
LIGHT_GREY = "#CCCCCC"

_MIN_FIGURE_WIDTH = 5  # a title or a legend must fit, also beside a single panel
_ROOM_FOR_TITLE_OR_LEGEND = 0.6
_MAX_PANELS_IN_A_ROW = 4
_BRIGHTNESS_OF_RGB = np.array([0.3, 0.59, 0.11])
_LINE_OF_LEGEND = 0.2
_COLUMN_OF_LEGEND = 1.8
_KEY_OF_LEGEND = 0.65  # the sample of a line or an area, with the room around it
_CHARACTER = 0.075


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


def line_look(i: int) -> tuple[str, str]:
    """The colour and the dashes of the i-th line in a panel. The dashes tell lines apart in black and white too."""
    return COLOURS[i % len(COLOURS)], DASHES[i % len(DASHES)]


def fill(i: int) -> Fill:
    """The look of the i-th area in a stack. The edge has no width, and only gives the hatching its colour."""
    turn, colour = divmod(i, len(COLOURS))
    return Fill(facecolor=COLOURS[colour], hatch=HATCHES[turn % len(HATCHES)], edgecolor="black", linewidth=0)


def columns_for(count: int) -> int:
    """How many panels stand in a row."""
    if count in (5, 6, 9):  # rows of three leave fewer holes
        return 3
    return min(count, _MAX_PANELS_IN_A_ROW)


def panels(count: int, columns: int | None = None, size: PanelSize = _SMALL_PANEL) -> tuple[Figure, list[Axes]]:
    """A figure that grows with the number of its panels, so that each stays readable; and the panels, row by row."""
    columns = columns or columns_for(count)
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


def legend(figure: Figure, entries: Mapping[str, Artist], beside: bool = False) -> None:
    """Add one legend for all panels, below them or `beside` them. The labels are ready for Matplotlib."""
    handles = list(entries.values())
    labels = list(entries)
    if beside:
        lines = sum(1 + label.count("\n") for label in labels)
        columns = math.ceil(lines * _LINE_OF_LEGEND / (figure.get_figheight() - _ROOM_FOR_TITLE_OR_LEGEND))
        figure.set_figwidth(figure.get_figwidth() + (columns - 1) * _COLUMN_OF_LEGEND)
        figure.legend(handles, labels, frameon=False, fontsize=9, loc="outside right upper", ncols=columns)
    else:
        longest = max(len(line) for label in labels for line in label.split("\n"))
        columns = max(int(figure.get_figwidth() / min(_KEY_OF_LEGEND + longest * _CHARACTER, _COLUMN_OF_LEGEND + 1)), 1)
        figure.set_figheight(figure.get_figheight() + _LINE_OF_LEGEND * (math.ceil(len(labels) / columns) - 1))
        figure.legend(handles, labels, frameon=False, fontsize=9, loc="outside lower center", ncols=columns)


def write_numbers(
    ax: Axes, colours: ScalarMappable, x: np.ndarray, y: np.ndarray, values: np.ndarray, layout: str
) -> None:
    """Write each of the values [y, x] on its cell of a heat map, in white where that is dark."""
    brightness = colours.to_rgba(values)[..., :3] @ _BRIGHTNESS_OF_RGB
    for (row, column), value in np.ndenumerate(values):
        colour = "white" if brightness[row, column] < 0.5 and np.isfinite(value) else "black"
        text = re.sub(r"^-(?=[0.]*$)", "", layout.format(value)).replace("nan", "NaN")
        ax.text(x[column], y[row], text, ha="center", va="center", fontsize=7, color=colour, in_layout=False)
