"""The searches behind a user's `fsolve` and `fzero`.

Each is written once and runs in two ways: in NumPy where all is known, and in JAX under a trace. So both find
the same root where there are several. No derivative passes through them; `roots.Root` attaches the implicit one.
"""

from __future__ import annotations

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxre.linalg import dense

T = TypeVar("T", bound=tuple)

Vector: TypeAlias = Any
"""An array of NumPy's or of JAX's, whichever the `Backend` has. Numbers and truth values are arrays too."""

Residuals: TypeAlias = Callable[[Vector], Vector]

# Three levels of `_Point.error`. The first is aimed for. Below the second, rounding is the likely reason why a step
# fails, so one failure ends the descent. The third is accepted where no step improves on it.
TARGET_ERROR = 1e-15
ROUNDING_ERROR = 1e-11
ACCEPTABLE_ERROR = 1e-7
# Added to each unknown in the scale of an equation, so that a root at zero still has a scale.
LEVEL_FLOOR = 1e-3
TINY = 1e-300
# Every loop is bounded, so that a function without a root ends in a failure.
MAX_STEPS = 200
# As in MATLAB, the first step is no longer than this. It keeps the search near the guess.
FIRST_RADIUS = 1.0
# The radius grows after a step that gains this share of what was predicted, and shrinks after one that gains less
# than the second.
GOOD_GAIN = 0.75
POOR_GAIN = 0.25
GROWTH = 2.5
SHRINKAGE = 0.25
# A radius this small, relative to the point, can no longer move it.
LEAST_RADIUS = 1e-15
# The step of a forward difference: about the root of the rounding error.
DIFFERENCE_STEP = 1.5e-8

# As in MATLAB, the search for a change of sign begins at this share of the guess, and widens by this factor.
FIRST_WIDTH = 1 / 50
WIDENING = 2**0.5
# A bracket this narrow, relative to its ends, holds no other number.
LEAST_WIDTH = 4e-16


class Backend(NamedTuple):
    """What differs between NumPy and JAX.

    Attributes:
        xp: The module of array functions.
        loop: Like `lax.while_loop`.
        solve: M⁻¹ b for a vector b; not finite if M is singular.
        linearise: From f and x, the value f(x) and the Jacobian there.
    """

    xp: ModuleType
    loop: Callable[..., Any]
    solve: Callable[[Vector, Vector], Vector]
    linearise: Callable[[Residuals, Vector], tuple[Vector, Vector]]

    def choose(self, condition: Vector, yes: T, no: T) -> T:
        """`yes if condition else no`, for two named tuples of arrays."""
        return jax.tree.map(lambda a, b: self.xp.where(condition, a, b), yes, no)

    def least_squares(self, M: Vector, b: Vector) -> Vector:
        """The x that brings M x nearest to b. M has at least as many rows as columns."""
        if M.shape[0] == M.shape[1]:
            return self.solve(M, b)
        return self.solve(M.T @ M, M.T @ b)


def _python_loop(goes_on: Callable[[T], bool], step: Callable[[T], T], state: T) -> T:
    while goes_on(state):
        state = step(state)
    return state


def _solve_or_nan(M: np.ndarray, b: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(M, b)
    except np.linalg.LinAlgError:
        return np.full(b.shape, np.nan)


def _by_differences(f: Residuals, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """f(x) and its Jacobian. The error of the differences slows the search a little, and leaves the root as it is."""
    value = f(x)
    steps = DIFFERENCE_STEP * (np.abs(x) + LEVEL_FLOOR)
    columns = [(f(x + move) - value) / step for move, step in zip(np.diag(steps), steps)]
    return value, np.column_stack(columns)


def _by_forward_mode(f: Residuals, x: Vector) -> tuple[Vector, Vector]:
    jacobian, value = jax.jacfwd(lambda x: (f(x),) * 2, has_aux=True)(x)
    return value, jacobian


NUMPY = Backend(np, _python_loop, _solve_or_nan, _by_differences)
JAX = Backend(jnp, lax.while_loop, lambda M, b: dense.solve(M, b[:, None])[:, 0], _by_forward_mode)


# Several equations


class _Point(NamedTuple):
    """The unknowns x, with the residuals f and their Jacobian J there."""

    x: Vector
    f: Vector
    J: Vector

    @property
    def scales(self) -> Vector:
        """How large the terms of each equation are."""
        return abs(self.J) @ (abs(self.x) + LEVEL_FLOOR) + TINY

    @property
    def error(self) -> Vector:
        """The largest residual, relative to the terms of its equation."""
        return (abs(self.f) / self.scales).max()


class _Descent(NamedTuple):
    """The best point so far, the longest step that is trusted from there, and the count of steps."""

    point: _Point
    radius: Vector
    steps: Vector


def _length(v: Vector) -> Vector:
    return (v @ v) ** 0.5


def _dogleg(backend: Backend, f: Vector, J: Vector, radius: Vector) -> Vector:
    """Powell's step: along the path from no step, by the best step down the gradient, to Newton's, up to the radius."""
    xp = backend.xp
    gradient = J.T @ f
    downhill = -gradient * (_length(gradient) / (_length(J @ gradient) + TINY)) ** 2
    newton = -backend.least_squares(J, f)
    newton = xp.where(xp.isfinite(newton).all(), newton, downhill)

    # The second leg leaves the radius at the share t that solves |downhill + t leg| = radius.
    leg = newton - downhill
    overlap = downhill @ leg
    room = radius**2 - downhill @ downhill
    share = room / (overlap + xp.sqrt(abs(overlap**2 + (leg @ leg) * room)) + TINY)
    on_second_leg = downhill + xp.minimum(share, 1.0) * leg
    return xp.where(room > 0, on_second_leg, downhill * radius / (_length(downhill) + TINY))


def _descend(backend: Backend, residuals: Residuals, guess: Vector, count: int, is_scaled: Vector) -> _Point:
    """Take dogleg steps within a radius that grows where the linear model predicts well, and shrinks elsewhere."""
    xp = backend.xp

    def step(last: _Descent) -> _Descent:
        old = last.point
        is_first = last.steps == 0
        weights = xp.where(is_scaled, 1 / old.scales, 1.0)
        units = xp.where(is_scaled, abs(old.x) + LEVEL_FLOOR, 1.0)
        f = weights * old.f
        J = weights[:, None] * old.J * units[None, :]
        move = xp.where(is_first, 0.0, _dogleg(backend, f, J, last.radius))
        x = old.x + units * move
        new = _Point(x, *backend.linearise(residuals, x))

        gain = (_length(f) - _length(weights * new.f)) / abs(_length(f) - _length(f + J @ move))
        gain = xp.where(xp.isfinite(new.J).all(), gain, xp.nan)  # NaN fails each test below
        radius = xp.where(gain > GOOD_GAIN, xp.maximum(last.radius, GROWTH * _length(move)), last.radius)
        radius = xp.where(is_first | (gain > POOR_GAIN), radius, SHRINKAGE * _length(move))
        is_accepted = is_first | (gain > 0)
        radius = xp.where(~is_accepted & (old.error < ROUNDING_ERROR), 0.0, radius)
        return _Descent(backend.choose(is_accepted, new, old), radius, last.steps + 1)

    def goes_on(last: _Descent) -> Vector:
        can_move = last.radius > LEAST_RADIUS * xp.minimum(abs(last.point.x).min() + LEVEL_FLOOR, 1.0)
        return (last.steps == 0) | ((last.point.error > TARGET_ERROR) & can_move & (last.steps < MAX_STEPS))

    # The loop evaluates the guess too. An evaluation before it would compile the residuals a second time.
    blank = _Point(guess, xp.zeros(count), xp.zeros((count, len(guess))))
    return backend.loop(goes_on, step, _Descent(blank, xp.asarray(FIRST_RADIUS, float), xp.asarray(0))).point


class _Attempts(NamedTuple):
    x: Vector
    found: Vector
    made: Vector


def solve_system(backend: Backend, residuals: Residuals, guess: Vector, count: int) -> tuple[Vector, Vector]:
    """A root of `count` equations near the guess, and whether it is one.

    The first attempt takes the equations as they are written, as MATLAB's `fsolve` does. If it fails, a second
    measures each equation by its terms and each unknown by its size.
    """
    xp = backend.xp

    def attempt(last: _Attempts) -> _Attempts:
        point = _descend(backend, residuals, guess, count, is_scaled=last.made > 0)
        found = (point.error <= ACCEPTABLE_ERROR) & xp.isfinite(point.J).all()
        return _Attempts(point.x, found | (point.f == 0).all(), last.made + 1)

    first = _Attempts(guess, xp.asarray(False), xp.asarray(0))
    with np.errstate(all="ignore"):
        end = backend.loop(lambda last: ~last.found & (last.made < 2), attempt, first)
    return end.x, end.found


# One equation, between two points at which its signs differ


class _Sample(NamedTuple):
    x: Vector
    f: Vector


class _Bracket(NamedTuple):
    """The newest point, the other end, the end that was dropped last, and the count of steps."""

    new: _Sample
    other: _Sample
    dropped: _Sample
    steps: Vector


def _find_bracket(backend: Backend, f: Residuals, start: Vector) -> _Bracket:
    """The two ends that are given; or from one guess, points on either side in turn, until the sign changes."""
    xp = backend.xp
    width = FIRST_WIDTH * xp.where(start[0] == 0, 1.0, start[0])
    most_steps = 2 if len(start) == 2 else MAX_STEPS

    def step(last: _Bracket) -> _Bracket:
        side = xp.where(last.steps % 2 == 1, -1.0, 1.0)
        further = start[1] if len(start) == 2 else start[0] + side * width * WIDENING ** ((last.steps + 1) // 2)
        x = xp.where(last.steps == 0, start[0], further)
        return _Bracket(_Sample(x, f(x)), last.new, last.other, last.steps + 1)

    def goes_on(last: _Bracket) -> Vector:
        has_one_sign = xp.sign(last.new.f) == xp.sign(last.other.f)
        return (last.steps < 2) | (has_one_sign & (last.new.f != 0) & (last.steps < most_steps))

    blank = _Sample(start[0], xp.asarray(0.0, float))
    return backend.loop(goes_on, step, _Bracket(blank, blank, blank, xp.asarray(0)))


def _next_share(xp: ModuleType, bracket: _Bracket) -> Vector:
    """How far to go towards the other end: by inverse quadratic interpolation where that is safe, and else half.

    The test of safety is that of Chandrupatla (1997).
    """
    a, b, c, _ = bracket
    xi = (a.x - b.x) / (c.x - b.x)
    phi = (a.f - b.f) / (c.f - b.f)
    towards_b = a.f / (b.f - a.f) * c.f / (b.f - c.f)
    towards_c = a.f / (c.f - a.f) * b.f / (c.f - b.f)
    interpolated = towards_b + towards_c * (c.x - a.x) / (b.x - a.x)
    is_safe = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
    margin = LEAST_WIDTH / 2 * (abs(a.x) + TINY) / abs(b.x - a.x)
    return xp.clip(xp.where(is_safe, interpolated, 0.5), margin, 1 - margin)


def solve_in_bracket(backend: Backend, residuals: Residuals, start: Vector) -> tuple[Vector, Vector]:
    """A root of one equation, and whether it is one. `start` holds a guess, or the ends of an interval."""
    xp = backend.xp

    def f(x: Vector) -> Vector:
        return residuals(x[None])[0]

    def step(last: _Bracket) -> _Bracket:
        x = last.new.x + _next_share(xp, last) * (last.other.x - last.new.x)
        new = _Sample(x, f(x))
        keeps_other = xp.sign(new.f) == xp.sign(last.new.f)
        other, dropped = backend.choose(keeps_other, (last.other, last.new), (last.new, last.other))
        return _Bracket(new, other, dropped, last.steps + 1)

    def goes_on(last: _Bracket) -> Vector:
        is_wide = abs(last.other.x - last.new.x) > LEAST_WIDTH * abs(last.new.x) + TINY
        return is_wide & (xp.sign(last.new.f) * xp.sign(last.other.f) < 0) & (last.steps < MAX_STEPS)

    with np.errstate(all="ignore"):
        first = _find_bracket(backend, f, start)
        end = backend.loop(goes_on, step, first._replace(dropped=first.other, steps=xp.asarray(0)))
        best = backend.choose(abs(end.other.f) < abs(end.new.f), end.other, end.new)
        # The sign also changes at a pole or a jump, but there the residual does not shrink with the bracket.
        has_shrunk = abs(best.f) <= ACCEPTABLE_ERROR * xp.maximum(abs(first.new.f), abs(first.other.f))
        found = has_shrunk & xp.isfinite(best.f) & (xp.sign(end.new.f) * xp.sign(end.other.f) <= 0)
    return best.x[None], found
