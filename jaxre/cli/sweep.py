"""`jaxre sweep`: a file's model over the grid that the arguments describe."""

from __future__ import annotations

import argparse

import numpy as np
from jaxtyping import Float

from jaxre.commands.determinacy import count_verdicts, determinacy_map
from jaxre.errors import JaxreError
from jaxre.modfile.load import load
from jaxre.report.page import Report

MAX_POINTS_ON_AXIS = 10_000_000  # so that a slip of the finger does not fill the memory


def _values(text: str) -> Float[np.ndarray, " points"]:
    """The numbers that FIRST:LAST:COUNT or 1,2,3 stands for. Anything else raises a ValueError."""
    if ":" not in text:
        return np.array(text.split(","), float)
    first, last, count = text.split(":")
    if not 0 < int(count) <= MAX_POINTS_ON_AXIS:
        raise ValueError(count)
    return np.linspace(float(first), float(last), int(count))


def _axis(text: str) -> tuple[str, Float[np.ndarray, " points"]]:
    """A parameter and its values, from NAME=VALUES."""
    name, _, values = text.partition("=")
    try:
        return name, _values(values)
    except ValueError:
        raise JaxreError(f"'{text}' is not a grid. Write NAME=FIRST:LAST:COUNT, or NAME=1,2,3.") from None


def run_sweep(arguments: argparse.Namespace, report: Report) -> None:
    """Report how many points have each verdict, the points themselves, and their map."""
    model = load(arguments.file, dict(arguments.define))
    grid = dict(_axis(text) for text in arguments.grid)
    points = determinacy_map(
        model,
        grid,
        std_of=arguments.std,
        with_loss=arguments.loss,
        data_file=arguments.data,
        progress=False if report.quiet else None,
    )
    report.begin("sweep")
    report.work_on(model)
    report.table("Verdicts", count_verdicts(points))
    report.table("Points", points, shown=False)
    report.figure("Determinacy map", points)
