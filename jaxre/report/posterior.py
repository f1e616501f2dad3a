"""The plot of an estimation: each parameter's prior against its posterior."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float
from matplotlib.figure import Figure

from jaxre.model.priors import Prior
from jaxre.report.style import BLUE, ORANGE, Label, legend, panels

_PRIOR_QUANTILES = [0.02, 0.98]
# A wide prior is cut off at so many times the range of the draws, or it would squeeze them into one line.
_MAX_RANGES_BESIDE_THE_DRAWS = 3
# A prior's peak, which may be infinite, is cut off at so many times the height of the histogram.
_MAX_PRIOR_HEIGHT = 2
_HEADROOM = 1.08


def _values_to_show(prior: Prior, draws: Float[np.ndarray, "chains draws"]) -> Float[np.ndarray, " points"]:
    """A grid that covers all draws, and as much of the prior's bulk as lies near them."""
    margin = _MAX_RANGES_BESIDE_THE_DRAWS * (np.ptp(draws) or 1.0)
    low, high = np.clip(prior.quantiles(_PRIOR_QUANTILES), draws.min() - margin, draws.max() + margin)
    return np.linspace(min(low, draws.min()), max(high, draws.max()), 300)


def posterior_plot(
    draws: Mapping[str, Float[np.ndarray, "chains draws"]],
    priors: Mapping[str, Prior],
    mode: Mapping[str, float],
    label: Label,
) -> Figure:
    """A panel for each parameter, with the histogram of its draws, the density of its prior, and its mode."""
    figure, axes = panels(len(draws))
    for ax, (name, values) in zip(axes, draws.items()):
        heights, _, _ = ax.hist(values.ravel(), bins=30, density=True, color=BLUE, alpha=0.6)
        first_bar = ax.patches[0]
        x = _values_to_show(priors[name], values)
        density = priors[name].density(x)
        (prior_line,) = ax.plot(x, density, color=ORANGE, linewidth=2)
        mode_line = ax.axvline(mode[name], color="black", linestyle=":", linewidth=1)
        tallest_bar = np.max(heights)
        top = np.clip(np.nanmax(density), tallest_bar, _MAX_PRIOR_HEIGHT * tallest_bar)
        ax.set(yticks=[], ylim=(0, _HEADROOM * top))
        ax.set_title(label(name), fontsize=9)
    legend(figure, {"prior": prior_line, "posterior": first_bar, "mode": mode_line})
    return figure
