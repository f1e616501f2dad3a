"""How the model gets its steady state: from the formulas of steady_state_model, or from the guess in initval."""

from __future__ import annotations

from collections.abc import Hashable
from pathlib import Path

import numpy as np

from jaxre.errors import listed
from jaxre.expression.graph import ZERO, Node, number, substitute, symbols
from jaxre.model.equations import Term
from jaxre.model.steady_state import FromExpressions, SteadyState
from jaxre.model.symbolic import SymbolicEquations
from jaxre.modfile.source import Place, Refusal
from jaxre.modfile.state import PARAMETER, VARIABLE, Declarations, Scenario, SteadyBlock, Unknown


def refuse_steady_state_file(path: Path, block: SteadyBlock) -> None:
    """Refuse a model whose steady state Dynare would take from a MATLAB file beside it."""
    suffixes = ["_steadystate.m"]
    if block.formulas is None:  # otherwise the second is only what Dynare has made of the block
        suffixes.append("_steadystate2.m")
    for suffix in suffixes:
        file = path.with_name(path.stem + suffix)
        if file.is_file():
            advice = "Write it as a steady_state_model block, or give initval, and move that file away."
            raise Refusal(Place(file.name, 1), f"this MATLAB file, which sets the steady state of {path.name}", advice)


def _level(scenario: Scenario, name: str) -> float:
    """The level that the file gives a variable or a shock, which is zero by default."""
    value = scenario.levels.get(name, 0.0)
    if isinstance(value, Unknown):
        raise value.refusal(f"the initial value of '{name}'")
    return value


def _variables_in(nodes: list[Node], declared: Declarations) -> list[str]:
    return [key.name for key in symbols(nodes) if isinstance(key, Term) and declared.kinds[key.name] == VARIABLE]


def _require_set_before_use(formulas: dict[str, Node], declared: Declarations, place: Place, has_planner: bool) -> None:
    """Refuse formulas that use a variable which no line above has set.

    Under a planner such a variable is an instrument, on which the other variables may depend, but no parameter.
    """
    unset = _variables_in(list(formulas.values()), declared)
    if unset and not has_planner:
        raise place.error(f"This block uses {listed(unset)} before setting it. Reorder its lines.")
    of_parameters = [formula for name, formula in formulas.items() if declared.kinds[name] == PARAMETER]
    if _variables_in(of_parameters, declared):
        raise Refusal(place, "a parameter that depends on the planner's instrument", "Set it outside.")


def _with_expectations(known: dict[str, Node], equations: SymbolicEquations) -> dict[str, Node]:
    """Add the steady state of each auxiliary variable of an expectation, which is that of its argument.

    These variables come last, and so do their equations, z - argument = 0. At z = 0 the residual is minus the argument.
    """
    known = dict(known)
    auxiliary = equations.names.variables[equations.names.visible :]
    residuals = equations.nodes[len(equations.nodes) - len(auxiliary) :]

    def in_steady_state(key: Hashable) -> Node | None:
        return known.get(key.name if isinstance(key, Term) else str(key))

    for name, residual in zip(auxiliary, residuals):
        known[name] = ZERO
        known[name] = -substitute([residual], in_steady_state)[0]
    return known


def build_steady_state(
    block: SteadyBlock, declared: Declarations, scenario: Scenario, equations: SymbolicEquations, has_planner: bool
) -> SteadyState:
    """The steady state as expressions in the parameters: exact if there is a block of formulas, and else a guess.

    A variable without a formula takes its level from initval, and so does whatever the formulas leave open.
    """
    names = equations.names
    given = block.formulas or {}
    set_parameters = tuple(name for name in given if declared.kinds.get(name) == PARAMETER)
    formulas = {
        name: given[name] if name in given else number(_level(scenario, name))
        for name in (*names.variables[: names.visible], *set_parameters)
    }
    if block.place:
        _require_set_before_use(formulas, declared, block.place, has_planner)

    def at_given_level(key: Hashable) -> Node | None:
        return number(_level(scenario, key.name)) if isinstance(key, Term) else None

    known = dict(zip(formulas, substitute(list(formulas.values()), at_given_level)))
    shock_levels = [_level(scenario, name) for name in names.shocks]
    known.update(zip(names.shocks, map(number, shock_levels)))
    known = _with_expectations(known, equations)

    values = FromExpressions([known[name] for name in (*names.variables, *set_parameters)], set_parameters)
    return SteadyState(
        values,
        exact=block.formulas is not None,
        shocks=np.array(shock_levels, float),
        reads=frozenset(values.program.parameters),
        sets=set_parameters,
        verify=not block.nocheck,
    )
