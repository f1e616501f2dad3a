"""Models and data that ship with jaxre."""

from __future__ import annotations

from pathlib import Path

from jaxre.errors import position


def example(name: str) -> Path:
    """Find a model or a data file that ships with jaxre.

    Args:
        name: "nk.mod" is a New Keynesian model to estimate on "us.csv", and "nk_policy.mod" one with a planner.
            "klein_rbc.mod" is Klein's nonlinear RBC model, and "smets_wouters.mod" a medium-scale model.

    Returns:
        The file's path, for `load` or `read_data`.

    Raises:
        JaxreError: If there is no such example.

    Examples:
        >>> jaxre.example("nk.mod").is_file()
        True
    """
    folder = Path(__file__).parent
    names = sorted(path.name for path in folder.iterdir() if path.suffix in (".mod", ".csv"))
    position(name, names, "an example")
    return folder / name
