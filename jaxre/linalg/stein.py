"""Stein's equation X = L X R + C, which is behind every derivative and every variance."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxre.kernels.call import shaped_like
from jaxre.kernels.twins import has_kernel
from jaxre.linalg.arrays import norm
from jaxre.linalg.dense import solve
from jaxre.linalg.tracing import one_at_a_time

# The series has converged once the terms that are left would be lost in the rounding of its sum.
NEGLIGIBLE_REMAINDER = 1e-16

# 2⁴⁸ terms are enough if the spectral radii of L and R have a product of 1 - 1e-12.
MAX_DOUBLINGS = 48

# Enough for a root of 1 - 1e-6; one much closer counts as a unit root.
MAX_VARIANCE_DOUBLINGS = 25

# The Kronecker system in this many unknowns takes 134 MB, and grows with their square.
MAX_DIRECT_UNKNOWNS = 4096


def stein(
    L: Float[Array, "rows rows"],
    R: Float[Array, "columns columns"],
    C: Float[Array, "rows columns"],
    *,
    direct: bool = False,
) -> Float[Array, "rows columns"]:
    """Solve X = L X R + C, with derivatives of every order in both modes.

    The method is doubling, which needs the spectral radii of L and R to have a product below one, and gives NaN
    otherwise. `direct` lifts that by solving the Kronecker system, if it has at most `MAX_DIRECT_UNKNOWNS`.
    """
    if not C.size:
        return C
    method = _by_kronecker if direct and C.size <= MAX_DIRECT_UNKNOWNS else _stein_series
    return lax.custom_linear_solve(
        lambda X: X - L @ X @ R,
        C,
        solve=lambda _, C: method(L, R, C),
        transpose_solve=lambda _, C: method(L.T, R.T, C),
    )


def lyapunov(T: Float[Array, "s s"], V: Float[Array, "s s"]) -> Float[Array, "s s"]:
    """Solve P = T P T' + V, or give NaN if T is not stable.

    P is the variance of a state with transition T and innovations of variance V. This is Stein's equation with
    one matrix to square instead of two.
    """
    if not V.size:
        return V
    return lax.custom_linear_solve(
        lambda P: P - T @ P @ T.T,
        V,
        solve=lambda _, V: _lyapunov_series(T, V),
        transpose_solve=lambda _, V: _lyapunov_series(T.T, V),
    )


@has_kernel("stein", lambda L, R, C: shaped_like(C))
def _stein_series(
    L: Float[Array, "rows rows"], R: Float[Array, "columns columns"], C: Float[Array, "rows columns"]
) -> Float[Array, "rows columns"]:
    return _by_doubling(L, R, C)


@has_kernel("lyapunov", lambda T, V: shaped_like(V))
def _lyapunov_series(T: Float[Array, "s s"], V: Float[Array, "s s"]) -> Float[Array, "s s"]:
    return _by_doubling(T, None, V)


class _PartialSum(NamedTuple):
    """The first N = 2^doublings terms X of the series, with the Nth powers of L and R."""

    X: Float[Array, "rows columns"]
    L: Float[Array, "rows rows"]
    R: Float[Array, "columns columns"] | None
    remainder: Float[Array, ""]  # a bound on the terms that are left, as a share of the whole sum
    doublings: Int[Array, ""] | int


@one_at_a_time
def _by_doubling(
    L: Float[Array, "rows rows"], R: Float[Array, "columns columns"] | None, C: Float[Array, "rows columns"]
) -> Float[Array, "rows columns"]:
    """X = Σ LᵏC Rᵏ, twice as many terms with each step; NaN if the sum diverges. R = None stands for L'."""
    max_doublings = MAX_VARIANCE_DOUBLINGS if R is None else MAX_DOUBLINGS

    def unfinished(partial: _PartialSum) -> Bool[Array, ""]:
        return (partial.remainder > NEGLIGIBLE_REMAINDER) & (partial.doublings < max_doublings)

    end = lax.while_loop(unfinished, _double_terms, _PartialSum(C, L, R, remainder=jnp.ones(()), doublings=0))
    return jnp.where(end.remainder <= NEGLIGIBLE_REMAINDER, end.X, jnp.nan)


def _double_terms(partial: _PartialSum) -> _PartialSum:
    """The next N terms are Lᴺ X Rᴺ, so X ← X + L X R, and then L and R are squared."""
    X, L, R, _, doublings = partial
    if R is None:
        X = X + L @ X @ L.T
        L = L @ L
        remainder = norm(L) * norm(L)
    else:
        X = X + L @ X @ R
        L = L @ L
        R = R @ R
        remainder = norm(L) * norm(R)
    return _PartialSum(X, L, R, remainder, doublings + 1)


def _by_kronecker(
    L: Float[Array, "rows rows"], R: Float[Array, "columns columns"], C: Float[Array, "rows columns"]
) -> Float[Array, "rows columns"]:
    """X from (I - L ⊗ R') vec X = vec C, where vec stacks the rows."""
    coefficients = jnp.eye(C.size) - jnp.kron(L, R.T)
    return solve(coefficients, C.reshape(-1, 1)).reshape(C.shape)
