"""A plain answer to a parameter that is passed as a keyword, as in `model.solve(rho=0.9)`."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from jaxre.errors import JaxreError
from jaxre.model.calibration import Calibration
from jaxre.solvers.options import solver_options

Function = TypeVar("Function", bound=Callable[..., Any])


def _is_parameter(calibration: Calibration, name: str) -> bool:
    try:
        calibration.key(name)
    except JaxreError:
        return False
    return True


def takes_params(function: Function) -> Function:
    """For a function of a model and `params`: refuse a keyword that names a parameter, and show the right call."""
    arguments = inspect.signature(function).parameters
    known = set(arguments)
    if any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values()):
        known |= set(inspect.signature(solver_options).parameters)

    @functools.wraps(function)
    def checked(*positional: Any, **keywords: Any) -> Any:
        for name in keywords if positional else ():
            if name not in known and _is_parameter(positional[0]._definition.calibration, name):
                value = keywords[name] if isinstance(keywords[name], int | float) else "..."
                raise JaxreError(
                    f"'{name}' is a parameter of the model, not an option of {function.__name__}. Parameters go "
                    f"in one dict: params={{'{name}': {value}}}."
                )
        return function(*positional, **keywords)

    return cast(Function, checked)
