"""The expected discounted value of an objective under any policy."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.aliases import Values
from jaxre.errors import JaxreError, Status, warn
from jaxre.linalg.arrays import as_array, norm, take
from jaxre.linalg.dense import inverse, pseudo_inverse, rank
from jaxre.linalg.stein import lyapunov
from jaxre.linalg.tracing import flat_where_infinite, is_traced, nan_unless
from jaxre.model import observing, solving
from jaxre.model.definition import Definition
from jaxre.model.formula import number_or_parameter
from jaxre.model.keywords import takes_params
from jaxre.model.linearisation import Linearisation
from jaxre.model.model import Model
from jaxre.model.parts import definition_of
from jaxre.policy.conditions import MULTIPLIER
from jaxre.policy.objective import discount_factor, expansion, frozen_weights, tracking, with_objective
from jaxre.solvers.core import Solved
from jaxre.statespace.moments import stationary_part
from jaxre.statespace.space import StateSpace


class Scenario(NamedTuple):
    """The part of a question that decides what is compiled."""

    start: str  # "given", "stationary" or "unconditional"
    past: tuple[int, ...] = ()
    struck: tuple[int, ...] = ()
    shocks: bool = True
    timeless: bool = False


def _is_promise(space: StateSpace) -> np.ndarray:
    return np.array([space.names.variables[i].startswith(MULTIPLIER) for i in space.lagged], bool)


def _inherited(space: StateSpace, state: Array, past: tuple[int, ...], deviations: Array) -> Array:
    """The multipliers that are to be expected, in the long run of this policy, beside the given past."""
    promise = _is_promise(space)
    T, R, H, _ = stationary_part(space)
    V = H @ lyapunov(T, R @ space.covariance @ R.T) @ H.T + space.J @ space.covariance @ space.J.T
    known = {i: state[k] for k, i in enumerate(space.lagged) if not promise[k]} | dict(zip(past, deviations))
    rows = tuple(known)
    # A lag that the solution does not depend on is no part of the past, unless the user named it.
    matters = dict(zip(space.lagged, jnp.abs(space.H).sum(axis=0) > 1e-12))
    scale = jnp.array([i in past or matters[i] for i in rows]) / jnp.sqrt(take(jnp.diagonal(V), rows) + 1e-30)
    among = scale[:, None] * take(take(V, rows), rows, axis=1) * scale[None, :]
    weights = scale * (pseudo_inverse(among, rank(among, 1e-10)) @ (scale * jnp.array(list(known.values()), float)))
    return jnp.where(promise, take(take(V, space.lagged), rows, axis=1) @ weights, state)


def _discounted_sum(
    definition: Definition, linear: Linearisation, solved: Solved, levels: Array, impulse: Array, scenario: Scenario
) -> tuple[Array, tuple]:
    """The loss; beside it the status, and whether second-order terms had to be left out."""
    assert definition.objective is not None
    space, p = definition.state_space(linear, solved), definition.values(linear.parameters)
    beta, (value, g, W) = (
        discount_factor(definition.objective, p),
        expansion(definition, definition.objective, linear.levels, p),
    )
    # In a nonlinear model, second-order terms of the solution would weigh as much as the curvature does.
    constraints = (definition.method.problem or definition).economy.equations
    rough = (norm(g) > 1e-8 * norm(W)) & (not constraints.is_linear(definition.calibration.values))
    W = jnp.where(rough, 0.0, W)

    H, J, T, Sigma = space.H, space.J, space.T, space.covariance
    promise, P = _is_promise(space), jnp.zeros_like(T)
    if scenario.start != "given":
        part = stationary_part(space)
        bounded = jnp.all(part.stationary | (jnp.abs(W).sum(axis=0) == 0))
        P = lyapunov(part.T, part.R @ Sigma @ part.R.T)
        if scenario.start == "unconditional":
            period = value + jnp.sum(W * (part.H @ P @ part.H.T + J @ Sigma @ J.T)) / 2
            return nan_unless(bounded & solved.usable, period / jnp.where(beta < 1, 1 - beta, 1.0)), (
                space.status,
                rough,
            )
        P = nan_unless(bounded, P)

    deviations = levels - take(space.mean, scenario.past)
    state = take(jnp.zeros(len(H)).at[np.array(scenario.past, int)].set(deviations), space.lagged)
    if promise.any() and scenario.timeless:
        state = _inherited(space, state, scenario.past, deviations)
    elif promise.any():
        state, P = jnp.where(promise, -take(space.mean, space.lagged), state), P * np.outer(~promise, ~promise)

    u = jnp.zeros(len(Sigma)).at[np.array(scenario.struck, int)].set(impulse)
    x = H @ state + J @ u
    second = H @ P @ H.T + (scenario.start == "stationary") * J @ Sigma @ J.T + jnp.outer(x, x)
    second += beta / (1 - beta) * J @ Sigma @ J.T if scenario.shocks else 0.0
    # Each innovation is carried on by the state: Σ βᵗ E x x' solves a Lyapunov equation.
    carried = lyapunov(jnp.sqrt(beta) * T, beta * take(take(second, space.lagged), space.lagged, axis=1))
    mean_path = x + beta * H @ (inverse(jnp.eye(len(T)) - beta * T) @ take(x, space.lagged))
    level = value / jnp.where(value == 0, 1.0, 1 - beta)
    total = level + g @ mean_path + jnp.sum(W * (second + H @ carried @ H.T)) / 2
    return nan_unless(solved.usable, total), (space.status, rough)


def guarded(
    definition: Definition, overrides: Values, levels: Array, impulse: Array, scenario: Scenario
) -> tuple[Array, tuple]:
    """The loss, with a zero gradient wherever it is not finite."""

    def evaluate(inputs: tuple) -> tuple[Array, tuple]:
        run = solving.program(definition, _discounted_sum, "scenario")
        return run(*solving.solution_at(definition, inputs[0]), *inputs[1:], scenario=scenario)

    return flat_where_infinite(evaluate)((overrides, levels, impulse))


def prepared(model: Model, objective: Any, discount: Any) -> Definition:
    """The model's definition with this objective; kept, so that the next call compiles nothing."""
    base = definition_of(model)
    weights = frozen_weights(objective) if isinstance(objective, Mapping) else objective
    factor = (
        None if discount is None else number_or_parameter(discount, "The discount factor", base.calibration.parameters)
    )

    def prepare() -> Definition:
        definition = with_objective(base, objective, discount)
        return tracking(
            dataclasses.replace(definition, observation=dataclasses.replace(definition.observation, logs=False))
            if definition.observation.logs
            else definition
        )

    return base.with_objectives.fetch((weights, factor), prepare) if isinstance(weights, Hashable) else prepare()


def scenario_of(
    definition: Definition, start: Any, impulse: Any, shocks: bool, timeless: bool
) -> tuple[Scenario, Any, Any]:
    names, past, struck = definition.names, {} if isinstance(start, str) else start or {}, impulse or {}
    if isinstance(start, str) and start not in ("stationary", "unconditional"):
        raise JaxreError(f"start must be 'unconditional', 'stationary' or a dict of past levels, not '{start}'.")
    kind = start if isinstance(start, str) else "given"
    assert definition.objective is not None
    if kind != "unconditional" and shocks and discount_factor(definition.objective, definition.calibration.values) == 1:
        raise JaxreError(
            "Without discounting, the loss from a given start is infinite. Pass discount=, or shocks=False."
        )
    scenario = Scenario(kind, names.rows(past), names.columns(struck), bool(shocks), bool(timeless))
    return scenario, as_array("start", list(past.values()), None), as_array("impulse", list(struck.values()), None)


@takes_params
def loss(
    model: Model,
    params: Any = None,
    *,
    objective: Any = None,
    discount: Any = None,
    start: Any = "unconditional",
    impulse: Any = None,
    shocks: bool = True,
    timeless: bool = False,
) -> Array:
    """E Σ βᵗ objective(t) from period 0 on, under the model's policy: a rule, commitment or discretion.

    It is exact for a linear model and a quadratic objective. For a nonlinear model whose objective has a
    slope at the steady state, it is of first order only, with a warning.

    Args:
        objective: As in `commitment`; by default the model's own.
        discount: Likewise. With a factor of one, the unconditional loss is that of one period.
        start: "unconditional", the long-run average. Or a dict of levels in period -1, with all else at the
            steady state. Or "stationary": that past and the shocks of period 0 are drawn from the long run.
        impulse: The shocks of period 0, by name.
        shocks: Whether there are random shocks from period 1 on.
        timeless: Under commitment, whether past promises are honoured. If not, the multipliers start at zero.
    """
    definition = prepared(model, objective, discount)
    definition.require_square()
    overrides = definition.overrides(params)
    scenario, levels, sizes = scenario_of(definition, start, impulse, shocks, timeless)
    value, (status, rough) = guarded(definition, overrides, levels, sizes, scenario)
    if not is_traced(value):
        if status != Status.UNIQUE:
            observing.explain_failure(definition, overrides, int(status))
        if not np.isfinite(value):
            raise JaxreError(
                "The loss is infinite: a variable in it has a unit root. Give a start, and a discount factor."
            )
        if rough:
            warn(
                "This value is of first order only: in a nonlinear model the cost of risk needs a second-order "
                "solution."
            )
    return value
