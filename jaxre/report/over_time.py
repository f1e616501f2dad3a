"""Plots of tables with a row for each period: responses, paths, forecasts and historical decompositions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Real
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxre.errors import JaxreError
from jaxre.report.style import (
    BLUE,
    COLOURS,
    GREY,
    LIGHT_GREY,
    ORANGE,
    Label,
    PanelSize,
    fill,
    legend,
    on_one_line,
    panels,
    time_axis,
)

MAX_PANELS = 400  # the figure grows with each, and so do the time and the memory that it takes to draw

_MAX_VARIABLES_IN_A_ROW = 5  # up to so many, the responses to each shock get a row of their own
_LONG_SAMPLE = 80  # from so many periods on a line is drawn thinner, so that its wiggles stay apart
_ROUNDING_NOISE = 1e-11  # a path that moves by less is drawn flat, or the noise would look like a response
_BAND_OPACITY = 0.22
_SPELL_COLOURS = [GREY, *COLOURS[2:]]  # the first two are those of the lines


def _by_panel(table: pd.DataFrame, inner: str) -> dict[tuple, pd.DataFrame]:
    """Split a table by all levels of its columns but `inner`, whose entries share a panel.

    Each key holds a panel's labels, like (shock, variable). Its frame has the entries of `inner` as columns, or the
    one column "mean" if the table has no such level.
    """
    members: dict[tuple, list[int]] = {}
    for j, column in enumerate(table.columns):
        labels = column if isinstance(column, tuple) else (column,)
        key = tuple(label for label, level in zip(labels, table.columns.names) if level != inner)
        members.setdefault(key, []).append(j)
    if len(members) > MAX_PANELS:
        raise JaxreError(
            f"That would be {len(members)} panels, more than {MAX_PANELS}. Choose some variables or shocks."
        )
    if inner in table.columns.names:
        headings = table.columns.get_level_values(inner)
    else:
        headings = pd.Index(["mean"] * len(table.columns))
    return {key: table.iloc[:, columns].set_axis(headings[columns], axis=1) for key, columns in members.items()}


def _draw_path(ax: Axes, frame: pd.DataFrame) -> dict[str, Artist]:
    """Draw a mean with its band and its unconditional twin, if it has them. Return what needs a legend."""
    x = time_axis(ax, frame.index)
    if "lower" in frame:
        ax.fill_between(x, frame["lower"], frame["upper"], color=BLUE, alpha=_BAND_OPACITY, linewidth=0)
    (line,) = ax.plot(x, frame["mean"], color=BLUE, linewidth=1.6 if len(x) < _LONG_SAMPLE else 1)
    if "unconditional" not in frame:
        return {}
    (unconditional,) = ax.plot(x, frame["unconditional"], color=ORANGE, linestyle="--", linewidth=1.6)
    return {"conditional": line, "unconditional": unconditional}


def _flatten_noise(ax: Axes, frame: pd.DataFrame) -> None:
    if np.ptp(frame.to_numpy()) < _ROUNDING_NOISE:
        level = frame.iloc[0, 0]
        ax.set_ylim(level - 1, level + 1)


def _path_title(key: tuple, label: Label, names_the_shock: bool) -> str:
    if names_the_shock:
        shock, variable = key
        return f"{label(variable)}\nafter {label(shock)}"
    return label(key[-1]) if key else ""


def _require_no_text(table: pd.DataFrame) -> None:
    """A user's own table may hold dates or remarks in a column."""
    for name, column in table.select_dtypes(exclude="number").items():
        if any(isinstance(cell, str) for cell in column):
            raise JaxreError(f"The column '{name}' holds text, which has no plot. Drop it, or make it the index.")


def paths_plot(table: pd.DataFrame, label: Label) -> Figure:
    """A panel with a line for each variable, or for each pair of a shock and a variable."""
    _require_no_text(table)
    frames = _by_panel(table, inner="band")
    shocks = list(dict.fromkeys(key[0] for key in frames if len(key) == 2))
    variables = len(frames) // max(len(shocks), 1)
    has_row_for_each_shock = len(shocks) > 1 and 1 < variables <= _MAX_VARIABLES_IN_A_ROW
    figure, axes = panels(len(frames), variables if has_row_for_each_shock else None)

    entries: dict[str, Artist] = {}
    for ax, (key, frame) in zip(axes, frames.items()):
        entries |= _draw_path(ax, frame)
        if table.attrs.get("kind") == "responses":
            ax.axhline(0, color=GREY, linewidth=0.6)
        _flatten_noise(ax, frame)
        ax.set_title(_path_title(key, label, names_the_shock=len(shocks) > 1), fontsize=9)
    if entries:
        legend(figure, entries)
    if len(shocks) == 1:
        figure.suptitle(on_one_line(f"Responses to {label(shocks[0])}"))
    return figure


def _shade_spells(ax: Axes, spells: Mapping[str, Sequence[Sequence[int]]], periods: pd.Index) -> dict[str, Artist]:
    """Shade the periods in which each constraint binds. With several, each has a band of the panel's height."""
    areas: dict[str, Artist] = {}
    for i, (name, runs) in enumerate(spells.items()):
        colour = _SPELL_COLOURS[i % len(_SPELL_COLOURS)]
        shown = [(max(first, periods[0]), min(last, periods[-1])) for first, last in runs]
        spans = [(first - 0.5, last - first + 1) for first, last in shown if first <= last]
        band = (1 - (i + 1) / len(spells), 1 / len(spells))
        if spans:
            areas[f"{name} binds"] = ax.broken_barh(
                spans, band, transform=ax.get_xaxis_transform(), facecolor=colour, alpha=_BAND_OPACITY, linewidth=0
            )
    return areas


def transition_plot(table: pd.DataFrame, label: Label) -> Figure:
    """A panel for each variable, with its steady states, the spells of its constraints, and its path without them.

    Those come from the table's `attrs`: "levels" by name and variable, and "spells" by constraint.
    """
    frames = _by_panel(table, inner="path")
    figure, axes = panels(len(frames))
    entries: dict[str, Artist] = {}
    for ax, (key, frame) in zip(axes, frames.items()):
        variable = key[0] if key else ""
        x = time_axis(ax, table.index)
        width = 1.6 if len(x) < _LONG_SAMPLE else 1.1
        (line,) = ax.plot(x, frame.iloc[:, 0], color=BLUE, linewidth=width, zorder=3)
        if "unconstrained" in frame:
            entries["constrained"] = line
            (entries["unconstrained"],) = ax.plot(
                x, frame["unconstrained"], color=ORANGE, linestyle="--", linewidth=width
            )
        for name, levels in table.attrs.get("levels", {}).items():
            if variable in levels:
                style = ":" if name.startswith("old") else "-"
                entries[name] = ax.axhline(levels[variable], color=GREY, linewidth=0.9, linestyle=style)
        if pd.api.types.is_integer_dtype(table.index):
            entries |= _shade_spells(ax, table.attrs.get("spells", {}), table.index)
        _flatten_noise(ax, frame)
        ax.set_title(label(variable), fontsize=9)
    if entries:
        legend(figure, entries)
    return figure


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
    frames = _by_panel(table, inner="cause")
    figure, axes = panels(len(frames), columns=1, size=PanelSize(10.5, 3.0))
    entries: dict[str, Artist] = {}
    for ax, (key, frame) in zip(axes, frames.items()):
        x = time_axis(ax, table.index)
        causes = frame.drop(columns="steady state", errors="ignore")
        entries |= _draw_stack(ax, x, causes, label)
        ax.use_sticky_edges = False  # or the axis would end at the base of a bar, without a margin
        (entries["total"],) = ax.plot(x, causes.sum(axis=1), color="black", linewidth=1)
        variable = label(key[0]) if key else ""
        ax.set_title(on_one_line(f"{variable}, less its steady state"), fontsize=10)
    legend(figure, entries, beside=True)
    return figure


def predictive_plot(table: pd.DataFrame, label: Label) -> Figure:
    """For each series, the data against one simulated sample and the band that holds 90% of them."""
    frames = _by_panel(table, inner="sample")
    figure, axes = panels(len(frames), columns=min(len(frames), 2), size=PanelSize(5.0, 2.4))
    for ax, (key, frame) in zip(axes, frames.items()):
        x = time_axis(ax, table.index)
        samples = frame.drop(columns="data")
        lower, upper = samples.quantile([0.05, 0.95], axis=1).to_numpy()
        band = ax.fill_between(x, lower, upper, color=BLUE, alpha=_BAND_OPACITY, linewidth=0)
        (sample,) = ax.plot(x, samples.iloc[:, 0], color=BLUE, linewidth=0.7)
        (data,) = ax.plot(x, frame["data"], color="black", linewidth=1.2)
        ax.set_title(label(key[0]) if key else "", fontsize=10)
    legend(figure, {"data": data, "one simulated sample": sample, "90% of the samples": band})
    return figure
