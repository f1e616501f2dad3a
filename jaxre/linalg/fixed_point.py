"""A plain fixed-point iteration with an implicit derivative, for problems that cannot be doubled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jaxre.linalg.arrays import norm

T = TypeVar("T")


def iterate(
    step: Callable[[Array], Array], start: Array, tol: Any, most: Any, floor: float = 1.0
) -> tuple[Array, Array, Array]:
    """Repeat x ← step(x) until x moves by less than tol · max(floor, |x|), is NaN, or `most` steps are up.

    Returns x, the number of steps and whether it converged. There is no derivative.
    """

    def advance(state: tuple) -> tuple:
        new = step(state[0])
        return new, norm(new - state[0]) / jnp.maximum(floor, norm(new)), state[2] + 1

    first = start, jnp.array(jnp.inf), jnp.array(0)
    x, change, steps = lax.while_loop(lambda s: (s[1] > tol) & (s[2] < most), advance, first)
    return x, steps, change <= tol


def fixed_point(step: Callable[[T], T], start: T, tol: Any, most: Any) -> tuple[T, Array, Array]:
    """`iterate` on a pytree, differentiable in whatever `step` closes over.

    The derivative is the fixed point of the linearised step, which converges as fast as the step.
    """
    flat, unflatten = ravel_pytree(start)

    def flat_step(x: Array) -> Array:
        return ravel_pytree(step(unflatten(x)))[0]

    def find(gap: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
        x, steps, converged = iterate(flat_step, x, tol, most)
        return x, jnp.array([steps, converged], float)

    def invert(gap: Callable[[Array], Array], b: Array) -> Array:
        x, _, converged = iterate(lambda x: x - gap(x) + b, b, tol, 2 * most, floor=1e-300)
        return jnp.where(converged, x, jnp.nan)

    def tangent(gap: Callable[[Array], Array], b: Array) -> Array:
        return lax.custom_linear_solve(gap, b, invert, invert)

    x, record = lax.custom_root(lambda x: x - flat_step(x), flat, find, tangent, has_aux=True)
    record = lax.stop_gradient(record)
    return unflatten(x), record[0].astype(int), record[1] > 0
