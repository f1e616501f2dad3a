"""Quasi-Newton descent on a function that is infinite beyond some walls.

The loop is in Python, so that the function is compiled once, by the caller, and serves every start.
SciPy's and Optax's line searches take an infinite value for a failure, which is why this one is ours.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxre.linalg.box import Matrix, Vector

MAX_STEPS = 2000  # ten times what a few dozen parameters need
FIRST_STEP = 0.25  # before anything is known of the curvature, in the units of z
MAX_TRIALS = 25  # of one line search
# Wolfe's conditions, with the usual constants.
SUFFICIENT_DECREASE = 1e-4
FLATTENING = 0.9
# One step cut short by a wall is an overshoot. This many in a row mean that the way down leads through it.
BLOCKED_STEPS = 4
# Steps in a row that must gain next to nothing before the descent ends.
IDLE_STEPS = 3
DIFFERENCE_STEP = 1e-6  # leaves five digits of the Hessian, if the gradient has eleven
LEAST_CURVATURE = 1e-12  # a cosine between a step and the change in the gradient below this is rounding error


class Point(NamedTuple):
    """A position z, with the function's value and gradient there. Beyond a wall the value is infinite."""

    z: Vector
    value: float
    gradient: Vector


Function = Callable[[Vector], Point]


class Descent(NamedTuple):
    """Where a descent ended, its estimate of the inverse Hessian there, and whether a wall stopped it."""

    point: Point
    inverse: Matrix | None
    blocked: bool


def descend(
    function: Function,
    start: Point,
    negligible: Callable[[float], float],
    longest: Callable[[Vector], Vector],
    inverse: Matrix | None = None,
) -> Descent:
    """Go downhill by BFGS until the steps gain next to nothing, or a wall is in the way.

    That it ends proves nothing: `expected_gain` tells whether this is a minimum.

    Args:
        start: A point with a finite value.
        negligible: From a value to the gain that is not worth another step.
        longest: From a position to the longest step that each coordinate may take. Far from the minimum the
            gradient is huge, and an unbounded step would land where the function is flat.
        inverse: A first estimate of the inverse Hessian.
    """
    point = start
    idle = blocked = 0
    for _ in range(MAX_STEPS):
        if not point.gradient.any():
            break
        if inverse is None:
            direction = -FIRST_STEP * point.gradient / np.abs(point.gradient).max()
        else:
            direction = -inverse @ point.gradient
        reach = 1 / max(np.abs(direction / longest(point.z)).max(), 1e-300)
        expected = -point.gradient @ direction
        found, met_wall = _line_search(function, point, direction, reach, negligible(point.value))
        if found is None:
            if met_wall or inverse is None or 0 < expected < negligible(point.value):
                return Descent(point, inverse, met_wall)
            inverse = None  # the estimate has gone stale
            continue

        blocked = blocked + 1 if met_wall else 0
        idle = idle + 1 if point.value - found.value <= negligible(point.value) else 0
        inverse = _updated(inverse, found.z - point.z, found.gradient - point.gradient)
        point = found
        if blocked == BLOCKED_STEPS or idle == IDLE_STEPS:
            break
    return Descent(point, inverse, blocked > 0)


def _updated(inverse: Matrix | None, step: Vector, change: Vector) -> Matrix | None:
    """The BFGS update of the inverse Hessian, from a step and the change in the gradient along it."""
    curvature = step @ change
    if not curvature > LEAST_CURVATURE * np.linalg.norm(step) * np.linalg.norm(change):
        return inverse
    if inverse is None:
        inverse = np.eye(len(step)) * curvature / (change @ change)
    # BFGS soon corrects an inverse that is too large, but hardly one that is too small (Al-Baali, 1998).
    inverse = inverse * max(1.0, curvature / (change @ inverse @ change))
    projector = np.eye(len(step)) - np.outer(step, change) / curvature
    return projector @ inverse @ projector.T + np.outer(step, step) / curvature


def _line_search(
    function: Function, start: Point, direction: Vector, reach: float, negligible: float
) -> tuple[Point | None, bool]:
    """A lower point at most `reach` times the direction away, or None; and whether a wall cut the step short."""
    slope = start.gradient @ direction
    if not slope < 0:
        return None, False
    best = None
    met_wall = False
    too_short = 0.0
    too_long = np.inf
    length = min(1.0, reach)
    for _ in range(MAX_TRIALS):
        trial = function(start.z + length * direction)
        if trial.value <= start.value + SUFFICIENT_DECREASE * length * slope:
            best = trial
            too_short = length
            if trial.gradient @ direction >= FLATTENING * slope:
                return best, False
            little_room_left = length == reach or too_long < 1.5 * length
            if little_room_left:
                break
        else:
            too_long = length
            met_wall = bool(np.isinf(trial.value))
            nothing_to_gain = -slope * length < negligible / 100
            if nothing_to_gain:
                break
        length = min(_next_length(too_short, too_long, slope, trial.value - start.value), reach)
    return best, met_wall


def _next_length(too_short: float, too_long: float, slope: float, rise: float) -> float:
    """The step to try next, given the slope at the start and the `rise` in the value at the last trial."""
    if np.isinf(too_long):
        return 3 * too_short
    if too_short:
        return (too_short + too_long) / 2
    if np.isinf(rise):
        return too_long / 4
    bottom_of_parabola = -slope * too_long**2 / (2 * (rise - slope * too_long))
    return float(np.clip(bottom_of_parabola, too_long / 20, too_long / 2))


def curvature_at(function: Function, point: Point) -> Matrix:
    """The Hessian, by differences of the exact gradient, each taken on a side that no wall blocks."""
    columns = np.zeros((len(point.z),) * 2)
    for i, step in enumerate(np.diag(DIFFERENCE_STEP * np.maximum(1.0, np.abs(point.z)))):
        for side in (1.0, -1.0):
            neighbour = function(point.z + side * step)
            if np.isfinite(neighbour.value):
                columns[i] = (neighbour.gradient - point.gradient) / (side * step[i])
                break
    return (columns + columns.T) / 2


def safe_inverse(hessian: Matrix, gradient: Vector) -> Matrix:
    """A positive definite stand-in for the inverse Hessian, whose Newton step is no longer than about one."""
    values, vectors = np.linalg.eigh(hessian)
    rounding_error = 1e-15 * np.abs(values).max() + 1e-100
    floor = np.maximum(np.abs(gradient @ vectors), rounding_error)
    return (vectors / np.maximum(np.abs(values), floor)) @ vectors.T


def expected_gain(hessian: Matrix, gradient: Vector) -> float:
    """What a Newton step would gain, ½ g'H⁻¹g: the size of the gradient, in the units of the value."""
    return float(gradient @ safe_inverse(hessian, gradient) @ gradient) / 2
