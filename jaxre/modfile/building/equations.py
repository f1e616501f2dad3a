"""The file's equations in jaxre's timing, without trends, and checked against the limits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Hashable
from functools import partial
from typing import NamedTuple

from jaxre.errors import JaxreError
from jaxre.expression.graph import Node, substitute, symbol, symbols
from jaxre.model.constraints import Bound, Bounds, Regimes
from jaxre.model.equations import Term
from jaxre.model.symbolic import SymbolicEquations, shifted
from jaxre.modfile.building.detrend import detrended
from jaxre.modfile.building.regimes import build_regimes, is_alternative, require_matched
from jaxre.modfile.source import MAX_SHIFT, MAX_VARIABLES, Place
from jaxre.modfile.state import KNOWN_SHOCK, SHOCK, VARIABLE, Declarations, Equation, ModelBlock, Numbers
from jaxre.tables.names import Names


class ModelEquations(NamedTuple):
    """The equations of the dynamics, those of the steady state if [static] tags change them, and the inequalities."""

    dynamic: SymbolicEquations
    static: SymbolicEquations | None
    bounds: Bounds
    regimes: Regimes


def names_of(declared: Declarations, model: ModelBlock) -> Names:
    """The variables, followed by the auxiliary ones that stand for expectations, and the shocks."""
    variables = declared.names(VARIABLE)
    return Names((*variables, *model.expectations), declared.names(SHOCK, KNOWN_SHOCK), len(variables))


def in_standard_form(
    declared: Declarations, model: ModelBlock, numbers: Numbers, nodes: list[Node], labels: list[str]
) -> list[Node]:
    """The expressions without trends, and with each predetermined variable dated in the period that decides it."""

    def one_period_earlier(key: Hashable) -> Node | None:
        if isinstance(key, Term) and key.name in declared.predetermined and key.shift is not None:
            return symbol(Term(key.name, key.shift - 1))
        return None

    if declared.predetermined:
        nodes = substitute(nodes, one_period_earlier)
    return detrended(model, numbers, nodes, labels)


def _dated_when_it_binds(residual: Node, expectations: Container[str]) -> Node:
    """An equation on past expectations, with nothing of today in it, moved to the period in which they are formed.

    As written it would seem to restrict the state that the period inherits, and so to have no solution.
    """
    dated = [key for key in symbols([residual]) if isinstance(key, Term) and key.shift is not None]
    if not any(term.name in expectations for term in dated):
        return residual
    latest = max(term.shift or 0 for term in dated)
    return shifted(residual, -latest) if latest < 0 else residual


def _label(number: int, line: Equation) -> str:
    """What messages call an equation."""
    if "name" in line.tags:
        return f"equation {number} '{line.tags['name']}' ({line.place})"
    return f"equation {number} ({line.place})"


def _require_within_limits(equations: SymbolicEquations, place: Place) -> None:
    """Refuse a model that grows too large once a lead or a lag of k periods has its k - 1 auxiliary variables."""
    longest_lead: dict[str, int] = defaultdict(int)
    longest_lag: dict[str, int] = defaultdict(int)
    for term in equations.terms:
        shift = term.shift or 0
        longest_lead[term.name] = max(longest_lead[term.name], shift)
        longest_lag[term.name] = max(longest_lag[term.name], -shift)
    distances = [*longest_lead.values(), *longest_lag.values()]
    auxiliary = sum(max(distance - 1, 0) for distance in distances)
    too_many = len(equations.names.variables) + auxiliary > MAX_VARIABLES
    too_far = max(distances, default=0) > MAX_SHIFT + 1  # predetermined_variables adds one to a lag
    if too_many or too_far:
        raise place.error(f"With its leads and lags the model passes the limit of {MAX_VARIABLES:,} variables.")


def _require_linear(equations: SymbolicEquations) -> None:
    """Refuse a `model(linear)` that is not."""
    if culprit := equations.first_nonlinear():
        label, term = culprit
        raise JaxreError(
            f"The model is declared linear, but {label} is not linear in '{term}'. Correct it, or "
            "write 'model;' and give a steady state."
        )


def _system(declared: Declarations, model: ModelBlock, numbers: Numbers, lines: list[Equation]) -> SymbolicEquations:
    """These lines as one system, with the equations of the expectations last."""
    lines = [*lines, *model.expectations.values()]
    labels = [_label(number, line) for number, line in enumerate(lines, 1)]
    residuals = in_standard_form(declared, model, numbers, [line.residual for line in lines], labels)
    if model.expectations:
        residuals = [_dated_when_it_binds(residual, model.expectations) for residual in residuals]
    equations = SymbolicEquations(names_of(declared, model), labels, residuals)
    _require_within_limits(equations, lines[0].place)
    if model.linear:
        _require_linear(equations)
    return equations


def _bounds(lines: list[Equation], labels: tuple[str, ...]) -> Bounds:
    """Those of the mcp tags, each with the label of its equation."""
    bounds = [
        line.bound._replace(equation=label) for line, label in zip(lines, labels) if isinstance(line.bound, Bound)
    ]
    faults = [line.bound for line in lines if isinstance(line.bound, str)]
    return Bounds(tuple(bounds), faults[0] if faults else "")


def build_equations(declared: Declarations, model: ModelBlock, numbers: Numbers) -> ModelEquations:
    """The model's equations. The parameters' values serve only to test that its trends cancel."""
    require_matched(model)
    reference = [line for line in model.equations if not is_alternative(line)]
    dynamic_lines = [line for line in reference if "static" not in line.tags]
    static_lines = [line for line in reference if "dynamic" not in line.tags]
    if len(static_lines) != len(dynamic_lines):
        raise model.equations[0].place.error("The numbers of [static] and [dynamic] equations differ. Pair them up.")
    dynamic = _system(declared, model, numbers, dynamic_lines)
    static = None if static_lines == dynamic_lines else _system(declared, model, numbers, static_lines)
    regimes = build_regimes(model, dynamic_lines, dynamic, partial(in_standard_form, declared, model, numbers))
    return ModelEquations(dynamic, static, _bounds(dynamic_lines, dynamic.labels), regimes)
