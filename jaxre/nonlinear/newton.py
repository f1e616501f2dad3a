"""Newton's method on the stacked periods, from one start: x ← x - fraction · J⁻¹ r(x)."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxre.linalg.arrays import norm
from jaxre.nonlinear.dated import Dated, Pattern, solve_many
from jaxre.nonlinear.stacked import PeriodEquations, Scenario, linearised_along

# Two levels of the largest residual, relative to the terms of its equation. The first is aimed for. The second is
# accepted where a full step does not improve on it, since rounding is then the reason.
TARGET_ERROR = 1e-12
ACCEPTABLE_ERROR = 1e-8
# Added to each level in the terms of an equation, so that one whose variables are all zero still has a scale.
LEVEL_FLOOR = 1e-3
# Added to a scale, so that an equation without any slope is not divided by zero.
TINY = 1e-300
# A step is halved until it is accepted, or is shorter than this share of Newton's.
SHORTEST_STEP = 2.0**-12


class Manner(NamedTuple):
    """How a descent goes about it.

    Attributes:
        allowed_rise: A step is accepted if it multiplies the norm of the residuals by less than this.
        max_trials: How often the equations may be evaluated.
    """

    allowed_rise: Float[Array, ""] | float
    max_trials: Int[Array, ""] | int


class Descent(NamedTuple):
    """The state of the iteration.

    Attributes:
        x: The last path that was accepted.
        residuals: Its residuals.
        scales: The size of the terms in each of its equations.
        weights: Those of the residuals, in the norm that a step is judged by.
        step: Newton's step from x.
        fraction: The share of it to try next.
        sensitivity: By how much the last step's matrix magnifies rounding errors; NaN or infinity if it is singular.
        trials: How many paths have been tried.
    """

    x: Float[Array, "T n"]
    residuals: Float[Array, "T n"]
    scales: Float[Array, "T n"]
    weights: Float[Array, "T n"]
    step: Float[Array, "T n"]
    fraction: Float[Array, ""]
    sensitivity: Float[Array, ""]
    trials: Int[Array, ""]

    @property
    def errors(self) -> Float[Array, "T n"]:
        """Each residual relative to the terms of its equation; infinite where it is no number."""
        errors = jnp.abs(self.residuals) / self.scales
        return jnp.where(jnp.isnan(errors), jnp.inf, errors)

    @property
    def is_solved(self) -> Bool[Array, ""]:
        """Whether x solves the equations."""
        return self.errors.max() <= ACCEPTABLE_ERROR


def _scales_and_weights(pattern: Pattern, J: Dated, with_ends: Float[Array, "T+2 n"]) -> tuple[Array, Array]:
    """Σ |slope| (|level| + LEVEL_FLOOR) in each equation, and one over Σ |slope| (|level| + 1)."""
    sizes = jnp.where(jnp.isfinite(J.slopes), jnp.abs(J.slopes), 0.0)
    slopes = pattern.sum_by_equation(sizes)
    terms = pattern.sum_by_equation(sizes * pattern.variable_of_each_entry(jnp.abs(with_ends)))
    return terms + LEVEL_FLOOR * slopes + TINY, 1 / jnp.where(slopes > 0, terms + slopes, 1.0)


def _with_step(pattern: Pattern, J: Dated, descent: Descent) -> Descent:
    """The descent with Newton's step from its path, and with the effect that rounding has on that path.

    The equations are weighted first, so that their units do not choose the pivots. A second right side, of the size
    of each equation's terms, shows how far the path moves if those terms are rounded.
    """
    weights = descent.weights
    weighted = Dated(J.slopes * weights[:, pattern.rows], J.closure * weights[J.length - 1][:, None], J.length)
    disturbances = descent.scales * np.random.default_rng(0).uniform(0.5, 1.0, pattern.n)[None, :]
    right_sides = jnp.stack([-weights * descent.residuals, weights * disturbances], axis=1)
    solutions = solve_many(pattern, weighted, right_sides)
    effects = jnp.abs(solutions[:, 1]) / (1 + jnp.abs(descent.x).max(axis=0, keepdims=True))
    sensitivity = jnp.where(jnp.isfinite(solutions).all(), effects.max(), jnp.inf)
    return descent._replace(step=solutions[:, 0], sensitivity=sensitivity)


def descend(
    equations: PeriodEquations,
    scenario: Scenario,
    target: Float[Array, "T n"],
    start: Float[Array, "T n"],
    manner: Manner,
) -> Descent:
    """Solve r(x) = target: try a path, accept it or halve the step, until it has arrived or must give up."""
    pattern = equations.pattern

    def is_unfinished(descent: Descent) -> Bool[Array, ""]:
        error = descent.errors.max()
        shortest = jnp.where(error <= ACCEPTABLE_ERROR, 1.0, SHORTEST_STEP)
        has_step = jnp.isfinite(error) & jnp.isfinite(descent.sensitivity) & (descent.fraction >= shortest)
        return (descent.trials == 0) | ((error > TARGET_ERROR) & has_step & (descent.trials < manner.max_trials))

    def try_next(last: Descent) -> Descent:
        x = last.x + last.fraction * last.step
        residuals, J = linearised_along(equations, scenario, x)
        residuals = residuals - target
        last = last._replace(trials=last.trials + 1)

        def accept() -> Descent:
            scales, weights = _scales_and_weights(pattern, J, scenario.with_ends(x))
            new = last._replace(x=x, residuals=residuals, scales=scales, weights=weights, fraction=jnp.ones(()))
            error = new.errors.max()
            return lax.cond(
                jnp.isfinite(error) & (error > TARGET_ERROR), lambda: _with_step(pattern, J, new), lambda: new
            )

        def halve() -> Descent:
            return last._replace(fraction=last.fraction / 2)

        # Close to the solution, a step that does not halve the residuals only stirs the rounding errors.
        allowed_rise = jnp.where(last.is_solved, 0.5, manner.allowed_rise)
        is_better = norm(last.weights * residuals) < allowed_rise * norm(last.weights * last.residuals)
        return lax.cond((last.trials == 1) | is_better, accept, halve)

    zeros = jnp.zeros(start.shape)
    first = Descent(start, zeros, zeros, zeros, zeros, jnp.ones(()), sensitivity=jnp.zeros(()), trials=jnp.array(0))
    return lax.while_loop(is_unfinished, try_next, first)
