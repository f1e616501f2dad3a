"""Reading and writing parts of a matrix, a text or a cell array: x(i), x(i, j) and so on.

MATLAB counts from one, and a single index runs down the columns. The positions here count from zero.
"""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np

from jaxre.expression.graph import ZERO
from jaxre.matlab.formulas import nodes_of
from jaxre.matlab.values import (
    MAX_ELEMENTS,
    OBJECT_WEIGHT,
    Cell,
    NameList,
    TextRows,
    Unclear,
    Value,
    array,
    cell_of,
    checked_shape,
    count_of,
    is_formula,
    is_number,
    matrix,
)

Index: TypeAlias = np.ndarray | None
"""Whole numbers from zero, in the shape of the index that they came from; or None for a bare colon."""

EMPTY = np.zeros((0, 0))

# An index is cut off here, which is still beyond any matrix, so that it fits into an integer.
_LARGEST_INDEX = 2 * MAX_ELEMENTS
# Copying numbers is much quicker than computing them.
_NUMBERS_COPIED_PER_STEP = 5000


def positions(index: Value) -> np.ndarray:
    """The positions that an index picks: those that it lists, or those at which it is true."""
    if is_number(index) and 1 <= index.item() <= _LARGEST_INDEX and index.item().is_integer():
        return np.array(int(index.item()) - 1, ndmin=2)
    if isinstance(index, np.ndarray) and index.dtype == bool:
        found = np.flatnonzero(index.ravel(order="F"))
        return found[None, :] if len(index) == 1 else found[:, None]
    listed = matrix(index)
    if not ((listed >= 1) & (listed % 1 == 0)).all():
        raise Unclear("an index is not a positive whole number")
    return np.minimum(listed, _LARGEST_INDEX).astype(int) - 1


def lengths_for(shape: tuple[int, ...], count: int) -> tuple[int, ...]:
    """The shape as `count` indices see it: the last of them runs through all remaining axes."""
    padded = shape + (1,) * (count - len(shape))
    return (*padded[: count - 1], math.prod(padded[count - 1 :]))


def _spelt_out(indices: list[Index], lengths: tuple[int, ...]) -> list[np.ndarray]:
    return [np.arange(length) if index is None else index.ravel(order="F") for index, length in zip(indices, lengths)]


def _picked(entries: np.ndarray, indices: list[Index]) -> np.ndarray:
    """The value of x(...). With one index it has the shape of that, but a vector from a vector lies as x does."""
    if not indices:
        return entries
    if len(indices) > 1:
        lengths = lengths_for(entries.shape, len(indices))
        chosen = _spelt_out(indices, lengths)
        checked_shape(*map(len, chosen))
        return entries.reshape(lengths, order="F")[np.ix_(*chosen)]
    (index,) = indices
    flat = entries.ravel(order="F")
    if index is None:
        return flat[:, None]
    picked = flat[index]
    if 1 in picked.shape and entries.size > 1 and entries.ndim == 2 and 1 in entries.shape:
        return picked.reshape((1, -1) if len(entries) == 1 else (-1, 1))
    return picked


def _one_cell(x: np.ndarray, indices: list[Index]) -> tuple[int, int] | None:
    """The row and the column, if the indices pick one entry that a plain matrix has. Loops mostly do."""
    if x.ndim != 2 or not 1 <= len(indices) <= 2 or not x.size:
        return None
    listed = [index.item() for index in indices if index is not None and index.size == 1]
    if len(listed) != len(indices):
        return None
    row, column = listed if len(listed) == 2 else divmod(listed[0], len(x))[::-1]
    return (row, column) if row < x.shape[0] and column < x.shape[1] else None


def part(value: Value, indices: list[Index]) -> Value:
    """The value of x(...)."""
    if isinstance(value, np.ndarray) and (cell := _one_cell(value, indices)):
        return array(np.array(value[cell], value.dtype, ndmin=2))
    if isinstance(value, TextRows | NameList) and len(indices) == 2 and indices[1] is None:
        rows = list(_picked(value.as_array(), indices[:1]).flat)
        return rows[0] if len(rows) == 1 else type(value).column(rows)
    if isinstance(value, TextRows):
        raise Unclear("of a matrix of characters, only whole rows can be taken")
    if isinstance(value, Cell):
        return cell_of(_picked(value.as_array(), indices))
    if isinstance(value, str):
        return "".join(_picked(np.array([list(value)], str), indices).flat)
    if isinstance(value, dict):
        _picked(np.zeros((1, 1)), indices).item()  # it raises unless this is s(1)
        return value
    return array(_picked(array(value), indices))


def contents(value: Value, indices: list[Index]) -> list[Value]:
    """The values of c{...}."""
    if not isinstance(value, Cell):
        raise TypeError("a struct has no cells" if isinstance(value, dict) else "only a cell array has cells")
    return list(_picked(value.as_array(), indices).ravel(order="F"))


def content_or_empty(value: Value, indices: list[Index]) -> Value:
    """The value of c{...} for one cell, which may lie beyond the end."""
    try:
        (content,) = contents(value, indices)
    except IndexError:
        return EMPTY
    return content


def steps_to_copy(value: Value) -> int:
    """The steps that it takes to reach a part of a value, for which all of it may have to be copied."""
    return count_of(value) // (_NUMBERS_COPIED_PER_STEP if isinstance(value, np.ndarray) else OBJECT_WEIGHT)


def _grown(old: np.ndarray, shape: tuple[int, ...], filler: object) -> np.ndarray:
    """A copy in a shape that is at least as large."""
    checked_shape(*shape, OBJECT_WEIGHT if old.dtype == object else 1)
    new = np.empty(shape, old.dtype, order="F")
    new.fill(filler)
    if old.size:
        lengths = lengths_for(old.shape, len(shape))
        new[tuple(map(slice, lengths))] = old.reshape(lengths, order="F")
    return new


def _with_entries(old: np.ndarray, index: Index, value: np.ndarray, filler: object) -> np.ndarray:
    """The array after x(i) = value. Past its end, a row or an empty array grows as a row, and a column downwards."""
    (where,) = _spelt_out([index], (old.size,))
    needed = where.max(initial=-1) + 1
    if needed <= old.size:
        shape = old.shape
    elif len(old) <= 1 and old.ndim == 2:
        shape = (1, needed)
    elif old.shape[1:] == (1,):
        shape = (needed, 1)
    else:
        raise IndexError("one index cannot make a matrix grow")
    flat = _grown(old, shape, filler).ravel(order="F")
    flat[where] = value.ravel(order="F")
    return flat.reshape(shape, order="F")


def _with_block(old: np.ndarray, indices: list[Index], value: np.ndarray, filler: object) -> np.ndarray:
    """The array after x(i, j, ...) = value. It grows if it must, and a row may fill a column."""
    lengths = lengths_for(old.shape, len(indices))
    sides = [length for length in value.shape if length != 1]
    if not any(old.shape):
        # A colon in an empty array takes its length from the value.
        open_sides = iter(value.shape if all(index is None or index.size > 1 for index in indices) else sides)
        lengths = tuple(next(open_sides, 1) if index is None or index.size > 1 else 0 for index in indices)
    chosen = _spelt_out(indices, lengths)
    block = checked_shape(*map(len, chosen))
    if value.size != 1 and sides != [length for length in block if length != 1]:
        raise ValueError("the two sides of an assignment differ in size")
    shape = tuple(max(length, where.max(initial=-1) + 1) for length, where in zip(lengths, chosen))
    new = _grown(old, shape, filler)
    new[np.ix_(*chosen)] = value.reshape(block if value.size != 1 else (1,) * len(block), order="F")
    return new.reshape(old.shape, order="F") if len(indices) < old.ndim else new


def _written(old: np.ndarray, indices: list[Index], value: np.ndarray, filler: object) -> np.ndarray:
    if len(indices) == 1:
        return _with_entries(old, indices[0], value, filler)
    return _with_block(old, indices, value, filler)


def with_part(old: Value, indices: list[Index], value: Value) -> Value:
    """What x holds after x(...) = value."""
    if not indices:
        raise IndexError("an index is missing")
    if is_number(value) and isinstance(old, np.ndarray) and old.dtype == float and (cell := _one_cell(old, indices)):
        new = old.copy()
        new[cell] = value.item()
        return new
    if isinstance(old, Cell) or isinstance(value, Cell):
        if isinstance(old, TextRows) or not (isinstance(old, Cell) or not array(old).size):
            raise Unclear("it puts cells into a matrix")
        cells = old if isinstance(old, Cell) else Cell()
        new_cells = value if isinstance(value, Cell) else Cell([value])
        return cell_of(_written(cells.as_array(), indices, new_cells.as_array(), EMPTY))
    entries = array(old)
    new_entries = array(value)
    if is_formula(entries) or is_formula(new_entries):
        return array(_written(nodes_of(entries), indices, nodes_of(new_entries), ZERO))
    kind = np.result_type(entries, new_entries) if entries.size else new_entries.dtype
    return array(_written(entries.astype(kind, copy=False), indices, new_entries, 0))


def without_part(old: Value, indices: list[Index]) -> Value:
    """What x holds after x(...) = [], which deletes entries, rows or columns."""
    entries = old.as_array() if isinstance(old, Cell) else array(old)
    axes = [axis for axis, index in enumerate(indices) if index is not None]
    if len(axes) != 1 or len(indices) not in (1, entries.ndim) or isinstance(old, TextRows):
        raise Unclear("only entries, whole rows or whole columns can be deleted")
    (axis,) = axes
    where = _spelt_out(indices, entries.shape)[axis]
    if len(indices) > 1:
        kept = np.delete(entries, where, axis)
    elif where.size:
        is_column = entries.shape[1:] == (1,) and len(entries) > 1
        kept = np.delete(entries.ravel(order="F"), where).reshape((-1, 1) if is_column else (1, -1))
    else:
        kept = entries
    return cell_of(kept) if isinstance(old, Cell) else array(kept)
