"""Verdicts, errors and the words that explain them."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable
from enum import IntEnum
from pathlib import Path


class Status(IntEnum):
    """What became of a solve: one of three verdicts, or the way in which it failed."""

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

    @property
    def message(self) -> str:
        """The cause and the remedy, in words."""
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
}


class JaxreError(Exception):
    """Bad input, or a result that cannot be given. The message names the cause and the next step."""

    def __reduce__(self) -> tuple[object, ...]:
        """Cross to another process as it is: the subclasses' constructors do not take the finished message."""
        return _restored_error, (type(self), self.args), vars(self)


def _restored_error(kind: type[JaxreError], arguments: tuple[object, ...]) -> JaxreError:
    return kind.__new__(kind, *arguments)


class SolutionError(JaxreError):
    """The input is well formed, but the model has no usable solution; `status` says why."""

    def __init__(self, status: int, message: str | None = None) -> None:
        self.status = Status(int(status))
        super().__init__(message or self.status.message)


class JaxreWarning(UserWarning):
    """A result was given, but there is something to know before trusting it."""


def warn(message: str) -> None:
    """Issue a `JaxreWarning` that points at the user's line, not at ours."""
    import inspect

    frame, level = inspect.currentframe(), 1
    while frame and Path(__file__).parent in Path(frame.f_code.co_filename).parents:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, JaxreWarning, stacklevel=level)


def did_you_mean(name: object, known: Iterable[str]) -> str:
    """A sentence with the nearest known name, or nothing."""
    by_case = {other.lower(): other for other in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_case, n=1, cutoff=0.5)
    return f" Did you mean '{by_case[nearest[0]]}'?" if nearest else ""


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names as a phrase: 'a', 'b' and 'c'."""
    quoted = [f"'{name}'" for name in names]
    if len(quoted) > most:
        quoted[most:] = [f"{len(quoted) - most} more"]
    return " and ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]])) or "none"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def position(name: object, known: Iterable[str], what: str) -> int:
    """Where `name` stands among the known names; an error with the nearest if it is not there."""
    known = list(known)
    if name not in known:
        hint = did_you_mean(name, known) or f" The choices are {listed(known)}."
        raise JaxreError(f"'{name}' is not {what}.{hint}")
    return known.index(str(name))


def whole_number(name: str, value: object, least: int = 0) -> int:
    """An argument that counts something."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise JaxreError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    return value.__index__()
