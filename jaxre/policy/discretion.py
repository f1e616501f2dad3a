"""Optimal policy under discretion, for a linear model and a quadratic objective."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxre.aliases import Values
from jaxre.errors import JaxreError, Status
from jaxre.linalg.arrays import norm, spread, symmetric, take
from jaxre.linalg.balance import rescale
from jaxre.linalg.dense import eigh, inverse, pseudo_inverse, rank
from jaxre.linalg.fixed_point import fixed_point
from jaxre.linalg.spectrum import decays_or_grows
from jaxre.linalg.tracing import all_finite, first_that_holds
from jaxre.model.definition import Definition
from jaxre.model.economy import Economy
from jaxre.model.linearisation import Linearisation, unless_failed
from jaxre.model.method import Method
from jaxre.model.model import Model
from jaxre.model.parts import definition_of, model_of
from jaxre.model.steady_state import Rest, join
from jaxre.policy.objective import (
    checked_objective,
    discount_factor,
    expansion,
    require_instruments,
    tracking,
    with_objective,
)
from jaxre.solvers.core import Solved
from jaxre.solvers.options import Options
from jaxre.solvers.search import generic_start
from jaxre.solvers.system import System

MAX_STEPS = 50_000
DAMPING = 0.7


def markov_perfect(
    system: System, D: Array, constant: Array, W: Array, g: Array, beta: Any
) -> tuple[Array, Array, Array]:
    """x(t) = F x(t-1) + c + Q u(t), when each period's planner optimises ½ x'Wx + g'x and takes later ones as given.

    Given tomorrow's rule and tomorrow's value ½ x'Vx + v'x, today's problem is quadratic with the linear
    constraints A x(t-1) + (B + CF) x + C c + constant + D u = 0 (Oudiz and Sachs, 1985; Dennis, 2007).
    Returns [F c Q], a status, and the number of steps.
    """
    (m, n), lagged, led, s = system.B.shape, system.lagged, system.led, len(system.lagged)

    def today(rule: Array, value: Array) -> tuple[Array, Array, Array, Array]:
        """`rule` is [F c] for the led variables, and `value` is [V v]."""
        H = W + beta * spread(spread(value[:, :s], lagged, n).T, lagged, n)
        h = g + beta * spread(value[:, s:].T, lagged, n)[0]
        M = system.current(rule[:, :s])
        K = inverse(jnp.block([[symmetric(H), M.T], [M, jnp.zeros((m, m))]]))[:n]
        given = jnp.concatenate([system.A, constant[:, None] + system.C @ rule[:, s:], D], axis=1)
        return (-K[:, n:] @ given).at[:, s].add(-K[:, :n] @ h), H, h, K[:, :n]

    def step(state: tuple[Array, Array]) -> tuple[Array, Array]:
        X, H, h, _ = today(*state)
        new = take(X[:, : s + 1], led), X[:, :s].T @ (H @ X[:, : s + 1]).at[:, s].add(h)
        return DAMPING * new[0] + (1 - DAMPING) * state[0], DAMPING * new[1] + (1 - DAMPING) * state[1]

    # A start just off zero keeps the first problems regular when the instrument acts with a delay.
    start = (
        jnp.pad(1e-4 * generic_start(len(led), s), ((0, 0), (0, 1))),
        1e-4 * jnp.sign(jnp.trace(lax.stop_gradient(W))) * jnp.eye(s, s + 1),
    )
    state, steps, converged = fixed_point(step, start, 1e-14, MAX_STEPS)
    X, _, _, freedom = today(*state)
    curvatures = eigh(jnp.nan_to_num(W))[0]
    floor = 1e-8 * jnp.abs(curvatures).max()
    status = first_that_holds(
        (~all_finite(system, D, W, g), Status.NOT_FINITE),
        (jnp.any(curvatures > floor) & jnp.any(curvatures < -floor), Status.NO_OPTIMUM),
        ((~all_finite(X) & (steps < 5)) | (norm(freedom) > 1e11), Status.NO_OPTIMUM),
        (~converged, Status.NOT_CONVERGED),
        otherwise=Status.UNIQUE,
    )
    return X, status, steps


class Discretion(Method):
    """The given steady state, or its guess, is only the point around which the problem is written."""

    chooses_among_roots = False

    def rest(self, economy: Economy, p: Values) -> Rest:
        x, changed = economy.steady.values(p)
        return Rest(join(x, economy.steady.shocks), {**p, **changed}, True)

    def solve(self, definition: Definition, linear: Linearisation, options: Options) -> tuple[Linearisation, Solved]:
        objective = checked_objective(self.problem or definition)
        p, lagged = definition.values(linear.parameters), linear.system.lagged
        _, g, W = expansion(definition, objective, linear.levels, p)
        system, rows, units = linear.system.balanced()
        W, g = rescale(W, units, units), units * g
        scale = 1 / lax.stop_gradient(norm(W) + 1e-300)
        constant = rows * jnp.pad(linear.residuals, (0, len(rows) - len(linear.residuals)))
        problem = system, rows[:, None] * linear.D, constant, scale * W, scale * g
        X, status, steps = markov_perfect(*problem, discount_factor(objective, p))
        F, c, Q = jnp.split(X, [len(lagged), len(lagged) + 1], axis=1)

        # A target away from the expansion point, as with the inflation bias, moves the steady state.
        gap = jnp.nan_to_num(jnp.eye(len(lagged)) - take(F, lagged))
        state = pseudo_inverse(gap, rank(gap, 1e-9)) @ take(c, lagged)
        shift = F @ state + c
        at_rest = norm(take(shift, lagged) - state) < 1e-7 * (1 + norm(c))
        if not definition.economy.equations.is_linear(definition.calibration.values):
            at_rest &= norm(shift) < 1e-7
        status = first_that_holds(
            (status != Status.UNIQUE, status),
            (~decays_or_grows(take(F, lagged) / options.cutoff)[0], Status.NO_STABLE_SOLUTION),
            (~at_rest, Status.NO_STEADY_STATE),
            otherwise=Status.UNIQUE,
        )
        F, Q, unknown = (
            rescale(F, units, 1 / take(units, lagged)),
            units[:, None] * Q,
            jnp.full((len(F), len(system.led)), jnp.nan),
        )
        solved = unless_failed(status, Solved(F, unknown, unknown, Q, status, jnp.array(True), steps))
        steady_state = linear.steady_state + units * shift[:, 0]
        n = len(definition.economy.equations.names.variables)
        linear = linear._replace(
            steady_state=steady_state, levels=jnp.asarray(linear.levels).at[:n].set(steady_state[:n])
        )
        return linear, unless_failed(linear.status, solved)


def _require_quadratic(definition: Definition) -> None:
    """The objective's curvature must be the same at two arbitrary points."""
    equations, p = (
        definition.economy.equations,
        {k: 0.5 if np.isnan(v) else v for k, v in definition.calibration.values.items()},
    )
    points = np.random.default_rng(0).uniform(0.5, 1.5, (2, len(equations.names.variables + equations.names.shocks)))
    first, second = lax.map(lambda levels: expansion(definition, checked_objective(definition), levels, p)[2], points)
    if not np.allclose(first, second, rtol=1e-9):
        raise JaxreError("Discretion needs a quadratic objective. Use its second-order approximation, or commitment.")
    if not definition.economy.steady.exact and not equations.is_linear(p):
        raise JaxreError("Discretion needs a linear model, or a given steady state at which the objective is best.")


def under_discretion(definition: Definition, instruments: Any = None) -> Definition:
    require_instruments(definition, instruments)
    definition = tracking(definition)
    _require_quadratic(definition)
    return definition.under_planner(Discretion, definition.economy)


def discretion(model: Model, objective: Any = None, discount: Any = None, instruments: Any = None) -> Model:
    """The model under a planner who optimises anew each period: an ordinary model.

    The model must be linear and the objective quadratic; targets and constants are allowed. The result is
    the Markov-perfect equilibrium that is the limit of ever longer finite horizons. Others may exist. The
    arguments are those of `commitment`.
    """
    return model_of(
        under_discretion(with_objective(definition_of(model).without_planner(), objective, discount), instruments)
    )
