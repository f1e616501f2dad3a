"""The keywords that a form passes on to `solver_options`."""

from __future__ import annotations

from typing import TypedDict

from jaxre.aliases import Number
from jaxre.linalg.fixed_point import StepLimit


class SolverKeywords(TypedDict, total=False):
    """Each means what it does in `jaxre.solve`."""

    method: str
    select: str | None
    cutoff: Number
    tol: Number
    max_iterations: StepLimit | None
