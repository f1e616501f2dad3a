"""A .m file that holds data."""

from __future__ import annotations

import contextlib

import numpy as np

from jaxre.errors import JaxreError
from jaxre.matlab.folder import Folder
from jaxre.matlab.interpreter import Interpreter
from jaxre.matlab.paths import Returned
from jaxre.matlab.source import Refusal
from jaxre.matlab.syntax import Function, parse_file
from jaxre.matlab.values import Unclear, Unknown, Value

_ADVICE = "Save the data as .csv or .mat."


class _DataScript(Interpreter):
    """The interpreter at its strictest. Any variable may be a series, so nothing may be left unknown."""

    def lose(self, statement: str, reason: Unclear) -> Unknown:
        """Refuse the line at once."""
        raise Refusal(self.place, f"this line: {reason}")


def _as_data(name: str, value: Value, file: str) -> Value:
    if isinstance(value, Unknown):
        raise JaxreError(f"{value.place}: jaxre cannot follow '{name}': {value.reason}. {_ADVICE}")
    if isinstance(value, np.ndarray) and value.dtype == complex:
        raise JaxreError(f"{file}: '{name}' is complex. Look for the logarithm or the root of a negative number.")
    return value.astype(float) if isinstance(value, np.ndarray) else value


def run_data_script(text: str, file: str) -> dict[str, Value]:
    """The variables that a plain .m file assigns, without arrays of more than two axes. `file` is for messages."""
    script = _DataScript(Folder(), {}, {})
    try:
        statements = parse_file(text, file)
        if statements and isinstance(statements[0], Function):
            raise Refusal(statements[0].place, "a function in place of a script")
        script.frame.define(statements)
        with contextlib.suppress(Returned):
            script.run_inside(statements)
        variables = {name: _as_data(name, value, file) for name, value in script.frame.variables.items()}
    except Refusal as refusal:
        raise JaxreError(f"{refusal.place}: jaxre cannot follow {refusal.what}. {_ADVICE}") from None
    return {name: value for name, value in variables.items() if not isinstance(value, np.ndarray) or value.ndim == 2}
