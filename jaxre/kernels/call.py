"""One call of a kernel, through `jax.ffi`."""

from __future__ import annotations

from typing import Any

import jax
import numpy as np
from jax import Array
from jax.typing import DTypeLike
from jaxtyping import PyTree

from jaxre.aliases import AnyArray
from jaxre.kernels.library import TARGET


def shaped(*shape: int, dtype: DTypeLike = float) -> Any:  # noqa: ANN401
    """The description of one result. It stands where the array will be, and so has any type."""
    return jax.ShapeDtypeStruct(shape, np.dtype(dtype))


def shaped_like(arrays: PyTree) -> PyTree:
    """The descriptions of results that have the shapes of these arrays."""
    return jax.tree.map(lambda array: shaped(*array.shape), arrays)


def indices(positions: object) -> np.ndarray:
    """Positions as a kernel reads them, even if there are none."""
    return np.asarray(positions, np.int64)


def _as_read(argument: AnyArray | float) -> AnyArray:
    """The argument in one of the three types that kernels read: float64, int64 and bool."""
    array = argument if isinstance(argument, Array) else np.asarray(argument)
    wanted = {"f": np.float64, "i": np.int64, "u": np.int64, "b": np.bool_}[array.dtype.kind]
    return array if array.dtype == wanted else array.astype(wanted)


def run(kernel: str, results: PyTree, *arguments: PyTree) -> Any:  # noqa: ANN401
    """Call the kernel that has this name in `cpp/library.cpp`. It loops over the lanes of a batch itself.

    Args:
        results: A pytree of `shaped` leaves, in the order in which the kernel writes them.
        arguments: Pytrees, whose leaves are in the order in which the kernel reads them.

    Returns:
        The pytree `results`, filled with arrays.
    """
    shapes, structure = jax.tree.flatten(results)
    call = jax.ffi.ffi_call(TARGET, shapes, vmap_method="expand_dims")
    arrays = call(*map(_as_read, jax.tree.leaves(arguments)), kernel=kernel, result_rank=np.int64(shapes[0].ndim))
    return jax.tree.unflatten(structure, arrays)
