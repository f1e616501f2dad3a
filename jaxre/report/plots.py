"""The choice of a plot for each kind of result.

A table says what it holds in `attrs["kind"]`. To add a plot, write a function from the table and a `Label` to a
figure, and enter it in `_BY_KIND`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import pandas as pd
from matplotlib.figure import Figure

from jaxre.errors import JaxreError
from jaxre.model.history import Smoothing
from jaxre.model.paths import Path
from jaxre.report.by_name import bars_plot, correlations_plot, estimates_plot, fit_plot, shares_plot
from jaxre.report.in_the_plane import frontier_plot, roots_plot
from jaxre.report.maps import sweep_plot
from jaxre.report.over_time import decomposition_plot, paths_plot, predictive_plot, transition_plot
from jaxre.report.posterior import posterior_plot
from jaxre.report.style import Label, plain
from jaxre.statespace.dynamics import Dynamics

_BY_KIND: dict[str, Callable[[pd.DataFrame, Label], Figure]] = {
    "responses": paths_plot,
    "paths": paths_plot,
    "forecast": paths_plot,
    "transition": transition_plot,
    "decomposition": decomposition_plot,
    "predictive": predictive_plot,
    "shares": shares_plot,
    "moments": bars_plot,
    "identification": bars_plot,
    "estimates": estimates_plot,
    "correlations": correlations_plot,
    "autocorrelations": correlations_plot,
    "fit": fit_plot,
    "frontier": frontier_plot,
    "roots": roots_plot,
    "sweep": sweep_plot,
}


def _table_of(result: object) -> pd.DataFrame | None:
    """The table that stands for a result in its plot, if it has one."""
    if isinstance(result, pd.DataFrame | pd.Series):
        table = result
    elif isinstance(result, Dynamics):
        table = result.responses()
    elif isinstance(result, Path):
        table = result._comparison()
    elif isinstance(result, Smoothing):
        table = result.variables if result._causes is None else result.decomposition()
    else:
        table = getattr(result, "table", None)
    if isinstance(table, pd.Series):
        return table.to_frame()
    return table if isinstance(table, pd.DataFrame) else None


def plot(result: object, labels: Mapping[str, str] | None = None) -> Figure:
    """Draw a jaxre table or result.

    A solution shows its responses, an estimation its priors against its posteriors, a smoothing its
    historical decomposition, and a sweep its determinacy map. A path shows its steady states, the periods in which a
    constraint binds, and the path without it. A table of your own gets a line for each column.

    Args:
        result: A solution, a result, or a table that jaxre made.
        labels: Longer names to show for variables, shocks and parameters.

    Returns:
        A Matplotlib figure. Save it with `.savefig("name.png")`.

    Raises:
        JaxreError: If there is no plot for this, or it would have more than 400 panels.

    Examples:
        >>> figure = jaxre.plot(solution, labels={"p": "Inflation"})
        >>> [panel.get_title() for panel in figure.axes]
        ['Inflation', 'u']
    """
    long_names: dict[object, str] = dict((labels or {}).items())

    def label(name: object) -> str:
        return plain(long_names.get(name, name))

    # An estimation is known by its members: to import its class would load the samplers for every plot.
    if hasattr(result, "draws") and hasattr(result, "priors") and hasattr(result, "mode"):
        return posterior_plot(result.draws, result.priors, result.mode.params, label)
    table = _table_of(result)
    if table is not None and not table.empty and (draw := _BY_KIND.get(table.attrs.get("kind", "paths"))):
        return draw(table, label)
    raise JaxreError("There is no plot for this. Pass a solution, a result, or a table that jaxre made.")
