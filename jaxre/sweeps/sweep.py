"""A model solved at many points, in chunks, with one compilation."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxre.errors import JaxreError, Status, whole_number
from jaxre.model.model import Model
from jaxre.model.parts import definition_of
from jaxre.sweeps.devices import Spread, usable_devices
from jaxre.sweeps.progress import progress_bar

MAX_CELLS = 1_000_000_000
CHUNK_BYTES = 1 << 27


def _in_chunks(run: Spread, items: Any, size: int, progress: bool | None) -> Iterator[Any]:
    """The results, chunk by chunk. The last chunk is padded, so that it is not compiled anew."""
    count = len(jax.tree.leaves(items)[0])
    size = min(size, count)
    with progress_bar(count, "Solving", progress) as bar:
        for start in range(0, count, size):
            rows = np.minimum(np.arange(start, start + size), count - 1)
            result, real = run(jax.tree.map(lambda x: x[rows], items)), min(size, count - start)  # noqa: B023
            yield jax.tree.map(lambda x: x[:real], result)  # noqa: B023
            bar.update(real)


def _points(grid: Any, draws: Any) -> dict[str, np.ndarray]:
    if (grid is None) == (draws is None):
        raise JaxreError("Give either grid (all combinations of the values) or draws (one point for each row).")
    given = grid if draws is None else draws
    if not hasattr(given, "items") or not len(list(given.keys())):
        raise JaxreError(
            "The points must be a dict from parameters to their values, like {'phi': np.linspace(0, 3, 50)}."
        )
    try:
        axes = {name: np.asarray(values, float).ravel() for name, values in given.items()}
    except (TypeError, ValueError) as error:
        raise JaxreError("The values of each parameter must be numbers.") from error
    lengths = [len(values) for values in axes.values()]
    if 0 in lengths or (draws is not None and len(set(lengths)) > 1):
        raise JaxreError(
            f"Each parameter needs values, and draws equally many; but there are {dict(zip(axes, lengths))}."
        )
    if draws is None and math.prod(lengths) * len(axes) > MAX_CELLS:
        raise JaxreError(
            f"The grid has {math.prod(lengths):,} points, more than a table can hold. Use fewer, or draws."
        )
    return axes if grid is None else dict(zip(axes, (x.ravel() for x in np.meshgrid(*axes.values(), indexing="ij"))))


def _columns(result: Any) -> dict[str, np.ndarray]:
    """A column for each number in the result."""
    columns = {}
    for path, values in jax.tree_util.tree_leaves_with_path(result):
        title = jax.tree_util.keystr(path, simple=True, separator=" ") or "value"
        for cell in np.ndindex(values.shape[1:]):
            columns[f"{title}{list(cell)}" if cell else title] = values[(slice(None), *cell)]
    return columns


def sweep(
    model: Model,
    grid: Mapping[str, Any] | None = None,
    function: Callable[..., Any] | None = None,
    *,
    draws: Any = None,
    chunk: int | None = None,
    devices: Sequence[Any] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """A table with a row for each point: its parameters, its status, and the numbers that `function` returns.

    Args:
        grid: Values for each parameter; all combinations are solved.
        function: Takes the solution, or the solution and the point's parameters, and returns a number, an
            array, or a dict of them. It must work under `jit`. A failed point gives NaN or minus infinity.
        draws: In place of a grid: a DataFrame, or a dict of equally long arrays such as `result.draws`.
        chunk: How many points are worked on at once; by default so many that memory stays bounded.
        devices: By default all of `jax.devices()`.
        progress: Whether to show a bar; by default in a terminal or a notebook.
    """
    points = _points(grid, draws)
    definition_of(model).require_square()
    first = {name: values[0] for name, values in points.items()}
    definition_of(model).overrides(first)
    needed = [p for p in inspect.signature(function).parameters.values() if p.default is p.empty] if function else []

    def evaluate(params: dict[str, Any]) -> tuple[Any, Any]:
        solution = model.solve(params)
        return solution.status, {} if function is None else function(*(solution, params)[: max(len(needed), 1)])

    evaluate, count = jax.jit(evaluate), len(next(iter(points.values())))
    try:
        shapes = jax.tree.leaves(jax.eval_shape(evaluate, first))
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise JaxreError(
            "The function must work under jit: use the methods that return arrays (irf, covariance), not tables. "
            f"JAX says: {str(error).splitlines()[0]}"
        ) from error
    outputs = sum(shape.size for shape in shapes)
    if count * outputs > MAX_CELLS:
        raise JaxreError(
            f"{count:,} points with {outputs:,} numbers each are more than a table can hold. Return fewer."
        )
    run = Spread(evaluate, usable_devices(count, devices))
    if chunk is None:
        chunk = run.mesh.size * int(np.clip(CHUNK_BYTES // (8 * outputs + 400 * len(model.variables) ** 2), 1, 4096))
    parts = list(_in_chunks(run, points, whole_number("chunk", chunk, 1), progress))
    status, results = jax.tree.map(lambda *pieces: np.concatenate(pieces), *parts)
    verdicts = pd.Categorical.from_codes(status, [member.name for member in Status]).remove_unused_categories()
    columns = {f"value of {k}" if k in points or k == "status" else k: v for k, v in _columns(results).items()}
    table = pd.DataFrame({**points, "status": verdicts, **columns})
    table.attrs |= {"kind": "sweep", "parameters": list(points)}
    return table
