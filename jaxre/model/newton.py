"""The steady state by a safeguarded Newton method, with its implicit derivative."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxre.aliases import Values
from jaxre.linalg.arrays import norm
from jaxre.linalg.balance import balance, rescale
from jaxre.linalg.dense import pseudo_inverse, svd
from jaxre.linalg.tracing import all_finite, choose, one_at_a_time
from jaxre.model.equations import Equations

MAX_STEPS = 300
MAX_FAILURES = 24
HALVINGS = 8
RANK_TOLERANCE = 1e-11
# Relative residuals: the one aimed for, and the one accepted where no step improves on it.
EXACT, ACCEPTABLE = 1e-14, 1e-6
STRATEGIES = 6


class Point(NamedTuple):
    x: Array
    residuals: Array
    jacobian: Array
    # The slopes' sizes summed over the dates. A unit root cancels in the Jacobian, but not here.
    magnitudes: Array

    @property
    def error(self) -> Array:
        scale = self.magnitudes @ (jnp.abs(self.x) + 1e-3)
        return (jnp.abs(self.residuals) / (scale + 1e-300)).max(initial=0.0)


def evaluate(equations: Equations, x: Array, shocks: np.ndarray, p: Values) -> Point:
    residuals, slopes = equations.linearise(jnp.concatenate([x, shocks])[equations.owners], p)
    rows, columns = equations.entries[0], equations.owners[equations.entries[1]]
    own = np.flatnonzero(columns < len(x))
    both = jnp.stack([slopes[own], jnp.abs(lax.stop_gradient(slopes[own]))], axis=1)
    matrices = jnp.zeros((len(residuals), len(x), 2)).at[rows[own], columns[own]].add(both)
    return Point(x, jnp.asarray(residuals), matrices[..., 0], matrices[..., 1])


class _Run(NamedTuple):
    point: Point
    trial: Array
    null: Array  # the projector onto the directions in which the steady state is not determined
    failures: Array
    steps: Array


def _descend(at: Any, start: Array, free: Array, strategy: Array) -> _Run:
    """Newton steps, halved while they fail and then bent towards the gradient (Levenberg-Marquardt).

    Even strategies weigh the equations by their slopes; odd ones take them as written and bend at once.
    """
    plain = strategy % 2 == 1

    def step(run: _Run) -> _Run:
        new = at(run.trial)
        weights = jnp.where(plain, 1.0, 1 / (run.point.magnitudes @ (jnp.abs(run.point.x) + 1) + 1e-300))
        improves = norm(weights * new.residuals) < (1 - 1e-6) * norm(weights * run.point.residuals)
        accepted = (run.steps == 0) | (improves & all_finite(new))
        point = choose(accepted, new, run.point)
        failures = jnp.where(accepted, jnp.where(plain, jnp.maximum(run.failures - 2, 0), 0), run.failures + 1)

        rows, columns = balance(point.magnitudes)
        bend = jnp.where(plain, failures - 1, failures - HALVINGS)
        by_merit = jnp.where(plain, 1.0, 1 / (point.magnitudes @ (jnp.abs(point.x) + 1) + 1e-300))
        rows, columns = choose(bend >= 0, (by_merit, jnp.abs(point.x) + 1), (rows, columns))
        U, s, Vt = svd(jnp.nan_to_num(rescale(point.jacobian, rows, columns * free), posinf=0, neginf=0))
        damping = jnp.where(bend >= 0, s[0] ** 2 * 6.0 ** (bend - 16.0), 0.0)
        kept = s > jnp.where(bend >= 0, 0.0, RANK_TOLERANCE)
        move = columns * free * ((jnp.where(kept, s / (s**2 + damping), 0.0) * ((rows * point.residuals) @ U)) @ Vt)
        trial = point.x - jnp.where(bend >= 0, 1.0, 0.5**failures) * move
        null = jnp.where(bend >= 0, run.null, (Vt.T * ~kept[None, :]) @ Vt)
        return _Run(point, trial, null, failures, run.steps + 1)

    def unfinished(run: _Run) -> Array:
        error = run.point.error
        # Close to the limit of precision, one step that fails is enough.
        patience = jnp.where(error < 1e-11, 1, MAX_FAILURES)
        return (run.steps == 0) | ((error > EXACT) & (run.failures < patience) & (run.steps < MAX_STEPS))

    shapes = jax.eval_shape(at, start)
    empty = jax.tree.map(lambda shape: jnp.zeros(shape.shape), shapes)
    first = _Run(empty, start, jnp.zeros((len(start),) * 2), jnp.array(0), jnp.array(0))
    return lax.while_loop(unfinished, step, first)


def _to_pin(null: Array, preferred: np.ndarray) -> Array:
    """Variables which, held fixed, close the null space. Lagged ones first: they carry the unit roots."""

    def pick(state: tuple[Array, Array]) -> tuple[Array, Array]:
        null, pinned = state
        j = jnp.argmax(jnp.diagonal(null) * np.where(preferred, 1e4, 1.0))
        return null - jnp.outer(null[j], null[j]) / null[j, j], pinned.at[j].set(True)

    return lax.while_loop(lambda state: jnp.trace(state[0]) > 0.5, pick, (null, jnp.zeros(len(null), bool)))[1]


class _Search(NamedTuple):
    best: Point
    free: Array
    pinned: Array
    strategy: Array
    done: Array


def _search(at: Any, guess: Array, lagged: np.ndarray) -> tuple[Array, Array, Array]:
    """Try one strategy after another. With unit roots, solve once more with some variables at their guess."""
    noise = np.random.default_rng(0).uniform(0.8, 1.2, len(guess))
    starts = jnp.stack([guess, jnp.where(guess == 0, 0.5, guess) * noise, jnp.where(guess == 0, 1.0, guess) / noise])

    def attempt(last: _Search) -> _Search:
        pinning = last.pinned.any()
        start = jnp.where(pinning, jnp.where(last.pinned, guess, last.best.x), starts[last.strategy // 2])
        run = _descend(at, start, ~last.pinned, last.strategy)
        solved = run.point.error <= ACCEPTABLE
        better = (
            solved | (last.strategy == 0) & ~pinning | (run.point.error < last.best.error) | jnp.isnan(last.best.error)
        )
        pinned = _to_pin(run.null, lagged) & solved & ~pinning
        done = pinning | (solved & ~pinned.any()) | (~solved & (last.strategy + 1 == STRATEGIES))
        best, free = choose(better, (run.point, ~(last.pinned | pinned)), (last.best, last.free))
        return _Search(best, free, pinned, last.strategy + ~solved, done)

    empty = jax.tree.map(lambda shape: jnp.zeros(shape.shape), jax.eval_shape(at, guess))
    nothing = jnp.zeros(len(guess), bool)
    end = lax.while_loop(lambda s: ~s.done, attempt, _Search(empty, ~nothing, nothing, jnp.array(0), jnp.array(False)))
    return end.best.x, end.free, end.best.error <= ACCEPTABLE


def find_steady_state(equations: Equations, guess: Any, shocks: np.ndarray, p: Values) -> tuple[Array, Array]:
    """The variables' steady state and whether it was found; otherwise the best point tried.

    Levels that a unit root leaves open keep their guess, so the result is a smooth function of p.
    """
    fixed = {name: value for name, value in p.items() if isinstance(value, float)}
    moving = {name: value for name, value in p.items() if name not in fixed}
    in_past = {term.name for term in equations.terms if (term.shift or 0) < 0}
    lagged = np.array([name in in_past for name in equations.names.variables])

    def at(x: Array, moving: Values) -> Point:
        return evaluate(equations, x, shocks, {**fixed, **moving})

    @jax.custom_jvp
    def implicit(moving: Values, guess: Array, x: Array, free: Array) -> Array:
        return x

    @implicit.defjvp
    def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
        x, free = implicit(*primals), primals[3]
        held = jnp.where(free, 0.0, tangents[1])
        point, change = jax.jvp(at, (x, primals[0]), (held, tangents[0]))
        rows, columns = balance(point.magnitudes)
        W = pseudo_inverse(rescale(point.jacobian, rows, columns * free), free.sum())
        return x, held - columns * (W @ (rows * change.residuals))

    guess = jnp.asarray(guess)
    x, free, found = one_at_a_time(lambda m, g: _search(lambda x: at(x, m), g, lagged))(moving, guess)
    return implicit(moving, guess, x, free), found
