"""Models and data that ship with jaxre."""

from __future__ import annotations

from pathlib import Path

from jaxre.errors import position


def example(name: str) -> Path:
    """The path of a file that ships with jaxre.

    "nk.mod" is a New Keynesian model to estimate on "us.csv", and "nk_policy.mod" one with a planner.
    "klein_rbc.mod" is Klein's nonlinear RBC model, and "smets_wouters.mod" a medium-scale model.
    """
    folder = Path(__file__).parent
    position(name, sorted(path.name for path in folder.iterdir() if path.suffix in (".mod", ".csv")), "an example")
    return folder / name
