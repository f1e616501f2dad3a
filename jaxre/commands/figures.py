"""Long tables, which are kept and plotted in place of being printed."""

from __future__ import annotations

import math

import pandas as pd

from jaxre.commands.session import Session
from jaxre.modfile.commands import Options

PANELS_PER_FIGURE = 20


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
        session.listener.figure(figure_title, table.loc[:, is_in_figure])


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
    for shock in dict.fromkeys(shocks):
        report_paths(session, options, f"Responses to {shock}", responses.loc[:, shocks == shock])
