"""A model solved at many points, in chunks, with one compilation."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias

import jax
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float, Int, PyTree

from jaxre.aliases import ArrayLike, Solve, Values
from jaxre.errors import JaxreError, Status, whole_number
from jaxre.model.model import Model
from jaxre.model.parts import definition_of, names_of
from jaxre.progress import Activity
from jaxre.sweeps.devices import Spread, shown_by_leader, usable_devices
from jaxre.tables.labelled import with_tex

BYTES_PER_NUMBER = 8
# A table with this many numbers takes 8 GB.
MAX_CELLS = 1_000_000_000
# The memory that one device may spend on a chunk: 128 MiB.
CHUNK_BYTES = 2**27
# An allowance for the matrices, each n by n, that the solve of one point holds at a time.
MATRICES_PER_SOLVE = 50
# And for the arrays that the caller's own solve holds, as a multiple of its result.
COPIES_PER_SOLVE = 10
# Even a tiny model goes in chunks of at most this many points for each device, so that the progress bar moves.
MAX_CHUNK = 4096

Points: TypeAlias = dict[str, Float[np.ndarray, " points"]]
"""The value of each parameter at each point."""

Evaluation: TypeAlias = Callable[[Values], tuple[Int[Array, ""], PyTree]]
"""From the parameters at one point to the status of the solve and the result of the user's function."""


def _values_by_parameter(given: pd.DataFrame | Mapping[str, ArrayLike], equally_many: bool) -> dict[str, np.ndarray]:
    """Check the user's grid or draws, and turn each parameter's values into a vector."""
    if not hasattr(given, "items") or not len(list(given.keys())):
        raise JaxreError(
            "The points must be a dict from parameters to their values, like {'phi': np.linspace(0, 3, 50)}."
        )
    try:
        vectors = {name: np.asarray(values, float).ravel() for name, values in given.items()}
    except (TypeError, ValueError) as error:
        raise JaxreError("The values of each parameter must be numbers.") from error
    lengths = {name: len(values) for name, values in vectors.items()}
    if 0 in lengths.values() or (equally_many and len(set(lengths.values())) > 1):
        raise JaxreError(f"Each parameter needs values, and draws equally many; but there are {lengths}.")
    return vectors


def _all_combinations(axes: Mapping[str, np.ndarray]) -> Points:
    """List the points of a grid. The last parameter changes fastest."""
    count = math.prod(len(values) for values in axes.values())
    if count * len(axes) > MAX_CELLS:
        raise JaxreError(f"The grid has {count:,} points, more than a table can hold. Use fewer, or draws.")
    coordinates = np.meshgrid(*axes.values(), indexing="ij")
    return {name: values.ravel() for name, values in zip(axes, coordinates)}


def _points(grid: Mapping[str, ArrayLike] | None, draws: pd.DataFrame | Mapping[str, ArrayLike] | None) -> Points:
    """List the points from whichever of the two the user gave."""
    if grid is not None and draws is None:
        return _all_combinations(_values_by_parameter(grid, equally_many=False))
    if draws is not None and grid is None:
        return _values_by_parameter(draws, equally_many=True)
    raise JaxreError("Give either grid (all combinations of the values) or draws (one point for each row).")


def _takes_parameters(function: Callable[..., PyTree]) -> bool:
    """Tell whether the user's function needs a second argument, beside the solution."""
    arguments = inspect.signature(function).parameters.values()
    return sum(argument.default is argument.empty for argument in arguments) > 1


def _evaluation(solve: Solve, function: Callable[..., PyTree] | None) -> Evaluation:
    """Make the work at one point. Under `jit` it is traced once, both for its shapes and for the run."""
    takes_parameters = function is not None and _takes_parameters(function)

    def evaluate(params: Values) -> tuple[Int[Array, ""], PyTree]:
        solution = solve(params)
        if function is None:
            return solution.status, {}
        if takes_parameters:
            return solution.status, function(solution, params)
        return solution.status, function(solution)

    return jax.jit(evaluate)


def _count_outputs(evaluate: Callable[[Values], PyTree], point: Values) -> int:
    """Count the numbers that one point gives, by tracing alone. Raise if the user's function cannot be traced."""
    try:
        outputs = jax.eval_shape(evaluate, point)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise JaxreError(
            "The function must work under jit: use the methods that return arrays (irf, covariance), not tables. "
            f"JAX says: {str(error).splitlines()[0]}"
        ) from error
    return sum(output.size for output in jax.tree.leaves(outputs))


def _chunk_per_device(variables: int, outputs: int) -> int:
    """Work out how many points fit into the memory that a device may spend."""
    bytes_per_point = BYTES_PER_NUMBER * (outputs + MATRICES_PER_SOLVE * variables**2)
    return int(np.clip(CHUNK_BYTES // bytes_per_point, 1, MAX_CHUNK))


def _first_rows(results: PyTree, count: int) -> PyTree:
    return jax.tree.map(lambda values: values[:count], results)


def _in_chunks(run: Spread, points: Points, count: int, chunk: int, progress: bool | None) -> Iterator[PyTree]:
    """Yield the results chunk by chunk. The last chunk repeats the last point, so that it is not compiled anew."""
    chunk = min(chunk, count)
    with Activity("Solving", shown_by_leader(progress), unit="points") as solving:
        for start in range(0, count, chunk):
            rows = np.minimum(np.arange(start, start + chunk), count - 1)
            results = run({name: values[rows] for name, values in points.items()})
            new_points = min(chunk, count - start)
            yield _first_rows(results, new_points)
            solving.reached(start + new_points, count)


def _columns(results: PyTree) -> dict[str, np.ndarray]:
    """Make a column for each number in the results, with a title like "value", "impact" or "path[1]"."""
    columns = {}
    for path, values in jax.tree_util.tree_leaves_with_path(results):
        name = jax.tree_util.keystr(path, simple=True, separator=" ") or "value"
        for cell in np.ndindex(values.shape[1:]):
            title = f"{name}{list(cell)}" if cell else name
            columns[title] = values[:, *cell]
    return columns


def _table(points: Points, status: Int[np.ndarray, " points"], results: PyTree) -> pd.DataFrame:
    """Put the points, their verdicts and the results side by side."""
    verdicts = pd.Categorical.from_codes(status, [member.name for member in Status]).remove_unused_categories()
    columns = {**points, "status": verdicts}
    taken = set(columns)
    for title, values in _columns(results).items():
        columns[f"value of {title}" if title in taken else title] = values
    table = pd.DataFrame(columns)
    table.attrs |= {"kind": "sweep", "parameters": list(points)}
    return table


def sweep(
    model: Model,
    grid: Mapping[str, ArrayLike] | None = None,
    function: Callable[..., PyTree] | None = None,
    *,
    draws: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
    solve: Solve | None = None,
    chunk: int | None = None,
    devices: Sequence[jax.Device] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Solve a model at many parameter values, and apply a function to each solution.

    The work is compiled once and spread over the devices. A point at which the solve fails raises no error:
    its status says what happened, so a sweep without a function is a map of the determinate region.

    Args:
        model: The model. Parameters that are not swept keep its values.
        grid: Values for each parameter; all combinations are solved.
        function: Takes the solution, or the solution and the point's parameters, and returns a number, an
            array, or a dict of them. It must work under `jit`. A failed point gives NaN or minus infinity.
        draws: In place of a grid: a DataFrame, or a dict of equally long arrays such as `result.draws`.
        solve: From a point's parameters to anything with a `status`, such as a path or a solution of higher order:
            `lambda params: model.perfect_foresight(params, shocks=...)`. By default `model.solve`.
        chunk: How many points are worked on at once; by default so many that memory stays bounded.
        devices: By default all of `jax.devices()`.
        progress: Whether to show how far it is. By default a terminal and a notebook get a bar, and a log a few lines.

    Returns:
        A table with a row for each point: its parameters, the name of its "status", and a column for each number
        that `function` returns. A single number is called "value". Those of a dict bear its keys, with "value of"
        before a key that is taken, and those of an array their indices, as in "path[1]".

    Raises:
        JaxreError: If the points are malformed or too many, or if the function does not work under `jit`.

    Examples:
        The impact of the shock on p is 1 / (1 - 0.9 rho), as long as u is stable.

        >>> table = jaxre.sweep(model, {"rho": [0.0, 0.5, 1.5]}, lambda solution: solution.irf(1)[0, 0, 0])
        >>> print(table.round(4))
           rho              status   value
        0  0.0              UNIQUE  1.0000
        1  0.5              UNIQUE  1.8182
        2  1.5  NO_STABLE_SOLUTION     NaN
    """
    points = _points(grid, draws)
    count = len(next(iter(points.values())))
    first_point = {name: values[0] for name, values in points.items()}
    definition_of(model).require_square()
    definition_of(model).overrides(first_point)  # raises for a name that is no parameter

    evaluate = _evaluation(solve or model.solve, function)
    outputs = _count_outputs(evaluate, first_point)
    if count * outputs > MAX_CELLS:
        raise JaxreError(
            f"{count:,} points with {outputs:,} numbers each are more than a table can hold. Return fewer."
        )

    run = Spread(evaluate, usable_devices(count, devices))
    if chunk is None:
        held = _count_outputs(solve, first_point) * COPIES_PER_SOLVE if solve else 0
        chunk = run.mesh.size * _chunk_per_device(len(model.variables), outputs + held)
    chunks = list(_in_chunks(run, points, count, whole_number("chunk", chunk, 1), progress))
    status, results = jax.tree.map(lambda *pieces: np.concatenate(pieces), *chunks)
    return with_tex(_table(points, status, results), names_of(model).tex)
