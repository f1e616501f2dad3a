"""Long tables, which are kept and plotted in place of being printed."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from jaxre.commands.listener import Plottable
from jaxre.commands.session import Session
from jaxre.errors import JaxreError, position
from jaxre.modfile.commands import Options
from jaxre.progress import Activity

PANELS_PER_FIGURE = 20
GRAPH_FORMATS = ("pdf", "svg", "eps")  # Dynare's "fig" is MATLAB's own


def request_figure(session: Session, options: Options, title: str, subject: Plottable) -> None:
    """Ask for one plot, also in the formats of the option graph_format, unless nograph is in force."""
    if not options.flag("nograph"):
        formats = [name.lower() for name in options.names("graph_format") if name.lower() in GRAPH_FORMATS]
        session.listener.figure(title, subject, formats)


def request_figures(
    session: Session,
    options: Options,
    title: str,
    table: pd.DataFrame,
    panels_by: str = "variable",
    max_panels: int = PANELS_PER_FIGURE,
) -> None:
    """Ask for plots of a table, unless nograph is in force.

    There is a panel for each label in the level `panels_by` of its columns. If they do not fit in one figure,
    they are spread evenly over several, whose titles are numbered.
    """
    labels = table.columns.get_level_values(panels_by)
    panels = list(dict.fromkeys(labels))
    if options.flag("nograph") or not panels:
        return
    figure_count = math.ceil(len(panels) / max_panels)
    panels_each = math.ceil(len(panels) / figure_count)
    for number, first in enumerate(range(0, len(panels), panels_each), start=1):
        is_in_figure = labels.isin(panels[first : first + panels_each])
        figure_title = f"{title} {number}" if figure_count > 1 else title
        request_figure(session, options, figure_title, table.loc[:, is_in_figure])


def report_paths(
    session: Session,
    options: Options,
    title: str,
    table: pd.DataFrame,
    panels_by: str = "variable",
    max_panels: int = PANELS_PER_FIGURE,
) -> None:
    """Hand over a table with a row for each period, and ask for its plots as `request_figures` does."""
    session.listener.table(title, table, shown=False)
    request_figures(session, options, title, table, panels_by, max_panels)


def report_responses(session: Session, options: Options, responses: pd.DataFrame) -> None:
    """Hand over impulse responses, with a table and a figure for each shock."""
    shocks = responses.columns.get_level_values("shock")
    if options.flag("relative_irf"):
        responses.attrs["unit"] = "per cent of the shock"
    each_once = list(dict.fromkeys(shocks))
    with Activity("responses", unit="shocks") as reporting:
        for done, shock in enumerate(each_once):
            reporting.reached(done, len(each_once))
            report_paths(session, options, f"Responses to {shock}", responses.loc[:, shocks == shock])


def rplot(session: Session, options: Options) -> None:
    """Draw the listed variables and shocks of the last simulation or path, all in one panel."""
    if session.series is None:
        raise JaxreError("Nothing has been simulated. Put this after a path, or after stoch_simul(periods=...).")
    series = session.series.copy()
    shocks = session.state.matlab.results.get("exo_simul")
    if isinstance(shocks, np.ndarray) and len(shocks) == len(series):
        series[list(session.model().shocks[: shocks.shape[1]])] = shocks
    names = list(dict.fromkeys(options.command.symbols))
    if not names:
        raise JaxreError("Name the variables to draw, as in: rplot y c;")
    for name in names:
        position(name, list(series.columns), "a series of the last simulation")
    title = f"Plot of {', '.join(names)}"
    session.listener.table(title, series[names], shown=False)
    request_figure(session, options, title, series[names])
