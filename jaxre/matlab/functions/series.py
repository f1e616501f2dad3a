"""The functions with which data scripts filter, fit and interpolate a series."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from jaxre.matlab.functions.shapes import axis_of
from jaxre.matlab.operators import solved
from jaxre.matlab.values import Matrix, Unclear, Value, checked_shape, count_of, matrix, size_of, whole


def _vector(x: Value) -> np.ndarray:
    if 1 not in size_of(x):
        raise Unclear("a row or a column was expected")
    return matrix(x).ravel()


def _filter(b: Value, a: Value, x: Value) -> Matrix:
    """The y that solves a(L) y = b(L) x, from a start at zero."""
    from scipy.signal import lfilter

    checked_shape(count_of(a) + count_of(b), count_of(x))
    return lfilter(_vector(b), _vector(a), matrix(x), axis=axis_of(x))


def _convolution(a: Value, b: Value) -> Matrix:
    """The product of two polynomials. Where one is a row and the other a column, MATLAB and Octave differ."""
    checked_shape(count_of(a), count_of(b))
    are_rows = {size_of(x)[0] == 1 for x in (a, b) if count_of(x) > 1}
    if len(are_rows) > 1:
        raise Unclear("conv takes two rows or two columns")
    return np.convolve(_vector(a), _vector(b)).reshape((-1, 1) if False in are_rows else (1, -1))


def _polynomial_fit(x: Value, y: Value, degree: Value) -> Matrix:
    checked_shape(count_of(x), whole(degree) + 1, whole(degree) + 1)
    return solved(np.vander(_vector(x), whole(degree) + 1), _vector(y)[:, None]).T


def _interpolation(x: Value, y: Value, wanted: Value) -> Matrix:
    """Linear, and NaN outside the points."""
    order = np.argsort(_vector(x))
    if count_of(x) != count_of(y) or not (np.diff(_vector(x)[order]) > 0).all():
        raise Unclear("interp1 takes distinct points, with one value for each")
    return np.interp(matrix(wanted), _vector(x)[order], _vector(y)[order], left=np.nan, right=np.nan)


FUNCTIONS: dict[str, Callable[..., object]] = {
    "filter": _filter,
    "conv": _convolution,
    "polyfit": _polynomial_fit,
    "interp1": _interpolation,
}
