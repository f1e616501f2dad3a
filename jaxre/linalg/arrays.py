"""Users' matrices checked and turned into float64, and blocks taken out of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.errors import JaxreError
from jaxre.linalg.tracing import is_traced

Indices = tuple[int, ...]


def as_array(name: str, value: Any, *shape: int | None) -> Array:
    """`value` in float64, with the given shape; None allows any length. A number is a 1 by 1 matrix."""
    try:
        array = jnp.asarray(value) if is_traced(value) or isinstance(value, Array) else np.asarray(value)
    except (TypeError, ValueError) as error:
        raise JaxreError(f"{name} must be an array of real numbers with rows of equal length.") from error
    if not any(jnp.issubdtype(array.dtype, kind) for kind in (jnp.floating, jnp.integer, jnp.bool_)):
        raise JaxreError(f"{name} must be an array of real numbers; it holds {array.dtype}.")
    if array.ndim == 0:
        array = array.reshape((1,) * len(shape))
    if array.ndim != len(shape) or any(want not in (None, got) for got, want in zip(array.shape, shape)):
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise JaxreError(f"{name} has shape {array.shape}, but it must have shape ({wanted}).")
    return array.astype(np.float64)  # type: ignore[return-value]


def as_square(**matrices: Any) -> list[Array]:
    """Matrices that must be square and of one size."""
    arrays = {name: as_array(name, value, None, None) for name, value in matrices.items()}
    n = len(next(iter(arrays.values())))
    if n == 0 or any(array.shape != (n, n) for array in arrays.values()):
        shapes = ", ".join(f"{name} has shape {array.shape}" for name, array in arrays.items())
        raise JaxreError(f"The matrices must be square, of one size and not empty, but {shapes}.")
    return list(arrays.values())


def take(M: Array, indices: Sequence[int], axis: int = 0) -> Array:
    """Rows (or columns) at indices that are known before tracing; a run of them costs only a slice."""
    first = indices[0] if len(indices) else 0
    run = tuple(indices) == tuple(range(first, first + len(indices)))
    which = slice(first, first + len(indices)) if run else np.array(indices)
    return M[(slice(None),) * (axis % M.ndim) + (which,)]


def spread(M: Array, columns: Sequence[int], width: int) -> Array:
    """The matrix of the given width that has M in `columns` and zeros elsewhere."""
    source = np.full(width, len(columns))
    source[list(columns)] = np.arange(len(columns))
    if (source == np.arange(width)).all() and len(columns) == width:
        return M
    return take(jnp.pad(M, ((0, 0), (0, 1))), source.tolist(), axis=1)


def norm(M: Array) -> Array:
    """The Frobenius norm. NaN anywhere gives NaN."""
    return jnp.sqrt(jnp.sum(M * M))


def symmetric(M: Array) -> Array:
    return (M + M.T) / 2
