"""Carry out MATLAB statements: follow what is plain, skip what is harmless, and refuse the rest.

A value that cannot be worked out is no error. Its variable becomes `Unknown`, and so does whatever is computed
from it, until something needs the number.
"""

from __future__ import annotations

import abc
import re
from pathlib import Path
from typing import Generic, Protocol, TypeVar

from jaxre.errors import JaxreError
from jaxre.expression.library import FUNCTIONS
from jaxre.matlab.blocks import (
    CLOSES_A_BLOCK,
    CONTINUES_A_BLOCK,
    LOOPS,
    MAYBE,
    NO,
    OPENS_A_BLOCK,
    YES,
    Answer,
    Blocks,
)
from jaxre.matlab.evaluator import MatlabEvaluator
from jaxre.matlab.folder import Folder, defines_function, globals_assigned
from jaxre.matlab.harmless import HARMLESS
from jaxre.matlab.text import (
    assigned_names,
    names_in,
    numbered_statements,
    split_assignment,
    split_first_word,
    without_block_comments,
    without_shorthand,
)
from jaxre.matlab.values import Unclear, Unknown, Value, matrix
from jaxre.matlab.variables import Variable, unknown

ENDS_THE_FILE = ("return", "exit", "quit")


class Line(Protocol):
    """A place in a file, which prints as file:line."""

    @property
    def line(self) -> int:
        """The number of the line, from one."""


P = TypeVar("P", bound=Line)


class Interpreter(abc.ABC, Generic[P]):
    """Holds a script's variables and open blocks, and takes its statements one at a time.

    A subclass stands for a kind of file. It words the messages, with places of its type P, and may extend the
    public methods with names and statements of its own.

    Attributes:
        folder: The files that the script may run and load.
        variables: By name.
        blocks: The open blocks.
        scripts: The scripts that are being run, the innermost last.
        finished: Whether a `return` has ended the file.
    """

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.variables: dict[str, Variable] = {}
        self.blocks: Blocks[P] = Blocks()
        self.scripts: list[Path] = []
        self.finished = False

    # What each kind of file supplies

    @abc.abstractmethod
    def place_in(self, file: str, line: int) -> P:
        """The place of a line in a script."""

    @abc.abstractmethod
    def refusal(self, place: P, what: str, advice: str | None = None) -> JaxreError:
        """The error that says that jaxre cannot follow `what`."""

    def skip(self, place: P, statement: str) -> None:
        """Called for each statement that is not carried out."""

    def hint(self, name: str) -> str:
        """A sentence to add to the message for a name that is not defined."""
        return ""

    def stop(self, message: str, place: P) -> JaxreError:
        """The error for a call of MATLAB's `error`."""
        return JaxreError(f"{place}: The file stops itself: {message}")

    def unknown_statement(self, statement: str, place: P) -> JaxreError:
        """The error for a statement that is neither followed nor known to be harmless."""
        return self.refusal(place, f"'{statement}'")

    def uncertain(self, place: P, what: str) -> JaxreError:
        """The error for something that stands in the block at `place`, which may or may not run."""
        return self.refusal(place, what)

    # Values

    def has_variable(self, name: str) -> bool:
        """Whether a name stands for a variable."""
        return name in self.variables

    def look_up(self, name: str, sources: set[str]) -> Value | None:
        """The value of a variable, or None if there is none. What it was computed from is added to `sources`."""
        if name in self.variables:
            return self.variables[name].read_as(name, sources)
        if name not in FUNCTIONS and self.folder.m_file(name):
            raise Unclear(f"it calls {name}.m")
        return None

    def _evaluator(self, sources: set[str]) -> MatlabEvaluator:
        return MatlabEvaluator(lambda name: self.look_up(name, sources), self.hint)

    def value_of(self, expression: str) -> Variable:
        """The value of an expression, with its sources. Raises `Unclear`."""
        sources: set[str] = set()
        value = self._evaluator(sources)(expression)
        return Variable(value, frozenset(sources))

    def _value_or_unknown(self, expression: str, place: P) -> Variable:
        try:
            return self.value_of(expression)
        except Unclear as reason:
            return unknown(place, str(reason))

    # Statements

    def run(self, text: str, file: str) -> None:
        """Carry out all statements of a file."""
        for line, statement in numbered_statements(text):
            self.execute(statement, self.place_in(file, line))

    def execute(self, statement: str, place: P) -> None:
        """Take the next statement. It opens, continues or closes a block, or is carried out if it may run."""
        if self.finished:
            return
        statement = without_shorthand(statement)
        word, rest = split_first_word(statement)
        if word in OPENS_A_BLOCK:
            self._open_block(word, rest, place)
        elif word in CONTINUES_A_BLOCK or word in CLOSES_A_BLOCK:
            self._continue_block(word, rest, place)
        elif word in ("break", "continue"):
            pass  # all of a loop is uncertain already
        elif self.runs != NO:
            self.carry_out(statement, place)

    def carry_out(self, statement: str, place: P) -> None:
        """Carry out, skip or refuse a statement that runs, or may run."""
        self.note_calls(names_in(statement), place)
        word, rest = split_first_word(statement)
        if sides := split_assignment(statement):
            self.assign(*sides, place)
        elif word == "load":
            self._load_statement(rest, place)
        elif word in ENDS_THE_FILE:
            self.require_certain(place, "ends the file")
            self.finished = True
        elif word == "error" and self.runs == YES:
            raise self.stop(rest, place)
        elif not rest and word not in self.variables and (script := self.folder.m_file(word)):
            self._run_script(script, place)
        elif self.is_harmless(statement, place):
            self._note_effects(word, rest)
            self.skip(place, statement)
        else:
            raise self.unknown_statement(statement, place)

    def is_harmless(self, statement: str, place: P) -> bool:
        """Whether a statement that assigns nothing can be skipped: a known command, or one that shows a value."""
        word, rest = split_first_word(statement)
        if not word or word in HARMLESS or word in self.variables:
            return True
        return "(" in rest and not isinstance(self._value_or_unknown(statement, place).value, Unknown)

    def _note_effects(self, command: str, arguments: str) -> None:
        """Note what a skipped `cd`, `save` or `clear` means for later statements."""
        words = re.findall(r"[\w.\-*]+", arguments)
        if command == "cd":
            self.folder.note_cd()
        elif command == "save":
            self.folder.note_save(words)
        elif command == "clear":
            for name in words:
                self.variables.pop(name, None)

    # Assignments

    def assign(self, target: str, expression: str, place: P) -> None:
        """Carry out `target = expression`. If that cannot be done, the target becomes unknown."""
        variable = self._assigned_or_unknown(target, expression, place)
        if isinstance(variable.value, Unknown):
            self.skip(place, f"{target} = {expression}")
        for name in assigned_names(target):
            self.variables[name] = variable

    def _assigned_or_unknown(self, target: str, expression: str, place: P) -> Variable:
        """What the target's variable holds after `target = expression`."""
        right = self._value_or_unknown(expression, place)
        if self.runs == MAYBE:
            return unknown(place, "it is set in a MATLAB loop or branch that jaxre cannot follow")
        if target.startswith("["):
            return unknown(place, "a MATLAB function returns it")
        if re.match(r"load\s*\(", expression):
            return self._load_function(expression, place) or right
        if isinstance(right.value, Unknown):
            return right
        try:
            return self.after_assigning(target, right)
        except Unclear as reason:
            return unknown(place, str(reason))

    def after_assigning(self, target: str, right: Variable) -> Variable:
        """What x holds once a value is assigned to `x`, `x(i, j)` or `x.field`. Raises `Unclear`."""
        if target.isidentifier():
            return right
        sources = set(right.sources)
        value = self._evaluator(sources).assigned(target, right.value)
        return Variable(value, frozenset(sources))

    # Branches and loops

    @property
    def runs(self) -> Answer:
        """Whether a statement at this point runs."""
        return self.blocks.runs

    def require_certain(self, place: P, what: str) -> None:
        """Refuse the statement at `place`, which does `what`, if a block around it may or may not run."""
        if block := self.blocks.first_uncertain():
            kind = "loop" if block.keyword in LOOPS else f"'{block.keyword}' block"
            raise self.uncertain(block.place, f"this MATLAB {kind}, in which line {place.line} {what}")

    def _open_block(self, keyword: str, rest: str, place: P) -> None:
        """Open a block. An `if` tests its condition, and a `for` makes its counter unknown."""
        block = self.blocks.open(keyword, rest, place)
        if self.runs == NO:
            return
        if keyword == "if":
            block.enter_branch(rest, lambda condition: self._test(condition, place))
        elif keyword in ("for", "parfor") and (names := names_in(rest)):
            self.variables[names[0]] = unknown(place, "it is the counter of a MATLAB loop")

    def _continue_block(self, keyword: str, rest: str, place: P) -> None:
        """Go on to the next branch of the innermost block, or close it."""
        if not self.blocks:
            raise JaxreError(f"{place}: This '{keyword}' closes nothing. Check the blocks above it.")
        self.blocks.advance(keyword, rest, lambda condition: self._test(condition, place))
        if keyword == "else" and rest:
            self.execute(rest, place)

    def _test(self, condition: str, place: P) -> Answer:
        """Whether a condition holds: it must have entries, and none of them zero."""
        if self.holds_statement(condition):
            raise self.refusal(place, "a statement on the same line as its condition", "Put it on a line of its own.")
        try:
            entries = matrix(self.value_of(condition).value)
        except Unclear:
            return MAYBE
        return YES if entries.size and entries.all() else NO

    def holds_statement(self, condition: str) -> bool:
        """Whether a statement follows the condition without a comma, as in `if x y = 1`."""
        return split_assignment(condition) is not None

    # Other files

    def note_calls(self, names: list[str], place: P) -> None:
        """Allow for the functions among these names, which can change globals whatever is done with their result."""
        for name in dict.fromkeys(names):
            if not self.has_variable(name):
                self.note_call(name, self.folder.function_text(name), place)

    def note_call(self, name: str, text: str, place: P) -> None:
        """Make unknown the variables that a function changes. Its `text` is empty if it has no file here."""
        for shared in globals_assigned(text):
            if shared in self.variables:
                self.variables[shared] = unknown(place, f"{name}.m changes it")

    def _run_script(self, path: Path, place: P) -> None:
        """Run another file on the same variables, unless it is a function or is running already."""
        text = without_block_comments(self.folder.read_text(path))
        if path in self.scripts or defines_function(text):
            raise self.refusal(place, f"{path.name}, which may change the model")
        self.scripts.append(path)
        self.run(text, path.name)
        self.scripts.pop()
        self.finished = False  # a `return` ends only the script

    def _load_statement(self, arguments: str, place: P) -> None:
        """Carry out `load file a b` or `load('file', 'a', 'b')`."""
        self.require_certain(place, "loads a file")
        words = self._load_arguments(arguments, place)
        try:
            loaded = self.folder.load(words, place)
        except (JaxreError, Unclear) as error:
            raise self.refusal(place, f"this load: {str(error).rstrip('.')}") from None
        self.take_over(loaded, place)

    def take_over(self, loaded: dict[str, Value], place: P) -> None:
        """Make variables of what `load` has read."""
        for name, value in loaded.items():
            self.variables[name] = Variable(value)

    def _load_function(self, call: str, place: P) -> Variable | None:
        """The value of `load(...)`: a struct from a .mat file, or the matrix in a text file if it can be read."""
        words = self._load_arguments(call.removeprefix("load").strip(), place)
        try:
            loaded = self.folder.load(words, place)
        except (JaxreError, Unclear):
            loaded = {}  # it matters only if a field is needed
        if ".mat" in call or "." not in call:
            return Variable(loaded)
        return Variable(next(iter(loaded.values()))) if loaded else None

    def _load_arguments(self, arguments: str, place: P) -> Value:
        """The words after `load`, or the values in its brackets, as a cell array."""
        if arguments.startswith("("):
            return self._value_or_unknown("{" + arguments[1:-1] + "}", place).value
        return arguments.replace("'", " ").split()
