"""Down a sum of squares |r|², by Levenberg and Marquardt's method with steps that follow a bend.

Weights on nearly collinear moments make narrow, curved valleys. A straight step soon climbs their walls, so BFGS takes
thousands of steps there, and SciPy's `least_squares` hundreds. Here a step that has left the valley is pulled back to
the residuals that it was expected to reach, much as by geodesic acceleration (Transtrum and Sethna, 2012).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxre.linalg.box import Vector

MAX_STEPS = 200
MAX_CORRECTIONS = 3  # of one step
GOOD_SHARE = 0.5  # of its expected gain, with which a step needs no correction
NEGLIGIBLE_GAIN = 1e-12  # as a share of the sum
FIRST_DAMPING = 1e-6  # as a share of the sum of the squared slopes
DAMPING_FACTOR = 4.0


class Squares(NamedTuple):
    """The residuals r at a point, and their Jacobian."""

    residuals: Float[np.ndarray, " m"]
    jacobian: Float[np.ndarray, "m parameter"]

    @property
    def total(self) -> float:
        """|r|². It is infinite beyond a wall, where a residual or a slope is not finite."""
        is_finite = np.isfinite(self.residuals).all() and np.isfinite(self.jacobian).all()
        return float(self.residuals @ self.residuals) if is_finite else np.inf

    def step_to(self, target: Float[np.ndarray, " m"], damping: float) -> Vector:
        """The step d that minimises |r + J d - target|² + damping |d|²."""
        U, sizes, Vt = np.linalg.svd(self.jacobian, full_matrices=False)
        return Vt.T @ (sizes / (sizes**2 + damping) * (U.T @ (target - self.residuals)))


SquaresAt = Callable[[Vector], Squares]


def least_squares_from(function: SquaresAt, z: Vector, longest: Callable[[Vector], Vector]) -> Vector:
    """Where the steps from z gain no more. None goes further than `longest(z)` in any coordinate."""
    here = function(z)
    damping = FIRST_DAMPING * np.sum(here.jacobian**2)
    if not (damping > 0 and np.isfinite(here.total)):
        return z
    for _ in range(MAX_STEPS):
        step = here.step_to(np.zeros_like(here.residuals), damping)
        expected = here.residuals + here.jacobian @ step
        expected_gain = here.total - expected @ expected
        if expected_gain <= NEGLIGIBLE_GAIN * here.total:
            break
        if (np.abs(step) > longest(z)).any():
            damping *= DAMPING_FACTOR
            continue

        there = function(z + step)
        for _ in range(MAX_CORRECTIONS):
            if np.isinf(there.total) or here.total - there.total > GOOD_SHARE * expected_gain:
                break
            step = np.clip(step + there.step_to(expected, damping), -longest(z), longest(z))
            there = function(z + step)
        if there.total < here.total:
            z = z + step
            here = there
            damping /= DAMPING_FACTOR
        else:
            damping *= DAMPING_FACTOR
    return z
