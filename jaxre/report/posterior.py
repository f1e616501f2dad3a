"""The plots of an estimation: each parameter's prior against its posterior, and the slices through the mode."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Protocol

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxre.model.priors import Prior
from jaxre.report.grid import Area, Grid, Line, Numbers, Panel
from jaxre.report.labels import Label, plain
from jaxre.report.over_time import by_panel
from jaxre.report.style import BLUE, GREY, ORANGE, line_look

if TYPE_CHECKING:
    from jaxre.estimation.mode import Mode

_PRIOR_QUANTILES = [0.02, 0.98]
# A wide prior is cut off at so many times the range of the draws, or it would squeeze them into one line.
_MAX_RANGES_BESIDE_THE_DRAWS = 3
# A prior's peak, which may be infinite, is cut off at so many times the height of the posterior's.
_MAX_PRIOR_HEIGHT = 2
_BINS = 30


class Estimated(Protocol):
    """A `Result`, by its members: to import its class would load the samplers for every plot."""

    draws: dict[str, np.ndarray]
    priors: dict[str, Prior]
    mode: Mode


def _values_to_show(prior: Prior, draws: Float[np.ndarray, "chains draws"]) -> Float[np.ndarray, " points"]:
    """A grid that covers all draws, and as much of the prior's bulk as lies near them."""
    margin = _MAX_RANGES_BESIDE_THE_DRAWS * (np.ptp(draws) or 1.0)
    low, high = np.clip(prior.quantiles(_PRIOR_QUANTILES), draws.min() - margin, draws.max() + margin)
    return np.linspace(min(low, draws.min()), max(high, draws.max()), 300)


def _histogram(draws: Float[np.ndarray, "chains draws"]) -> tuple[Numbers, Numbers]:
    """The corners of its outline."""
    heights, edges = np.histogram(draws, _BINS, density=True)
    return np.repeat(edges, 2), np.pad(np.repeat(heights, 2), 1)


def _prior_line(prior: Prior, draws: Float[np.ndarray, "chains draws"], colour: str) -> Line:
    x = _values_to_show(prior, draws)
    density = np.asarray(prior.density(x))
    is_too_high = density > _MAX_PRIOR_HEIGHT * _histogram(draws)[1].max()
    return Line(x, np.where(is_too_high, np.nan, density), colour, name="prior")


def posterior_grid(result: Estimated, label: Label) -> Grid:
    """A panel for each parameter, with the histogram of its draws, the density of its prior, and its mode."""
    panels = []
    for name, draws in result.draws.items():
        x, heights = _histogram(draws)
        lines = [
            Line(x, heights, BLUE, width=1.0),
            _prior_line(result.priors[name], draws, ORANGE),
            Line(np.full(2, result.mode.params[name]), np.array([0, heights.max()]), "black", 1.0, ":", "mode"),
        ]
        panels.append(
            Panel(label(name), lines, [Area(x, 0 * heights, heights, BLUE, "posterior")], counts_periods=False)
        )
    return Grid(panels, "value", "density")


def several_posteriors_grid(results: Mapping[str, Estimated], label: Label) -> Grid:
    """A panel for each parameter with a histogram for each estimation, and the prior where they all have the same."""
    panels = []
    for name in dict.fromkeys(name for result in results.values() for name in result.draws):
        panel = Panel(label(name), counts_periods=False)
        for i, (title, result) in enumerate(results.items()):
            if name in result.draws:
                colour, dashes = line_look(i)
                panel.lines.append(Line(*_histogram(result.draws[name]), colour, 1.2, dashes, plain(title)))
        first, *others = [result for result in results.values() if name in result.draws]
        if all(other.priors[name] == first.priors[name] for other in others):
            panel.lines.append(_prior_line(first.priors[name], first.draws[name], GREY))
        panels.append(panel)
    return Grid(panels, "value", "density")


def slices_grid(table: pd.DataFrame, label: Label) -> Grid:
    """The log posterior and the log-likelihood along each parameter, less their values at the mode."""
    panels = []
    for (name,), frame in by_panel(table, inner="item").items():
        x = frame["value"].to_numpy()
        change = frame - frame.loc[0]
        lines = [Line(x, change["log-likelihood"].to_numpy(), ORANGE, style="--", name="log-likelihood")]
        if not np.allclose(change["log posterior"], change["log-likelihood"], equal_nan=True):
            lines.append(Line(x, change["log posterior"].to_numpy(), BLUE, name="log posterior"))
        lines.append(Line(x[table.index == 0], np.zeros(1), "black", width=0, name="mode", marker="o"))
        if (is_missing := frame["log posterior"].isna().to_numpy()).any():
            floor = np.full(is_missing.sum(), change["log posterior"].min())
            lines.append(Line(x[is_missing], floor, GREY, width=0, name="no solution, or no prior", marker="x"))
        panels.append(Panel(label(name), lines, counts_periods=False))
    return Grid(panels, "value", "change from the mode")
