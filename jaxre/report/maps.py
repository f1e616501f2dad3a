"""The plot of a sweep: the determinacy map, and the swept values beside it."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import Collection, QuadMesh
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from jaxre.report.labels import Label, plain
from jaxre.report.style import BLUE, COLOURS, GREY, LIGHT_GREY, ORANGE, PanelSize, legend, panels, write_numbers

MAX_VALUES = 5  # with the determinacy map they fill two rows of panels
_PANELS_IN_A_ROW = 3
_MAX_NUMBERED_CELLS = 10  # along an axis; a finer map has no room for its numbers

_VERDICT_COLOURS = {"UNIQUE": BLUE, "INDETERMINATE": ORANGE, "NO_STABLE_SOLUTION": LIGHT_GREY}
_FAILURE_COLOURS = [*COLOURS[2:], GREY]
# A value may explode near the edge of determinacy, so its colours span only these quantiles.
_COLOUR_QUANTILES = [0.02, 0.98]


def _paint(
    ax: Axes, x: pd.Series, y: pd.Series, values: pd.Series, colours: Colormap | str, low: float, high: float
) -> Collection:
    """Colour each point by its value, from `low` to `high`: as cells if the points form a grid, and else as dots."""
    grid_x, columns = np.unique(x, return_inverse=True)
    grid_y, rows = np.unique(y, return_inverse=True)
    if len(grid_x) * len(grid_y) != len(x):
        return ax.scatter(x, y, c=values, s=8, rasterized=True, cmap=colours, vmin=low, vmax=high)
    grid = np.full((len(grid_y), len(grid_x)), np.nan)
    grid[rows, columns] = values
    return ax.pcolormesh(grid_x, grid_y, grid, shading="nearest", rasterized=True, cmap=colours, vmin=low, vmax=high)


def _status_colours(statuses: Iterable[str]) -> dict[str, str]:
    """Each verdict has the same colour in every plot. The ways to fail take the other colours in turn."""
    colours = {}
    failures = 0
    for status in statuses:
        if status in _VERDICT_COLOURS:
            colours[status] = _VERDICT_COLOURS[status]
        else:
            colours[status] = _FAILURE_COLOURS[failures % len(_FAILURE_COLOURS)]
            failures += 1
    return colours


def _draw_determinacy(ax: Axes, x: pd.Series, y: pd.Series | None, statuses: pd.Series) -> dict[str, Patch]:
    """Colour each point by its status, on a strip if there is no `y`. Return the entries of the legend."""
    statuses = statuses.astype("category").cat.remove_unused_categories()
    colours = _status_colours(statuses.cat.categories)
    if y is None:
        y = 0 * x
        ax.set_yticks([])
    # Each status's code lies in the middle of its colour's range.
    _paint(ax, x, y, statuses.cat.codes, ListedColormap(list(colours.values())), low=-0.5, high=len(colours) - 0.5)
    ax.set_title("Determinacy", fontsize=10)
    return {status.lower().replace("_", " "): Patch(color=colour) for status, colour in colours.items()}


def _draw_values(figure: Figure, ax: Axes, x: pd.Series, y: pd.Series | None, values: pd.Series) -> None:
    """Draw the finite values as a map with a colour bar, or as a line if there is no `y`."""
    finite = values.where(np.isfinite(values))
    if y is None:
        ascending = x.sort_values()
        ax.plot(ascending, finite[ascending.index], color=BLUE)
    else:
        low, high = finite.quantile(_COLOUR_QUANTILES)
        cells = _paint(ax, x, y, finite, "cividis", low, high)
        figure.colorbar(cells)
        if isinstance(cells, QuadMesh) and max(x.nunique(), y.nunique()) <= _MAX_NUMBERED_CELLS:
            numbers: np.ndarray = np.ma.asarray(cells.get_array()).filled(np.nan)
            write_numbers(ax, cells, np.unique(x), np.unique(y), numbers, "{:.3g}")
    ax.set_title(plain(values.name), fontsize=10)


def sweep_plot(table: pd.DataFrame, label: Label) -> Figure:
    """The status and the first few values of a sweep, over the first two parameters that vary, or over the only one."""
    swept = table.attrs["parameters"]
    varying = [name for name in swept if table[name].nunique() > 1] or swept
    x = table[varying[0]]
    y = table[varying[1]] if len(varying) > 1 else None
    value_names = [name for name in table.columns if name not in (*swept, "status")][:MAX_VALUES]

    count = 1 + len(value_names)
    is_only_a_strip = y is None and not value_names
    size = PanelSize(width=4.6, height=1.8 if is_only_a_strip else 3.6)
    figure, axes = panels(count, min(count, _PANELS_IN_A_ROW), size)

    entries = _draw_determinacy(axes[0], x, y, table["status"])
    for ax, name in zip(axes[1:], value_names):
        _draw_values(figure, ax, x, y, table[name])
    for ax in axes:
        ax.set_xlabel(label(x.name))
        ax.set_ylabel(ax.get_title() * (ax is not axes[0]) if y is None else label(y.name))
    legend(figure, entries)
    return figure
