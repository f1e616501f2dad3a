"""Products with a Kronecker product of matrices, and Stein's equation in one, without ever forming it."""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxre.linalg.arrays import norm
from jaxre.linalg.stein import MAX_DOUBLINGS, NEGLIGIBLE_REMAINDER
from jaxre.linalg.tracing import one_at_a_time

Tensor: TypeAlias = Float[Array, "..."]
Matrix: TypeAlias = Float[Array, "new old"]


def times(matrix: Matrix, X: Tensor) -> Tensor:
    """Apply a matrix along the first axis of X. As a plain matrix product, its gradient needs no transposed copy."""
    others = X.shape[1:]
    return (matrix @ X.reshape(len(X), math.prod(others))).reshape(len(matrix), *others)


def transformed(X: Tensor, *matrices: Matrix) -> Tensor:
    """Apply one matrix along each of the last axes of X. For two, Y[..., i, j] = Σ A[i, p] B[j, q] X[..., p, q].

    That is (A ⊗ B) vec X. Each product takes the last axis, and puts its result first.
    """
    for matrix in reversed(matrices):
        X = times(matrix, jnp.moveaxis(X, -1, 0))
    done = len(matrices)
    return X.transpose(*range(done, X.ndim), *range(done))


def in_each_place(X: Float[Array, "n m m m"]) -> Float[Array, "n m m m"]:
    """X[:, p, q, r] + X[:, q, p, r] + X[:, r, p, q]. It is symmetric in p, q and r if X is so in q and r."""
    return X + X.transpose(0, 2, 1, 3) + X.transpose(0, 2, 3, 1)


def tensor_stein(C: Tensor, *matrices: Float[Array, "size size"]) -> Tensor:
    """Solve X = transformed(X, *matrices) + C, with derivatives of every order in both modes.

    There is one matrix for each axis of C. Their spectral radii must have a product below one, or X is NaN.
    """
    if not C.size:
        return C
    return lax.custom_linear_solve(
        lambda X: X - transformed(X, *matrices),
        C,
        solve=lambda _, C: _by_doubling(C, matrices),
        transpose_solve=lambda _, C: _by_doubling(C, tuple(matrix.T for matrix in matrices)),
    )


class _PartialSum(NamedTuple):
    """The first N = 2^doublings terms X of the series, with the Nth power of each matrix."""

    X: Tensor
    powers: tuple[Matrix, ...]
    remainder: Float[Array, ""]  # a bound on the terms that are left, as a share of the whole sum
    doublings: Int[Array, ""] | int


@one_at_a_time
def _by_doubling(C: Tensor, matrices: tuple[Matrix, ...]) -> Tensor:
    """X = Σ (A ⊗ B ⊗ ...)ᵏ C, twice as many terms with each step. The square of A ⊗ B is A² ⊗ B²."""

    def unfinished(partial: _PartialSum) -> Bool[Array, ""]:
        return (partial.remainder > NEGLIGIBLE_REMAINDER) & (partial.doublings < MAX_DOUBLINGS)

    def double_terms(partial: _PartialSum) -> _PartialSum:
        X = partial.X + transformed(partial.X, *partial.powers)
        squares = tuple(power @ power for power in partial.powers)
        remainder = math.prod(map(norm, squares), start=jnp.ones(()))
        return _PartialSum(X, squares, remainder, partial.doublings + 1)

    end = lax.while_loop(unfinished, double_terms, _PartialSum(C, matrices, remainder=jnp.ones(()), doublings=0))
    return jnp.where(end.remainder <= NEGLIGIBLE_REMAINDER, end.X, jnp.nan)
