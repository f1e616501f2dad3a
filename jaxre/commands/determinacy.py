"""What `jaxre sweep` computes: a model's verdict at each point of a grid, and measures of its solution there."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import jax.numpy as jnp
import pandas as pd
from jax import Array

from jaxre.aliases import ArrayLike, Values
from jaxre.data.read import read_data
from jaxre.model.model import Model
from jaxre.model.parts import names_of
from jaxre.policy.loss import loss
from jaxre.solvers.solve import Solution
from jaxre.sweeps.sweep import sweep


def determinacy_map(
    model: Model,
    grid: Mapping[str, ArrayLike],
    *,
    std_of: Sequence[str],
    with_loss: bool,
    data_file: Path | None,
    progress: bool | None,
) -> pd.DataFrame:
    """Return the table of `jaxre.sweep`, with a column for each measure that is asked for.

    Args:
        model: It is solved at each point.
        grid: The values of each parameter.
        std_of: The variables whose standard deviations are wanted.
        with_loss: Whether the unconditional value of the model's objective is wanted.
        data_file: The data whose log-likelihood is wanted, if any.
        progress: As in `jaxre.sweep`.
    """
    rows = dict(zip(std_of, names_of(model).rows(std_of)))
    data = read_data(data_file) if data_file else None

    def measure(solution: Solution, params: Values) -> dict[str, Array]:
        """The measures at one point."""
        measures = {f"std {name}": jnp.sqrt(solution.covariance()[row, row]) for name, row in rows.items()}
        if with_loss:
            measures["loss"] = loss(model, params)
        if data is not None:
            measures["log-likelihood"] = model.log_likelihood(params, data)
        return measures

    return sweep(model, grid, measure, progress=progress)


def count_verdicts(points: pd.DataFrame) -> pd.Series:
    """Return how many points of a map have each status."""
    return points["status"].value_counts().rename("points")
