"""The choice of a plot for each kind of result.

A table says what it holds in `attrs["kind"]`. To add a plot, write a function from the table and a `Label` to a
figure, or to a `Grid` of small panels, and enter it in `_BY_KIND`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TypeGuard

import pandas as pd
from matplotlib.figure import Figure

from jaxre.errors import JaxreError, listed
from jaxre.model.history import Smoothing
from jaxre.model.paths import Path
from jaxre.progress import announced
from jaxre.report.by_name import bars_plot, correlations_plot, estimates_plot, fit_plot, several_rows_plot, shares_plot
from jaxre.report.decompositions import decomposition_plot
from jaxre.report.grid import Grid, drawn
from jaxre.report.in_the_plane import frontier_plot, roots_plot
from jaxre.report.labels import Label, labeller
from jaxre.report.maps import sweep_plot
from jaxre.report.over_time import lines_grid, paths_grid, predictive_grid, several_paths_grid, transition_grid
from jaxre.report.posterior import Estimated, posterior_grid, several_posteriors_grid, slices_grid
from jaxre.statespace.dynamics import Dynamics
from jaxre.tables.past import with_history

_BY_KIND: dict[str, Callable[[pd.DataFrame, Label], Figure | Grid]] = {
    "responses": paths_grid,
    "paths": paths_grid,
    "forecast": paths_grid,
    "transition": transition_grid,
    "lines": lines_grid,
    "predictive": predictive_grid,
    "slices": slices_grid,
    "decomposition": decomposition_plot,
    "shares": shares_plot,
    "moments": bars_plot,
    "identification": bars_plot,
    "comparison": bars_plot,
    "estimates": estimates_plot,
    "correlations": correlations_plot,
    "autocorrelations": correlations_plot,
    "fit": fit_plot,
    "frontier": frontier_plot,
    "roots": roots_plot,
    "sweep": sweep_plot,
}
# The kinds of which several can share a figure.
_SEVERAL_BY_KIND: dict[str, Callable[[Mapping[str, pd.DataFrame], Label], Figure | Grid]] = {
    **dict.fromkeys(["responses", "paths", "forecast", "transition"], several_paths_grid),
    **dict.fromkeys(["moments", "autocorrelations", "shares", "estimates"], several_rows_plot),
}


def _is_estimation(result: object) -> TypeGuard[Estimated]:
    return hasattr(result, "draws") and hasattr(result, "priors") and hasattr(result, "mode")


def _kind_of(table: pd.DataFrame) -> str:
    return table.attrs.get("kind", "paths")


def _table_of(result: object) -> pd.DataFrame:
    """The table that stands for a result in its plot."""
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
        table = table.to_frame()
    if not isinstance(table, pd.DataFrame) or table.empty or _kind_of(table) not in _BY_KIND:
        raise JaxreError("There is no plot for this. Pass a solution, a result, or a table that jaxre made.")
    return table


def _tex_names_of(subject: Estimated | pd.DataFrame) -> Mapping[str, str]:
    return subject.attrs.get("tex", {}) if isinstance(subject, pd.DataFrame) else subject.mode._tex


def _together(subjects: Mapping[str, Estimated | pd.DataFrame], label: Label) -> Figure | Grid:
    """One figure for several results of one kind."""
    kinds = {"estimation" if _is_estimation(each) else _kind_of(each) for each in subjects.values()}
    if kinds == {"estimation"}:
        return several_posteriors_grid(subjects, label)
    if len(kinds) != 1 or not kinds <= set(_SEVERAL_BY_KIND):
        raise JaxreError(
            f"These cannot share a figure: {listed(sorted(kinds)) if kinds else 'there are none'}. Pass "
            f"estimations, or all of one of the kinds {listed(_SEVERAL_BY_KIND, len(_SEVERAL_BY_KIND))}."
        )
    return _SEVERAL_BY_KIND[kinds.pop()](subjects, label)


def design_for(subject: Estimated | pd.DataFrame, label: Label) -> Figure | Grid:
    """The plot of one result or table. A grid is still to be drawn."""
    if _is_estimation(subject):
        return posterior_grid(subject, label)
    table = _table_of(subject)
    return _BY_KIND[_kind_of(table)](table, label)


@announced("Drawing")
def plot(result: object, labels: Mapping[str, str] | None = None, *, history: pd.DataFrame | None = None) -> Figure:
    """Draw a jaxre table or result, or several in one figure.

    A solution shows its responses, an estimation its priors against its posteriors, a smoothing its
    historical decomposition, and a sweep its determinacy map. A path shows its steady states, the periods in which a
    constraint binds, and the path without it. A forecast begins with the data that it continues. A table of your own
    gets a line for each column. Names are shown by their TeX names, where the model's file gives any.

    Args:
        result: A solution, a result, or a table that jaxre made. Or a dict of such, by their names in the legend, to
            compare models or calibrations.
        labels: Other names to show for variables, shocks and parameters, as plain text.
        history: For a forecast, the past of variables that have no data, such as `smoothing.variables`.

    Returns:
        A Matplotlib figure. `.savefig("name.pdf")` saves it, and so for SVG and PNG.

    Raises:
        JaxreError: If there is no plot for this, or it would have more than 400 panels.

    Examples:
        >>> figure = jaxre.plot(solution, labels={"p": "Inflation"})
        >>> [panel.get_title() for panel in figure.axes]
        ['Inflation', 'u']
        >>> figure = jaxre.plot({"as it is": solution, "more persistent": model.solve({"rho": 0.9})})
        >>> [text.get_text() for text in figure.legends[0].texts]
        ['as it is', 'more persistent']
    """
    results = result if isinstance(result, Mapping) else {"": result}
    subjects = {str(name): each if _is_estimation(each) else _table_of(each) for name, each in results.items()}
    if history is not None:
        subjects = {name: _continuing(history, each) for name, each in subjects.items()}
    tex_names = {name: text for each in reversed(subjects.values()) for name, text in _tex_names_of(each).items()}
    label = labeller(tex_names, long_names={}, chosen=dict((labels or {}).items()))
    design = _together(subjects, label) if isinstance(result, Mapping) else design_for(subjects[""], label)
    return drawn(design) if isinstance(design, Grid) else design


def _continuing(history: pd.DataFrame, forecast: Estimated | pd.DataFrame) -> pd.DataFrame:
    if not (
        isinstance(forecast, pd.DataFrame) and _kind_of(forecast) == "forecast" and isinstance(history, pd.DataFrame)
    ):
        raise JaxreError("history is a table of past periods, and goes with a forecast.")
    if list(forecast.columns.names) != ["variable", "band"]:
        raise JaxreError(
            'For its history a forecast needs the names of its variables: forecast[["y"]], not forecast["y"].'
        )
    means = history.xs("mean", axis=1, level="band") if "band" in history.columns.names else history
    return with_history(forecast.copy(), means)
