"""The functions that need the interpreter: those on its variables, its functions and its files."""

from __future__ import annotations

import contextlib
import fnmatch
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PurePath
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from jaxre.errors import JaxreError
from jaxre.matlab import formulas, indexing, solvers
from jaxre.matlab.frames import Variables
from jaxre.matlab.functions.strings import formatted
from jaxre.matlab.operators import concatenated
from jaxre.matlab.source import Stopped, shortened
from jaxre.matlab.text import read_line
from jaxre.matlab.values import Cell, Unclear, Unknown, Value, array, count_of, known, scalar, single, size_of, text

if TYPE_CHECKING:
    from jaxre.matlab.interpreter import Interpreter

Builtin: TypeAlias = "Callable[[Interpreter, list[Value], int], list[Value]]"
"""From the interpreter, the arguments and the number of results that are wanted, the results."""

# The author's own message is quoted at more length than a statement.
_MESSAGE_LENGTH = 200
# What `exist` answers.
_IS_VARIABLE = 1
_IS_FILE = 2


def answer(value: float | bool) -> Builtin:
    """A function that gives this number, whatever it is asked."""
    return lambda interpreter, arguments, wanted: [array(value)]


# Failing


def stop_message(interpreter: Interpreter, arguments: list[Value]) -> str:
    """The message of `error`, with its numbers if they are known."""
    template, *items = arguments or [""]
    if items and isinstance(template, str) and re.fullmatch(r"\w+(:\w+)+", template):  # an identifier comes first
        template, *items = items
    try:
        message = formatted(template, *items)
    except Unclear:
        message = template if isinstance(template, str) else ""
    return f"{interpreter.place}: The file stops itself: {shortened(message, _MESSAGE_LENGTH)}"


def _assert(interpreter: Interpreter, arguments: list[Value], wanted: int) -> list[Value]:
    condition, *message = arguments
    if message and not isinstance(message[0], str):
        return []  # Octave's comparison of two values
    fails = formulas.negation(formulas.all_of(condition))
    complaint = stop_message(interpreter, message or ["An assertion fails."])
    if fails.operation != "number":
        interpreter.paths.fail_if(fails, complaint)
    elif fails.value:
        raise Stopped(complaint)
    return []


# Variables


def _exist(interpreter: Interpreter, arguments: list[Value], wanted: int) -> list[Value]:
    name, *kinds = map(text, arguments)
    if kinds in ([], ["var"]) and interpreter.has_variable(name):
        held = interpreter.held_by(name)
        if isinstance(held, Unknown):  # it may have been set in a branch that was not taken
            raise held.needed_as(name)
        return [array(_IS_VARIABLE)]
    if kinds == ["var"] or kinds == ["builtin"]:
        return [array(0)]
    if kinds == ["dir"]:
        raise Unclear("jaxre does not look for folders")
    is_function = name in solvers.NAMES or interpreter.folder.code_of(name) is not None
    return [array(_IS_FILE * (is_function or interpreter.folder.has(name)))]


def _matching(names: list[str], patterns: list[str]) -> list[str]:
    return [name for name in names if any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns)]


def _clear(interpreter: Interpreter, arguments: list[Value], wanted: int) -> list[Value]:
    """Remove the variables that are named, or all, apart from those after -except."""
    words = list(map(text, arguments))
    end = words.index("-except") if "-except" in words else len(words)
    patterns = [word for word in words[:end] if word not in ("all", "-all", "variables")] or ["*"]
    names = list(interpreter.frame.variables)
    kept = _matching(names, words[end:])
    for name in _matching(names, patterns):
        if name not in kept:
            del interpreter.frame.variables[name]
    return []


@contextlib.contextmanager
def _in_workspace(interpreter: Interpreter, which: Value) -> Iterator[None]:
    """Work for a moment in the frame 'base' or 'caller'."""
    frames = interpreter.frames
    frames.append({"base": frames[0], "caller": frames[max(len(frames) - 2, 0)]}[text(which)])
    try:
        with interpreter.one_level_deeper():
            yield
    finally:
        frames.pop()


def _eval(interpreter: Interpreter, arguments: list[Value], wanted: int) -> list[Value]:
    """The value of a text that is an expression. `Interpreter` itself runs one that holds statements."""
    (code,) = arguments
    (expression,), _ = read_line(text(code), 0)
    with interpreter.one_level_deeper():
        return interpreter.results(expression, wanted)


def _evalin(interpreter: Interpreter, arguments: list[Value], wanted: int) -> list[Value]:
    which, code = arguments
    with _in_workspace(interpreter, which):
        if wanted:
            return _eval(interpreter, [code], wanted)
        interpreter.run_inside(interpreter.statements_in(code))
    return []


def assignin(interpreter: Interpreter, arguments: list[Value], wanted: int) -> list[Value]:
    """Set a variable of the script, or of the function that called this one."""
    which, name, value = arguments
    with _in_workspace(interpreter, which):
        interpreter.write(text(name), value)
    return []


# Functions


def _feval(interpreter: Interpreter, arguments: list[Value], wanted: int) -> list[Value]:
    function, *others = arguments
    return interpreter.calls.handle_for(function).call(others, wanted)


def _for_each(interpreter: Interpreter, arguments: list[Value], wanted: int, of_cells: bool) -> list[Value]:
    """`cellfun` or `arrayfun`."""
    function, *inputs = arguments
    is_uniform = True
    if len(inputs) > 2 and isinstance(inputs[-2], str) and "uniformoutput".startswith(inputs[-2].lower()):
        is_uniform = bool(scalar(inputs[-1]))
        inputs = inputs[:-2]
    handle = interpreter.calls.handle_for(function)
    results = []
    for position in range(count_of(inputs[0])):
        index: list[indexing.Index] = [np.array([[position]])]
        entries = [indexing.contents(x, index)[0] if of_cells else indexing.part(x, index) for x in inputs]
        interpreter.budget.spend(1 + indexing.steps_to_copy(inputs[0]))
        results.append(handle.call(entries, 1)[0])
    if not is_uniform:
        return [Cell(results, size_of(inputs[0]))]
    return [array(concatenated([single(result) for result in results], axis=0)).reshape(size_of(inputs[0]), order="F")]


def _argument_count(interpreter: Interpreter, arguments: list[Value], count: int) -> list[Value]:
    if arguments or interpreter.frame.running is None:
        raise Unclear("it counts the arguments of another function")
    return [array(count)]


# Files


def _load(interpreter: Interpreter, arguments: list[Value], wanted: int) -> list[Value]:
    """Read a file, of which only the variables that are named after it if any are."""
    file, *patterns = [word for word in map(text, arguments) if not word.startswith("-")] or ["matlab"]
    try:
        found = interpreter.folder.load(file)
    except JaxreError as error:
        raise Unclear(str(error).rstrip(".")) from None
    if isinstance(found, dict):
        variables = {name: found[name] for name in _matching(list(found), patterns or ["*"])}
    else:
        variables = {re.sub(r"\W", "_", PurePath(file).stem): found}
    if wanted:
        return [variables if isinstance(found, dict) else found]
    interpreter.take_over(variables)
    return []


def _variables_to_save(interpreter: Interpreter, names: list[str], flags: list[str]) -> Variables:
    if "-struct" in flags:
        struct = known(interpreter.held_by(names[0]), names[0])
        if not isinstance(struct, dict):
            raise TypeError("only a struct has fields")
        return {name: struct[name] for name in _matching(list(struct), names[1:] or ["*"])}
    visible = [*interpreter.frame.variables, *interpreter.frame.shared]
    return {name: interpreter.held_by(name) for name in _matching(visible, names or ["*"])}


def _save(interpreter: Interpreter, arguments: list[Value], wanted: int) -> list[Value]:
    """Keep variables in memory under the name of a file."""
    words = list(map(text, arguments))
    flags = [word for word in words if word.startswith("-")]
    file, *names = [word for word in words if word not in flags] or ["matlab"]
    folder = interpreter.folder
    path = folder.path_of(file, "" if "-ascii" in flags else ".mat")
    contents: Variables | Unknown = Unknown(interpreter.place, "jaxre does not follow what goes into it")
    if interpreter.is_certain and "-ascii" not in flags and "-regexp" not in flags:
        with contextlib.suppress(Unclear):
            earlier = folder.load(file) if "-append" in flags else {}
            contents = dict(earlier) | _variables_to_save(interpreter, names, flags)
    interpreter.keep_file(path, contents)
    return []


def _fopen(interpreter: Interpreter, arguments: list[Value], wanted: int) -> list[Value]:
    file, *mode = map(text, arguments)
    if mode and mode[0] not in ("r", "rt"):
        interpreter.note_written(file)
    raise Unclear("jaxre opens no file")


def _addpath(interpreter: Interpreter, arguments: list[Value], wanted: int) -> list[Value]:
    for name in reversed(arguments):
        interpreter.folder.add_path(text(name))
    return []


def _cd(interpreter: Interpreter, arguments: list[Value], wanted: int) -> list[Value]:
    """Give the folder in which names of files are looked up, or change it. The process itself stays where it is."""
    folder = interpreter.folder
    if not arguments and not folder.was_left:
        return [str(folder.path_of(".").absolute())]
    is_known = len(arguments) == 1 and not wanted and interpreter.is_certain
    if not is_known or not folder.go_to(text(arguments[0])):
        folder.was_left |= bool(arguments)
        raise Unclear("the working directory is not known")
    return []


FUNCTIONS: dict[str, Builtin] = {
    "fsolve": solvers.fsolve,
    "fzero": solvers.fzero,
    "csolve": solvers.csolve,
    "assert": _assert,
    "exist": _exist,
    "clear": _clear,
    "clearvars": _clear,
    "eval": _eval,
    "evalin": _evalin,
    "assignin": assignin,
    "feval": _feval,
    "str2func": lambda interpreter, arguments, wanted: [interpreter.calls.handle_for(*arguments)],
    "cellfun": partial(_for_each, of_cells=True),
    "arrayfun": partial(_for_each, of_cells=False),
    "nargin": lambda interpreter, arguments, wanted: _argument_count(interpreter, arguments, interpreter.frame.given),
    "nargout": lambda interpreter, arguments, wanted: _argument_count(interpreter, arguments, interpreter.frame.wanted),
    "load": _load,
    "save": _save,
    "fopen": _fopen,
    "addpath": _addpath,
    "cd": _cd,
    "pwd": _cd,
    # jaxre answers as a recent MATLAB with all its toolboxes would.
    "isoctave": answer(False),
    "matlab_ver_less_than": answer(False),
    "verLessThan": answer(False),
    "user_has_matlab_license": answer(True),
}
