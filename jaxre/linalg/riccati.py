"""The doubling algorithm for Riccati equations. The solver and the Kalman filter share it."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxre.aliases import Number
from jaxre.linalg.arrays import norm
from jaxre.linalg.dense import solve
from jaxre.linalg.fixed_point import StepLimit

# A tiny X alone proves little: across a narrow gap it is yet to be multiplied many times over. So the iteration
# also goes on until E and G together shrink what passes through them by this factor.
MIN_CONTRACTION = 1e7


class _Doubled(NamedTuple):
    """The coefficients of the map that takes 2^steps plain steps at once. X is where it leads from Z = 0."""

    E: Float[Array, "s s"]
    X: Float[Array, "f s"]
    Y: Float[Array, "s f"]
    G: Float[Array, "f f"]
    remainder: Float[Array, ""]  # a bound on what later steps can add to X
    steps: Int[Array, ""]


def riccati(
    E: Float[Array, "s s"],
    X: Float[Array, "f s"],
    Y: Float[Array, "s f"],
    G: Float[Array, "f f"],
    tol: Number,
    max_steps: StepLimit,
) -> tuple[Float[Array, "f s"], Int[Array, ""]]:
    """The limit of Z ← X + G (I - Z Y)⁻¹ Z E from Z = 0, and the number of steps taken.

    Applied twice, that map has the same form with new coefficients, so step k lands on step 2ᵏ of the plain
    iteration (Chu, Fan and Lin, 2005). There is no derivative: callers attach an implicit one.
    """

    def unfinished(last: _Doubled) -> Bool[Array, ""]:
        # NaN fails the first comparison and so ends the loop.
        return (last.remainder > tol) & (last.steps < max_steps)

    start = _Doubled(E, X, Y, G, _remainder(E, X, G, tol), steps=jnp.array(0))
    end = lax.while_loop(unfinished, lambda last: _double(last, tol), start)
    return end.X, end.steps


def _double(last: _Doubled, tol: Number) -> _Doubled:
    """The coefficients of the map applied twice. With [U V] = (I - XY)⁻¹ [XE  G] they are

        E ← E (E + Y U)      Y ← Y + E Y V
        X ← X + G U          G ← G V

    U and V stay side by side, so that each product serves both columns of this table.
    """
    f, s = last.X.shape
    UV = solve(jnp.eye(f) - last.X @ last.Y, jnp.concatenate([last.X @ last.E, last.G], axis=1))
    lower_row = last.G @ UV
    upper_row = last.E @ (last.Y @ UV).at[:, :s].add(last.E)

    E = upper_row[:, :s]
    X = last.X + lower_row[:, :s]
    Y = last.Y + upper_row[:, s:]
    G = lower_row[:, s:]
    return _Doubled(E, X, Y, G, _remainder(E, X, G, tol), last.steps + 1)


def _remainder(E: Float[Array, "s s"], X: Float[Array, "f s"], G: Float[Array, "f f"], tol: Number) -> Float[Array, ""]:
    """The size of the next term, G X E, with X taken to be no smaller than `MIN_CONTRACTION` tolerances."""
    return norm(E) * norm(G) * (norm(X) + MIN_CONTRACTION * tol)
