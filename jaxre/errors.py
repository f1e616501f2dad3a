"""Verdicts, errors and the words that explain them."""

from __future__ import annotations

import difflib
import inspect
import operator
import warnings
from collections.abc import Iterable
from enum import IntEnum
from pathlib import Path
from typing import SupportsIndex, TypeGuard

from jaxre.progress import out_of_the_way

# A message names this many things at most, so that it stays readable for a large model.
MAX_LISTED = 12

# How alike, from 0 to 1, a known name must be to be suggested. At one half, a slip in a name of two letters counts.
MIN_SIMILARITY = 0.5


class Status(IntEnum):
    """What became of a solve: one of three verdicts, or the way in which it failed.

    A solution holds its status as an integer array, so that it can pass through `jit` and `vmap`. Compare that with
    a member, or turn it into one with `Status(int(solution.status))`.

    Attributes:
        UNIQUE: The model has exactly one stable solution.
        INDETERMINATE: It has many.
        NO_STABLE_SOLUTION: It has none. This takes precedence where one block explodes and another is indeterminate.
        RANK_FAILURE: It has none, although the count of stable roots is right (Klein, 2000, section 5.3.1). Only
            Klein's and King and Watson's forms name this apart.
        SINGULAR: The equations do not determine the variables.
        NOT_CONVERGED: The iteration did not reach the stable solution.
        NOT_FINITE: The coefficients hold NaN or infinity.
        UNDECIDED: With regime switching, the bounds do not settle the verdict.
        NO_STEADY_STATE: The model has no steady state, or none was found.
        NO_OPTIMUM: The first-order conditions of a policy problem describe a saddle point.
        INVALID_COVARIANCE: The shocks' covariance matrix is not positive semidefinite.
        NONSTATIONARY: A unit root leaves the filter without a stationary distribution to start from.
        STOCHASTIC_SINGULARITY: The model predicts a combination of the observed series exactly.
        NO_PATH: No perfect-foresight path was found.
        REGIMES_CYCLE: The guesses of when the occasionally binding constraints bind go round in a circle.
        BINDS_AT_HORIZON: Such a constraint still binds in the last period that is checked.
        UNEXPLAINED_DATA: The inversion filter found no shocks that give the data.

    Examples:
        >>> print(solution.status == jaxre.Status.UNIQUE)
        True
        >>> explosive = jaxre.solve(-1.5, 1, 0)  # x(t) = 1.5 x(t-1)
        >>> jaxre.Status(int(explosive.status)).name
        'NO_STABLE_SOLUTION'
    """

    UNIQUE = 0
    INDETERMINATE = 1
    NO_STABLE_SOLUTION = 2
    RANK_FAILURE = 3
    SINGULAR = 4
    NOT_CONVERGED = 5
    NOT_FINITE = 6
    UNDECIDED = 7
    NO_STEADY_STATE = 8
    NO_OPTIMUM = 9
    INVALID_COVARIANCE = 10
    NONSTATIONARY = 11
    STOCHASTIC_SINGULARITY = 12
    NO_PATH = 13
    REGIMES_CYCLE = 14
    BINDS_AT_HORIZON = 15
    UNEXPLAINED_DATA = 16

    @property
    def message(self) -> str:
        """The cause and the remedy, in words.

        Examples:
            >>> jaxre.Status.UNIQUE.message
            'The model has exactly one stable solution.'
        """
        return _MESSAGES[self]


_MESSAGES = {
    Status.UNIQUE: "The model has exactly one stable solution.",
    Status.INDETERMINATE: (
        "The model is indeterminate: it has many stable solutions. Check the policy rule, pick one "
        "solution with select='minimal_state', or ask for a sunspot solution."
    ),
    Status.NO_STABLE_SOLUTION: (
        "The model has no stable solution. Look for an explosive process, or a stock dated (+1) that "
        "is in fact predetermined."
    ),
    Status.RANK_FAILURE: (
        "The model has no stable solution: the count of stable roots is right, but they do not belong "
        "to the predetermined variables (the rank condition fails). Look for an explosive state beside "
        "an indeterminate jump variable."
    ),
    Status.SINGULAR: (
        "The equations do not determine the variables: the system is singular. Look for an equation "
        "that repeats or follows from others, or a variable in no equation."
    ),
    Status.NOT_CONVERGED: (
        "The iteration did not reach the stable solution. Raise max_iterations, leave out the shift and "
        "the warm start, or try method='qz'."
    ),
    Status.NOT_FINITE: (
        "The coefficients hold NaN or infinity. Look for a division by zero, or the logarithm or a power "
        "of a negative number."
    ),
    Status.UNDECIDED: (
        "Neither uniqueness nor its opposite could be proved: the bounds lie on both sides of one. Try "
        "the other criterion, or take the solution as it is with select='any'."
    ),
    Status.NO_STEADY_STATE: "The model has no steady state here, or none was found. Give better values.",
    Status.NO_OPTIMUM: (
        "The policy problem has no optimum: its first-order conditions describe a saddle point. Check "
        "the sign of the objective and of each of its weights."
    ),
    Status.INVALID_COVARIANCE: (
        "The shocks' covariance matrix is not positive semidefinite. Check that no standard deviation "
        "is negative and that the correlations fit together."
    ),
    Status.NONSTATIONARY: (
        "The model has a unit root, so it has no stationary distribution to start from. Use "
        "initial='diffuse' (the option diffuse_filter in a .mod file)."
    ),
    Status.STOCHASTIC_SINGULARITY: (
        "Stochastic singularity: the model predicts a combination of the observed series exactly. "
        "Observe fewer series, or add a shock or a measurement error."
    ),
    Status.NO_PATH: "No path was found that solves the equations. Try smaller shocks, or a better guess.",
    Status.REGIMES_CYCLE: (
        "The guesses of when the constraints bind go round in a circle. Try a smaller shock, and check the "
        "conditions for binding and relaxing."
    ),
    Status.BINDS_AT_HORIZON: "A constraint still binds in the last period that is checked. Look further ahead.",
    Status.UNEXPLAINED_DATA: "No shocks give the data. Try other parameters, or add measurement errors.",
}


class JaxreError(Exception):
    """Bad input, or a result that cannot be given. The message names the cause and the next step.

    Examples:
        >>> try:
        ...     jaxre.solve(0.75, -2, 1, method="doubeling")
        ... except jaxre.JaxreError as error:
        ...     print(error)
        'doubeling' is not a method. Did you mean 'doubling'?
    """

    def __reduce__(self) -> tuple[object, ...]:
        """Cross to another process as it is: the subclasses' constructors do not take the finished message."""
        return _restored_error, (type(self), self.args), vars(self)


def _restored_error(kind: type[JaxreError], arguments: tuple[object, ...]) -> JaxreError:
    """An error with these `args`, made without a call of its constructor."""
    return kind.__new__(kind, *arguments)


class SolutionError(JaxreError):
    """The input is well formed, but the model has no usable solution.

    A solve itself returns a status. This is raised outside `jit` by what is built on a failed solution, such as its
    responses and moments.

    Args:
        status: The `Status`, or its number.
        message: What to say in place of the status's own message.

    Attributes:
        status: The `Status` that says why.

    Examples:
        >>> explosive = jaxre.solve(-1.5, 1, 0)  # x(t) = 1.5 x(t-1)
        >>> try:
        ...     explosive.irf(4)
        ... except jaxre.SolutionError as error:
        ...     print(error.status.name)
        NO_STABLE_SOLUTION
    """

    def __init__(self, status: int, message: str | None = None) -> None:
        self.status = Status(int(status))
        super().__init__(message or self.status.message)


class JaxreWarning(UserWarning):
    """A result was given, but there is something to know before trusting it.

    Examples:
        To have a script stop at any such warning, turn it into an error:

        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", jaxre.JaxreWarning)
        ...     checked = model.solve()
    """


def warn(message: str) -> None:
    """Issue a `JaxreWarning` that points at the user's line, not at ours."""
    package = Path(__file__).parent
    frame = inspect.currentframe()
    stack_level = 1
    while frame and package in Path(frame.f_code.co_filename).parents:
        frame = frame.f_back
        stack_level += 1
    with out_of_the_way():
        warnings.warn(message, JaxreWarning, stacklevel=stack_level)


def did_you_mean(name: object, known: Iterable[str]) -> str:
    """A sentence with the nearest known name, whatever its case, or nothing. It begins with a space."""
    by_lower_case = {other.lower(): other for other in known}
    matches = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=MIN_SIMILARITY)
    if not matches:
        return ""
    return f" Did you mean '{by_lower_case[matches[0]]}'?"


def listed(names: Iterable[object], limit: int = MAX_LISTED) -> str:
    """Names as a phrase: 'a', 'b' and 'c'. Those after the first `limit` are only counted."""
    items = [f"'{name}'" for name in names]
    if len(items) > limit:
        items = [*items[:limit], f"{len(items) - limit} more"]
    if not items:
        return "none"
    *others, last = items
    if not others:
        return last
    return f"{', '.join(others)} and {last}"


def counted(number: int, noun: str) -> str:
    """A number with its noun, which must have a regular plural: 1 root, 2 roots."""
    if number == 1:
        return f"{number} {noun}"
    return f"{number} {noun}s"


def position(name: object, known: Iterable[str], what: str) -> int:
    """Where `name` stands among the known names.

    Raises:
        JaxreError: If it is not among them. The message says that it is not `what`, such as "a variable", and gives
            the nearest name or else the choices.
    """
    known = list(known)
    if name not in known:
        hint = did_you_mean(name, known) or f" The choices are {listed(known)}."
        raise JaxreError(f"'{name}' is not {what}.{hint}")
    return known.index(str(name))


def whole_number(name: str, value: object, minimum: int = 0) -> int:
    """The argument `name`, which counts something, as an int of at least `minimum`."""
    if not _is_integer(value) or operator.index(value) < minimum:
        raise JaxreError(f"{name} must be a whole number, {minimum} or more; got {value!r}.")
    return operator.index(value)


def _is_integer(value: object) -> TypeGuard[SupportsIndex]:
    """Whether the value is one integer. True and False have an `__index__` too, and so has every array."""
    if isinstance(value, bool) or not isinstance(value, SupportsIndex):
        return False
    if hasattr(value, "dtype") and hasattr(value, "ndim"):
        return value.ndim == 0 and value.dtype.kind in "iu"
    return True
