"""Linear algebra and polynomials."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from jaxre.matlab import indexing
from jaxre.matlab.operators import binary, solved
from jaxre.matlab.values import Matrix, Unclear, Value, array, count_of, is_formula, numbers, scalar, size_of

# The time of a decomposition grows with the cube of the size. At this size it is below a second.
_MAX_DECOMPOSED = 700


def _small(x: Value) -> Matrix:
    """A matrix that LAPACK may be given."""
    if max(size_of(x)) > _MAX_DECOMPOSED or len(size_of(x)) != 2:
        raise Unclear(f"a matrix that is decomposed may have at most {_MAX_DECOMPOSED} rows and columns")
    return np.asarray_chkfinite(numbers(x))


def _inverse(x: Value) -> Matrix:
    rows, columns = size_of(x)
    if rows != columns:
        raise ValueError("only a square matrix has an inverse")
    return solved(array(x), np.eye(rows))


def _cholesky(x: Value, side: str = "upper") -> Matrix:
    return np.linalg.cholesky(_small(x)) if side == "lower" else np.linalg.cholesky(_small(x).T).T


def _norm(x: Value, kind: Value | float = 2.0) -> object:
    is_frobenius = isinstance(kind, str) and kind == "fro"
    order = 2.0 if is_frobenius else np.inf if isinstance(kind, str) and kind.lower() == "inf" else scalar(kind)
    if 1 not in size_of(x) and not is_frobenius:
        return np.linalg.norm(_small(x), order)
    column = array(x).reshape(-1, 1)
    if is_formula(column) and order == 2:
        return binary("^", binary("*", column.T, column), array(0.5))
    return np.linalg.norm(numbers(column).ravel(), order)


def eigenvalues(wanted: int, x: Value) -> Matrix:
    """In a column. The eigenvectors are left out, since their scale and sign are MATLAB's own."""
    if wanted > 1:
        raise Unclear("jaxre does not give eigenvectors")
    square = _small(x)
    is_symmetric = np.array_equal(square, square.conj().T)
    return (np.linalg.eigvalsh(square) if is_symmetric else np.linalg.eigvals(square))[:, None]


def _polynomial_value(coefficients: Value, x: Value) -> Matrix:
    if count_of(coefficients) > _MAX_DECOMPOSED:
        raise Unclear(f"a polynomial may have at most {_MAX_DECOMPOSED} coefficients")
    value = np.zeros(size_of(x))
    for coefficient in array(coefficients).reshape(-1, 1, 1):
        value = binary("+", binary(".*", value, x), coefficient)
    return value


def _dot(a: Value, b: Value) -> Matrix:
    if 1 not in size_of(a):
        raise Unclear("dot takes two vectors")
    return binary("*", array(a).reshape(1, -1), indexing.part(b, [None]))


def _trace(x: Value) -> Matrix:
    return binary("*", np.ones((1, size_of(x)[0])), np.diagonal(array(x))[:, None])


FUNCTIONS: dict[str, Callable[..., object]] = {
    "inv": _inverse,
    "pinv": lambda x: np.linalg.pinv(_small(x)),
    "det": lambda x: np.linalg.det(_small(x)),
    "rank": lambda x: np.linalg.matrix_rank(_small(x)),
    "cond": lambda x: np.linalg.cond(_small(x)),
    "rcond": lambda x: 1 / np.linalg.cond(_small(x), 1),
    "chol": _cholesky,
    "norm": _norm,
    "trace": _trace,
    "dot": _dot,
    "roots": lambda coefficients: np.roots(_small(coefficients).ravel())[:, None],
    "polyval": _polynomial_value,
}
