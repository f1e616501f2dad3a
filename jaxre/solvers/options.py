"""The solver's options, checked once for every form."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxre.aliases import Number
from jaxre.errors import JaxreError, Status, position, whole_number
from jaxre.linalg.fixed_point import StepLimit
from jaxre.linalg.spectrum import CUTOFF
from jaxre.linalg.tracing import is_traced, pytree, static

# The methods, each with its default cap on the steps of all rounds together. One round of doubling that converges
# at all needs fewer than 60. Time iteration gains 12 digits in 20,000 steps if the stable and the unstable roots
# are 0.14% apart. QZ does not iterate.
MAX_ITERATIONS = {"doubling": 120, "time_iteration": 20_000, "qz": 1}

# Four digits above the rounding of float64, so that a balanced system can reach it.
DEFAULT_TOLERANCE = 1e-12

KEYWORDS = ("method", "select", "cutoff", "tol", "max_iterations")
SELECTIONS = ("minimal_state", "any")


@pytree
class Options:
    """How to solve. `jaxre.solve` says what the options mean that users can give.

    Attributes:
        counts_roots: Whether to count the roots where the iteration proves nothing. Without the count the status
            there is UNDECIDED.
    """

    method: str = static()
    select: str | None = static()
    cutoff: Any  # a `Number`, which plain calls take for a float
    tol: Number
    max_iterations: StepLimit
    F0: Float[Array, "n n"] | None = None
    shift: Float[Array, ""] | None = None
    counts_roots: bool = static(default=True)

    @property
    def seeks_stable_solvent(self) -> bool:
        """Whether the search should leave an unstable solvent. Under select="any" it keeps what it reached."""
        return self.select != "any"


def solver_options(
    method: str = "doubling",
    select: str | None = None,
    cutoff: Number = CUTOFF,
    tol: Number = DEFAULT_TOLERANCE,
    max_iterations: StepLimit | None = None,
    **unknown: object,
) -> Options:
    """The options from users' keywords. A keyword or a value that is not valid raises a `JaxreError`."""
    for name in unknown:
        position(name, KEYWORDS, "an option of the solver")
    position(method, MAX_ITERATIONS, "a method")
    _check_select(select)
    return Options(
        method=method,
        select=select,
        max_iterations=_step_limit(max_iterations, method),
        cutoff=positive("cutoff", cutoff),
        tol=positive("tol", tol),
    )


def _check_select(select: str | None) -> None:
    """Refuse a selection that is unknown, or that a rule in the lagged variables cannot express."""
    if select == "minimum_norm":
        raise JaxreError(
            "The minimum-norm solution also depends on past expectations, so this form cannot hold it. "
            "Use solve_sims or Model.solve, or select='minimal_state'."
        )
    if select is not None:
        position(select, SELECTIONS, "a value of select")


def _step_limit(max_iterations: StepLimit | None, method: str) -> StepLimit:
    """The user's cap on the steps, checked unless it is traced, or else the method's own."""
    if max_iterations is None:
        return MAX_ITERATIONS[method]
    if is_traced(max_iterations):
        return max_iterations
    return whole_number("max_iterations", max_iterations, 1)


def positive(name: str, value: Number) -> Number:
    """The argument `name` as a float, which must be positive and finite. A traced value passes unchecked."""
    if is_traced(value):
        return value
    is_one_number = hasattr(value, "__float__") and np.ndim(value) == 0
    if not (is_one_number and 0 < float(value) < math.inf):
        raise JaxreError(f"{name} must be a positive number; got {value!r}.")
    return float(value)


def with_start(options: Options, F0: Float[Array, "n n"] | None, shift: Float[Array, ""] | None) -> Options:
    """The options with a warm start and a shift, which only a dense system can take."""
    steers_iteration = F0 is not None or shift is not None
    if options.method == "qz" and steers_iteration:
        raise JaxreError("F0 and shift steer an iteration, and method='qz' has none. Leave them out.")
    return dataclasses.replace(options, F0=F0, shift=shift)


class HasStatus(Protocol):
    """The result of a solve, or of something that is built on one."""

    @property
    def status(self) -> Int[Array, ""]:
        """A `Status`, as an array."""


Result = TypeVar("Result", bound=HasStatus)


def without_root_count_first(run: Callable[..., Result], options: Options, *arguments: object) -> Result:
    """Run a solve, `run(options, *arguments)`. A plain call tries it first without the count of the roots.

    The count is seldom needed and takes as long to compile as all the rest. Under a trace the status cannot be
    looked at, so there the program always includes it.
    """
    if not is_traced(options, arguments):
        result = run(dataclasses.replace(options, counts_roots=False), *arguments)
        if np.asarray(result.status) != Status.UNDECIDED:
            return result
    return run(options, *arguments)
