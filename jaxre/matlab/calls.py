"""Finding a function by its name, and running it in a frame of its own."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from jaxre.expression import library
from jaxre.expression.evaluator import Parsed
from jaxre.expression.graph import ONE
from jaxre.matlab.frames import Frame, Routine, Variables
from jaxre.matlab.functions import BUILTINS, BY_RESULT_COUNT
from jaxre.matlab.harmless import LEAVES_THE_SANDBOX
from jaxre.matlab.limits import OverLimit
from jaxre.matlab.paths import DeadEnd, Returned, Way
from jaxre.matlab.source import Refusal, Stopped
from jaxre.matlab.syntax import Function, parse_file, simple_statements
from jaxre.matlab.text import names_in, parsed
from jaxre.matlab.values import (
    OBJECT_WEIGHT,
    Cell,
    Handle,
    Unclear,
    Unknown,
    Value,
    array,
    cells,
    known,
    text,
    weight_of,
)

if TYPE_CHECKING:
    from jaxre.matlab.interpreter import Interpreter

# Many folders hold a copy of one of these. jaxre's own have derivatives.
_NEVER_FROM_A_FILE = frozenset([*library.FUNCTIONS, "csolve"])


class Unfollowed(Refusal):
    """A function that was not run to its end may have done something that cannot be allowed for."""


def _builtin(name: str, arguments: list[Value], wanted: int) -> list[Value]:
    result = BY_RESULT_COUNT[name](wanted, *arguments) if name in BY_RESULT_COUNT else BUILTINS[name](*arguments)
    results = result if type(result) is tuple else (result,)
    return [value if isinstance(value, str | Cell | dict | Handle) else array(value) for value in results]


def _bound(names: list[str], arguments: list[Value], function: str) -> Variables:
    """The arguments by their names. `varargin` takes all that remain."""
    if names[-1:] == ["varargin"]:
        return {**dict(zip(names[:-1], arguments)), "varargin": Cell(arguments[len(names) - 1 :])}
    if len(arguments) > len(names):
        raise Unclear(f"{function} does not take {len(arguments)} arguments")
    return dict(zip(names, arguments))


def globals_assigned(code: str) -> list[str]:
    """The variables that some code declares as global and assigns to, as a whole or in part."""
    declared = " ".join(re.findall(r"\bglobal\b([\w ]*)", code)).split()
    assigned = set()
    for left_side in re.findall(r"(?:^|[;,'])([^=;\n']*+)(?<![<>~!])=(?!=)", code, re.MULTILINE):
        assigned.update(names_in(left_side))
    return [name for name in dict.fromkeys(declared) if name in assigned]


class Calls:
    """The functions of one interpreter."""

    def __init__(self, interpreter: Interpreter) -> None:
        self._interpreter = interpreter

    # Finding them

    def routine(self, name: str) -> Routine | None:
        """The user's function of this name: one of the present file, or the first in a file of its own."""
        if name in self._interpreter.frame.routines:
            return self._interpreter.frame.routines[name]
        code = None if name in _NEVER_FROM_A_FILE else self._interpreter.folder.code_of(name)
        if code is None:
            return None
        try:
            statements = parse_file(code, f"{name}.m")
        except Refusal as refusal:
            raise Unclear(f"at {refusal.place} it cannot read {refusal.what}") from None
        if not statements or not isinstance(statements[0], Function):
            return None
        file = Frame({})
        file.define(statements)
        return Routine(statements[0], file.routines)

    def find(self, name: str) -> Handle:
        """The function of this name: the user's, or else MATLAB's. Raises `Unclear` if there is none."""
        interpreter = self._interpreter
        if routine := self.routine(name):
            return Handle(partial(self.run, routine))
        if name in interpreter.functions:
            return Handle(partial(interpreter.functions[name], interpreter))
        if name in BUILTINS or name in BY_RESULT_COUNT:
            return Handle(partial(_builtin, name))
        raise Unclear(f"'{name}' is neither a known function nor a variable.{interpreter.hint(name)}".removesuffix("."))

    def handle_for(self, function: Value) -> Handle:
        """A function that is given as a handle, by its name, or as the text of an anonymous one."""
        if isinstance(function, Handle):
            return function
        if text(function).isidentifier():
            return self.find(text(function))
        handle = self._interpreter.evaluate(parsed(text(function)))
        if not isinstance(handle, Handle):
            raise Unclear("a function was expected")
        return handle

    def anonymous(self, parameters: list[str], body: Parsed, names: list[str]) -> Handle:
        """The function `@(parameters) body`, with the present values of those `names` that are variables."""
        interpreter = self._interpreter
        used = [name for name in names if name not in parameters and interpreter.has_variable(name)]
        kept = {name: interpreter.held_by(name) for name in used}
        routines = interpreter.frame.routines

        def call(arguments: list[Value], wanted: int) -> list[Value]:
            with self._inside(Frame(kept | _bound(parameters, arguments, "the function"), routines)):
                return interpreter.results(body, wanted)

        return Handle(call, OBJECT_WEIGHT + weight_of(kept))

    # Running them

    @contextlib.contextmanager
    def _inside(self, frame: Frame) -> Iterator[None]:
        interpreter = self._interpreter
        place = interpreter.place
        with interpreter.one_level_deeper():
            interpreter.frames.append(frame)
            try:
                yield
            finally:
                interpreter.frames.pop()
                interpreter.place = place

    def run(
        self,
        routine: Routine,
        arguments: list[Value],
        wanted: int,
        complaint: Callable[[Variables], str | None] = lambda variables: None,
    ) -> list[Value]:
        """The results of a user's function.

        Args:
            routine: The function.
            arguments: Their values.
            wanted: How many results are asked for.
            complaint: From the variables with which the function ends, the message if they mean that it has failed.
        """
        function = routine.function
        variables = _bound(function.inputs, arguments, function.name)
        frame = Frame(variables, dict(routine.neighbours), routine, len(arguments), wanted)
        frame.define(function.body)
        try:
            with self._inside(frame):
                self._run_body(frame, function, complaint)
                return self._results(frame, function)
        except (OverLimit, Unfollowed):
            raise
        except Refusal as refusal:
            self._allow_for(function.name, _code_of([routine, *frame.routines.values()]), set())
            raise Unclear(f"at {refusal.place} it meets {refusal.what}", refusal.inputs) from None

    def _run_body(self, frame: Frame, function: Function, complaint: Callable[[Variables], str | None]) -> None:
        """Run a function to its end, and join the ways on which it gets there or returns."""
        paths = self._interpreter.paths
        condition = paths.condition
        outer_returns = paths.returns
        ways: list[Way] = []
        paths.returns = ways
        try:
            try:
                with contextlib.suppress(Returned):
                    self._interpreter.run_inside(function.body)
                if not ways and not complaint(frame.variables):
                    return
                ways.append(paths.here())
            except DeadEnd:
                pass
            except Stopped as stopped:
                if not ways:
                    raise
                paths.fail_if(ONE, str(stopped))
            paths.join([way for way in ways if not self._has_failed(way, complaint)], function.place)
        finally:
            paths.condition = condition
            paths.returns = outer_returns

    def _has_failed(self, way: Way, complaint: Callable[[Variables], str | None]) -> bool:
        paths = self._interpreter.paths
        message = complaint(way.stores[-1])
        if message:
            paths.condition = way.condition
            paths.fail_if(ONE, message)
        return bool(message)

    def _results(self, frame: Frame, function: Function) -> list[Value]:
        """The values of a function's outputs. One that is unknown stays so, and spoils no other."""
        results: list[Value] = []
        for name in function.outputs[: max(frame.wanted, 1)]:
            if not self._interpreter.has_variable(name):
                if frame.wanted:
                    results.append(Unknown(function.place, f"{function.name} does not set '{name}'"))
            elif name == "varargout":
                results += cells(known(frame.variables[name], name))
            else:
                results.append(self._interpreter.held_by(name))
        return results if frame.wanted > 1 else [known(value, function.outputs[0]) for value in results[:1]]

    # Allowing for those that were not run

    def allow_for(self, names: Iterable[str], seen: set[str] | None = None) -> None:
        """Allow for the functions among these names, and those that they call, which may change globals."""
        interpreter = self._interpreter
        is_outermost = seen is None
        seen = set() if seen is None else seen
        for name in names:
            if name in seen or (is_outermost and interpreter.has_variable(name)):
                continue
            seen.add(name)
            if is_outermost and name in LEAVES_THE_SANDBOX:
                advice = "It starts no program, moves no file and reaches no network. Do that before the run."
                raise Unfollowed(interpreter.place, f"'{name}'", advice)
            if name in interpreter.frame.routines:
                self._allow_for(name, _code_of([interpreter.frame.routines[name]]), seen)
            elif name not in _NEVER_FROM_A_FILE and (code := interpreter.folder.code_of(name)):
                self._allow_for(name, re.sub(r"(?m)^\s*%.*", "", code), seen)
            elif is_outermost:
                interpreter.allow_for_call(name, "")

    def _allow_for(self, name: str, code: str, seen: set[str]) -> None:
        self._interpreter.budget.spend(code.count("\n"))
        self._interpreter.allow_for_call(name, code)
        with self._interpreter.one_level_deeper():
            self.allow_for(dict.fromkeys(names_in(code)), seen)


def _code_of(routines: list[Routine]) -> str:
    return "\n".join(statement.text for routine in routines for statement in simple_statements(routine.function.body))
