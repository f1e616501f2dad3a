"""The functions that make, measure and rearrange matrices."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from jaxre.matlab import indexing
from jaxre.matlab.operators import binary, concatenated, transposed
from jaxre.matlab.values import (
    Cell,
    Matrix,
    Unclear,
    Value,
    array,
    checked_shape,
    count_of,
    matrix,
    numbers,
    scalar,
    single,
    size_of,
    whole,
)

# NumPy allows twice as many axes, and model files use four at most.
_MAX_AXES = 32


def shape_from(*sizes: Value) -> tuple[int, ...]:
    """The shape that zeros(), zeros(n), zeros(m, n, ...) or zeros([m, n]) asks for."""
    lengths = [whole(length) for size in sizes for length in matrix(size).ravel()[: _MAX_AXES + 1]]
    if len(lengths) > _MAX_AXES:
        raise Unclear("a matrix has too many axes")
    return checked_shape(*(lengths if len(lengths) > 1 else 2 * (lengths or [1])))


def _filled(entry: float | bool, *sizes: Value) -> Matrix:
    return np.full(shape_from(*sizes), entry)


def _identity(*sizes: Value) -> Matrix:
    rows, columns = shape_from(*sizes)
    return np.eye(rows, columns)


def _linspace(first: Value, last: Value, count: Value | float = 100.0) -> Matrix:
    (length,) = checked_shape(scalar(count))
    return np.linspace(scalar(first), scalar(last), length) if length != 1 else single(last)


def axis_of(x: Value, dimension: Value | None = None) -> int:
    """The axis along which a function works: the given one, or else the first that is not of length one."""
    if dimension is None:
        return next((axis for axis, length in enumerate(size_of(x)) if length != 1), 0)
    if not 1 <= whole(dimension) <= _MAX_AXES:
        raise Unclear("there is no such dimension")
    return whole(dimension) - 1


def size(wanted: int, x: Value, dimension: Value | None = None) -> object:
    """The length along one dimension, all lengths in a row, or one result for each."""
    if dimension is not None:
        return (size_of(x) + (1,) * _MAX_AXES)[axis_of(x, dimension)]
    return indexing.lengths_for(size_of(x), wanted) if wanted > 1 else np.array(size_of(x))


def find(wanted: int, x: Value, count: Value | None = None, end: str = "first") -> object:
    """The positions of the entries that are not zero; or their rows, their columns and their values."""
    entries = numbers(x)
    found = indexing.positions(entries != 0)
    if count is not None:
        kept = slice(whole(count)) if end == "first" else slice(-whole(count), None)
        found = found[:, kept] if len(entries) == 1 else found[kept]
    if wanted < 2:
        return found + 1
    columns, rows = np.divmod(found, len(entries))
    return rows + 1, columns + 1, entries.ravel(order="F")[found]


def _rearranged(x: Value, rearrange: Callable[[np.ndarray], np.ndarray]) -> Value:
    """The entries of a matrix, a text or a cell array, moved as a function of NumPy's moves their positions."""
    order = rearrange(np.arange(count_of(x)).reshape(size_of(x), order="F"))
    if isinstance(x, Cell):
        return Cell([x[position] for position in order.ravel(order="F")], order.shape)
    if isinstance(x, str) and len(order) <= 1:
        return "".join(x[position] for position in order.flat)
    return array(x).ravel(order="F")[order]


def _reshape(x: Value, *sizes: Value) -> Value:
    """The entries column after column in a new shape, in which [] stands for whatever length fits."""
    lengths = [-1 if not count_of(size) else whole(size) for size in sizes] if len(sizes) > 1 else shape_from(*sizes)
    return _rearranged(x, lambda order: order.reshape(lengths, order="F"))


def _repmat(x: Value, *sizes: Value) -> Value:
    axes = max(len(shape_from(*sizes)), len(size_of(x)))
    counts = indexing.lengths_for(shape_from(*sizes), axes)
    checked_shape(count_of(x), *counts)
    return _rearranged(x, lambda order: np.tile(order.reshape(indexing.lengths_for(order.shape, axes)), counts))


def _kron(a: Value, b: Value) -> Matrix:
    rows, columns = size_of(b)
    checked_shape(count_of(a), count_of(b))
    stretched = _rearranged(a, lambda order: order.repeat(rows, 0).repeat(columns, 1))
    return binary(".*", stretched, _repmat(b, np.array([size_of(a)])))


def _squeeze(x: Value) -> Value:
    if len(size_of(x)) == 2:
        return x
    lengths = [length for length in size_of(x) if length != 1]
    return _rearranged(x, lambda order: order.reshape(lengths if len(lengths) > 1 else (-1, 1)))


def _flip(x: Value, dimension: Value | None = None) -> Value:
    return _rearranged(x, lambda order: np.flip(order, axis_of(x, dimension)))


def _circshift(x: Value, shift: Value, dimension: Value | None = None) -> Value:
    return _rearranged(x, lambda order: np.roll(order, whole(shift), axis_of(x, dimension)))


def _permute(x: Value, dimensions: Value) -> Value:
    axes = indexing.positions(dimensions).ravel()
    return _rearranged(x, lambda order: order.reshape(indexing.lengths_for(order.shape, len(axes))).transpose(axes))


def _diagonal(x: Value, offset: Value | float = 0.0) -> Value:
    """A diagonal of a matrix as a column, or the matrix with a vector on that diagonal."""
    if 1 not in size_of(x):
        return _rearranged(x, lambda order: np.diag(order, whole(offset))[:, None])
    checked_shape(*2 * [count_of(x) + abs(whole(offset))])
    on_diagonal = np.diag(np.ones(count_of(x), bool), whole(offset))
    return indexing.with_part(np.zeros(on_diagonal.shape), [indexing.positions(on_diagonal)], x)


def _block_diagonal(*blocks: Value) -> Value:
    rows, columns = np.cumsum([(0, 0), *map(size_of, blocks)], axis=0).T
    whole_matrix: Value = np.zeros(checked_shape(rows[-1], columns[-1]))
    checked_shape(len(blocks), count_of(whole_matrix))
    for i, block in enumerate(blocks):
        place: list[indexing.Index] = [np.arange(rows[i], rows[i + 1]), np.arange(columns[i], columns[i + 1])]
        whole_matrix = indexing.with_part(whole_matrix, place, block)
    return whole_matrix


def _toeplitz(x: Value) -> Value:
    checked_shape(count_of(x), count_of(x))
    steps = np.arange(count_of(x))
    return _rearranged(x, lambda order: np.abs(steps[:, None] - steps))


def _triangle(keep: Callable[..., np.ndarray], x: Value, offset: Value | float = 0.0) -> Value:
    outside = ~keep(np.ones(size_of(x), bool), whole(offset))
    return indexing.with_part(array(x), [indexing.positions(outside)], np.zeros((1, 1)))


def _grid(indexing_order: str, first: Value, second: Value | None = None) -> tuple[Matrix, ...]:
    vectors = [matrix(first).ravel(order="F"), matrix(first if second is None else second).ravel(order="F")]
    checked_shape(*map(len, vectors))
    return tuple(np.meshgrid(*vectors, indexing="xy" if indexing_order == "xy" else "ij"))


FUNCTIONS: dict[str, Callable[..., object]] = {
    "zeros": partial(_filled, 0.0),
    "ones": partial(_filled, 1.0),
    "true": partial(_filled, True),
    "false": partial(_filled, False),
    **dict.fromkeys(["nan", "NaN"], partial(_filled, math.nan)),
    **dict.fromkeys(["inf", "Inf"], partial(_filled, math.inf)),
    "eye": _identity,
    "linspace": _linspace,
    "meshgrid": partial(_grid, "xy"),
    "ndgrid": partial(_grid, "ij"),
    "length": lambda x: max(size_of(x)) if count_of(x) else 0,
    "numel": count_of,
    "ndims": lambda x: len(size_of(x)),
    "rows": lambda x: size_of(x)[0],
    "columns": lambda x: size_of(x)[1],
    "isempty": lambda x: count_of(x) == 0,
    "isscalar": lambda x: count_of(x) == 1,
    "isvector": lambda x: len(size_of(x)) == 2 and 1 in size_of(x),
    "isrow": lambda x: size_of(x)[:-1] == (1,),
    "iscolumn": lambda x: size_of(x)[1:] == (1,),
    "reshape": _reshape,
    "vec": lambda x: indexing.part(x, [None]),
    "repmat": _repmat,
    "kron": _kron,
    "squeeze": _squeeze,
    "permute": _permute,
    "transpose": lambda x: transposed(x, conjugate=False),
    "flip": _flip,
    "flipud": lambda x: _rearranged(x, np.flipud),
    "fliplr": lambda x: _rearranged(x, np.fliplr),
    "circshift": _circshift,
    "vertcat": lambda *parts: concatenated(list(parts), axis=0),
    "horzcat": lambda *parts: concatenated(list(parts), axis=1),
    "cat": lambda dimension, *parts: concatenated(list(parts), axis_of(dimension, dimension)),
    "diag": _diagonal,
    "blkdiag": _block_diagonal,
    "toeplitz": _toeplitz,
    "tril": partial(_triangle, np.tril),
    "triu": partial(_triangle, np.triu),
}
