"""The doubling algorithm for Riccati equations. The solver and the Kalman filter share it."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxre.linalg.arrays import norm
from jaxre.linalg.dense import solve


class _State(NamedTuple):
    E: Array
    X: Array
    Y: Array
    G: Array
    rest: Array  # a bound on what later steps can add to X
    steps: Array


def riccati(E: Array, X: Array, Y: Array, G: Array, tol: Array | float, most: Array | int) -> tuple[Array, Array]:
    """The limit of Z ← X + G (I - Z Y)⁻¹ Z E from Z = 0, and the number of steps taken.

    Step k lands on step 2ᵏ of that iteration (Chu, Fan and Lin, 2005). E is s by s, G is f by f,
    X is f by s and Y is s by f. There is no derivative: callers attach an implicit one.
    """
    f, s = X.shape

    def rest(E: Array, X: Array, G: Array) -> Array:
        # A tiny X alone proves little: across a narrow gap it is yet to be multiplied many times over.
        return norm(E) * norm(G) * (norm(X) + 1e7 * tol)

    def step(state: _State) -> _State:
        E, X, Y, G, _, steps = state
        UV = solve(jnp.eye(f) - X @ Y, jnp.concatenate([X @ E, G], axis=1))
        forward, backward = G @ UV, Y @ UV
        backward = E @ backward.at[:, :s].add(E)
        E, X, Y, G = backward[:, :s], X + forward[:, :s], Y + backward[:, s:], forward[:, s:]
        return _State(E, X, Y, G, rest(E, X, G), steps + 1)

    # NaN fails the first comparison and so ends the loop.
    start = _State(E, X, Y, G, rest(E, X, G), jnp.array(0))
    end = lax.while_loop(lambda state: (state.rest > tol) & (state.steps < most), step, start)
    return end.X, end.steps
