"""Complementarity: a variable stays within bounds, and its equation holds unless the variable is at one of them.

At the lower bound the residual f may be positive, and at the upper one negative. All three cases are one equation,

    φ(x - lower, -φ(upper - x, -f)) = 0,    with φ(a, b) = a + b - √(a² + b²).

Fischer and Burmeister's function φ is zero exactly where min(a, b) is. It has no kink but at the origin, which suits
Newton's method.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int, PyTree

from jaxre.nonlinear.dated import Pattern
from jaxre.nonlinear.stacked import PeriodEquations, Windows

# Under the root, so that φ has a slope at the origin too.
TINY = 1e-300
# Inside its bounds a variable drops out of its condition. If no other equation holds it either, J is singular. So its
# slope is at least this share of the others, and it then stays at its guess.
LEAST_SLOPE = 1e-10


class Limits(NamedTuple):
    """The numbers of the conditions.

    Attributes:
        lower: Each variable's lower bound, or minus infinity.
        upper: Likewise.
        signs: -1 where the residual has the opposite sign, as in the conditions for a maximum; else 1.
    """

    lower: Float[Array, " c"]
    upper: Float[Array, " c"]
    signs: Float[Array, " c"]


def _fischer_burmeister(a: Array, b: Array) -> Array:
    """φ(a, b), and b where a is infinite. Where the sum is positive the difference would cancel, so it is a ratio."""
    is_bounded = ~jnp.isinf(a)
    a = jnp.where(is_bounded, a, 1.0)
    total = a + b
    root = jnp.sqrt(a * a + b * b + TINY)
    ratio = 2 * a * b / jnp.where(total > 0, total + root, 1.0)
    return jnp.where(is_bounded, jnp.where(total > 0, ratio, total - root), b)


def _condition(x: Float[Array, "T c"], f: Float[Array, "T c"], limits: Limits) -> Float[Array, "T c"]:
    lower, upper, signs = (numbers[None, :] for numbers in limits)
    return _fischer_burmeister(x - lower, -_fischer_burmeister(upper - x, -signs * f))


def with_complementarity(
    equations: PeriodEquations, rows: Int[np.ndarray, " c"], variables: Int[np.ndarray, " c"]
) -> PeriodEquations:
    """The equations with these rows paired with these variables. Their constants are then (the old ones, `Limits`)."""
    old = equations.pattern
    today = old.n + variables  # their columns in a window

    def residuals(windows: Windows, constants: tuple[PyTree, Limits]) -> Array:
        inner, limits = constants
        f = equations.residuals(windows, inner)
        return f.at[:, rows].set(_condition(windows[:, today], f[:, rows], limits))

    def linearise(windows: Windows, constants: tuple[PyTree, Limits]) -> tuple[Array, Array]:
        inner, limits = constants
        f, slopes = equations.linearise(windows, inner)
        conditions, pull_back = jax.vjp(lambda x, f: _condition(x, f, limits), windows[:, today], f[:, rows])
        in_variable, in_residual = pull_back(jnp.ones(conditions.shape))
        factors = jnp.ones(f.shape).at[:, rows].set(in_residual)
        slopes = slopes * factors[:, old.rows]
        least = LEAST_SLOPE * lax.stop_gradient(old.sum_by_equation(jnp.abs(slopes))[:, rows])
        in_variable = jnp.where(jnp.abs(in_variable) < least, least, in_variable)
        return f.at[:, rows].set(conditions), jnp.concatenate([slopes, in_variable], axis=1)

    shifts = np.concatenate([old.shifts, np.zeros(len(rows), int)])
    pattern = Pattern(old.n, np.concatenate([old.rows, rows]), np.concatenate([old.columns, variables]), shifts)
    return PeriodEquations(pattern, residuals, linearise)
