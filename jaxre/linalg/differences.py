"""A Hessian from differences of an exact gradient, with a check on its digits."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from jaxre.linalg.box import Matrix, Vector

Gradient: TypeAlias = Callable[[Vector], Vector]
"""From a point to the gradient there, which is NaN wherever the function has none."""

# The first look at the curvature takes this share of a parameter's spread.
TRIAL_STEP = 1e-6
# The longest step, in units of the function's width, and the order of the formula. Together they leave about as much
# error from the third and higher derivatives as from rounding.
LONGEST_STEP = 0.05
ORDER = 6
# A bound may be a pole, as for a variance. The steps keep to this share of the way there, ...
SHARE_OF_THE_WAY = 0.05
# ... unless that is less than this many widths. Then they lead away from the bound.
SHORTEST_STEP = 1e-3
# Errors, relative to the diagonal. The first is the most that is accepted at a minimum, and the second is accepted in
# any case. Above it, the error must be this share of the least eigenvalue, on which the inverse depends.
LARGEST_ERROR = 1e-7
NEGLIGIBLE_ERROR = 1e-10
SHARE_OF_EIGENVALUE = 1e-4


def _widths(gradient: Gradient, x: Vector, spread: Vector) -> Vector:
    """For each coordinate, roughly the distance over which the function changes by one half; at most its spread."""
    at_x = gradient(x)
    curvatures = np.zeros(len(x))
    for i, step in enumerate(np.diag(TRIAL_STEP * spread)):
        change = gradient(x + step)[i] - at_x[i]
        if np.isnan(change):
            change = gradient(x - step)[i] - at_x[i]
        curvatures[i] = abs(change) / step[i]
    return 1 / np.sqrt(np.fmax(curvatures, spread**-2))


def _open_sides(gradient: Gradient, x: Vector, steps: Vector) -> Vector:
    """For each coordinate, 0 if its step can be taken both ways, and else the sign of the way that is open."""
    ahead = np.array([np.isfinite(gradient(x + step)).all() for step in np.diag(steps)])
    behind = np.array([np.isfinite(gradient(x - step)).all() for step in np.diag(steps)])
    return ahead.astype(int) - behind


def _is_accurate(hessian: Matrix, error: float) -> bool:
    """Whether this error in each entry will do. Far from any minimum the Hessian need only show that it is none."""
    if not np.isfinite(error):
        return False
    eigenvalues = np.linalg.eigvalsh(hessian)
    inverse_is_accurate = error <= max(NEGLIGIBLE_ERROR, SHARE_OF_EIGENVALUE * np.abs(eigenvalues).min())
    return bool(inverse_is_accurate and (error < LARGEST_ERROR or eigenvalues[0] < 0))


def hessian_by_differences(gradient: Gradient, x: Vector, room: Vector, spread: Vector) -> Matrix | None:
    """The Hessian at x by Richardson's extrapolation, or None if that leaves too few digits.

    Two things measure its error: how much a halving of the steps changes it, and how far it is from symmetric.

    Args:
        room: The distance of each coordinate from its nearest bound.
        spread: How far each may plausibly move.
    """
    from scipy.differentiate import jacobian

    widths = _widths(gradient, x, spread)
    within_bounds = SHARE_OF_THE_WAY * room / widths
    steps = np.where(within_bounds < SHORTEST_STEP, LONGEST_STEP, np.minimum(within_bounds, LONGEST_STEP))
    sides = _open_sides(gradient, x, steps * widths)

    def in_widths(moves: np.ndarray) -> np.ndarray:
        return np.apply_along_axis(lambda move: widths * gradient(x + widths * move), 0, moves)

    with np.errstate(all="ignore"):
        found = jacobian(in_widths, 0 * x, order=ORDER, maxiter=2, initial_step=steps, step_direction=sides)
    scaled = (found.df + found.df.T) / 2
    error = np.maximum(found.error, np.abs(found.df - scaled)).max()
    return scaled / np.outer(widths, widths) if _is_accurate(scaled, error) else None
