"""A plain answer to a parameter that is passed as a keyword, as in `model.solve(rho=0.9)`."""

from __future__ import annotations

import functools
import inspect
import operator
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from jaxre.errors import JaxreError
from jaxre.model.calibration import Calibration
from jaxre.progress import Activity
from jaxre.solvers.options import solver_options

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# As `parts.calibration_of`, which cannot be imported here because `Model` needs this module.
_calibration_of = operator.attrgetter("_definition.calibration")


def _is_parameter(calibration: Calibration, name: str) -> bool:
    """Whether the name is that of a parameter, a standard deviation or a correlation."""
    try:
        calibration.key(name)
    except JaxreError:
        return False
    return True


def _keywords_of(function: Callable[..., object]) -> set[str]:
    """The names of its arguments; and if it takes any keywords, those of the solver, to which it passes them."""
    arguments = inspect.signature(function).parameters
    if any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values()):
        return {*arguments, *inspect.signature(solver_options).parameters}
    return set(arguments)


def takes_params(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a function of a model and `params`: refuse a keyword that names a parameter, and show the right call.

    Such a function may take long, so it is also an `Activity`.
    """
    known = _keywords_of(function)

    @functools.wraps(function)
    def checked(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        for name, value in keywords.items():
            if name not in known and positional and _is_parameter(_calibration_of(positional[0]), name):
                shown = value if isinstance(value, int | float) else "..."
                raise JaxreError(
                    f"'{name}' is a parameter of the model, not an option of {function.__name__}. Parameters go "
                    f"in one dict: params={{'{name}': {shown}}}."
                )
        with Activity(function.__name__):
            return function(*positional, **keywords)

    return checked
