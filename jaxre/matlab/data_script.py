"""A .m file that holds data."""

from __future__ import annotations

import re
from typing import NamedTuple

from jaxre.errors import JaxreError
from jaxre.matlab.folder import Folder
from jaxre.matlab.interpreter import Interpreter
from jaxre.matlab.text import split_assignment, split_first_word
from jaxre.matlab.values import Unclear, Value


class _Line(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


class _DataScript(Interpreter[_Line]):
    """The interpreter at its strictest. Any variable may be a series, so nothing may be left unknown."""

    def place_in(self, file: str, line: int) -> _Line:
        """A line of the data file."""
        return _Line(file, line)

    def refusal(self, place: _Line, what: str, advice: str | None = None) -> JaxreError:
        """Whatever the cause, another format is the cure."""
        return JaxreError(f"{place}: jaxre cannot follow {what}. Save the data as .csv or .mat.")

    def execute(self, statement: str, place: _Line) -> None:
        """Carry out an assignment, pass over the tidying with which scripts begin, and refuse all else."""
        if self._only_tidies(statement):
            return
        sides = split_assignment(statement)
        if not sides:
            raise self.refusal(place, "this line: it is not an assignment")
        self.assign(*sides, place)

    def assign(self, target: str, expression: str, place: _Line) -> None:
        """Carry out `target = expression`, or refuse it at once."""
        name, _ = split_first_word(target)
        try:
            self.variables[name] = self.after_assigning(target, self.value_of(expression))
        except Unclear as reason:
            raise self.refusal(place, f"this line: {reason}") from None

    def _only_tidies(self, statement: str) -> bool:
        if statement.startswith("clear"):
            return not self.variables
        return bool(re.fullmatch(r"clc|close all|format \w+", statement))


def run_data_script(text: str, file: str) -> dict[str, Value]:
    """The variables that a plain .m file assigns. `file` names it in messages."""
    script = _DataScript(Folder())
    script.run(text, file)
    return {name: variable.value for name, variable in script.variables.items()}
