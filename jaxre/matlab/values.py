"""MATLAB's values in Python, and the limit on their size."""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

import numpy as np

# 40 MB of floats: no single expression can use up the memory.
MAX_ELEMENTS = 5_000_000

Matrix: TypeAlias = np.ndarray
"""An array with two axes, of floats or of truth values. A number is a 1 by 1 matrix."""


class Unclear(Exception):
    """A value that jaxre cannot work out, with the reason. It matters only if the model needs it."""


class Unknown(NamedTuple):
    """What a variable holds in place of a value that could not be worked out: where that was, and why."""

    place: str
    reason: str

    def needed_as(self, name: str) -> Unclear:
        """The error for an expression that reads the variable. Of a chain of unknowns it names the first."""
        if self.reason.startswith("it needs"):
            return Unclear(self.reason)
        return Unclear(f"it needs '{name}' from {self.place}, where {self.reason}")


Value: TypeAlias = Matrix | str | list | dict | Unknown
"""A matrix, a text, a cell array as a flat list, or a struct as a dict.

An entry of a list or a dict is None if its type is not read. A field may also be a function without
arguments, which computes the value once it is needed.
"""


def matrix(value: object) -> Matrix:
    """The value as a matrix of floats; `Unclear` if it is not made of real numbers."""
    if not isinstance(value, np.ndarray | np.generic | float | int):
        raise Unclear("a number was expected")
    if np.iscomplexobj(value):
        raise Unclear("the result is complex")
    return np.atleast_2d(np.asarray(value, float))


def matrix_or_mask(value: object) -> Matrix:
    """The same as `matrix`, except that truth values stay boolean, so that they can pick entries."""
    if isinstance(value, np.ndarray) and value.dtype == bool:
        return value
    return matrix(value)


def scalar(value: object) -> float:
    """The value as one number; `Unclear` if it is anything else."""
    array = matrix(value)
    if array.size != 1:
        raise Unclear(f"one number was expected, not a {array.shape[0]} by {array.shape[1]} matrix")
    return float(array.item())


def size_of(value: Value) -> tuple[int, ...]:
    """The rows and columns of any value. A text or a cell array is one row."""
    if isinstance(value, np.ndarray):
        return value.shape
    if isinstance(value, str | list):
        return 1, len(value)
    return 1, 1


def count_of(value: Value) -> int:
    """The number of entries in any value."""
    return math.prod(size_of(value))


def checked_shape(*lengths: float) -> tuple[int, ...]:
    """The shape of a matrix that is about to be made, if it is within the limit. A negative length is zero."""
    entries = np.prod(np.abs(lengths), dtype=float)
    # Written with `not`, so that NaN fails. The second test is for a huge length beside a zero.
    if not entries <= MAX_ELEMENTS or max(lengths) > MAX_ELEMENTS:
        raise Unclear(f"a matrix may have at most {MAX_ELEMENTS:,} entries")
    return tuple(max(int(length), 0) for length in lengths)
