"""The solver's options, checked once for every form."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from jax import Array

from jaxre.errors import JaxreError, Status, position, whole_number
from jaxre.linalg.spectrum import CUTOFF
from jaxre.linalg.tracing import is_traced, pytree, static

T = TypeVar("T")

# The methods, each with its default cap on the number of steps.
MAX_ITERATIONS = {"doubling": 120, "time_iteration": 20_000, "qz": 1}


@pytree
class Options:
    """How to solve; `jaxre.solve` says what each option means."""

    method: str = static()
    select: str | None = static()
    cutoff: Any
    tol: Any
    max_iterations: Any
    F0: Any = None
    shift: Any = None
    thorough: bool = static(default=True)  # count the roots where the iteration proves nothing, or say UNDECIDED


def positive(name: str, value: Any) -> Any:
    if is_traced(value):
        return value
    if not (hasattr(value, "__float__") and 0 < float(value) < float("inf")):
        raise JaxreError(f"{name} must be a positive number; got {value!r}.")
    return float(value)


def solver_options(
    method: str = "doubling",
    select: str | None = None,
    cutoff: Any = CUTOFF,
    tol: Any = 1e-12,
    max_iterations: Any = None,
    **unknown: Any,
) -> Options:
    """Users' keywords, checked."""
    for name in unknown:
        position(name, ["method", "select", "cutoff", "tol", "max_iterations"], "an option of the solver")
    position(method, MAX_ITERATIONS, "a method")
    if select == "minimum_norm":
        raise JaxreError(
            "The minimum-norm solution also depends on past expectations, so this form cannot hold it. "
            "Use solve_sims or Model.solve, or select='minimal_state'."
        )
    if select is not None:
        position(select, ["minimal_state", "any"], "a value of select")
    if max_iterations is None:
        max_iterations = MAX_ITERATIONS[method]
    elif not is_traced(max_iterations):
        max_iterations = whole_number("max_iterations", max_iterations, 1)
    cutoff, tol = positive("cutoff", cutoff), positive("tol", tol)
    return Options(method=method, select=select, cutoff=cutoff, tol=tol, max_iterations=max_iterations)


def with_start(options: Options, F0: Array | None, shift: Any) -> Options:
    """The options with a warm start and a shift, which only a dense system can take."""
    if options.method == "qz" and not (F0 is None and shift is None):
        raise JaxreError("F0 and shift steer an iteration, and method='qz' has none. Leave them out.")
    return dataclasses.replace(options, F0=F0, shift=shift)


def lean_first(run: Callable[..., T], options: Options, *arguments: Any) -> T:
    """`run(options, *arguments)`, whose result has a status. A plain call tries without the root count.

    The count is seldom needed and takes as long to compile as all the rest.
    """
    if not is_traced(options, arguments):
        result: Any = run(dataclasses.replace(options, thorough=False), *arguments)
        if np.asarray(result.status) != Status.UNDECIDED:
            return result
    return run(options, *arguments)
