"""The steady state: given by the user and verified, or found from a guess."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, SupportsFloat

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.aliases import Values
from jaxre.errors import JaxreError, position
from jaxre.expression.graph import Node, number
from jaxre.expression.program import Program
from jaxre.linalg.tracing import is_traced
from jaxre.model.equations import Equations
from jaxre.model.function import Lookup, parameter_lookup, recorded, require_untraced, trace_once
from jaxre.model.newton import find_steady_state
from jaxre.tables.names import Names

TOLERANCE = 1e-5  # Dynare's, for given values; relative where an equation's terms exceed one
NOT_A_DICT = "The steady state and its guess must be dicts from names to values."

Source = Values | Callable[[Lookup], Values] | None


@dataclasses.dataclass(frozen=True)
class SteadyState:
    """How a model gets its steady state.

    Attributes:
        values: From the parameters to the variables' values, and to the parameters set on the way.
        exact: Whether those values are the steady state, or only a guess.
        shocks: The level of each shock.
        reads: The parameters whose value `values` needs.
        sets: The parameters that it sets.
        verify: False for Dynare's `nocheck`, which spares only exact values their check.
    """

    values: Callable[[Values], tuple[Any, Values]]
    exact: bool
    shocks: np.ndarray
    reads: frozenset[str] = frozenset()
    sets: tuple[str, ...] = ()
    verify: bool = True


class Rest(NamedTuple):
    """The variables and then the shocks at rest, and the parameters after those set there."""

    levels: Any
    p: Values
    found: Any


def join(*arrays: Any) -> Any:
    """Concatenate, staying in NumPy if possible so that a `Program` can fold the values."""
    return (np if all(isinstance(array, np.ndarray) for array in arrays) else jnp).concatenate(arrays)


def solves_exactly(equations: Equations, levels: np.ndarray, p: Values) -> bool:
    """Whether the residuals fold to zero, so that nothing need be compiled to know it."""
    residuals = equations.residuals(levels[equations.owners], p)
    return isinstance(residuals, np.ndarray) and bool((np.abs(residuals) < 1e-300).all())


def come_to_rest(how: SteadyState, equations: Equations, p: Values) -> Rest:
    x, changed = how.values(p)
    p, levels = {**p, **changed}, join(x, how.shocks)
    # A linear model without constants is at rest from the start, whatever its parameters.
    if how.exact or (isinstance(levels, np.ndarray) and solves_exactly(equations, levels, p)):
        return Rest(levels, p, True)
    x, found = find_steady_state(equations, x, how.shocks, p)
    return Rest(join(x, how.shocks), p, found)


def holds(equations: Equations, at: Any, residuals: Any, slopes: Any) -> Array:
    """Whether the residuals are small enough for a steady state."""
    rows, columns = equations.entries
    sizes = jnp.zeros(len(residuals)).at[rows].add(jnp.nan_to_num(jnp.abs(slopes * at[columns]), posinf=0))
    return jnp.all(jnp.abs(residuals) <= TOLERANCE * jnp.maximum(1.0, sizes))


def failure_message(how: SteadyState, equations: Equations, levels: np.ndarray, residuals: np.ndarray) -> str:
    worst = np.argsort(-np.nan_to_num(np.abs(residuals), nan=np.inf), kind="stable")[:5]
    lines = [f"  {equations.labels[i]}: residual {residuals[i]:.6g}" for i in worst if not abs(residuals[i]) < 1e-9]
    lines += [f"  {name} is {x}" for name, x in zip(equations.names.variables, levels) if not np.isfinite(x)][:5]
    if how.exact:
        head, advice = "The given steady state does not solve the model.", "Correct those values or equations."
    else:
        head = "No steady state was found."
        advice = "Give a better guess (initval), or the steady state itself (steady_state_model)."
        if not how.verify:
            advice += " A model with a drift has none: nocheck then needs a steady_state_model block to stand in."
    return "\n".join([f"{head} The worst equations:", *lines, advice])


class FromExpressions:
    """The `values` of a steady state whose variables, and then the parameters that it `sets`, are expressions."""

    def __init__(self, expressions: Sequence[Node], sets: tuple[str, ...]) -> None:
        self.program = Program(expressions)
        self.sets = sets

    def __call__(self, p: Values) -> tuple[np.ndarray | Array, Values]:
        return _split(self.program(p), self.sets)


def _split(values: np.ndarray | Array, sets: tuple[str, ...]) -> tuple[np.ndarray | Array, Values]:
    """The variables, and by name the parameters behind them. Those that are known already stay fixed."""
    n = len(values) - len(sets)
    changed = values[n:].tolist() if isinstance(values, np.ndarray) else list(values[n:])
    return values[:n], dict(zip(sets, changed))


def _parameters_among(keys: Iterable[str], names: Names, parameters: tuple[str, ...]) -> tuple[str, ...]:
    """Those keys of a steady state that are no variables; an error for one that is no parameter either."""
    for key in keys:
        position(key, [*names.variables, *parameters], "a variable or a parameter of the model")
    return tuple(key for key in keys if key not in names.variables)


class _FromFunction:
    """The `values` of a steady state that a user's function of the parameters returns as a dict."""

    def __init__(self, function: Callable[[Lookup], Values], names: Names, parameters: tuple[str, ...]) -> None:
        self._arguments = function, names, parameters
        reads: set[str] = set()
        keys: list[str] = []
        constants: dict[str, float] = {}

        def probe() -> None:
            result = function(parameter_lookup(dict.fromkeys(parameters, 1.0), reads))
            if not isinstance(result, Mapping):
                raise JaxreError(NOT_A_DICT)
            keys.extend(result)
            constants.update({key: _as_number(key, value) for key, value in result.items() if not is_traced(value)})

        def evaluate(_: Array, p: Values) -> Array:
            result = function(parameter_lookup(p))
            return jnp.array([result.get(name, 0.0) for name in names.variables + self.sets], float)

        trace_once(probe, "The steady state")
        self.reads = sorted(reads)
        self.sets = _parameters_among(keys, names, parameters)
        # Values that are known before tracing spare the search wherever they solve the equations.
        known = np.array([constants.get(name, 0.0) for name in names.variables + self.sets])
        self._known = known if len(constants) == len(keys) else None
        self._evaluate = recorded(evaluate, "The steady state", 0, self.reads)

    def __reduce__(self) -> tuple[object, ...]:
        return _FromFunction, self._arguments

    def __call__(self, p: Values) -> tuple[np.ndarray | Array, Values]:
        return _split(self._evaluate(np.zeros(0), p) if self._known is None else self._known, self.sets)


def _as_number(key: str, value: SupportsFloat) -> float:
    require_untraced(value, "The steady state")
    try:
        return float(value)
    except (TypeError, ValueError):
        raise JaxreError(f"The steady state of '{key}' must be one number; got {value!r}.") from None


def from_python(given: Source, guess: Source, names: Names, parameters: tuple[str, ...]) -> SteadyState:
    """Each is a dict by name, or a function from the parameters to one. A variable left out is zero."""
    if given is not None and guess is not None:
        raise JaxreError("Give steady_state (exact values) or guess (a start for the solver), not both.")
    exact = given is not None
    source = given if exact else guess
    shocks = np.zeros(len(names.shocks))
    if callable(source):
        function = _FromFunction(source, names, parameters)
        return SteadyState(function, exact, shocks, frozenset(function.reads), function.sets)
    levels = {} if source is None else source
    if not isinstance(levels, Mapping):
        raise JaxreError(NOT_A_DICT)
    sets = _parameters_among(levels, names, parameters)
    expressions = [number(_as_number(key, levels.get(key, 0.0))) for key in names.variables + sets]
    return SteadyState(FromExpressions(expressions, sets), exact, shocks, sets=sets)
