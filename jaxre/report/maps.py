"""The plot of a sweep: the determinacy map, and the swept values beside it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from jaxre.report.style import BLUE, COLOURS, GREY, LIGHT_GREY, ORANGE, legend, panels, plain

_VERDICTS = {"UNIQUE": BLUE, "INDETERMINATE": ORANGE, "NO_STABLE_SOLUTION": LIGHT_GREY}
MAX_VALUES = 5


def _paint(ax: Any, x: pd.Series, y: pd.Series, values: Any, **look: Any) -> Any:
    """Cells if the points form a grid, and otherwise dots."""
    (xs, columns), (ys, rows) = (np.unique(axis, return_inverse=True) for axis in (x, y))
    if len(xs) * len(ys) != len(x):
        return ax.scatter(x, y, c=values, s=8, rasterized=True, **look)
    grid = np.full((len(ys), len(xs)), np.nan)
    grid[rows, columns] = values
    return ax.pcolormesh(xs, ys, grid, shading="nearest", rasterized=True, **look)


def sweep_plot(table: pd.DataFrame, label: Callable[[Any], str]) -> Any:
    """Over the first two parameters that vary, or over the only one."""
    swept = table.attrs["parameters"]
    varying = [name for name in swept if table[name].nunique() > 1] or swept
    values = [name for name in table.columns if name not in (*swept, "status")][:MAX_VALUES]
    status = table["status"].astype("category").cat.remove_unused_categories()
    others = iter([*COLOURS[2:], GREY] * 2)
    colours = {name: _VERDICTS.get(name) or next(others) for name in status.cat.categories}
    x, flat = table[varying[0]], len(varying) == 1
    figure, axes = panels(1 + len(values), min(1 + len(values), 3), (4.6, 1.8 if flat and not values else 3.6))
    look = {"cmap": ListedColormap(list(colours.values())), "vmin": -0.5, "vmax": len(colours) - 0.5}
    _paint(axes[0], x, 0 * x if flat else table[varying[1]], status.cat.codes, **look)
    axes[0].set_title("Determinacy", fontsize=10)
    for ax, name in zip(axes[1:], values):
        finite = table[name].where(np.isfinite(table[name]))
        if flat:
            ax.plot(x.sort_values(), finite[x.sort_values().index], color=BLUE)
        else:
            low, high = finite.quantile([0.02, 0.98])
            figure.colorbar(_paint(ax, x, table[varying[1]], finite, cmap="cividis", vmin=low, vmax=high))
        ax.set_title(plain(name), fontsize=10)
    for ax in axes:
        ax.set(xlabel=label(varying[0]), ylabel="" if flat else label(varying[1]))
    if flat:
        axes[0].set_yticks([])
    legend(figure, {name.lower().replace("_", " "): Patch(color=colour) for name, colour in colours.items()})
    return figure
