"""Plots of tables with a row for each variable or parameter, whose names run down the left side."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxre.errors import JaxreError
from jaxre.report.labels import Label, on_one_line, plain
from jaxre.report.style import BLUE, LIGHT_GREY, ORANGE, PanelSize, fill, legend, line_look, panels, write_numbers

_FIGURE_WIDTH = 8.0
_ROW_HEIGHT = 0.26  # one line of text
_CELL_WIDTH = 0.45  # a number like -0.25
_LEVEL_HEADING = 4  # characters; a longer one stands upright
_SPREAD_IN_A_ROW = 0.7
_MARKERS = "osD^v"


def _named_rows(table: pd.DataFrame, label: Label, count: int = 1) -> tuple[Figure, list[Axes]]:
    """So many panels side by side, with the table's first row at the top. Only the leftmost shows the names."""
    rows = len(table)
    figure, axes = panels(count, columns=count, size=PanelSize(_FIGURE_WIDTH / count, 0.6 + _ROW_HEIGHT * rows))
    names = [on_one_line(label(name)) for name in table.index]
    for ax in axes:
        ax.set_yticks(range(rows), names if ax is axes[0] else [""] * rows)
        ax.set_ylim(rows - 0.4, -0.6)
    return figure, axes


def _means_of(table: pd.DataFrame) -> pd.DataFrame:
    return table.xs("mean", axis=1, level="band") if "band" in table.columns.names else table


def shares_plot(table: pd.DataFrame, label: Label) -> Figure:
    """A variance decomposition: for each variable one bar, divided among the shocks. Of a posterior, its mean."""
    table = _means_of(table)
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
    """A panel of bars for each column. Of a posterior, its mean."""
    table = _means_of(table)
    figure, axes = _named_rows(table, label, count=len(table.columns))
    for ax, (name, values) in zip(axes, table.items()):
        ax.barh(range(len(table)), values, color=BLUE)
        ax.set_xlabel(plain(name))
    return figure


def estimates_plot(table: pd.DataFrame, label: Label) -> Figure:
    """Each parameter's mean, or else the table's first column, with two standard deviations on each side."""
    figure, (ax,) = _named_rows(table, label)
    centre = table["mean"] if "mean" in table else table.iloc[:, 0]
    ax.errorbar(centre, range(len(table)), xerr=2 * table["std"], fmt="o", color=BLUE)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.set_xlabel(f"{plain(centre.name)}, with two standard deviations on each side")
    return figure


def several_rows_plot(tables: Mapping[str, pd.DataFrame], label: Label) -> Figure:
    """A panel for each column that the tables share, and in each row a dot for each table. Estimates have bars."""
    means = {name: _means_of(table).select_dtypes("number") for name, table in tables.items()}
    first = next(iter(means.values()))
    are_estimates = next(iter(tables.values())).attrs.get("kind") == "estimates"
    columns = [column for column in first.columns if all(column in table for table in means.values())]
    if not columns:
        raise JaxreError("These tables have no column in common, and so cannot share a figure.")
    if are_estimates:
        columns = ["mean" if "mean" in columns else columns[0]]
    rows = pd.Index(dict.fromkeys(name for table in means.values() for name in table.index))
    figure, axes = _named_rows(pd.DataFrame(index=rows), label, count=len(columns))
    for ax in axes:
        ax.grid(axis="y", color=LIGHT_GREY, linewidth=0.4)
    entries = {}
    for i, (name, table) in enumerate(means.items()):
        y = rows.get_indexer(table.index) + _SPREAD_IN_A_ROW * ((i + 0.5) / len(means) - 0.5)
        look: dict[str, Any] = {
            "color": line_look(i)[0],
            "marker": _MARKERS[i % len(_MARKERS)],
            "markersize": 4,
            "linestyle": "",
        }
        for ax, column in zip(axes, columns):
            entries[plain(name)], *_ = ax.errorbar(
                table[column], y, xerr=2 * table["std"] if are_estimates else None, **look
            )
            ax.set_xlabel(plain(column) + ", with two standard deviations on each side" * are_estimates)
    legend(figure, entries)
    return figure


def correlations_plot(table: pd.DataFrame, label: Label) -> Figure:
    """A heat map from -1 to 1 with its numbers, whose columns are variables or lags."""
    table = _means_of(table)
    has_lags = table.columns.name == "lag"
    figure, (ax,) = _named_rows(table, label)
    headings = [on_one_line(plain(name) if has_lags else label(name)) for name in table.columns]
    longest = max(len(on_one_line(label(name))) for name in table.index)
    room = min(0.6 + 0.07 * longest, 3.5)
    figure.set_size_inches(
        room + 1.8 + _CELL_WIDTH * len(headings), (1 if has_lags else room + 0.4) + 0.8 + _ROW_HEIGHT * len(table)
    )
    image = ax.imshow(table, cmap="PuOr", vmin=-1, vmax=1, aspect="auto")
    figure.colorbar(image, shrink=min(1, 14 / len(table)), label="autocorrelation" if has_lags else "correlation")
    write_numbers(ax, image, np.arange(len(headings)), np.arange(len(table)), table.to_numpy(float), "{:.2f}")
    ax.set_xticks(
        range(len(headings)), headings, rotation=90 * any(len(str(name)) > _LEVEL_HEADING for name in table.columns)
    )
    ax.set_xlabel("lag" if has_lags else "")
    return figure


def fit_plot(table: pd.DataFrame, label: Label) -> Figure:
    """Each target of a calibration, or moment of the data, against what the model gives for it."""
    figure, (ax,) = _named_rows(table, label)
    (targets,) = ax.plot(table.iloc[:, 0], range(len(table)), "o", color=ORANGE)
    (fitted,) = ax.plot(table["model"], range(len(table)), "x", color=BLUE)
    ax.set_xlabel("value")
    legend(figure, {plain(table.columns[0]): targets, "model": fitted})
    return figure
