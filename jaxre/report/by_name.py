"""Plots of tables with a row for each variable or parameter, whose names run down the left side."""

from __future__ import annotations

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxre.report.style import BLUE, ORANGE, Label, PanelSize, fill, legend, on_one_line, panels, plain

_FIGURE_WIDTH = 8.0
_ROW_HEIGHT = 0.26  # one line of text


def _named_rows(table: pd.DataFrame, label: Label, count: int = 1) -> tuple[Figure, list[Axes]]:
    """So many panels side by side, with the table's first row at the top. Only the leftmost shows the names."""
    rows = len(table)
    figure, axes = panels(count, columns=count, size=PanelSize(_FIGURE_WIDTH / count, 0.6 + _ROW_HEIGHT * rows))
    names = [on_one_line(label(name)) for name in table.index]
    for ax in axes:
        ax.set_yticks(range(rows), names if ax is axes[0] else [""] * rows)
        ax.set_ylim(rows - 0.4, -0.6)
    return figure, axes


def shares_plot(table: pd.DataFrame, label: Label) -> Figure:
    """A variance decomposition: for each variable one bar, divided among the shocks. Of a posterior, its mean."""
    if "band" in table.columns.names:
        table = table.xs("mean", axis=1, level="band")
    figure, (ax,) = _named_rows(table, label)
    starts = table.cumsum(axis=1) - table
    first_bars = {}
    for i, shock in enumerate(table.columns):
        bars = ax.barh(range(len(table)), table[shock], left=starts[shock], **fill(i))
        first_bars[label(shock)] = bars[0]
    ax.set(xlim=(0, 100), xlabel="per cent of the variance")
    legend(figure, first_bars)
    return figure


def bars_plot(table: pd.DataFrame, label: Label) -> Figure:
    """A panel of bars for each column."""
    figure, axes = _named_rows(table, label, count=len(table.columns))
    for ax, (name, values) in zip(axes, table.items()):
        ax.barh(range(len(table)), values, color=BLUE)
        ax.set_title(plain(name), fontsize=10)
    return figure


def estimates_plot(table: pd.DataFrame, label: Label) -> Figure:
    """Each parameter's mean, or else the table's first column, with two standard deviations on each side."""
    figure, (ax,) = _named_rows(table, label)
    centre = table["mean"] if "mean" in table else table.iloc[:, 0]
    ax.errorbar(centre, range(len(table)), xerr=2 * table["std"], fmt="o", color=BLUE)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.set_xlabel(f"{centre.name}, with two standard deviations on each side")
    return figure


def correlations_plot(table: pd.DataFrame, label: Label) -> Figure:
    """A heat map from -1 to 1, whose columns are variables or lags."""
    figure, (ax,) = _named_rows(table, label)
    figure.set_size_inches(3.5 + 0.3 * len(table.columns), 2 + _ROW_HEIGHT * len(table))
    image = ax.imshow(table, cmap="PuOr", vmin=-1, vmax=1, aspect="auto")
    figure.colorbar(image, shrink=0.8)
    rotation = 0 if table.columns.name == "lag" else 90
    ax.set_xticks(range(len(table.columns)), [plain(name) for name in table.columns], rotation=rotation)
    return figure


def fit_plot(table: pd.DataFrame, label: Label) -> Figure:
    """Each target of a calibration, or moment of the data, against what the model gives for it."""
    figure, (ax,) = _named_rows(table, label)
    (targets,) = ax.plot(table.iloc[:, 0], range(len(table)), "o", color=ORANGE)
    (fitted,) = ax.plot(table["model"], range(len(table)), "x", color=BLUE)
    legend(figure, {table.columns[0]: targets, "model": fitted})
    return figure
