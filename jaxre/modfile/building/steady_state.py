"""How the model gets its steady state: from a MATLAB file, from steady_state_model, or from the guess in initval."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable

import numpy as np

from jaxre.errors import listed
from jaxre.expression.graph import ZERO, Node, number, substitute, symbol
from jaxre.model.equations import Term
from jaxre.model.stages import Failure, along_one_path, any_failure, constant, inputs_of, nan_if, replaced
from jaxre.model.steady_state import FromExpressions, Pinned, SteadyState
from jaxre.model.symbolic import SymbolicEquations
from jaxre.modfile.building.fallback import obstacle_to_newton
from jaxre.modfile.commands import Options
from jaxre.modfile.scripting.model_functions import with_calls_made
from jaxre.modfile.scripting.steady_file import steady_state_file, trace_steady_state_file
from jaxre.modfile.scripting.tracing import Trace
from jaxre.modfile.source import Place, Refusal
from jaxre.modfile.state import PARAMETER, VARIABLE, Scenario, State, Unknown


def _level(scenario: Scenario, name: str) -> float:
    """The level that the file gives a variable or a shock, which is zero by default."""
    value = scenario.levels.get(name, 0.0)
    if isinstance(value, Unknown):
        raise value.refusal(f"the initial value of '{name}'")
    return value


def _variables_among(keys: list[Hashable], state: State) -> list[str]:
    return [key.name for key in keys if isinstance(key, Term) and state.declared.kinds[key.name] == VARIABLE]


def _require_set_before_use(trace: Trace, state: State, place: Place) -> None:
    """Refuse formulas that use a variable which no line above has set. Under a planner that is an instrument."""
    unset = _variables_among([*inputs_of(trace.formulas.values()), *trace.pinned], state)
    if unset and state.policy.planner is None:
        raise place.error(f"This block uses {listed(unset)} before setting it. Reorder its lines.")


def _require_free_of_instruments(trace: Trace, state: State, place: Place) -> None:
    """Refuse a parameter that is set from a planner's instrument, whose steady state is found only afterwards."""
    of_parameters = [formula for name, formula in trace.formulas.items() if state.declared.kinds[name] == PARAMETER]
    if state.policy.planner is None or not of_parameters:
        return
    used = _variables_among([*inputs_of(of_parameters), *trace.pinned], state)
    instruments = Options(state.policy.planner).names("instruments") or used
    if any(name in instruments for name in used):
        raise Refusal(place, "a parameter that depends on the planner's instrument", "Set it outside.")


def _given_formulas(state: State) -> Trace | None:
    """The formulas of the MATLAB file, which as in Dynare comes first, or else those of the block."""
    if file := steady_state_file(state):
        place = Place(f"{file}.m", 1)
        trace = trace_steady_state_file(state, file)
    elif state.steady.formulas is not None and state.steady.place:
        place = state.steady.place
        declared = {name: node for name, node in state.steady.formulas.items() if name in state.declared.kinds}
        trace = with_calls_made(state, declared)
        _require_set_before_use(trace, state, place)
    else:
        return None
    _require_free_of_instruments(trace, state, place)
    return trace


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


def _with_parameters_read(
    steady: SteadyState, known: dict[str, Node], state: State, used: frozenset[str]
) -> SteadyState:
    """Say which parameters the steady state reads. One without a value counts only in the branches that are taken.

    Args:
        steady: All else about the steady state.
        known: The formula of each variable, and of each parameter that is set.
        state: It gives the values that decide the branches.
        used: The parameters that the equations hold.
    """
    taken = dict(zip(known, along_one_path(list(known.values()), lambda name: constant(state.numbers.get(name)))))
    keeps = frozenset(name for name in steady.sets if taken[name] is symbol(name))
    needed = inputs_of(node for name, node in taken.items() if name not in keeps or name in used)

    def is_assigned(name: str) -> bool:
        value = state.given(name)
        return isinstance(value, Unknown) or not math.isnan(value)

    anywhere = [*inputs_of(known.values()), *dict(steady.pinned.values)]
    return dataclasses.replace(steady, reads=frozenset([*needed, *filter(is_assigned, anywhere)]), keeps=keeps)


def build_steady_state(state: State, equations: SymbolicEquations) -> SteadyState:
    """The steady state as expressions in the parameters: exact if the file gives formulas, and else a guess.

    A variable without a formula takes its level from initval, and so does whatever the formulas leave open.
    """
    names = equations.names
    scenario = state.scenario
    given = _given_formulas(state)
    trace = given or Trace({}, [], {}, "")
    sets = tuple(name for name in trace.formulas if state.declared.kinds[name] == PARAMETER)

    def at_given_levels(nodes: list[Node]) -> list[Node]:
        return replaced(nodes, lambda key: number(_level(scenario, key.name)) if isinstance(key, Term) else None)

    wanted = (*names.variables[: names.visible], *sets)
    known = dict(zip(wanted, at_given_levels([trace.formulas.get(name, symbol(Term(name, None))) for name in wanted])))
    shock_levels = [_level(scenario, name) for name in names.shocks]
    known.update(zip(names.shocks, map(number, shock_levels)))
    known = _with_expectations(known, equations)

    conditions = at_given_levels([failure.condition for failure in trace.failures])
    failures = tuple(Failure(condition, failure.message) for condition, failure in zip(conditions, trace.failures))
    known.update(zip(names.variables, nan_if(any_failure(failures), [known[name] for name in names.variables])))

    pinned = tuple((key, value) for key, value in trace.pinned.items() if isinstance(key, str))
    steady = SteadyState(
        FromExpressions([known[name] for name in (*names.variables, *sets)], sets),
        exact=given is not None,
        shocks=np.array(shock_levels, float),
        sets=sets,
        verify=not state.steady.nocheck,
        failures=failures,
    )
    if pinned:
        obstacle = obstacle_to_newton(steady, known, equations, state.numbers)
        steady = dataclasses.replace(steady, pinned=Pinned(pinned, trace.reason, obstacle))
    return _with_parameters_read(steady, known, state, equations.parameters)


def fingerprint(steady: SteadyState) -> Hashable:
    """What is equal for two results of `build_steady_state` that do the same."""
    assert isinstance(steady.values, FromExpressions)
    parts = (steady.exact, steady.reads, steady.sets, steady.verify, steady.keeps, steady.failures)
    # As text, NaN is equal to itself.
    return tuple(steady.values.program.outputs), steady.shocks.tobytes(), repr(steady.pinned), parts
