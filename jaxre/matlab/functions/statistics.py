"""The functions that work down the columns of a matrix, or along a single row."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from jaxre.expression.graph import apply
from jaxre.matlab import formulas, indexing
from jaxre.matlab.functions.shapes import axis_of
from jaxre.matlab.operators import binary, prefix, solved
from jaxre.matlab.values import (
    Matrix,
    Unclear,
    Value,
    array,
    checked_shape,
    count_of,
    is_formula,
    matrix,
    numbers,
    whole,
)

_ZERO = np.zeros((1, 1))


def _entries_and_axis(x: Value, dimension: Value | None) -> tuple[Matrix, int]:
    """The matrix, with as many axes as are needed, and the axis to work along. [] counts as a column."""
    entries = array(x) if is_formula(x) else numbers(x)
    if isinstance(dimension, str) and dimension == "all":
        return entries.reshape(-1, 1), 0
    if dimension is None and entries.shape == (0, 0):
        return entries.reshape(0, 1), 0
    axis = axis_of(entries, dimension)
    return entries.reshape(indexing.lengths_for(entries.shape, max(entries.ndim, axis + 1))), axis


def _along(function: Callable[..., object], x: Value, dimension: Value | None = None) -> Matrix:
    """A function of NumPy's that only adds and multiplies, and so takes formulas as it takes numbers."""
    entries, axis = _entries_and_axis(x, dimension)
    return array(function(entries, axis=axis))


_sum = partial(_along, partial(np.sum, keepdims=True))


def _mean(x: Value, dimension: Value | None = None) -> Matrix:
    if isinstance(dimension, str) and dimension == "omitnan":
        return _mean_of_known(x)
    entries, axis = _entries_and_axis(x, dimension)
    return binary("/", _sum(x, dimension), array(entries.shape[axis]))


def _mean_of_known(x: Value, dimension: Value | None = None) -> Matrix:
    is_known = ~np.isnan(matrix(x))
    return _sum(np.where(is_known, matrix(x), 0.0), dimension) / _sum(is_known, dimension)


def _variance(x: Value, by_count: Value = _ZERO, dimension: Value | None = None) -> Matrix:
    """The sum of squares over n - 1; or over n, if the second argument is 1."""
    entries, axis = _entries_and_axis(matrix(x), dimension)
    divides_by_count = bool(count_of(by_count) and whole(by_count))
    squares = (entries - _mean(x, dimension)) ** 2
    return squares.sum(axis, keepdims=True) / max(entries.shape[axis] - (not divides_by_count), min(entries.size, 1))


def _covariance(*series: Value) -> Matrix:
    """Of the columns of one matrix, or of two vectors."""
    if len(series) == 1 and 1 not in matrix(series[0]).shape:
        columns = matrix(series[0])
    elif len(series) <= 2:
        columns = np.column_stack([matrix(x).ravel(order="F") for x in series])
    else:
        raise Unclear("cov takes a matrix, or two vectors")
    checked_shape(columns.shape[1], columns.shape[1])
    deviations = columns - _mean(columns, array(1))
    return deviations.T @ deviations / (len(columns) - 1)


def _correlation(*series: Value) -> Matrix:
    covariance = _covariance(*series)
    deviations = np.sqrt(np.diag(covariance))
    return covariance / np.outer(deviations, deviations)


def _cross_correlation(x: Value, y: Value | None = None) -> Matrix:
    """Of each column of x with each column of y."""
    first = matrix(x)
    return _correlation(np.hstack([first, matrix(x if y is None else y)]))[: first.shape[1], first.shape[1] :]


def _median(x: Value, dimension: Value | None = None) -> Matrix:
    if not count_of(x):
        return array(np.nan)
    return _along(partial(np.median, keepdims=True), matrix(x), dimension)


def _any(x: Value, dimension: Value | None = None) -> Matrix:
    return binary(">", _sum(binary("~=", x, _ZERO), dimension), _ZERO)


def _all(x: Value, dimension: Value | None = None) -> Matrix:
    return prefix("~", _any(prefix("~", x), dimension))


def _difference(x: Value, order: Value | None = None, dimension: Value | None = None) -> Matrix:
    times = whole(order) if order is not None and count_of(order) else 1
    checked_shape(times, count_of(x))
    return _along(partial(np.diff, n=times), x, dimension)


def _extreme(name: str, wanted: int, x: Value, y: Value | None = None, dimension: Value | None = None) -> object:
    """max or min: of two matrices entry by entry, or else along one, with the position if that is wanted."""
    of_two = np.fmax if name == "max" else np.fmin
    if y is not None and dimension is None:
        if is_formula(x) or is_formula(y):
            return formulas.entrywise(partial(apply, name), x, y)
        checked_shape(*np.broadcast_shapes(matrix(x).shape, matrix(y).shape))
        return of_two(matrix(x), matrix(y))
    if not count_of(x):
        return indexing.EMPTY, indexing.EMPTY
    if is_formula(x) and wanted < 2:
        entries, axis = _entries_and_axis(x, dimension)
        return np.frompyfunc(partial(apply, name), 2, 1).reduce(entries, axis=axis, keepdims=True)
    entries, axis = _entries_and_axis(matrix(x), dimension)
    extreme = of_two.reduce(entries, axis=axis, keepdims=True)
    return extreme, np.argmax(entries == extreme, axis=axis, keepdims=True) + 1


maximum = partial(_extreme, "max")
minimum = partial(_extreme, "min")


def _sort(x: Value, *options: Value) -> tuple[Matrix, Matrix]:
    """The sorted entries and their old positions. Complex ones go by their modulus."""
    dimension = next((option for option in options if not isinstance(option, str)), None)
    entries, axis = _entries_and_axis(numbers(x), dimension)
    keys = np.abs(entries) if entries.dtype == complex else entries
    if any(isinstance(option, str) and option == "descend" for option in options):
        keys = np.where(np.isnan(keys), -np.inf, -keys)
    order = np.argsort(keys, axis, kind="stable")
    return np.take_along_axis(entries, order, axis), order + 1


def _detrend(x: Value, kind: Value = "linear") -> Matrix:
    """Each column less its mean, or less its least-squares line."""
    degree = {"constant": 0, "linear": 1}[kind] if isinstance(kind, str) else whole(kind)
    series = matrix(x)
    if series.shape[0] == 1 < series.shape[1]:
        return _detrend(series.T, kind).T
    checked_shape(len(series), degree + 1)
    powers = np.vander(np.linspace(-1, 1, len(series)), degree + 1)
    return series - powers @ solved(powers, series)


FUNCTIONS: dict[str, Callable[..., object]] = {
    "sum": _sum,
    "prod": partial(_along, partial(np.prod, keepdims=True)),
    "cumsum": partial(_along, np.cumsum),
    "cumprod": partial(_along, np.cumprod),
    "diff": _difference,
    "any": _any,
    "all": _all,
    "mean": _mean,
    "nanmean": _mean_of_known,
    "median": _median,
    "var": _variance,
    "std": lambda *arguments: np.sqrt(_variance(*arguments)),
    "cov": _covariance,
    "corr": _cross_correlation,
    "corrcoef": _correlation,
    "sort": _sort,
    "detrend": _detrend,
    "demean": lambda x: binary("-", x, _mean(x)),
}
