"""The expected discounted value of an objective under any policy.

This module checks the user's question, solves the model and explains a failure. The formulas stand in
`discounted_sum`.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Mapping
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxre.aliases import Number, Params, Values
from jaxre.errors import JaxreError, Status, warn
from jaxre.linalg.arrays import as_array, norm
from jaxre.linalg.tracing import flat_where_infinite, is_traced, nan_unless
from jaxre.model import observing, solving
from jaxre.model.definition import Definition
from jaxre.model.formula import number_or_parameter
from jaxre.model.keywords import takes_params
from jaxre.model.linearisation import Linearisation
from jaxre.model.model import Model
from jaxre.model.parts import definition_of
from jaxre.policy.discounted_sum import Given, Scenario, discounted_sum
from jaxre.policy.objective import (
    DiscountLike,
    ObjectiveLike,
    Quadratic,
    discount_factor,
    frozen_weights,
    objective_of,
    quadratic_expansion,
    tracking_objective,
    with_objective,
)
from jaxre.solvers.core import Solved

Start: TypeAlias = str | Mapping[str, Number] | None
"""Where the sum starts: "unconditional", "stationary", or the levels of period -1 by name."""

# A slope up to this share of the curvature is rounding error: the objective is at its best in the steady state.
NEGLIGIBLE_SLOPE = 1e-8


class Caveats(NamedTuple):
    """What a caller must know beside the loss: the solution's status, and whether the curvature was left out."""

    status: Int[Array, ""]
    first_order_only: Bool[Array, ""]


@takes_params
def loss(
    model: Model,
    params: Params = None,
    *,
    objective: ObjectiveLike = None,
    discount: DiscountLike = None,
    start: Start = "unconditional",
    impulse: Mapping[str, Number] | None = None,
    shocks: bool = True,
    timeless: bool = False,
) -> Float[Array, ""]:
    """E Σ βᵗ objective(t) from period 0 on, under the model's policy: a rule, commitment or discretion.

    It is exact for a linear model and a quadratic objective. For a nonlinear model whose objective has a
    slope at the steady state, it is of first order only, with a warning. It works under `jit`, `vmap` and
    `grad`; there a failure gives NaN, with a zero gradient.

    Args:
        model: A model with its policy.
        params: The parameters that differ from the model's own.
        objective: As in `commitment`; by default the model's own.
        discount: Likewise. With a factor of one, the unconditional loss is that of one period.
        start: "unconditional", the long-run average. Or a dict of levels in period -1, with all else at the
            steady state. Or "stationary": that past and the shocks of period 0 are drawn from the long run.
        impulse: The shocks of period 0, by name.
        shocks: Whether there are random shocks from period 1 on.
        timeless: Under commitment, whether past promises are honoured: the multipliers start where the
            past leads one to expect them. If not, they start at zero.

    Returns:
        The loss, or the welfare if the objective is a utility.

    Raises:
        SolutionError: If the model has no unique solution.
        JaxreError: If there is no objective, or the loss is infinite.

    Examples:
        Here u is an AR(1) with persistence 0.5. The long-run loss is 1 / ((1 - 0.25) (1 - 0.9)), and that of
        a single shock is 1 / (1 - 0.9 · 0.25).

        >>> question = {"objective": {"u": 1}, "discount": 0.9}
        >>> print(round(float(jaxre.loss(model, **question)), 4))
        13.3333
        >>> print(round(float(jaxre.loss(model, **question, start={}, impulse={"e": 1}, shocks=False)), 4))
        1.2903
    """
    definition = prepared_for_loss(model, objective, discount)
    definition.require_square()
    overrides = definition.overrides(params)
    scenario, given = scenario_of(definition, start, impulse, shocks, timeless)
    value, caveats = guarded_loss(definition, overrides, scenario, given)
    if not is_traced(value):
        _raise_or_warn(definition, overrides, value, caveats)
    return value


def prepared_for_loss(model: Model, objective: ObjectiveLike, discount: DiscountLike) -> Definition:
    """The model's definition, ready to measure this objective. It is kept, so that the next call compiles nothing."""
    definition = definition_of(model)
    objective_key = frozen_weights(objective) if isinstance(objective, Mapping) else objective
    discount_key = None
    if discount is not None:
        discount_key = number_or_parameter(discount, "The discount factor", definition.calibration.parameters)

    def prepare() -> Definition:
        return tracking_objective(_in_levels(with_objective(definition, objective, discount)))

    if not isinstance(objective_key, Hashable):
        return prepare()
    return definition.with_objectives.fetch((objective_key, discount_key), prepare)


def _in_levels(definition: Definition) -> Definition:
    """The definition without `loglinear`, because an objective is a function of the levels."""
    if not definition.observation.logs:
        return definition
    return dataclasses.replace(definition, observation=dataclasses.replace(definition.observation, logs=False))


def scenario_of(
    definition: Definition,
    start: Start = "unconditional",
    impulse: Mapping[str, Number] | None = None,
    shocks: bool = True,
    timeless: bool = False,
) -> tuple[Scenario, Given]:
    """The arguments of `loss`, checked and split into what decides the program and the numbers that it takes."""
    kind, past = _kind_and_past(start)
    impulse = impulse or {}
    if kind != "unconditional" and shocks:
        _require_discounting(discount_factor(objective_of(definition), definition.calibration.values))
    scenario = Scenario(
        start=kind,
        past_rows=definition.names.rows(past),
        impulse_columns=definition.names.columns(impulse),
        later_shocks=bool(shocks),
        timeless=bool(timeless),
    )
    given = Given(
        past_levels=as_array("start", list(past.values()), None),
        impulse=as_array("impulse", list(impulse.values()), None),
    )
    return scenario, given


def _kind_and_past(start: Start) -> tuple[str, Mapping[str, Number]]:
    """The name of the scenario, and the levels of period -1 that the user gave."""
    if not isinstance(start, str):
        return "given", start or {}
    if start not in ("stationary", "unconditional"):
        raise JaxreError(f"start must be 'unconditional', 'stationary' or a dict of past levels, not '{start}'.")
    return start, {}


def _require_discounting(beta: Number) -> None:
    if beta == 1:
        raise JaxreError(
            "Without discounting, the loss from a given start is infinite. Pass discount=, or shocks=False."
        )


def guarded_loss(
    definition: Definition, overrides: Values, scenario: Scenario, given: Given
) -> tuple[Float[Array, ""], Caveats]:
    """The loss of a `prepared_for_loss` definition, with a zero gradient wherever it is not finite. It never raises."""

    def evaluate(inputs: tuple[Values, Given]) -> tuple[Float[Array, ""], Caveats]:
        overrides, given = inputs
        linear, solved = solving.solution_at(definition, overrides)
        run = solving.program(definition, _loss_of_solution, "scenario")
        return run(linear, solved, given, scenario=scenario)

    return flat_where_infinite(evaluate)((overrides, given))


def _loss_of_solution(
    definition: Definition, linear: Linearisation, solved: Solved, given: Given, scenario: Scenario
) -> tuple[Float[Array, ""], Caveats]:
    """Expand the objective around the steady state, and sum it under the solution."""
    objective = objective_of(definition)
    p = definition.values(linear.parameters)
    quadratic = quadratic_expansion(definition.economy, objective, linear.levels, p)
    first_order_only = _needs_second_order_solution(definition, quadratic)
    quadratic = quadratic._replace(curvature=jnp.where(first_order_only, 0.0, quadratic.curvature))

    space = definition.state_space(linear, solved)
    total = discounted_sum(space, quadratic, discount_factor(objective, p), scenario, given)
    return nan_unless(solved.usable, total), Caveats(space.status, first_order_only)


def _needs_second_order_solution(definition: Definition, objective: Quadratic) -> Bool[Array, ""]:
    """Whether the objective has a slope in a nonlinear model.

    The slope times the second-order terms of the solution, which are not known, would then weigh as much as
    the curvature does.
    """
    constraints = (definition.method.problem or definition).economy.equations
    has_slope = norm(objective.slope) > NEGLIGIBLE_SLOPE * norm(objective.curvature)
    return has_slope & (not constraints.is_linear(definition.calibration.values))


def _raise_or_warn(definition: Definition, overrides: Values, value: Float[Array, ""], caveats: Caveats) -> None:
    """Outside `jit`, put into words why the loss is not finite, or not exact."""
    if caveats.status != Status.UNIQUE:
        observing.explain_failure(definition, overrides, int(caveats.status))
    if not np.isfinite(value):
        raise JaxreError("The loss is infinite: a variable in it has a unit root. Give a start, and a discount factor.")
    if caveats.first_order_only:
        warn("This value is of first order only: in a nonlinear model the cost of risk needs a second-order solution.")
