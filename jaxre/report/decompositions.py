"""The plot of a historical decomposition."""

from __future__ import annotations

import numpy as np
import pandas as pd
from jaxtyping import Real
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxre.report.labels import Label, on_one_line
from jaxre.report.over_time import by_panel
from jaxre.report.style import LIGHT_GREY, PanelSize, fill, legend, panels
from jaxre.report.time_axis import time_axis


def _draw_stack(ax: Axes, x: Real[np.ndarray, " periods"], causes: pd.DataFrame, label: Label) -> dict[str, Artist]:
    """Stack each period's positive contributions above zero and the negative ones below. Return each cause's area."""
    half_period = np.diff(x).mean() / 2 if len(x) > 1 else 0.5
    edges = np.append(x - half_period, x[-1] + half_period)
    top = np.zeros(len(x))
    bottom = np.zeros(len(x))
    areas: dict[str, Artist] = {}
    for i, (cause, values) in enumerate(causes.items()):
        look = fill(i)
        if cause == "initial state":
            look["facecolor"] = LIGHT_GREY
            look["hatch"] = ""
        new_top = top + values.clip(lower=0).to_numpy()
        new_bottom = bottom + values.clip(upper=0).to_numpy()
        ax.stairs(new_top, edges, baseline=top, fill=True, **look)
        areas[label(cause)] = ax.stairs(new_bottom, edges, baseline=bottom, fill=True, **look)
        top = new_top
        bottom = new_bottom
    return areas


def decomposition_plot(table: pd.DataFrame, label: Label) -> Figure:
    """For each variable, the contributions of the shocks and of the initial state as stacked bars, and their total."""
    frames = by_panel(table, inner="cause")
    figure, axes = panels(len(frames), columns=1, size=PanelSize(10.5, 3.0))
    entries: dict[str, Artist] = {}
    axis = time_axis(table.index)
    x = axis.positions
    for ax, (key, frame) in zip(axes, frames.items()):
        axis.apply_to(ax)
        ax.set_ylabel("deviation from steady state", fontsize=8)
        causes = frame.drop(columns="steady state", errors="ignore")
        entries |= _draw_stack(ax, x, causes, label)
        ax.use_sticky_edges = False  # or the axis would end at the base of a bar, without a margin
        (entries["total"],) = ax.plot(x, causes.sum(axis=1), color="black", linewidth=1)
        variable = label(key[0]) if key else ""
        ax.set_title(on_one_line(variable), fontsize=10)
    legend(figure, entries, beside=True)
    return figure
