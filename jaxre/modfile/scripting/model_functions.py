"""The MATLAB functions that steady_state_model calls, and those that the equations call as external_function."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable
from functools import partial
from typing import NamedTuple

from jaxre.expression.graph import ONE, Node, apply
from jaxre.matlab import formulas
from jaxre.matlab.functions import BUILTINS
from jaxre.matlab.source import Place, Refusal
from jaxre.matlab.values import Unclear, Unknown, known, single
from jaxre.model.stages import any_failure, inputs_of, replaced, without_stages
from jaxre.modfile.scripting.tracing import Trace, Tracer, trace
from jaxre.modfile.state import Matlab, State


class Call(NamedTuple):
    """A call of a MATLAB function, with the number of results that are wanted."""

    name: str
    arguments: tuple[Node, ...]
    wanted: int
    place: Place


class CallResult(NamedTuple):
    """The key of the symbol that stands for a result of a call that is still to be made."""

    call: Call
    position: int


def is_function(state: State, name: str) -> bool:
    """Whether MATLAB has a function of this name, or the model's folder has."""
    return name in BUILTINS or state.folder.code_of(name) is not None


def _run(call: Call, tracer: Tracer) -> dict[str, Node]:
    parameters = tracer.structure("M_")["params"]
    arguments = [tracer.as_argument([argument]) for argument in call.arguments]
    results = tracer.calls.find(call.name).call(list(arguments), call.wanted)[: call.wanted]
    if len(results) < call.wanted:
        raise Unclear(f"it has {len(results)} result(s), not {call.wanted}")
    if tracer.structure("M_")["params"] is not parameters:
        raise Unclear("it changes M_.params")
    numbers = [single(known(result, f"result {i}")) for i, result in enumerate(results, 1)]
    return {str(position): formulas.listed_nodes(number)[0] for position, number in enumerate(numbers)}


def _calls_in(nodes: list[Node]) -> list[Call]:
    """The calls that the expressions need, each after those that its arguments need."""
    found: dict[Call, None] = {}
    waiting = list(nodes)
    while waiting:
        for key in inputs_of([waiting.pop()]):
            if isinstance(key, CallResult) and key.call not in found:
                found[key.call] = None
                waiting += key.call.arguments
    ordered: dict[Call, None] = {}
    while len(ordered) < len(found):
        for call in reversed(found):
            if all(key.call in ordered for key in inputs_of(call.arguments) if isinstance(key, CallResult)):
                ordered[call] = None
    return list(ordered)


def with_calls_made(state: State, given: dict[str, Node]) -> Trace:
    """The formulas of steady_state_model, with what each function computes in place of its call."""
    results: dict[Hashable, Node] = {}
    whole = Trace({}, [], {}, "")
    for call in _calls_in(list(given.values())):
        resolved = call._replace(arguments=tuple(replaced(call.arguments, results.get)))
        part = trace(state, call.place, f"this call of {call.name}", partial(_run, resolved))
        results |= {CallResult(call, position): node for position, node in enumerate(part.formulas.values())}
        whole = Trace({}, whole.failures + part.failures, whole.pinned | part.pinned, whole.reason or part.reason)
    return whole._replace(formulas=dict(zip(given, replaced(list(given.values()), results.get))))


def external_value(state: State, call: Call) -> Node:
    """The result of an external function, as a plain expression that can be differentiated like any other."""
    # Dynare calls it much later, when these may have other values.
    later = Unknown(call.place, "an external function may read no variable of the model file")
    matlab = Matlab(dict.fromkeys(state.matlab.variables, later), dict.fromkeys(state.matlab.shared, later))
    what = f"the external function '{call.name}'"
    traced = trace(dataclasses.replace(state, matlab=matlab), call.place, what, partial(_run, call), may_pin=False)
    # Where the function would stop with an error, the logarithm spoils the equation.
    value = without_stages(traced.formulas["0"] + apply("log", ONE - any_failure(traced.failures)))
    if value is None:
        advice = (
            "Only arithmetic and branches can stand in an equation. Give what it solves for an equation of its own."
        )
        raise Refusal(call.place, f"{what}, which holds a search, a linear system, rounding or gamma", advice)
    return value
