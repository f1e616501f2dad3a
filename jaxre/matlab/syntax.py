"""Statements, put together into branches, loops and functions."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeAlias

from lark import LarkError, UnexpectedToken

from jaxre.matlab.limits import MAX_DEPTH
from jaxre.matlab.source import Place, Refusal
from jaxre.matlab.text import (
    names_in,
    numbered_statements,
    parsed,
    split_assignment,
    split_first_word,
    without_shorthand,
)

OPENS_A_BLOCK = ("for", "parfor", "while", "try", "if", "switch", "function")
CONTINUES_A_BLOCK = ("elseif", "else", "case", "otherwise", "catch")
CLOSES_A_BLOCK = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction", "end_try_catch")

_HEADER = re.compile(r"(?:(?P<outputs>[^=]*)=)?\s*(?P<name>[\w.]+)\s*(?:\((?P<inputs>[^()]*)\))?\s*")
_REMEMBERED_FILES = 64


class Simple(NamedTuple):
    """A statement that is no block: an assignment, a call or a command."""

    text: str
    place: Place


@dataclasses.dataclass(frozen=True)
class Foreign:
    """A statement of another language among MATLAB's. The interpreter hands it back when its turn comes.

    A subclass holds what it says.
    """

    place: Place


class Arm(NamedTuple):
    """One branch: the text of its condition or case, or None after `else` and `otherwise`."""

    test: str | None
    place: Place
    body: list[Statement]


class Branches(NamedTuple):
    """An `if`; or a `switch`, which has a `subject`."""

    subject: str | None
    place: Place
    arms: list[Arm]


class Loop(NamedTuple):
    """`for counter = expression`; or, without a counter, `while expression`."""

    counter: str | None
    expression: str
    place: Place
    body: list[Statement]


class Attempt(NamedTuple):
    """A `try`, with the statements after its `catch`."""

    place: Place
    body: list[Statement]
    handler: list[Statement]


@dataclasses.dataclass(frozen=True, eq=False)
class Function:
    """The definition of a function. Those that are nested in it stand in its body."""

    name: str
    inputs: list[str]
    outputs: list[str]
    place: Place
    body: list[Statement]

    @cached_property
    def names(self) -> frozenset[str]:
        """The names that it mentions itself, which are those that it shares with its nested functions."""
        mentioned = [name for statement in simple_statements(self.body) for name in names_in(statement.text)]
        return frozenset([*self.inputs, *self.outputs, *mentioned])


Statement: TypeAlias = Simple | Foreign | Branches | Loop | Attempt | Function


def simple_statements(body: Iterable[Statement]) -> Iterator[Simple]:
    """The statements at any depth of a body, with each condition and loop counter as one too."""
    for statement in body:
        match statement:
            case Simple():
                yield statement
            case Loop(counter, expression, place, inner):
                yield Simple(f"{counter} = {expression}" if counter else expression, place)
                yield from simple_statements(inner)
            case Attempt(_, inner, handler):
                yield from simple_statements([*inner, *handler])
            case Branches(subject, _, arms):
                for test, place, inner in arms:
                    yield Simple(f"({subject or ''} {test or ''})", place)
                    yield from simple_statements(inner)


def _expression_and_rest(text: str) -> tuple[str, str]:
    """Part a condition from a statement that follows it without a comma, as in `if x > 0 y = 1`."""
    try:
        parsed(text)
    except UnexpectedToken as error:
        if error.token.type in ("NAME", "LSQB") and error.token.start_pos:
            return text[: error.token.start_pos].strip(), text[error.token.start_pos :]
    except LarkError:
        pass  # it is reported if it is ever evaluated
    return text, ""


class _Line(NamedTuple):
    """A line that opens, continues or closes a block."""

    keyword: str
    rest: str
    place: Place


class Parser:
    """Iterate over it for whole statements. It reads no further ahead than the end of each.

    Args:
        source: Single statements, among them the lines that open, continue and close blocks.
        functions_end: Whether functions are closed by `end`. If not, each runs up to the next.
    """

    def __init__(self, source: Iterable[Simple | Foreign], functions_end: bool = True) -> None:
        self._source = iter(source)
        self._functions_end = functions_end
        self._put_back: list[Simple] = []
        self._depth = 0

    def __iter__(self) -> Iterator[Statement]:
        while item := self._next():
            yield self._statement(item)

    def _next(self) -> Simple | Foreign | _Line | None:
        item = self._put_back.pop() if self._put_back else next(self._source, None)
        if not isinstance(item, Simple):
            return item
        word, rest = split_first_word(item.text)
        if word in (*OPENS_A_BLOCK, *CONTINUES_A_BLOCK, *CLOSES_A_BLOCK):
            return _Line(word, rest, item.place)
        return Simple(without_shorthand(item.text), item.place)

    def _follow_with(self, text: str, place: Place) -> None:
        if text:
            self._put_back.append(Simple(text, place))

    def _condition(self, text: str, place: Place) -> str:
        condition, rest = _expression_and_rest(text)
        self._follow_with(rest, place)
        return condition

    def _statement(self, item: Simple | Foreign | _Line) -> Statement:
        if not isinstance(item, _Line):
            return item
        if item.keyword not in OPENS_A_BLOCK:
            raise item.place.error(f"This '{item.keyword}' closes nothing. Check the blocks above it.")
        if self._depth >= MAX_DEPTH:
            raise Refusal(item.place, f"blocks that are nested deeper than the limit of {MAX_DEPTH}", "Simplify them.")
        read = {"if": self._if, "switch": self._switch, "try": self._try, "function": self._function}
        self._depth += 1
        block = read.get(item.keyword, self._loop)(item)
        self._depth -= 1
        return block

    def _body(self, head: _Line, *continuations: str) -> tuple[list[Statement], _Line]:
        """The statements up to the block's end or one of these words, and the line with that word."""
        body: list[Statement] = []
        while item := self._next():
            if isinstance(item, _Line) and item.keyword in (*CLOSES_A_BLOCK, *continuations):
                if item.keyword in CLOSES_A_BLOCK:
                    self._follow_with(item.rest, item.place)
                return body, item
            body.append(self._statement(item))
        raise Refusal(head.place, f"this '{head.keyword}', which is never closed", "Add its 'end'.")

    def _arms(self, head: _Line, line: _Line, further: str, last: str) -> list[Arm]:
        """The branches from this line on. The words `further` and `last` open one with and without a test."""
        arms = []
        while line.keyword not in CLOSES_A_BLOCK:
            test = None
            if line.keyword == last:
                self._follow_with(line.rest, line.place)
            else:
                test = self._condition(line.rest, line.place)
            body, next_line = self._body(head, further, last)
            arms.append(Arm(test, line.place, body))
            line = next_line
        return arms

    def _if(self, head: _Line) -> Statement:
        return Branches(None, head.place, self._arms(head, head, "elseif", "else"))

    def _switch(self, head: _Line) -> Statement:
        subject = self._condition(head.rest, head.place)
        _, first_case = self._body(head, "case", "otherwise")
        return Branches(subject, head.place, self._arms(head, first_case, "case", "otherwise"))

    def _loop(self, head: _Line) -> Statement:
        counter = None
        text = head.rest
        if head.keyword != "while":
            sides = split_assignment(text) or split_assignment(text[1:-1])
            if not sides or not sides[0].isidentifier():
                raise Refusal(head.place, "this loop", "Write it as 'for name = values'.")
            counter, text = sides
        expression = self._condition(text, head.place)
        body, _ = self._body(head)
        return Loop(counter, expression, head.place, body)

    def _try(self, head: _Line) -> Statement:
        self._follow_with(head.rest, head.place)
        body, line = self._body(head, "catch")
        if line.keyword != "catch":
            return Attempt(head.place, body, [])
        if not line.rest.isidentifier():  # a lone word names the error
            self._follow_with(line.rest, line.place)
        handler, _ = self._body(head)
        return Attempt(head.place, body, handler)

    def _function(self, head: _Line) -> Statement:
        header = _HEADER.fullmatch(head.rest)
        if not header:
            raise Refusal(head.place, "this line", "Write it as 'function [results] = name(arguments)'.")
        body = self._body(head)[0] if self._functions_end else self._up_to_next_function()
        inputs = re.findall(r"\w+|~", header["inputs"] or "")
        return Function(header["name"], inputs, names_in(header["outputs"] or ""), head.place, body)

    def _up_to_next_function(self) -> list[Statement]:
        body = []
        while item := self._next():
            if isinstance(item, _Line) and item.keyword == "function":
                self._follow_with(f"function {item.rest}", item.place)
                break
            body.append(self._statement(item))
        return body


@lru_cache(maxsize=_REMEMBERED_FILES)
def parse_file(text: str, file: str) -> list[Statement]:
    """The statements of a .m file. Either all its functions are closed by `end`, or none is."""
    lines = [Simple(statement, Place(file, line)) for line, statement in numbered_statements(text)]
    try:
        return list(Parser(lines))
    except Refusal:
        return list(Parser(lines, functions_end=False))


def parse_text(text: str, place: Place) -> list[Statement]:
    """The statements of a text that is given to `eval` at this place."""
    return list(Parser(Simple(statement, place) for _, statement in numbered_statements(text)))
