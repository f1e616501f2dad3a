"""Stein's equation X = L X R + C, which is behind every derivative and every variance."""

from __future__ import annotations

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxre.linalg.arrays import norm
from jaxre.linalg.dense import solve
from jaxre.linalg.tracing import one_at_a_time

MAX_DOUBLINGS = 48
MAX_VARIANCE_DOUBLINGS = 25  # enough for a root of 1 - 1e-6; one much closer counts as a unit root
MAX_DIRECT = 4096  # unknowns


@one_at_a_time
def _doubling(L: Array, R: Array | None, C: Array) -> Array:
    """Σ LᵏC Rᵏ, twice as many terms with each step; NaN if the sum diverges. R = None stands for L'."""

    def step(state: tuple) -> tuple:
        X, L, R, _, count = state
        X = X + L @ X @ (L.T if R is None else R)
        L, R = L @ L, None if R is None else R @ R
        return X, L, R, norm(L) * norm(L if R is None else R), count + 1

    def unfinished(state: tuple) -> Array:
        return (state[3] > 1e-16) & (state[4] < (MAX_VARIANCE_DOUBLINGS if R is None else MAX_DOUBLINGS))

    X, _, _, rest, _ = lax.while_loop(unfinished, step, (C, L, R, jnp.ones(()), 0))
    return jnp.where(rest <= 1e-16, X, jnp.nan)


def _direct(L: Array, R: Array, C: Array) -> Array:
    return solve(jnp.eye(C.size) - jnp.kron(L, R.T), C.reshape(-1, 1)).reshape(C.shape)


def stein(L: Array, R: Array, C: Array, *, direct: bool = False) -> Array:
    """X = L X R + C, with derivatives of every order in both modes.

    By doubling, which needs the spectral radii of L and R to have a product below one. `direct`
    lifts that by solving the Kronecker system, if it has at most `MAX_DIRECT` unknowns.
    """
    if not C.size:
        return C
    method: Callable[..., Array] = _direct if direct and C.size <= MAX_DIRECT else _doubling
    return lax.custom_linear_solve(
        lambda X: X - L @ X @ R, C, lambda _, C: method(L, R, C), lambda _, C: method(L.T, R.T, C)
    )


def lyapunov(T: Array, V: Array) -> Array:
    """P = T P T' + V: Stein's equation with one matrix to square instead of two."""
    if not V.size:
        return V
    return lax.custom_linear_solve(
        lambda P: P - T @ P @ T.T, V, lambda _, V: _doubling(T, None, V), lambda _, V: _doubling(T.T, None, V)
    )
