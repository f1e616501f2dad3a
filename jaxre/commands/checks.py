"""Checks of the options' values, which are made before a command does any work."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from jaxre.errors import JaxreError, position
from jaxre.modfile.commands import Options
from jaxre.tables.names import Names

MAX_HORIZON = 10_000  # of responses and forecasts
SHORTEST_CYCLE = 2  # periods; nothing faster can be seen in discrete time
PARAMETER_SETS = ("calibration", "prior_mean", "posterior_mode", "posterior_mean", "posterior_median", "mle_mode")
MOMENT_METHODS = ("GMM", "SMM")

Check: TypeAlias = Callable[[Options, str, Names], None]
"""It takes the options in force, the name of one of them and the model's names, and raises for an unusable value."""


def any_text(options: Options, name: str, names: Names) -> None:
    """Accept a value that is checked where it is first used, which is before any long work."""


def switch(options: Options, name: str, names: Names) -> None:
    """Require the option's name alone, or a truth value."""
    if options.text(name, "").lower() not in ("", "0", "1", "true", "false"):
        raise JaxreError(f"The option {name} is a switch. Write it alone, or with 0 or 1.")


def number(options: Options, name: str, names: Names) -> None:
    """Require one number."""
    if options.number(name) is None:
        raise JaxreError(f"The option {name} needs a value. Write {name}=NUMBER.")


def count(limit: int = MAX_HORIZON, minimum: int = 0) -> Check:
    """Return the check for a whole number from the minimum to the limit."""

    def _check(options: Options, name: str, names: Names) -> None:
        number(options, name, names)
        options.count(name, 0, limit, minimum)

    return _check


def positive(options: Options, name: str, names: Names) -> None:
    """Require a number above zero."""
    if not options.number(name, 0) > 0:
        raise JaxreError(f"The option {name} must be a positive number.")


def positive_or_infinite(options: Options, name: str, names: Names) -> None:
    """Require a number above zero, or Inf."""
    if options.text(name).lower() != "inf":
        positive(options, name, names)


def horizons(options: Options, name: str, names: Names) -> None:
    """Require one or more numbers of periods."""
    if not all(1 <= horizon <= MAX_HORIZON and horizon % 1 == 0 for horizon in options.numbers(name)):
        raise JaxreError(f"The option {name} takes whole numbers from 1 to {MAX_HORIZON:,}, like [1 4 8].")


def probability(options: Options, name: str, names: Names) -> None:
    """Require a number strictly between zero and one."""
    if not 0 < options.number(name, 0) < 1:
        raise JaxreError(f"The option {name} must lie between 0 and 1, like 0.9.")


def smoothness(options: Options, name: str, names: Names) -> None:
    """Require a λ for the Hodrick-Prescott filter, or zero."""
    value = options.number(name)
    if value is None or not value >= 0:
        raise JaxreError(f"The option {name} must be positive, like 1600 for quarterly data, or 0 for no filter.")


def band(options: Options, name: str, names: Names) -> None:
    """Require the two ends of a band of periods, or nothing for the default band; and no second filter."""
    ends = options.numbers(name)
    if ends and not (len(ends) == 2 and SHORTEST_CYCLE <= ends[0] < ends[1]):
        raise JaxreError(f"The option {name} takes the shortest and the longest period, from 2 up, like [6 32].")
    if options.number("hp_filter"):
        raise JaxreError(f"Both hp_filter and {name} are in force. Keep one; 'options_.hp_filter = 0;' ends the first.")


def shocks(options: Options, name: str, names: Names) -> None:
    """Require a list of the model's shocks."""
    names.columns(options.names(name))


def moment_method(options: Options, name: str, names: Names) -> None:
    """Require GMM or SMM, in any letter case."""
    position(options.text(name).upper(), MOMENT_METHODS, f"a {name} that jaxre has")


def parameter_set(options: Options, name: str, names: Names) -> None:
    """Require the name of a set of parameters. Whether it has been estimated yet is checked where it is used."""
    position(options.text(name), PARAMETER_SETS, "a parameter_set that jaxre has")
