"""A plain fixed-point iteration with an implicit derivative, for problems that cannot be doubled."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias, TypeVar

import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Bool, Float, Int

from jaxre.aliases import Number
from jaxre.linalg.arrays import norm

Tree = TypeVar("Tree")

StepLimit: TypeAlias = int | Int[Array, ""]
"""A cap on the steps of an iteration, which may be traced."""

_Vector: TypeAlias = Float[Array, " n"]

# A derivative is linear in a tangent of any size, so its tolerance is purely relative. This only averts 0/0.
TANGENT_FLOOR = 1e-300

# The derivative's iteration converges at the same rate, but has no good start and a stricter test to meet.
TANGENT_STEPS_FACTOR = 2


class Limit(NamedTuple):
    """Where an iteration ended, after how many steps, and whether that is a fixed point."""

    x: Float[Array, ...]
    steps: Int[Array, ""]
    converged: Bool[Array, ""]


class _Iterate(NamedTuple):
    x: Float[Array, ...]
    change: Float[Array, ""]  # in the last step, relative to x
    steps: Int[Array, ""]


def iterate(
    step: Callable[[Array], Array], start: Float[Array, ...], tol: Number, max_steps: StepLimit, floor: float = 1.0
) -> Limit:
    """Repeat x ← step(x) until x moves by less than tol · max(floor, |x|), is NaN, or the steps are up.

    There is no derivative.
    """

    def unfinished(last: _Iterate) -> Bool[Array, ""]:
        return (last.change > tol) & (last.steps < max_steps)

    def advance(last: _Iterate) -> _Iterate:
        x = step(last.x)
        change = norm(x - last.x) / jnp.maximum(floor, norm(x))
        return _Iterate(x, change, last.steps + 1)

    end = lax.while_loop(unfinished, advance, _Iterate(start, change=jnp.array(jnp.inf), steps=jnp.array(0)))
    return Limit(end.x, end.steps, converged=end.change <= tol)


def fixed_point(
    step: Callable[[Tree], Tree], start: Tree, tol: Number, max_steps: StepLimit
) -> tuple[Tree, Int[Array, ""], Bool[Array, ""]]:
    """`iterate` on a pytree, differentiable in whatever `step` closes over.

    Differentiating x = step(x) gives (I - J) dx = b, where J is the Jacobian of the step and b its change at a
    fixed x. So dx is the fixed point of the linearised step dx ← J dx + b, which converges as fast as the step.

    Returns:
        The fixed point, the number of steps, and whether they converged.
    """
    flat_start, unflatten = ravel_pytree(start)

    def flat_step(x: _Vector) -> _Vector:
        stepped, _ = ravel_pytree(step(unflatten(x)))
        return stepped

    def residual(x: _Vector) -> _Vector:
        return x - flat_step(x)

    def find_root(_residual: Callable[[_Vector], _Vector], guess: _Vector) -> tuple[_Vector, Float[Array, " 2"]]:
        limit = iterate(flat_step, guess, tol, max_steps)
        # `custom_root` gives its extra results tangents of their own type, which only floats can have.
        return limit.x, jnp.array([limit.steps, limit.converged], float)

    def solve_linearised(I_minus_J: Callable[[_Vector], _Vector], b: _Vector) -> _Vector:
        limit = iterate(lambda dx: dx - I_minus_J(dx) + b, b, tol, TANGENT_STEPS_FACTOR * max_steps, TANGENT_FLOOR)
        return jnp.where(limit.converged, limit.x, jnp.nan)

    def find_tangent(I_minus_J: Callable[[_Vector], _Vector], b: _Vector) -> _Vector:
        return lax.custom_linear_solve(I_minus_J, b, solve=solve_linearised, transpose_solve=solve_linearised)

    x, record = lax.custom_root(residual, flat_start, find_root, find_tangent, has_aux=True)
    record = lax.stop_gradient(record)
    steps = record[0].astype(int)
    converged = record[1] > 0
    return unflatten(x), steps, converged
