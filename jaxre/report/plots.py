"""A plot for each kind of result."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxre.errors import JaxreError
from jaxre.report.maps import sweep_plot
from jaxre.report.style import BLUE, GREY, LIGHT_GREY, ORANGE, fill, legend, panels, plain, time_axis
from jaxre.statespace.dynamics import Dynamics

Label = Callable[[Any], str]
MAX_PANELS = 400


def _groups(table: pd.DataFrame, inner: str) -> dict[tuple, pd.DataFrame]:
    """One frame for each panel, whose columns are the level `inner` if the table has it."""
    outer = [i for i, name in enumerate(table.columns.names) if name != inner]
    keys = [tuple((column if isinstance(column, tuple) else (column,))[i] for i in outer) for column in table.columns]
    members: dict[tuple, list[int]] = {}
    for j, key in enumerate(keys):
        members.setdefault(key, []).append(j)
    if len(members) > MAX_PANELS:
        raise JaxreError(
            f"That would be {len(members)} panels, more than {MAX_PANELS}. Choose some variables or shocks."
        )
    has_inner = inner in table.columns.names
    labels = table.columns.get_level_values(inner) if has_inner else pd.Index(["mean"] * len(keys))
    return {key: table.iloc[:, columns].set_axis(labels[columns], axis=1) for key, columns in members.items()}


def _lines(table: pd.DataFrame, label: Label) -> Any:
    groups, responses = _groups(table, "band"), table.attrs.get("kind") == "responses"
    shocks = list(dict.fromkeys(key[0] for key in groups if len(key) == 2))
    each = len(groups) // max(len(shocks), 1)
    figure, axes = panels(len(groups), each if len(shocks) > 1 and 1 < each <= 5 else None)
    entries = {}
    for ax, (key, frame) in zip(axes, groups.items()):
        x = time_axis(ax, table.index)
        if "lower" in frame:
            ax.fill_between(x, frame["lower"], frame["upper"], color=BLUE, alpha=0.22, linewidth=0)
        (line,) = ax.plot(x, frame["mean"], color=BLUE, linewidth=1.6 if len(x) < 80 else 1)
        if "unconditional" in frame:
            (free_line,) = ax.plot(x, frame["unconditional"], color=ORANGE, linestyle="--", linewidth=1.6)
            entries = {"conditional": line, "unconditional": free_line}
        if responses:
            ax.axhline(0, color=GREY, linewidth=0.6)
        middle = frame["mean"].iloc[0]
        if np.ptp(frame.to_numpy()) < 1e-11:  # rounding noise should not look like a response
            ax.set_ylim(middle - 1, middle + 1)
        ax.set_title(
            f"{label(key[1])}\nafter {label(key[0])}" if len(shocks) > 1 else label(key[-1]) if key else "", fontsize=9
        )
    if entries:
        legend(figure, entries)
    if len(shocks) == 1:
        figure.suptitle(f"Responses to {label(shocks[0])}".replace("\n", " "))
    return figure


def _decomposition(table: pd.DataFrame, label: Label) -> Any:
    groups = _groups(table, "cause")
    figure, axes = panels(len(groups), 1, (10.5, 3.0))
    entries = {}
    for ax, (key, frame) in zip(axes, groups.items()):
        x, frame = time_axis(ax, table.index), frame.drop(columns="steady state", errors="ignore")
        half = np.diff(x).mean() / 2 if len(x) > 1 else 0.5
        edges, above, below = np.append(x - half, x[-1] + half), np.zeros(len(x)), np.zeros(len(x))
        for i, (cause, values) in enumerate(frame.items()):
            look = fill(i) | ({"facecolor": LIGHT_GREY, "hatch": ""} if cause == "initial state" else {})
            for base, part in ((above, values.clip(lower=0).to_numpy()), (below, values.clip(upper=0).to_numpy())):
                entries[label(cause)] = ax.stairs(base + part, edges, baseline=base.copy(), fill=True, **look)
                base += part
        ax.use_sticky_edges = False
        entries["total"] = ax.plot(x, frame.sum(axis=1), color="black", linewidth=1)[0]
        ax.set_title(f"{label(key[0]) if key else ''}, less its steady state".replace("\n", " "), fontsize=10)
    legend(figure, entries, beside=True)
    return figure


def _horizontal(table: pd.DataFrame, label: Label, count: int = 1) -> tuple[Any, list[Any]]:
    figure, axes = panels(count, count, (8.0 / count, 0.6 + 0.26 * len(table)))
    for ax in axes:
        ax.set_yticks(
            range(len(table)), [label(name).replace("\n", " ") if ax is axes[0] else "" for name in table.index]
        )
        ax.set_ylim(len(table) - 0.4, -0.6)
    return figure, axes


def _shares(table: pd.DataFrame, label: Label) -> Any:
    table = table.xs("mean", axis=1, level="band") if "band" in table.columns.names else table
    figure, (ax,) = _horizontal(table, label)
    starts = table.cumsum(axis=1) - table
    bars = {
        label(shock): ax.barh(range(len(table)), table[shock], left=starts[shock], **fill(i))
        for i, shock in enumerate(table)
    }
    ax.set(xlim=(0, 100), xlabel="per cent of the variance")
    legend(figure, bars)
    return figure


def _bars(table: pd.DataFrame, label: Label) -> Any:
    figure, axes = _horizontal(table, label, len(table.columns))
    for ax, (name, values) in zip(axes, table.items()):
        ax.barh(range(len(table)), values, color=BLUE)
        ax.set_title(plain(name), fontsize=10)
    return figure


def _estimates(table: pd.DataFrame, label: Label) -> Any:
    figure, (ax,) = _horizontal(table, label)
    centre = table["mean"] if "mean" in table else table.iloc[:, 0]
    ax.errorbar(centre, range(len(table)), xerr=2 * table["std"], fmt="o", color=BLUE)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.set_xlabel(f"{centre.name}, with two standard deviations on each side")
    return figure


def _heatmap(table: pd.DataFrame, label: Label) -> Any:
    figure, (ax,) = _horizontal(table, label)
    figure.set_size_inches(3.5 + 0.3 * len(table.columns), 2 + 0.26 * len(table))
    figure.colorbar(ax.imshow(table, cmap="PuOr", vmin=-1, vmax=1, aspect="auto"), shrink=0.8)
    ax.set_xticks(
        range(len(table.columns)), [plain(name) for name in table], rotation=90 * (table.columns.name != "lag")
    )
    return figure


def _predictive(table: pd.DataFrame, label: Label) -> Any:
    groups = _groups(table, "sample")
    figure, axes = panels(len(groups), min(len(groups), 2), (5.0, 2.4))
    for ax, (key, frame) in zip(axes, groups.items()):
        x, samples = time_axis(ax, table.index), frame.drop(columns="data")
        band = ax.fill_between(
            x, *samples.quantile([0.05, 0.95], axis=1).to_numpy(), color=BLUE, alpha=0.22, linewidth=0
        )
        one, data = (
            ax.plot(x, samples.iloc[:, 0], color=BLUE, linewidth=0.7),
            ax.plot(x, frame["data"], color="black", linewidth=1.2),
        )
        ax.set_title(label(key[0]) if key else "", fontsize=10)
    legend(figure, {"data": data[0], "one simulated sample": one[0], "90% of the samples": band})
    return figure


def _frontier(table: pd.DataFrame, label: Label) -> Any:
    figure, (ax,) = panels(1, size=(5.5, 3.8))
    ax.plot(table.iloc[:, 0], table.iloc[:, 1], "o-", color=BLUE, markersize=4)
    for weight, row in table.iloc[[0, len(table) // 2, -1]].iterrows():
        ax.annotate(f"{weight:.2g}", row.iloc[:2], xytext=(6, 5), textcoords="offset points", fontsize=8)
    ax.set(
        xlabel=plain(table.columns[0]),
        ylabel=plain(table.columns[1]),
        title=f"Policy frontier, by the {plain(table.index.name)}",
    )
    return figure


def _roots(table: pd.DataFrame, label: Label) -> Any:
    figure, (ax,) = panels(1, size=(5.0, 4.2))
    near, angle = table[table["modulus"] < 3], np.linspace(0, 2 * np.pi, 200)
    ax.plot(np.cos(angle), np.sin(angle), color=GREY, linewidth=0.8)
    ax.scatter(near["real"], near["imaginary"], color=BLUE)
    ax.set(
        aspect="equal",
        xlabel="real",
        ylabel="imaginary",
        title=f"Roots ({len(table) - len(near)} more lie past modulus 3)",
    )
    return figure


def _fit(table: pd.DataFrame, label: Label) -> Any:
    figure, (ax,) = _horizontal(table, label)
    marks = {"target": ("o", ORANGE), "model": ("x", BLUE)}
    legend(
        figure,
        {
            name: ax.plot(table[name], range(len(table)), mark, color=colour)[0]
            for name, (mark, colour) in marks.items()
        },
    )
    return figure


def _posterior(result: Any, label: Label) -> Any:
    figure, axes = panels(len(result.draws))
    for ax, (name, draws) in zip(axes, result.draws.items()):
        prior = result.priors[name]
        span = np.ptp(draws) or 1.0
        ends = np.clip(prior.quantiles([0.02, 0.98]), draws.min() - 3 * span, draws.max() + 3 * span)
        x = np.linspace(min(ends[0], draws.min()), max(ends[1], draws.max()), 300)
        heights, _, bars = ax.hist(draws.ravel(), bins=30, density=True, color=BLUE, alpha=0.6)
        density = prior.density(x)
        line = ax.plot(x, density, color=ORANGE, linewidth=2)[0]
        mode = ax.axvline(result.mode.params[name], color="black", linestyle=":", linewidth=1)
        ax.set(yticks=[], ylim=(0, 1.08 * np.clip(np.nanmax(density), heights.max(), 2 * heights.max())))
        ax.set_title(label(name), fontsize=9)
    legend(figure, {"prior": line, "posterior": bars[0], "mode": mode})
    return figure


_BY_KIND: dict[str, Callable[[pd.DataFrame, Label], Any]] = {
    "responses": _lines,
    "paths": _lines,
    "forecast": _lines,
    "decomposition": _decomposition,
    "shares": _shares,
    "moments": _bars,
    "identification": _bars,
    "estimates": _estimates,
    "correlations": _heatmap,
    "autocorrelations": _heatmap,
    "predictive": _predictive,
    "frontier": _frontier,
    "roots": _roots,
    "fit": _fit,
    "sweep": sweep_plot,
}


def plot(result: Any, labels: Mapping[str, str] | None = None) -> Any:
    """A Matplotlib figure of a jaxre table or result; save it with `.savefig("name.png")`.

    A solution shows its responses, an estimation its priors against its posteriors, a smoothing its
    historical decomposition, and a sweep its determinacy map.

    Args:
        labels: Longer names to show for variables, shocks and parameters.
    """

    def label(name: Any) -> str:
        return plain((labels or {}).get(name, name))

    if hasattr(result, "draws") and hasattr(result, "priors"):
        return _posterior(result, label)
    if isinstance(result, Dynamics):
        result = result.responses()
    elif not isinstance(result, pd.DataFrame | pd.Series):
        result = result.decomposition() if hasattr(result, "decomposition") else getattr(result, "table", result)
    table = result.to_frame() if isinstance(result, pd.Series) else result
    if not isinstance(table, pd.DataFrame) or table.attrs.get("kind", "paths") not in _BY_KIND or table.empty:
        raise JaxreError("There is no plot for this. Pass a solution, a result, or a table that jaxre made.")
    return _BY_KIND[table.attrs.get("kind", "paths")](table, label)
