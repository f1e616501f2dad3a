"""The one walk over a parsed expression, which equations, MATLAB and macros share.

The three languages write numbers, operators and calls alike. They differ in what a value is: a node of the
graph, a matrix, or a macro's number, string or array. Each is a subclass of `Evaluator` that says so, and that
adds a method `on_<rule>` for each further rule of its grammar.
"""

from __future__ import annotations

import abc
import operator
from collections.abc import Callable
from typing import Generic, TypeAlias, TypeVar

from lark import Token, Tree

from jaxre.expression.library import FUNCTIONS, Function

Parsed: TypeAlias = Tree[Token]

V = TypeVar("V")

OPERATORS: dict[str, Callable] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}

# In 0:0.1:0.3 the number of steps comes out just below 3, and the last entry would be lost without this slack.
RANGE_SLACK = 1e-10

# The value of the left operand that makes the right one needless.
_DECIDED_BY = {"&&": False, "||": True}


def subtrees(tree: Parsed) -> list[Parsed]:
    """The parts of an expression that are expressions themselves: its operands or its arguments."""
    return [child for child in tree.children if isinstance(child, Tree)]


def tokens(tree: Parsed) -> list[Token]:
    """The parts of an expression that are plain text: its operators, or the name or number that it is."""
    return [child for child in tree.children if isinstance(child, Token)]


def all_tokens(tree: Parsed) -> list[str]:
    """The names, numbers and operators at any depth of an expression."""
    return [str(token) for token in tree.scan_values(lambda token: True)]


class Evaluator(abc.ABC, Generic[V]):
    """Gives a parsed expression its value, of the language's type V.

    A node made by the grammar's rule `r` goes to the method `on_r`. A rule without such a method must be a
    chain `a + b - c ...`, which is worked off from the left in a loop, however long it is.
    """

    def __init__(self) -> None:
        self._known: dict[int, V] = {}

    def value(self, tree: Parsed) -> V:
        """The value of an expression. Its parts are evaluated only when, and as often as, they are needed."""
        if id(tree) in self._known:
            return self._known[id(tree)]
        self.enter(tree)
        if rule := getattr(self, f"on_{tree.data}", None):
            return rule(tree)
        first, *others = subtrees(tree)
        result = self.value(first)
        for sign, operand in zip(tokens(tree), others):
            if sign in _DECIDED_BY and self.is_true(result) == _DECIDED_BY[sign]:
                result = self.boolean(_DECIDED_BY[sign])
            else:
                result = self.binary(sign, result, self.value(operand))
        return result

    def value_from_below(self, root: Parsed, needs_context: Callable[[Parsed], bool]) -> V:
        """The same as `value`, from the innermost parts outwards, so that no depth of brackets overflows the stack.

        It suits a language in which every part is needed exactly once. A part for which `needs_context` holds
        is left until the expression around it asks for it.
        """
        try:
            for tree in root.iter_subtrees():
                if not needs_context(tree):
                    self._known[id(tree)] = self.value(tree)
            return self.value(root)
        finally:
            self._known.clear()

    def call_library(self, name: Token, arguments: list[V]) -> V:
        """Call one of the functions that all three languages have: those in `library.FUNCTIONS`."""
        function = FUNCTIONS[name]
        if len(arguments) not in function.argument_counts:
            raise self.wrong_arguments(name, len(arguments))
        return self.apply(function, arguments)

    # The rules that all grammars have

    def on_number(self, tree: Parsed) -> V:
        """A number, whose exponent may follow a d as well as an e."""
        text = tokens(tree)[0]
        return self.number(float(text.lower().replace("d", "e")))

    def on_name(self, tree: Parsed) -> V:
        """A name that stands alone."""
        return self.name(tokens(tree)[0])

    def on_prefix(self, tree: Parsed) -> V:
        """An operator before its one operand."""
        return self.prefix(tokens(tree)[0], self.value(subtrees(tree)[0]))

    # What a language supplies

    def enter(self, tree: Parsed) -> None:
        """Called before each part is evaluated, so that a language can refuse it or count it."""

    @abc.abstractmethod
    def number(self, value: float) -> V:
        """The value that stands for a number."""

    @abc.abstractmethod
    def name(self, name: Token) -> V:
        """The value that a name stands for."""

    @abc.abstractmethod
    def prefix(self, sign: Token, operand: V) -> V:
        """The value of `sign operand`."""

    @abc.abstractmethod
    def binary(self, sign: Token, left: V, right: V) -> V:
        """The value of `left sign right`. `OPERATORS` has the signs that are common to all languages."""

    def apply(self, function: Function, arguments: list[V]) -> V:
        """The value of a function of the library. Only a language that uses `call_library` needs this and the next."""
        raise NotImplementedError

    def wrong_arguments(self, name: Token, count: int) -> Exception:
        """The error for a function of the library that does not take this many arguments."""
        raise NotImplementedError

    def is_true(self, value: V) -> bool:
        """Whether a value counts as true. Only a language with && and || needs this."""
        raise NotImplementedError

    def boolean(self, truth: bool) -> V:
        """The value that stands for true or false. Only a language with && and || needs this."""
        raise NotImplementedError
