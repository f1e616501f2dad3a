"""The Markov-perfect equilibrium of a linear-quadratic policy problem. Arrays only.

Each period's planner optimises E Σ βᵗ (½ x'Wx + g'x) subject to the m constraints on n > m variables

    A x(t-1) + B x(t) + C E x(t+1) + constant + D u(t) = 0,

and takes the rules of later planners as given (Oudiz and Sachs, 1985; Dennis, 2007). The equilibrium is a
rule x(t) = F x(t-1) + c + Q u(t), with the value ½ x'Vx + v'x of the s lagged variables. It is found
backwards in time, as the limit of ever longer horizons.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxre.aliases import Number
from jaxre.errors import Status
from jaxre.linalg.arrays import norm, spread, symmetric, take
from jaxre.linalg.dense import eigh, inverse
from jaxre.linalg.fixed_point import fixed_point
from jaxre.linalg.tracing import all_finite, first_that_holds
from jaxre.solvers.search import generic_start
from jaxre.solvers.system import System

# Convergence is linear, and slow with persistent states: a step must be near rounding error, and many are allowed.
TOLERANCE = 1e-14
MAX_STEPS = 50_000
# The weight of the new iterate. Keeping some of the old one damps oscillations.
DAMPING = 0.7
# A start just off zero keeps the first problems regular when the instrument acts with a delay.
START_SCALE = 1e-4
# An eigenvalue of W within this share of the largest is rounding error, and has no sign.
FLAT = 1e-8
# NaN in fewer steps than this comes from a singular problem, and later from an iteration that diverged.
EARLY_STEPS = 5
# If the best choice is more sensitive than this to the objective's slope, some feasible direction is flat.
MAX_SENSITIVITY = 1e11


class Problem(NamedTuple):
    """The constraints and the objective, which should be scaled to order one."""

    system: System
    D: Float[Array, "m k"]
    constant: Float[Array, " m"]
    W: Float[Array, "n n"]
    g: Float[Array, " n"]
    beta: Number


class Equilibrium(NamedTuple):
    """The rule x(t) = F x(t-1) + c + Q u(t), with a status and the number of steps that it took."""

    F: Float[Array, "n s"]
    c: Float[Array, "n 1"]
    Q: Float[Array, "n k"]
    status: Int[Array, ""]
    steps: Int[Array, ""]


class _Future(NamedTuple):
    """What a planner takes as given: the next one's rule [F c] for the led variables, and its value [V v]."""

    rule: Float[Array, "f s+1"]
    value: Float[Array, "s s+1"]


class _Response(NamedTuple):
    """A planner's best rule [F c Q], for the objective ½ x'Hx + h'x that includes the discounted future.

    `sensitivity` says how the best x moves with h.
    """

    rule: Float[Array, "n s+1+k"]
    H: Float[Array, "n n"]
    h: Float[Array, " n"]
    sensitivity: Float[Array, "n n"]


def markov_perfect(problem: Problem) -> Equilibrium:
    """Step back a period at a time until the rule and the value no longer change."""
    future, steps, converged = fixed_point(partial(_step_back, problem), _last_period(problem), TOLERANCE, MAX_STEPS)
    response = _best_response(problem, future)
    singular_from_start = ~all_finite(response.rule) & (steps < EARLY_STEPS)
    has_flat_direction = norm(response.sensitivity) > MAX_SENSITIVITY
    status = first_that_holds(
        (~all_finite(problem.system, problem.D, problem.W, problem.g), Status.NOT_FINITE),
        (_is_indefinite(problem.W), Status.NO_OPTIMUM),
        (singular_from_start | has_flat_direction, Status.NO_OPTIMUM),
        (~converged, Status.NOT_CONVERGED),
        otherwise=Status.UNIQUE,
    )
    s = len(problem.system.lagged)
    F, c, Q = jnp.split(response.rule, [s, s + 1], axis=1)
    return Equilibrium(F, c, Q, status, steps)


def _last_period(problem: Problem) -> _Future:
    """Next to no rule and no value, the latter with the sign of the objective."""
    s = len(problem.system.lagged)
    F = START_SCALE * generic_start(len(problem.system.led), s)
    sign = jnp.sign(jnp.trace(lax.stop_gradient(problem.W)))
    return _Future(rule=jnp.pad(F, ((0, 0), (0, 1))), value=START_SCALE * sign * jnp.eye(s, s + 1))


def _best_response(problem: Problem, future: _Future) -> _Response:
    """Today's rule, given tomorrow's rule [F c] and value [V v].

    With H = W + βV, h = g + βv and M = B + CF, the first-order conditions for x and the multipliers λ are

        [ H  M' ] [ x ]     [ h                               ]
        [ M  0  ] [ λ ] = - [ A x(t-1) + constant + C c + D u ].
    """
    system = problem.system
    m, n = system.B.shape
    s = len(system.lagged)
    F, c = jnp.split(future.rule, [s], axis=1)
    V, v = jnp.split(future.value, [s], axis=1)

    H = problem.W + problem.beta * spread(spread(V, system.lagged, n).T, system.lagged, n)
    h = problem.g + problem.beta * spread(v.T, system.lagged, n)[0]
    M = system.current(F)
    bordered = jnp.block([[symmetric(H), M.T], [M, jnp.zeros((m, m))]])
    on_slope, on_constraints = jnp.split(inverse(bordered)[:n], [n], axis=1)

    forcing = jnp.concatenate([system.A, problem.constant[:, None] + system.C @ c, problem.D], axis=1)
    # The slope h is a constant, so it adds to the column of c.
    rule = (-on_constraints @ forcing).at[:, s].add(-on_slope @ h)
    return _Response(rule, H, h, on_slope)


def _step_back(problem: Problem, future: _Future) -> _Future:
    """What the planner before takes as given: today's best rule [F c], and its value [V v] = F'[HF, Hc + h]."""
    s = len(problem.system.lagged)
    response = _best_response(problem, future)
    F = response.rule[:, :s]
    F_and_c = response.rule[:, : s + 1]
    rule = take(F_and_c, problem.system.led)
    value = F.T @ (response.H @ F_and_c).at[:, s].add(response.h)
    return _Future(
        rule=DAMPING * rule + (1 - DAMPING) * future.rule,
        value=DAMPING * value + (1 - DAMPING) * future.value,
    )


def _is_indefinite(W: Float[Array, "n n"]) -> Bool[Array, ""]:
    """Whether the objective is neither a loss nor a utility."""
    curvatures, _ = eigh(jnp.nan_to_num(W))
    flat = FLAT * jnp.abs(curvatures).max()
    return jnp.any(curvatures > flat) & jnp.any(curvatures < -flat)
