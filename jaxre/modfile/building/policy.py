"""The policymaker's objective, and the model with a planner's conditions added."""

from __future__ import annotations

import math

from jaxre.errors import JaxreError
from jaxre.expression.graph import Node, number, substitute, symbol, total
from jaxre.model.definition import Definition
from jaxre.model.equations import Term
from jaxre.model.formula import Objective, formula_of
from jaxre.model.symbolic import SymbolicEquations
from jaxre.modfile.building.equations import in_standard_form, names_of
from jaxre.modfile.commands import Command, Options
from jaxre.modfile.state import DISCOUNT, Declarations, Frozen, ModelBlock, Numbers, Policy
from jaxre.policy.commitment import under_commitment
from jaxre.policy.discretion import under_discretion

# Relative. The MATLAB evaluator gave the old value and the graph gives the new, so they may differ by rounding.
_SAME_VALUE_TOLERANCE = 1e-12
_LABEL = "the objective"


def _expression_or_value(frozen: Frozen, numbers: Numbers) -> Node:
    """The expression itself, unless its parameters have changed since it was read: then the value that it had."""
    (now,) = substitute([frozen.node], lambda key: number(numbers.get(str(key))))
    if math.isclose(now.value, frozen.value, rel_tol=_SAME_VALUE_TOLERANCE):
        return frozen.node
    return number(frozen.value)


def _quadratic_loss(weights: dict[tuple[str, str], Frozen], numbers: Numbers) -> Node:
    """The loss of optim_weights: the sum over pairs of w(a, b) (a - steady_state(a)) (b - steady_state(b))."""

    def deviation(name: str) -> Node:
        return symbol(Term(name, 0)) - symbol(Term(name, None))

    terms = [_expression_or_value(weight, numbers) * deviation(a) * deviation(b) for (a, b), weight in weights.items()]
    return total(terms)


def build_objective(policy: Policy, declared: Declarations, model: ModelBlock, numbers: Numbers) -> Objective | None:
    """One period's objective, from planner_objective or else from optim_weights, with its discount factor if any."""
    if policy.objective is not None:
        (node,) = in_standard_form(declared, model, numbers, [policy.objective], [_LABEL])
    elif policy.weights:
        node = _quadratic_loss(policy.weights, numbers)
    else:
        return None
    period = SymbolicEquations(names_of(declared, model), [_LABEL], [node])
    if DISCOUNT in declared.kinds:
        return Objective(period, formula_of([symbol(DISCOUNT)]))
    if policy.discount is not None:
        return Objective(period, formula_of([_expression_or_value(policy.discount, numbers)]))
    return Objective(period, None)


def with_planner(definition: Definition, planner: Command) -> Definition:
    """The model under the optimal policy that this command asks for. A fault is reported at the command's line."""
    instruments = Options(planner).names("instruments") or None
    if definition.objective is None:
        raise planner.place.error(f"{planner.name} needs an objective. Add 'planner_objective ...;' before it.")
    try:
        if planner.name == "discretionary_policy":
            return under_discretion(definition, instruments)
        return under_commitment(definition, instruments)
    except JaxreError as error:
        raise planner.place.error(str(error)) from None
