"""MATLAB's operators on matrices, with the colon of a range and the square brackets that join."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from jaxre.expression.evaluator import OPERATORS, RANGE_SLACK
from jaxre.matlab.values import Matrix, Unclear, Value, checked_shape, count_of, matrix, matrix_or_mask, scalar

_ENTRY_BY_ENTRY: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    **OPERATORS,
    ".*": OPERATORS["*"],
    "./": OPERATORS["/"],
    ".^": OPERATORS["^"],
    "~=": OPERATORS["!="],
    "&": np.logical_and,
    "&&": np.logical_and,
    "|": np.logical_or,
    "||": np.logical_or,
}


def prefix(sign: str, operand: Value) -> Matrix:
    """The value of -x, +x, or ~x, which Octave also writes !x."""
    x = matrix(operand)
    if sign == "-":
        return -x
    if sign == "+":
        return x
    return x == 0


def binary(sign: str, left: Value, right: Value) -> Matrix:
    r"""The value of `left sign right`.

    Between matrices, a * b is their product, a \ b is a⁻¹ b, a / b is a b⁻¹, and a ^ b is a repeated product.
    Everything else goes entry by entry, and a number, a row or a column is repeated to fit.
    """
    a = matrix(left)
    b = matrix(right)
    if sign == "\\":
        return b / a if a.size == 1 else np.linalg.solve(a, b)
    if sign == "*" and a.size != 1 and b.size != 1:
        checked_shape(a.shape[0], b.shape[1])
        return a @ b
    if sign == "/" and b.size != 1:
        return np.linalg.solve(b.T, a.T).T
    if sign == "^" and (a.size != 1 or b.size != 1):
        return _matrix_power(a, scalar(b))
    checked_shape(*np.broadcast_shapes(a.shape, b.shape))
    return matrix_or_mask(_ENTRY_BY_ENTRY[sign](a, b))


def _matrix_power(base: Matrix, exponent: float) -> Matrix:
    if exponent % 1:
        raise Unclear("a matrix has a fractional power")
    return np.linalg.matrix_power(base, int(exponent))


def stepped_range(first: float, step: float, last: float) -> Matrix:
    """The row first:step:last."""
    steps = np.floor(np.divide(last - first, step) + RANGE_SLACK)
    (length,) = checked_shape(max(steps + 1, 0))
    return first + step * np.arange(length)[None, :]


def joined(rows: list[list[Value]]) -> Matrix | str:
    """The value of [a, b; c, d]. One row of texts is one text, and empty matrices are left out."""
    items = [item for row in rows for item in row]
    checked_shape(sum(map(count_of, items)))
    texts = [item for item in items if isinstance(item, str)]
    if len(rows) == 1 and len(texts) == len(items):
        return "".join(texts)
    blocks = [[block for block in map(matrix, row) if block.size] for row in rows]
    if not any(blocks):
        return np.zeros((0, 0))
    return np.vstack([np.hstack(row) for row in blocks if row])
