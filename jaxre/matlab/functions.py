"""The functions and constants that MATLAB has beyond those of `expression.library`.

To add a function, put it in `BUILTINS`. It gets the values of its arguments, and returns anything that
`values.matrix` accepts. It need not check their types or count: the evaluator reports what Python raises.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from jaxre.matlab.operators import binary
from jaxre.matlab.values import Matrix, Unclear, Value, checked_shape, count_of, matrix, scalar, size_of

CONSTANTS = {
    "pi": np.pi,
    "eps": 2.0**-52,
    "true": 1.0,
    "false": 0.0,
    "inf": np.inf,
    "Inf": np.inf,
    "nan": np.nan,
    "NaN": np.nan,
}


def _shape(*sizes: Value | int) -> tuple[int, ...]:
    """The shape that zeros(), zeros(n), zeros(m, n) or zeros([m, n]) asks for."""
    lengths = [length for size in sizes for length in matrix(size).ravel()]
    if not lengths:
        return 1, 1
    if len(lengths) == 1:
        return checked_shape(lengths[0], lengths[0])
    rows, columns = lengths
    return checked_shape(rows, columns)


def _identity(*sizes: Value | int) -> Matrix:
    rows, columns = _shape(*sizes)
    return np.eye(rows, columns)


def _along(function: Callable, x: Matrix, dimension: Value | None = None) -> Matrix:
    """Apply a function of NumPy's as MATLAB does: down the columns, or along a single row, unless told."""
    if dimension is not None:
        axis = int(scalar(dimension)) - 1
    elif len(x) == 1:
        axis = 1
    else:
        axis = 0
    return function(matrix(x), axis=axis)


def _reduce(function: Callable, x: Matrix, dimension: Value | None = None) -> Matrix:
    """The same as `_along`, for a function that leaves one number of each column or row."""
    return _along(partial(function, keepdims=True), x, dimension)


def _linspace(first: Value, last: Value, count: Value | float = 100.0) -> Matrix:
    return np.linspace(scalar(first), scalar(last), checked_shape(scalar(count))[0])


def _diagonal(x: Matrix) -> Matrix:
    """The diagonal of a matrix as a column, or the diagonal matrix of a vector."""
    if 1 not in x.shape:
        return np.diag(x)[:, None]
    return _identity(x.size) * x.reshape(1, -1)


def _size(x: Value, dimension: Value | None = None) -> Matrix | int:
    if dimension is None:
        return np.array(size_of(x))
    return size_of(x)[int(scalar(dimension)) - 1]


def _length(x: Value) -> int:
    return max(size_of(x)) if count_of(x) else 0


def _same_text(a: str, b: Value) -> bool:
    """Whether two texts are equal. Cell arrays are not compared."""
    if not isinstance(b, str):
        raise Unclear("a number was expected")
    return str.__eq__(a, b)  # unlike ==, it raises if a is no text


def _find_name(name: str, names: list[str], exact: str = "") -> Matrix:
    """The positions of the names that begin with `name`; with a third argument, of those that equal it."""
    matches = [other == name or (not exact and other.startswith(name)) for other in names]
    return np.flatnonzero(matches).reshape(-1, 1) + 1.0


def _is_member(x: Value, among: Value) -> Matrix | bool:
    """Whether a text, or each entry of a matrix, is in a matrix or a cell array."""
    items = among if isinstance(among, list) else [among]
    if isinstance(x, str):
        return x in [item for item in items if isinstance(item, str)]
    return np.isin(matrix(x), np.concatenate([matrix(item).ravel() for item in items]))


def _real_root(x: Matrix, n: Matrix) -> Matrix:
    """The real n-th root, which a negative number has if n is odd."""
    is_odd_root_of_negative = (x < 0) & (n % 2 == 1)
    return np.where(is_odd_root_of_negative, -(np.abs(x) ** (1 / n)), x ** (1 / n))


# NumPy's functions are wrapped, because they would take one argument too many for the array to write into.
BUILTINS: dict[str, Callable[..., object]] = {
    # Entry by entry. The library has exp and log too, but takes one number at a time.
    "exp": lambda x: np.exp(x),
    "log": lambda x: np.log(x),
    "floor": lambda x: np.floor(x),
    "ceil": lambda x: np.ceil(x),
    "fix": lambda x: np.trunc(x),
    "round": lambda x: np.trunc(x + np.copysign(0.5, x)),
    "real": matrix,
    "isnan": lambda x: np.isnan(x),
    "mod": lambda x, y: np.where(y == 0, x, np.mod(x, y)),
    "rem": lambda x, y: np.fmod(x, y),
    "power": lambda x, y: binary(".^", x, y),
    "gamma": lambda x: np.vectorize(math.gamma)(x),
    "nthroot": _real_root,
    # New matrices
    "zeros": lambda *sizes: np.zeros(_shape(*sizes)),
    "ones": lambda *sizes: np.ones(_shape(*sizes)),
    "nan": lambda *sizes: np.full(_shape(*sizes), np.nan),
    "NaN": lambda *sizes: np.full(_shape(*sizes), np.nan),
    "eye": _identity,
    "linspace": _linspace,
    # Along columns or rows
    "sum": partial(_reduce, np.sum),
    "prod": partial(_reduce, np.prod),
    "mean": partial(_reduce, np.mean),
    "any": partial(_reduce, np.any),
    "all": partial(_reduce, np.all),
    "max": lambda x, y=None: _reduce(np.nanmax, x) if y is None else np.fmax(x, y),
    "min": lambda x, y=None: _reduce(np.nanmin, x) if y is None else np.fmin(x, y),
    "std": lambda x: _reduce(partial(np.std, ddof=1), x),
    "diff": lambda x: _along(np.diff, x),
    "cumsum": partial(_along, np.cumsum),
    "cumprod": partial(_along, np.cumprod),
    # Linear algebra
    "inv": lambda x: np.linalg.inv(x),
    "det": lambda x: np.linalg.det(x),
    "chol": lambda x: np.linalg.cholesky(x.T).T,
    "diag": _diagonal,
    # Sizes, texts and sets
    "size": _size,
    "length": _length,
    "numel": count_of,
    "isempty": lambda x: count_of(x) == 0,
    "strcmp": _same_text,
    "strmatch": _find_name,
    "ismember": _is_member,
}
