"""The value of a macro expression, given the macro variables and functions defined so far."""

from __future__ import annotations

import contextlib
import operator
from collections import ChainMap
from collections.abc import Iterator
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple, SupportsFloat, TypeAlias

from lark import Lark, LarkError, Token

from jaxre.errors import JaxreError, did_you_mean
from jaxre.expression.evaluator import Evaluator, Parsed, all_tokens, subtrees, tokens
from jaxre.expression.library import FUNCTIONS, Function
from jaxre.modfile import macro_values
from jaxre.modfile.macro_values import BUILTINS, MacroFault, MacroValue, as_real, as_sequence
from jaxre.modfile.source import MAX_MACRO_STEPS, Place, shortened

MAX_ENTRIES_BUILT = 50 * MAX_MACRO_STEPS  # in all the values of one file, which bounds their memory
MAX_OPERATIONS = 5 * MAX_MACRO_STEPS  # in all the expressions of one file, which bounds their time

# Making an entry of a range takes a fraction of the time of an operation.
_RANGE_ENTRIES_PER_OPERATION = 10

_BOOLEANS = {"true": True, "false": False}

Bindings: TypeAlias = dict[str, MacroValue]


class MacroFunction(NamedTuple):
    """What `@#define f(x, y) = body` defines. The body is parsed when it is called."""

    parameters: list[str]
    body: str


@cache
def _parser() -> Lark:
    grammar = files(__package__).joinpath("macro.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", start=["expression", "loop"])


@lru_cache(maxsize=4096)
def _parse(text: str, start: str) -> Parsed:
    """A loop meets the same text in every turn, so the latest trees are kept."""
    return _parser().parse(text, start=start)


@contextlib.contextmanager
def _failures_at(place: Place, text: str) -> Iterator[None]:
    """Turn any failure of the expression `text` into an error that quotes it."""
    try:
        yield
    except LarkError:
        fault = "it is not a macro expression; strings take double quotes"
    except RecursionError:
        fault = "it is nested too deeply, or a function calls itself"
    except (TypeError, ValueError, KeyError, ArithmeticError):
        fault = "its operands do not suit the operation"
    except MacroFault as error:
        fault = str(error)
    else:
        return
    sentence = fault if fault.endswith("?") else f"{fault}."
    raise place.error(f"In '{shortened(text)}': {sentence}") from None


def _from_python(name: str, value: object) -> MacroValue:
    """The macro value for a Python number, boolean, string, or sequence of those."""
    if isinstance(value, bool | str):
        return value
    if isinstance(value, list | tuple | range):
        if value[MAX_MACRO_STEPS:]:  # len() would overflow on a huge range
            raise JaxreError(f"The macro variable '{name}' passes the limit of {MAX_MACRO_STEPS:,} entries.")
        entries = [_from_python(name, entry) for entry in value]
        return tuple(entries) if isinstance(value, tuple) else entries
    if not isinstance(value, SupportsFloat):
        raise JaxreError(f"The macro variable '{name}' cannot be a {type(value).__name__}.")
    return float(value)


class MacroEvaluator(Evaluator[MacroValue]):
    """Holds the macro variables and functions of one file, and evaluates its expressions within the limits."""

    def __init__(self) -> None:
        super().__init__()
        self.variables: ChainMap[str, MacroValue] = ChainMap()
        self.functions: dict[str, MacroFunction] = {}
        self._operations = 0
        self._entries_built = 0

    # For the directives

    def evaluate(self, text: str, place: Place) -> MacroValue:
        """The value of an expression."""
        with _failures_at(place, text):
            return self.value(_parse(text, "expression"))

    def holds(self, text: str, place: Place) -> bool:
        """Whether the condition of `@#if text` holds."""
        with _failures_at(place, text):
            return self.is_true(self.value(_parse(text, "expression")))

    def turns(self, text: str, place: Place) -> list[Bindings]:
        """The values of the loop's variables in each turn of `@#for text`."""
        with _failures_at(place, text):
            return list(self._turns(*subtrees(_parse(text, "loop"))))

    def define(self, name: str, value: object) -> None:
        """From Python: numbers, booleans and lists stand for themselves, and a string is a macro expression."""
        if isinstance(value, str) and not self._is_bare_word(value):
            self.variables[name] = self.evaluate(value, Place(f"-D {name}", 1))
        else:
            self.variables[name] = _from_python(name, value)

    def _is_bare_word(self, text: str) -> bool:
        """Whether this is a name without a value, which is taken for a string that lacks its quotes."""
        return text.isidentifier() and text not in _BOOLEANS and text not in self.variables

    # Limits

    def enter(self, tree: Parsed) -> None:
        """Count one operation."""
        self._operations += 1
        if self._operations > MAX_OPERATIONS:
            raise MacroFault(f"the macros pass the limit of {MAX_OPERATIONS:,} operations")

    def _counted(self, value: MacroValue) -> MacroValue:
        """A new value, once it is known that neither it nor all values so far are too large."""
        self._entries_built += macro_values.count_entries(value)
        if self._entries_built > MAX_ENTRIES_BUILT:
            raise MacroFault(f"the macros' arrays and strings pass the limit of {MAX_ENTRIES_BUILT:,} entries in all")
        return value

    # Numbers, names and operators

    def number(self, value: float) -> float:
        """A real."""
        return value

    def boolean(self, truth: bool) -> bool:
        """A boolean."""
        return truth

    def is_true(self, value: MacroValue) -> bool:
        """A boolean is itself, and a real is true unless it is zero."""
        return macro_values.is_true(value)

    def name(self, name: Token) -> MacroValue:
        """A macro variable, or else `true` or `false`."""
        key = str(name)
        if key in self.variables:
            return self.variables[key]
        if key in _BOOLEANS:
            return _BOOLEANS[key]
        raise MacroFault(f"'{key}' is not a macro variable.{did_you_mean(key, self.variables)}".removesuffix("."))

    def prefix(self, sign: Token, operand: MacroValue) -> MacroValue:
        """A cast, a negation or a sign."""
        if sign.type == "CAST":
            return self._counted(macro_values.converted(sign.strip("() \t"), operand))
        if sign == "!":
            return not self.is_true(operand)
        if sign == "-":
            return 0.0 - as_real(operand)  # -0 would be written with its sign
        return as_real(operand)

    def binary(self, sign: Token, left: MacroValue, right: MacroValue) -> MacroValue:
        """An operation on two values. With && and ||, the left one has not decided the matter."""
        if sign in ("&&", "||"):
            return self.is_true(right)
        return self._counted(macro_values.binary(str(sign), left, right))

    # Strings, arrays and tuples

    def _parts(self, tree: Parsed) -> list[MacroValue]:
        return [self.value(part) for part in subtrees(tree)]

    def on_string(self, tree: Parsed) -> str:
        """A string without its quotes."""
        return tokens(tree)[0].strip('"')

    def on_array(self, tree: Parsed) -> MacroValue:
        """The value of [a, b]."""
        return self._counted(self._parts(tree))

    def on_tuple(self, tree: Parsed) -> MacroValue:
        """The value of (a, b)."""
        return self._counted(tuple(self._parts(tree)))

    def on_range(self, tree: Parsed) -> MacroValue:
        """The value of first:last or first:step:last."""
        first, *between, last = map(as_real, self._parts(tree))
        (step,) = between or [1.0]
        entries = macro_values.stepped_range(first, step, last)
        self._operations += len(entries) // _RANGE_ENTRIES_PER_OPERATION
        return self._counted(entries)

    def on_member(self, tree: Parsed) -> bool:
        """The value of `entry in collection`."""
        entry, collection = self._parts(tree)
        return operator.contains(as_sequence(collection), entry)

    def on_index(self, tree: Parsed) -> MacroValue:
        """The value of owner[i, j]."""
        owner, *indices = self._parts(tree)
        return self._counted(macro_values.indexed(owner, indices))

    # Loops

    def on_mapped(self, tree: Parsed) -> MacroValue:
        """The value of [expression for name in array when condition]."""
        expression, loop = subtrees(tree)
        return self._counted([self._value_with(turn, expression) for turn in self._turns(*subtrees(loop))])

    def on_filtered(self, tree: Parsed) -> MacroValue:
        """The value of [name in array when condition]."""
        membership, condition = subtrees(tree)
        if membership.data != "member":
            raise MacroFault("'when' needs 'name in array' before it")
        targets, array = subtrees(membership)
        return self._counted([self._value_with(turn, targets) for turn in self._turns(targets, array, condition)])

    def _turns(self, targets: Parsed, array: Parsed, condition: Parsed | None = None) -> Iterator[Bindings]:
        """The values of the targets, a name or a tuple of names, at each entry that meets the condition."""
        names = all_tokens(targets)
        entries = self.value(array)
        if not isinstance(entries, list):
            raise MacroFault("a loop needs an array or a range")
        if len(entries) == 1 and isinstance(entries[0], list):  # older files write a range as [1:4]
            entries = entries[0]
        for entry in entries:
            values = entry if len(names) > 1 else [entry]
            bindings = dict(zip(names, values, strict=True))
            if condition is None or self.is_true(self._value_with(bindings, condition)):
                yield bindings

    def _value_with(self, bindings: Bindings, tree: Parsed) -> MacroValue:
        """The value of an expression in which these names hide the macro variables."""
        self.variables = self.variables.new_child(bindings)
        try:
            return self.value(tree)
        finally:
            self.variables = self.variables.parents

    # Calls

    def on_call(self, tree: Parsed) -> MacroValue:
        """The value of `defined(name)`, or of a function: the file's own, the macros', or the library's."""
        name = tokens(tree)[0]
        operands = subtrees(tree)
        if name == "defined" and len(operands) == 1 and operands[0].data == "name":
            asked = str(tokens(operands[0])[0])
            return asked in self.variables or asked in self.functions
        arguments = self._parts(tree)
        if name in self.functions:
            function = self.functions[name]
            bindings = dict(zip(function.parameters, arguments, strict=True))
            return self._value_with(bindings, _parse(function.body, "expression"))
        if name in BUILTINS:
            return BUILTINS[name](*arguments)
        if name in FUNCTIONS:
            return self.call_library(name, arguments)
        raise self.wrong_arguments(name, len(arguments))

    def apply(self, function: Function, arguments: list[MacroValue]) -> float:
        """The function of reals."""
        return function.at(*map(as_real, arguments))

    def wrong_arguments(self, name: Token, count: int) -> MacroFault:
        """The same words serve for a function that does not exist."""
        return MacroFault(f"there is no macro function '{name}' with {count} arguments")
