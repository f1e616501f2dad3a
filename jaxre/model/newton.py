"""The steady state by a safeguarded Newton method, with its implicit derivative.

The steady state x [n] solves f(x; p) = 0, where f is the model's equations with each variable at the same
level at all dates. From the inside out:

1. `_descend` runs from one start. It takes Newton steps, halves a step that fails, and if that does not
   help either it damps the step towards the gradient (Levenberg-Marquardt).
2. `_search` tries one strategy after another, until a descent succeeds. If unit roots leave some levels
   open, it descends once more with as many variables pinned at their guess.
3. `find_steady_state` attaches the derivative of the implicit function theorem, so that none passes
   through the iteration.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxre.aliases import AnyArray, Values
from jaxre.expression.parameters import fixed_values, gather, merged, without_scalars
from jaxre.kernels import library
from jaxre.kernels.call import indices, run, shaped
from jaxre.kernels.twins import either
from jaxre.linalg.arrays import norm
from jaxre.linalg.balance import balance, rescale
from jaxre.linalg.dense import pseudo_inverse, svd
from jaxre.linalg.tracing import all_finite, choose, one_at_a_time
from jaxre.model.equations import Equations

# Three levels of `Point.error`. The first is aimed for. Below the second, rounding is the likely reason why
# a step fails, so one failure ends the descent. The third is accepted where no step improves on it.
TARGET_ERROR = 1e-14
ROUNDING_ERROR = 1e-11
ACCEPTABLE_ERROR = 1e-6
# Added to each level in the scale of an equation, so that one whose variables are all zero still has a scale.
LEVEL_FLOOR = 1e-3
# Added to a scale, so that an equation without any slope is not divided by zero.
TINY = 1e-300

# A step must lower the norm of the residuals by this share, so that creeping counts as failure.
MIN_IMPROVEMENT = 1e-6
# Every loop is bounded, so that a model without a steady state ends in a status.
MAX_STEPS = 300
# So many Newton steps, each half as long as the last, must fail in a row before steps are damped.
HALVINGS = 8
# Each further failure multiplies the damping by this factor. After so many levels it equals the largest
# eigenvalue of J'J, where a step is little more than a short one down the gradient, and the descent gives up.
DAMPING_GROWTH = 6.0
DAMPING_LEVELS = 16
MAX_FAILURES = HALVINGS + DAMPING_LEVELS
# Where steps are damped from the first failure on, a success takes back this many levels, and not all.
RELAXATION = 2

# The balanced Jacobian has entries of order one. A singular value below this is a unit root's zero.
RANK_TOLERANCE = 1e-11
# A lagged variable is pinned rather than another, unless its share in the null space is this many times smaller.
PREFERENCE_FOR_LAGGED = 1e4

# Each of three starts is tried twice: with weighted equations, and then with the equations as written.
STRATEGIES = 6
# The later starts move each guess by a factor in this range, off any point at which the Jacobian is singular.
PERTURBATION = (0.8, 1.2)


class Point(NamedTuple):
    """The static equations at the levels x.

    Attributes:
        x: The levels of the variables.
        residuals: f(x).
        jacobian: J = ∂f/∂x, the sum of the slopes over all dates.
        magnitudes: The sum of their absolute values. A unit root cancels in the Jacobian, but not here.
    """

    x: Float[Array, " n"]
    residuals: Float[Array, " equations"]
    jacobian: Float[Array, "equations n"]
    magnitudes: Float[Array, "equations n"]

    @property
    def error(self) -> Float[Array, ""]:
        """The largest residual, relative to the terms of its equation."""
        scale = self.magnitudes @ (jnp.abs(self.x) + LEVEL_FLOOR)
        return (jnp.abs(self.residuals) / (scale + TINY)).max(initial=0.0)


StaticModel: TypeAlias = Callable[[Array], Point]


def evaluate(equations: Equations, x: Float[Array, " n"], shocks: Float[AnyArray, " k"], p: Values) -> Point:
    """The equations with every variable at the level x and every shock at the level `shocks`, at all dates."""
    levels = jnp.concatenate([x, shocks])
    residuals, slopes = equations.linearise(levels[equations.owners], p)
    rows, terms = equations.entries
    columns = equations.owners[terms]
    of_variables = np.flatnonzero(columns < len(x))

    # One scatter fills both matrices.
    variable_slopes = slopes[of_variables]
    pairs = jnp.stack([variable_slopes, jnp.abs(lax.stop_gradient(variable_slopes))], axis=1)
    matrices = jnp.zeros((len(residuals), len(x), 2)).at[rows[of_variables], columns[of_variables]].add(pairs)
    return Point(x, jnp.asarray(residuals), jacobian=matrices[..., 0], magnitudes=matrices[..., 1])


def _blank_point(static_model: StaticModel, x: Array) -> Point:
    """Zeros for a loop to start from. An evaluation before the loop would compile the equations a second time."""
    return jax.tree.map(lambda leaf: jnp.zeros(leaf.shape), jax.eval_shape(static_model, x))


class _Descent(NamedTuple):
    """The state of the iteration from one start.

    Attributes:
        point: The best point so far.
        trial: The levels to try next.
        null_projector: Onto the directions in which the steady state is not determined, in balanced units.
        failures: The count of failed steps, which decides how short and how damped the next one is.
        steps: The count of all steps.
    """

    point: Point
    trial: Float[Array, " n"]
    null_projector: Float[Array, "n n"]
    failures: Int[Array, ""]
    steps: Int[Array, ""]


def _weights(point: Point, as_written: Bool[Array, ""]) -> Float[Array, " equations"]:
    """The weight of each residual in the norm that a step must lower: one over its terms, or else one."""
    return jnp.where(as_written, 1.0, 1 / (point.magnitudes @ (jnp.abs(point.x) + 1) + TINY))


def _improves(new: Point, old: Point, as_written: Bool[Array, ""]) -> Bool[Array, ""]:
    """Whether the new point is finite and has smaller residuals, both under the weights of the old one."""
    weights = _weights(old, as_written)
    is_lower = norm(weights * new.residuals) < (1 - MIN_IMPROVEMENT) * norm(weights * old.residuals)
    return is_lower & all_finite(new)


def _propose(descent: _Descent, free: Bool[Array, " n"], as_written: Bool[Array, ""]) -> _Descent:
    """The descent with its next trial, x - length · (J'J + damping · I)⁺ J'f, in the `free` variables.

    With the scaled Jacobian J = U diag(s) V', the step is V diag(s / (s² + damping)) U'f. A Newton step has
    no damping, and is halved with each failure. A damped step has its full length.
    """
    point = descent.point
    damping_level = jnp.where(as_written, descent.failures - 1, descent.failures - HALVINGS)
    is_damped = damping_level >= 0

    # A Newton step needs scales only for the decision on rank. A damped step depends on them, and must have
    # those of the norm that it is to lower.
    balanced = balance(point.magnitudes)
    weighted = (_weights(point, as_written), jnp.abs(point.x) + 1)
    row_scales, column_scales = choose(is_damped, weighted, balanced)
    column_scales = column_scales * free
    J = jnp.nan_to_num(rescale(point.jacobian, row_scales, column_scales), posinf=0, neginf=0)
    U, s, Vt = svd(J)

    damping = jnp.where(is_damped, s[0] ** 2 * DAMPING_GROWTH ** (damping_level - float(DAMPING_LEVELS)), 0.0)
    is_nonzero = s > jnp.where(is_damped, 0.0, RANK_TOLERANCE)
    gains = jnp.where(is_nonzero, s / (s**2 + damping), 0.0)
    full_step = column_scales * ((gains * ((row_scales * point.residuals) @ U)) @ Vt)
    length = jnp.where(is_damped, 1.0, 0.5**descent.failures)
    trial = point.x - length * full_step

    null_projector = jnp.where(is_damped, descent.null_projector, (Vt.T * ~is_nonzero[None, :]) @ Vt)
    return descent._replace(trial=trial, null_projector=null_projector)


def _is_unfinished(descent: _Descent) -> Bool[Array, ""]:
    """Whether the descent has yet to start, or has neither arrived nor given up."""
    error = descent.point.error
    patience = jnp.where(error < ROUNDING_ERROR, 1, MAX_FAILURES)
    can_improve = (error > TARGET_ERROR) & (descent.failures < patience) & (descent.steps < MAX_STEPS)
    return (descent.steps == 0) | can_improve


def _descend(
    static_model: StaticModel, start: Float[Array, " n"], free: Bool[Array, " n"], as_written: Bool[Array, ""]
) -> _Descent:
    """Evaluate the trial, keep it if it is better, and propose the next, until finished.

    Args:
        static_model: From levels to the equations there.
        start: The first trial.
        free: The variables that may move.
        as_written: Whether to take the equations as they are written, and to damp from the first failure on.
            Otherwise they are weighted by their terms, and steps are halved before they are damped.
    """

    def step(descent: _Descent) -> _Descent:
        new = static_model(descent.trial)
        is_accepted = (descent.steps == 0) | _improves(new, descent.point, as_written)
        point = choose(is_accepted, new, descent.point)
        after_success = jnp.where(as_written, jnp.maximum(descent.failures - RELAXATION, 0), 0)
        failures = jnp.where(is_accepted, after_success, descent.failures + 1)
        return _propose(descent._replace(point=point, failures=failures, steps=descent.steps + 1), free, as_written)

    n = len(start)
    first = _Descent(
        point=_blank_point(static_model, start),
        trial=start,
        null_projector=jnp.zeros((n, n)),
        failures=jnp.array(0),
        steps=jnp.array(0),
    )
    return lax.while_loop(_is_unfinished, step, first)


class _Pinning(NamedTuple):
    """The variables that are pinned so far, and the projector onto the null space that they leave."""

    projector: Float[Array, "n n"]
    pinned: Bool[Array, " n"]


def _variables_to_pin(null_projector: Float[Array, "n n"], is_lagged: Bool[np.ndarray, " n"]) -> Bool[Array, " n"]:
    """Variables which, held fixed, close the null space. Lagged ones come first: they carry the unit roots."""
    preference = np.where(is_lagged, PREFERENCE_FOR_LAGGED, 1.0)

    def is_open(state: _Pinning) -> Array:
        # The trace of a projector is its rank, a whole number up to rounding.
        return jnp.trace(state.projector) > 0.5

    def pin_one(state: _Pinning) -> _Pinning:
        P = state.projector
        j = jnp.argmax(jnp.diagonal(P) * preference)
        return _Pinning(P - jnp.outer(P[j], P[j]) / P[j, j], state.pinned.at[j].set(True))

    return lax.while_loop(is_open, pin_one, _Pinning(null_projector, jnp.zeros(len(is_lagged), bool))).pinned


class _Search(NamedTuple):
    """The state of the search over strategies.

    Attributes:
        best: The best point so far.
        free: The variables that are not pinned in it.
        pinned: The variables that the next descent holds at their guess.
        strategy: Its half is the number of the start, and an odd one takes the equations as written.
        done: Whether no further descent is needed, or none is left.
    """

    best: Point
    free: Bool[Array, " n"]
    pinned: Bool[Array, " n"]
    strategy: Int[Array, ""]
    done: Bool[Array, ""]


def _starts(guess: Float[Array, " n"]) -> Float[Array, "3 n"]:
    """The guess, and two points near it without zeros, at which logarithms and ratios are not finite."""
    noise = np.random.default_rng(0).uniform(*PERTURBATION, len(guess))
    second = jnp.where(guess == 0, 0.5, guess) * noise
    third = jnp.where(guess == 0, 1.0, guess) / noise
    return jnp.stack([guess, second, third])


def _search(
    static_model: StaticModel, guess: Float[Array, " n"], is_lagged: Bool[np.ndarray, " n"]
) -> tuple[Float[Array, " n"], Bool[Array, " n"], Bool[Array, ""]]:
    """Try one strategy after another. With unit roots, descend once more with some variables at their guess.

    Returns:
        The best levels, the variables that are not pinned in them, and whether they are a steady state.
    """
    starts = _starts(guess)

    def attempt(last: _Search) -> _Search:
        is_pinning = last.pinned.any()
        best_with_pins = jnp.where(last.pinned, guess, last.best.x)
        start = jnp.where(is_pinning, best_with_pins, starts[last.strategy // 2])
        descent = _descend(static_model, start, ~last.pinned, as_written=last.strategy % 2 == 1)

        error = descent.point.error
        best_error = last.best.error
        is_solved = error <= ACCEPTABLE_ERROR
        is_first = (last.strategy == 0) & ~is_pinning
        is_better = is_solved | is_first | (error < best_error) | jnp.isnan(best_error)
        pinned = _variables_to_pin(descent.null_projector, is_lagged) & is_solved & ~is_pinning
        best = choose(is_better, descent.point, last.best)
        free = jnp.where(is_better, ~(last.pinned | pinned), last.free)

        is_determined = is_solved & ~pinned.any()
        is_exhausted = ~is_solved & (last.strategy + 1 == STRATEGIES)
        done = is_pinning | is_determined | is_exhausted
        # The descent with pins keeps the strategy that succeeded.
        strategy = last.strategy + (~is_solved).astype(int)
        return _Search(best, free, pinned, strategy, done)

    none = jnp.zeros(len(guess), bool)
    blank = _blank_point(static_model, guess)
    first = _Search(blank, free=~none, pinned=none, strategy=jnp.array(0), done=jnp.array(False))
    end = lax.while_loop(lambda state: ~state.done, attempt, first)
    return end.best.x, end.free, end.best.error <= ACCEPTABLE_ERROR


class _Given(NamedTuple):
    """What the steady state moves with: the parameters that are not fixed, and the levels of the shocks."""

    parameters: Values
    shocks: Float[AnyArray, " k"]


_Searcher: TypeAlias = Callable[[_Given, Array], tuple[Array, Array, Array]]


def _native_search(equations: Equations, p: Values, is_lagged: Bool[np.ndarray, " n"]) -> _Searcher | None:
    """`_search` as one kernel, from what is given and the guess; or None if none serves."""
    n = len(is_lagged)
    program = equations.program
    if program is None or len(equations.labels) != n or not library.are_used(n):
        return None
    free, instructions = program.for_kernels(p)
    if instructions is None:
        return None

    def search(given: _Given, guess: Array) -> tuple[Array, Array, Array]:
        results = (shaped(n), shaped(n, dtype=bool), shaped(dtype=bool))
        layout = map(indices, (equations.owners, *equations.entries))
        numbers = (_starts(guess), gather(given.parameters, free), given.shocks)
        return run("steady_state", results, is_lagged, numbers, *layout, instructions)

    return search


def _with_derivative(
    static_model: Callable[[_Given, Array], Point],
    p: _Given,
    guess: Float[Array, " n"],
    x: Float[Array, " n"],
    free: Bool[Array, " n"],
) -> Float[Array, " n"]:
    """The steady state x, with the derivative in p and in the guess that f(x; p) = 0 implies.

    A pinned variable moves with its guess. For the free ones, dx = -J⁺ df, where J holds their columns of
    the Jacobian and df is the change in the residuals that the parameters and the pinned variables cause.
    """

    @jax.custom_jvp
    def steady_state(p: _Given, guess: Array, x: Array, free: Array) -> Array:
        return x

    @steady_state.defjvp
    def _(
        primals: tuple[_Given, Array, Array, Array], tangents: tuple[_Given, Array, Array, Array]
    ) -> tuple[Array, Array]:
        p, _, _, free = primals
        dp, dguess, _, _ = tangents
        # Through the function itself, so that second derivatives see x move.
        x = steady_state(*primals)
        dpinned = jnp.where(free, 0.0, dguess)
        point, change = jax.jvp(static_model, (p, x), (dp, dpinned))
        row_scales, column_scales = balance(point.magnitudes)
        inverse = pseudo_inverse(rescale(point.jacobian, row_scales, column_scales * free), free.sum())
        return x, dpinned - column_scales * (inverse @ (row_scales * change.residuals))

    return steady_state(p, guess, x, free)


def find_steady_state(
    equations: Equations, guess: Float[AnyArray, " n"], shocks: Float[AnyArray, " k"], p: Values
) -> tuple[Float[Array, " n"], Bool[Array, ""]]:
    """The variables' steady state and whether it was found; otherwise the best point tried.

    Levels that a unit root leaves open keep their guess, so the result is a smooth function of p.
    """
    # Passed as arguments, the fixed parameters would become arrays and could no longer be folded.
    fixed = fixed_values(p)
    given = _Given(without_scalars(p, fixed), jnp.asarray(shocks, float))
    lagged = {term.name for term in equations.terms if term.is_lag}
    is_lagged = np.array([name in lagged for name in equations.names.variables])

    def static_model(given: _Given, x: Array) -> Point:
        return evaluate(equations, x, given.shocks, merged(fixed, given.parameters))

    @one_at_a_time
    def search(given: _Given, guess: Array) -> tuple[Array, Array, Array]:
        return _search(partial(static_model, given), guess, is_lagged)

    guess = jnp.asarray(guess)
    if native_search := _native_search(equations, p, is_lagged):
        x, free, found = either(search, native_search, *lax.stop_gradient((given, guess)))
    else:
        x, free, found = search(given, guess)
    return _with_derivative(static_model, given, guess, x, free), found
