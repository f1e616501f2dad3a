"""Reading and writing parts of a matrix: x(i) and x(i, j).

MATLAB counts from one, and a single index runs down the columns. The positions here count from zero.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from jaxre.matlab.values import MAX_ELEMENTS, Matrix, Unclear, Value, checked_shape

Positions: TypeAlias = np.ndarray
"""Whole numbers from zero, in the shape of the index that they came from."""

# An index is cut off here, which is still beyond any matrix, so that it fits into an integer.
_LARGEST_INDEX = 2 * MAX_ELEMENTS


def positions(index: Value) -> Positions:
    """The positions that an index picks: those that it lists, or those at which it is true."""
    if not isinstance(index, np.ndarray):
        raise TypeError("an index must be made of numbers")
    if index.dtype == bool:
        index = np.flatnonzero(index.ravel(order="F"))[:, None] + 1.0
    if not ((index >= 1) & (index % 1 == 0)).all():
        raise Unclear("an index is not a positive whole number")
    return np.minimum(index, _LARGEST_INDEX).astype(int) - 1


def entries(array: Matrix, where: Positions) -> Matrix:
    """The value of x(i). It has the shape of i, except that a vector taken from a vector lies as x does."""
    picked = array.ravel(order="F")[where]
    rows, columns = array.shape
    if 1 in picked.shape and columns == 1 and rows > 1:
        return picked.reshape(-1, 1)
    if 1 in picked.shape and rows == 1 and columns > 1:
        return picked.reshape(1, -1)
    return picked


def block(array: Matrix, rows: Positions, columns: Positions) -> Matrix:
    """The value of x(i, j)."""
    checked_shape(rows.size, columns.size)
    return array[np.ix_(rows.ravel(), columns.ravel())]


def with_entries(old: Matrix, where: Positions, value: Matrix) -> Matrix:
    """The matrix after x(i) = value. Past its end, a row or an empty matrix grows as a row, any other downwards."""
    if where.max() < old.size:
        flat = old.flatten(order="F")
        flat[where.ravel()] = value.ravel(order="F")
        return flat.reshape(old.shape, order="F")
    first = np.array([0])
    if len(old) <= 1:
        return with_block(old, first, where, value)
    return with_block(old, where, first, value)


def with_block(old: Matrix, rows: Positions, columns: Positions, value: Matrix) -> Matrix:
    """The matrix after x(i, j) = value. It grows with zeros if it must, and a row may fill a column."""
    old_rows, old_columns = old.shape
    new = np.zeros(checked_shape(max(old_rows, rows.max() + 1), max(old_columns, columns.max() + 1)))
    new[:old_rows, :old_columns] = old
    is_vector = 1 in value.shape and value.size > 1
    if is_vector:
        value = value.reshape(rows.size, columns.size)
    new[np.ix_(rows.ravel(), columns.ravel())] = value
    return new
