"""A planner's objective, from the ways in which users give it, and its second-order expansion."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.aliases import Values
from jaxre.errors import JaxreError, counted, listed
from jaxre.model.definition import Definition
from jaxre.model.formula import Objective, formula_of, number_or_parameter
from jaxre.model.function import FunctionEquations, Lookup, Timeline, require_untraced

Weights = tuple[tuple[str, str, float | str], ...]


def frozen_weights(weights: Mapping[str | tuple[str, str], float | str]) -> Weights:
    """A user's dict as (variable, variable, weight), in which nothing can change any more."""
    frozen = []
    for names, weight in weights.items():
        require_untraced(weight, "The objective")
        try:
            a, b = (names, names) if isinstance(names, str) else names
            frozen.append((a, b, weight if isinstance(weight, str) else float(weight)))
        except (TypeError, ValueError):
            raise JaxreError(
                f"The objective has {names!r}: {weight!r}. Give a variable or a pair of them a number, or the "
                "name of a parameter."
            ) from None
    return tuple(frozen)


def _weighted_squares(weights: Weights, x: Timeline, p: Lookup) -> Array:
    total = jnp.zeros(())
    for a, b, weight in weights:
        size = p[weight] if isinstance(weight, str) else weight
        total += size * (x[0][a] - x.steady[a]) * (x[0][b] - x.steady[b])
    return total


def with_objective(definition: Definition, objective: Any, discount: Any) -> Definition:
    """The definition with what the user gave in place of what the file said."""
    parameters, old = definition.calibration.parameters, definition.objective
    if objective is None and discount is None and old:
        return definition
    if objective is None and old is None:
        raise JaxreError(
            "There is no objective. Pass one, like {'pi': 1, 'x': 0.25}, or put planner_objective in the file."
        )
    if objective is None and old:
        period = old.period
    elif isinstance(objective, Mapping) or callable(objective):
        function = objective if callable(objective) else partial(_weighted_squares, frozen_weights(objective))
        period = FunctionEquations(function, definition.economy.equations.names, parameters)
        if len(period.labels) != 1:
            raise JaxreError(f"The objective must return one number, not {len(period.labels)}.")
    else:
        raise JaxreError("The objective must be a dict of weights, like {'pi': 1, 'x': 0.25}, or a function of (x, p).")
    factor = old.discount if old else None
    if discount is not None:
        factor = formula_of([number_or_parameter(discount, "The discount factor", parameters)])
    return dataclasses.replace(definition, objective=Objective(period, factor))


def discount_factor(objective: Objective, p: Values) -> Any:
    """One, unless another was given, as in Dynare."""
    return objective.discount.evaluate(p)[0] if objective.discount else 1.0


def checked_objective(definition: Definition) -> Objective:
    objective = definition.objective
    assert objective is not None
    if (beta := float(discount_factor(objective, definition.calibration.values))) <= 0 or beta > 1:
        raise JaxreError(f"The planner's discount factor must lie above 0 and not above 1, but it is {beta:g}.")
    if not any(term.shift is not None for term in objective.period.terms):
        raise JaxreError("The objective holds no variable, so there is nothing to optimise.")
    return objective


def require_instruments(definition: Definition, instruments: Any) -> None:
    equations = definition.economy.equations
    free = len(equations.names.variables) - len(equations.labels)
    if definition.economy.sunspots or definition.method.information:
        raise JaxreError("A planner cannot be added to a model with sunspots, or with timing within the period.")
    if free < 1:
        raise JaxreError(
            f"The model has {counted(len(equations.labels), 'equation')} for "
            f"{counted(len(equations.names.variables), 'variable')}, which leaves the planner no instrument. "
            "Remove the policy rule."
        )
    if instruments is not None and len(rows := equations.names.rows(instruments)) != free:
        raise JaxreError(
            f"The equations leave {counted(free, 'variable')} free, but there are {counted(len(rows), 'instrument')}: "
            f"{listed(equations.names.variables[i] for i in rows)}. Leave out one equation for each instrument."
        )


def tracking(definition: Definition) -> Definition:
    """The definition with a variable for each term of the objective, so that it depends on today alone."""
    terms = tuple(term for term in checked_objective(definition).period.terms if term.shift is not None)
    if ahead := [term for term in terms if (term.shift or 0) > 0]:
        raise JaxreError(f"The objective looks ahead to {listed(ahead)}. Write that term one period later.")
    terms = tuple(dict.fromkeys(definition.economy.tracked + terms))
    return (
        definition
        if terms == definition.economy.tracked
        else dataclasses.replace(definition, economy=dataclasses.replace(definition.economy, tracked=terms))
    )


def expansion(definition: Definition, objective: Objective, levels: Array, p: Values) -> tuple[Array, Array, Array]:
    """The objective as value + slope'x + ½ x' curvature x, in the deviations of a `tracking` definition."""
    period, n = objective.period, len(definition.names.variables)
    choose = np.zeros((len(period.terms), n))
    for term, column in zip(definition.economy.tracked, definition.economy.form.tracked):
        if term in period.terms:
            choose[period.terms.index(term), column] = 1

    names = definition.economy.equations.names
    owners = np.array([(names.variables + names.shocks).index(term.name) for term in period.terms], int)

    def slope(at: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = jax.value_and_grad(lambda at: period.residuals(at, p)[0])(at)
        return gradient, (value, gradient)

    curvature, (value, gradient) = jax.jacfwd(slope, has_aux=True)(jnp.asarray(levels)[owners])
    return value, gradient @ choose, choose.T @ curvature @ choose
