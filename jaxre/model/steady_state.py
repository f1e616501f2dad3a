"""The steady state: given by the user and verified, or found from a guess."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.errors import JaxreError, position
from jaxre.linalg.tracing import is_traced
from jaxre.model.equations import Equations, Values
from jaxre.model.function import parameter_lookup, trace_once
from jaxre.model.newton import find_steady_state
from jaxre.statespace.space import Names

TOLERANCE = 1e-5  # Dynare's, for given values; relative where an equation's terms exceed one


@dataclasses.dataclass(frozen=True)
class SteadyState:
    """How a model gets its steady state.

    Attributes:
        values: From the parameters to the variables' values, and to the parameters set on the way.
        exact: Whether those values are the steady state, or only a guess.
        shocks: The level of each shock.
        reads: The parameters whose value `values` needs.
        sets: The parameters that it sets.
        verify: False for Dynare's `nocheck`.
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
    return "\n".join([f"{head} The worst equations:", *lines, advice])


def from_python(given: Any, guess: Any, names: Names, parameters: Iterable[str]) -> SteadyState:
    """Each is a dict by name, or a function from the parameters to one. A variable left out is zero."""
    if given is not None and guess is not None:
        raise JaxreError("Give steady_state (exact values) or guess (a start for the solver), not both.")
    source = given if given is not None else guess or {}
    function = source if callable(source) else lambda p: source
    reads: set[str] = set()
    keys: list[str] = []

    def probe() -> None:
        result = function(parameter_lookup(dict.fromkeys(parameters, 1.0), reads))
        if not isinstance(result, Mapping):
            raise JaxreError("The steady state and its guess must be dicts from names to values.")
        keys.extend(result)

    trace_once(probe, "The steady state")
    for key in keys:
        position(key, [*names.variables, *parameters], "a variable or a parameter of the model")
    sets = tuple(key for key in keys if key not in names.variables)

    def values(p: Values) -> tuple[Any, Values]:
        result = function(parameter_lookup(p))
        x = (jnp if is_traced(result) else np).array([result.get(name, 0.0) for name in names.variables], float)
        return x, {name: jnp.asarray(result[name], float) for name in sets}

    return SteadyState(values, given is not None, np.zeros(len(names.shocks)), frozenset(reads), sets)
