"""Parameters chosen so that moments or impulse responses meet their targets."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxre.errors import JaxreError, Status, whole_number
from jaxre.linalg.tracing import compiled, flat_where_infinite, nan_unless
from jaxre.model.fitting import Search
from jaxre.model.model import Model
from jaxre.model.parts import definition_of
from jaxre.tables.labelled import table


@dataclasses.dataclass(frozen=True, repr=False)
class Fit:
    """The outcome of `calibrate`.

    Attributes:
        params: The values found.
        distance: The weighted sum of squares that remains.
        table: Each target beside what the model gives.
        model: The model with those values.
    """

    params: dict[str, float]
    distance: float
    table: pd.DataFrame
    model: Model

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {x:.6g}" for name, x in self.params.items())
        return f"Calibration with distance {self.distance:.3g}: {values}\n{self.table}"


def calibrate(
    model: Model,
    parameters: Any,
    function: Callable[[Any], Any],
    targets: Any,
    *,
    weights: Any = None,
    starts: int = 4,
    seed: int = 0,
) -> Fit:
    """Minimise Σ weights · (function(solution) - targets)², among the values that give a unique solution.

    Args:
        parameters: Their names, or a dict from names to (lower, upper), where None leaves a side open.
        function: From a solution to an array or a dict of arrays, like `lambda s: s.irf(12)[:, 0, 0]`.
        targets: In the same shape. NaN leaves an entry free.
        weights: In the same shape, such as one over the targets' variances; by default all one.
        starts: The least number of descents of the global search, as in `find_mode`. The first begins at the
            calibration, and is preferred where several values fit equally well.
    """

    def arrays(tree: Any) -> Any:
        return (
            {name: np.asarray(x, float) for name, x in tree.items()}
            if isinstance(tree, dict)
            else np.asarray(tree, float)
        )

    def implied(values: Any) -> Array:
        solution = model.solve(values)
        result = function(solution)
        result = (
            {name: jnp.asarray(x) for name, x in result.items()} if isinstance(result, dict) else jnp.asarray(result)
        )
        shapes = [jax.tree.map(jnp.shape, tree) for tree in (result, targets, weights)]
        if shapes[0] != shapes[1] or (weights is not None and shapes[2] != shapes[1]):
            raise JaxreError(
                f"The function returns shape {shapes[0]}, but the targets have {shapes[1]} and the weights {shapes[2]}."
            )
        return nan_unless(solution.status == Status.UNIQUE, ravel_pytree(result)[0])

    targets, weights = arrays(targets), None if weights is None else arrays(weights)
    goal = np.asarray(ravel_pytree(targets)[0])
    wanted = np.flatnonzero(~np.isnan(goal))
    scale = np.ones(len(goal)) if weights is None else np.asarray(ravel_pytree(weights)[0])
    distance = flat_where_infinite(
        lambda values: (jnp.sum(scale[wanted] * (implied(values)[wanted] - goal[wanted]) ** 2), None)
    )
    search = Search(definition_of(model), parameters, lambda values, _: distance(values)[0])
    params, value = search.best(None, whole_number("starts", starts, 1), seed)
    labels = [
        " ".join(filter(None, [jax.tree_util.keystr(path, simple=True), ", ".join(map(str, cell))])) or "value"
        for path, x in jax.tree_util.tree_leaves_with_path(targets)
        for cell in np.ndindex(x.shape)
    ]
    values = np.column_stack([goal, compiled(implied)(params)])[wanted]
    return Fit(
        params,
        value,
        table(values, "fit", pd.Index(labels, name="target")[wanted], source=["target", "model"]),
        search.calibrated(params),
    )
