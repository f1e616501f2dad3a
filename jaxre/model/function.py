"""Equations given as a JAX function."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxre.aliases import Values
from jaxre.errors import JaxreError, did_you_mean
from jaxre.linalg.tracing import is_traced
from jaxre.model.equations import Equations, Term
from jaxre.tables.names import Names


class Lookup:
    """Values that can be read as `p.beta` or as `p["beta"]`."""

    def __init__(self, read: Callable[[str], Any], known: Iterable[str], what: str) -> None:
        self.__read, self.__known, self.__what = read, known, what

    def __getitem__(self, name: str) -> Any:
        if name not in self.__known:
            raise JaxreError(f"'{name}' is not {self.__what} of the model.{did_you_mean(name, self.__known)}")
        return self.__read(name)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self[name]


def parameter_lookup(p: Values, used: set[str] | None = None) -> Lookup:
    def read(name: str) -> Array:
        if used is not None:
            used.add(name)
        return jnp.asarray(p[name], float)

    return Lookup(read, p, "a parameter")


class Timeline:
    """`x[0]`, `x[-1]`, `x[+1]` and so on hold the variables and shocks at those dates, `x.steady` at rest."""

    def __init__(self, read: Callable[[Term], Any], names: Names) -> None:
        self.__read, self.__known = read, frozenset(names.variables + names.shocks)

    def __at(self, shift: int | None) -> Lookup:
        return Lookup(lambda name: self.__read(Term(name, shift)), self.__known, "a variable or a shock")

    def __getitem__(self, shift: int) -> Lookup:
        if not hasattr(shift, "__index__"):
            raise JaxreError(f"Give the date first: write x[0][{shift!r}], not x[{shift!r}].")
        return self.__at(int(shift))

    def __iter__(self) -> Any:
        raise JaxreError("x has no end. Take the dates that you need: past, now, ahead = x[-1], x[0], x[+1].")

    def __getattr__(self, name: str) -> Lookup:
        if name.startswith("__"):
            raise AttributeError(name)
        if name != "steady":
            raise JaxreError(f"Give the date first: write x[0].{name}, not x.{name}.")
        return self.__at(None)


def trace_once(function: Callable[[], Any], what: str) -> Any:
    """Run a user's function on abstract numbers, to see what it reads and the shapes that it returns."""
    try:
        return jax.eval_shape(function)
    except jax.errors.JAXTypeError as error:
        raise JaxreError(
            f"{what} cannot be traced by JAX. Use jax.numpy in place of numpy and math, and jnp.where in "
            f"place of if. JAX says: {str(error).splitlines()[0]}"
        ) from error


def require_untraced(values: object, what: str) -> None:
    """Refuse a number that belongs to a surrounding `jit`, `grad` or `vmap`: the model would outlive it."""
    if is_traced(values):
        raise JaxreError(
            f"{what} uses a value that jit, grad or vmap is tracing, but a model's own numbers are fixed. Make "
            "that value a parameter, build the model once, and pass the value in params."
        )


def recorded(
    function: Callable[[Array, Values], Array], what: str, length: int, parameters: Sequence[str]
) -> Callable[[ArrayLike, Values], Array]:
    """A function of one vector with this length and of these parameters, as it is now.

    Its operations and copies of its constants are kept, so that no later change to a variable, a dict or
    an array that it reads has any effect. Each parameter is an input of its own: in one vector the fixed
    ones would be differentiated too, which gives NaN for the exponent of a negative base.
    """

    def of_arrays(vector: Array, *numbers: Array) -> Array:
        return function(vector, dict(zip(parameters, numbers)))

    shapes = [(length,)] + [()] * len(parameters)
    record = jax.make_jaxpr(of_arrays)(*(jax.ShapeDtypeStruct(shape, jnp.float64) for shape in shapes))
    require_untraced(record.consts, what)
    constants = [value if isinstance(value, Array) else np.array(value) for value in record.consts]
    operations = record.jaxpr

    def replay(vector: ArrayLike, p: Values) -> Array:
        inputs = [jnp.asarray(value, float) for value in (vector, *(p[name] for name in parameters))]
        return jnp.asarray(jax.core.eval_jaxpr(operations, constants, *inputs)[0])

    return replay


class FunctionEquations(Equations):
    """`function(x, p)` returns the residuals: a list, a dict by the equations' names, or one number."""

    def __init__(self, function: Callable[[Any, Any], Any], names: Names, parameters: Iterable[str]) -> None:
        self.function = function
        self.names = names
        self._declared = tuple(parameters)
        terms: dict[Term, None] = {}
        used: set[str] = set()
        titles: list[str] = []

        def read(term: Term) -> Array:
            terms[term] = None
            return jnp.ones(())

        def run() -> Any:
            result = function(Timeline(read, names), parameter_lookup(dict.fromkeys(self._declared, 1.0), used))
            titles.extend(result if isinstance(result, Mapping) else ())
            return self._stacked(result)

        count = len(trace_once(run, "The function"))
        self.terms, self.parameters = tuple(terms), frozenset(used)
        self.labels = tuple(f"equation {i + 1}" + (f" '{titles[i]}'" if titles else "") for i in range(count))
        rows, columns = np.indices((count, len(terms))).reshape(2, -1)
        self.entries = rows, columns
        self._residuals = recorded(self._evaluate, "The function", len(terms), sorted(used))

    def __reduce__(self) -> tuple[object, ...]:
        return FunctionEquations, (self.function, self.names, self._declared)

    @staticmethod
    def _stacked(result: Any) -> Array:
        if result is None:
            raise JaxreError("The function returns nothing. Return the list of its residuals.")
        if not isinstance(result, Mapping | list | tuple):
            result = list(jnp.atleast_1d(result))
        parts = list(result.values() if isinstance(result, Mapping) else result)
        for i, part in enumerate(parts):
            if jnp.ndim(part) or jnp.result_type(part) == jnp.bool_:
                raise JaxreError(
                    f"Equation {i + 1} must be one number, its residual: write left - right, not left == right."
                )
        return jnp.array(parts, float)

    def _evaluate(self, at: Array, p: Values) -> Array:
        values = dict(zip(self.terms, at))
        return self._stacked(self.function(Timeline(values.__getitem__, self.names), parameter_lookup(p)))

    def residuals(self, at: Any, p: Values) -> Array:
        return self._residuals(at, p)
