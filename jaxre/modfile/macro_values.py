"""The values of macro expressions: booleans, reals, strings, tuples, and arrays (as lists)."""

from __future__ import annotations

import itertools
import math
import operator
from collections import ChainMap
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

from lark import Lark, LarkError

from jaxre.errors import JaxreError, did_you_mean
from jaxre.expression.graph import number
from jaxre.expression.library import FUNCTIONS
from jaxre.matlab.evaluator import to_float
from jaxre.modfile.source import MAX_MACRO_STEPS, Place, shortened

MAX_ENTRIES_BUILT = 50 * MAX_MACRO_STEPS  # in all the values of one file, which bounds their memory


class _Fault(Exception):
    """A mistake in a macro expression; the caller knows the line."""


@cache
def _parser() -> Lark:
    grammar = files(__package__).joinpath("macro.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", start=["expression", "loop"])


@lru_cache(maxsize=4096)
def _parse(text: str, start: str) -> Any:
    return _parser().parse(text, start=start)


def as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        inside = ", ".join(map(as_text, value))
        return f"[{inside}]" if isinstance(value, list) else f"({inside})"
    return value if isinstance(value, str) else f"{value:.15g}"


def _limited(count: float) -> int:
    if not count <= MAX_MACRO_STEPS:
        raise _Fault(f"it passes the limit of {MAX_MACRO_STEPS:,} entries")
    return int(count)


def _entries(value: object) -> int:
    """The numbers and characters in a value, at any depth; an error as soon as they pass the limit.

    An array that holds another twice is small in memory, but not once it is compared or written out.
    """
    count = 0
    waiting = [value]
    while waiting:
        part = waiting.pop()
        if isinstance(part, str | list | tuple):
            count = _limited(count + len(part))
        if isinstance(part, list | tuple) and not set(map(type, part)) <= {float, bool}:
            waiting.extend(part)
    return count


def _truth(value: Any) -> bool:
    if not isinstance(value, bool | float):
        raise _Fault(f"{shortened(as_text(value))} is neither true nor false")
    return bool(value)


def _product(a: list, b: list) -> list:
    _limited(len(a) * len(b))
    _limited((len(a) * _entries(b) + len(b) * _entries(a)) / 2)  # each entry is repeated in many tuples
    return [sum((x if isinstance(x, tuple) else (x,) for x in pair), ()) for pair in itertools.product(a, b)]


def _on_arrays(symbol: str, a: list, b: Any) -> list:
    if symbol == "^":
        result = a
        for _ in range(_limited(b * 1000) // 1000 - 1):
            result = _product(result, a)
        return result
    if not isinstance(b, list):
        raise TypeError
    if symbol in ("+", "*"):
        return a + b if symbol == "+" else _product(a, b)
    left, right = set(map(repr, a)), set(map(repr, b))
    if symbol == "|":
        return a + [x for x in b if repr(x) not in left]
    return [x for x in a if (repr(x) in right) == {"&": True, "-": False}[symbol]]


_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": math.pow,
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne,
}  # fmt: skip


def _binary(symbol: str, a: Any, b: Any) -> Any:
    if isinstance(a, list) and symbol not in ("==", "!="):
        return _on_arrays(symbol, a, b)
    if isinstance(a, str) and symbol == "+":
        _limited(len(a) + len(b))
    elif symbol in "+-*/^":
        a, b = (x + 0.0 for x in (a, b))
    return _OPERATORS[symbol](a, b)


def _cast(kind: str, value: Any) -> Any:
    if kind in ("tuple", "array"):
        return (tuple if kind == "tuple" else list)(value if isinstance(value, list | tuple) else [value])
    if kind == "string":
        return as_text(value)
    if isinstance(value, list | tuple):
        (value,) = value
    value = float({"true": 1, "false": 0}.get(value, value))
    return bool(value) if kind == "bool" else value


_BUILTINS: dict[str, Callable[..., Any]] = {
    "length": lambda x: float(len(x)),
    "isempty": lambda x: not len(x),
    "sum": math.fsum,
    "mod": math.fmod,
    "gamma": math.gamma,
    "lgamma": math.lgamma,
    "floor": lambda x: float(math.floor(x)),
    "ceil": lambda x: float(math.ceil(x)),
    "trunc": lambda x: float(math.trunc(x)),
    "round": lambda x: float(math.trunc(x + math.copysign(0.5, x))),
    "isboolean": lambda x: isinstance(x, bool),
    "isreal": lambda x: isinstance(x, float),
    "isstring": lambda x: isinstance(x, str),
    "istuple": lambda x: isinstance(x, tuple),
    "isarray": lambda x: isinstance(x, list),
}


class Environment:
    """The macro variables and functions."""

    def __init__(self) -> None:
        self.variables: ChainMap[str, Any] = ChainMap()
        self.functions: dict[str, tuple[list[str], str]] = {}
        self._steps = 0
        self._entries_built = 0

    def _built(self, value: Any) -> Any:
        """A new value, once it is known that neither it nor all values so far are too large."""
        self._entries_built += _entries(value)
        if self._entries_built > MAX_ENTRIES_BUILT:
            raise _Fault(f"the macros' arrays and strings pass the limit of {MAX_ENTRIES_BUILT:,} entries in all")
        return value

    def _guarded(self, work: Callable[[], Any], text: str, place: Place) -> Any:
        try:
            return work()
        except LarkError:
            fault = "it is not a macro expression; strings take double quotes"
        except RecursionError:
            fault = "it is nested too deeply, or a function calls itself"
        except (TypeError, ValueError, KeyError, ArithmeticError):
            fault = "its operands do not suit the operation"
        except _Fault as error:
            fault = str(error)
        raise place.error(f"In '{shortened(text)}': {fault}{'' if fault.endswith('?') else '.'}")

    def value(self, text: str, place: Place) -> Any:
        return self._guarded(lambda: self._value(_parse(text, "expression")), text, place)

    def holds(self, text: str, place: Place) -> bool:
        return self._guarded(lambda: _truth(self._value(_parse(text, "expression"))), text, place)

    def turns(self, text: str, place: Place) -> list[dict[str, Any]]:
        """The values of the loop's variables in each turn of `@#for text`."""
        return self._guarded(lambda: list(self._turns(*_parse(text, "loop").children)), text, place)

    def define(self, name: str, value: Any) -> None:
        """From Python: numbers, booleans and lists stand for themselves, and a string is a macro expression."""

        def converted(x: Any) -> Any:
            if isinstance(x, list | tuple | range):
                if x[MAX_MACRO_STEPS:]:
                    raise JaxreError(f"The macro variable '{name}' passes the limit of {MAX_MACRO_STEPS:,} entries.")
                return (tuple if isinstance(x, tuple) else list)(map(converted, x))
            if not isinstance(x, str) and not hasattr(x, "__float__"):
                raise JaxreError(f"The macro variable '{name}' cannot be a {type(x).__name__}.")
            return x if isinstance(x, bool | str) else float(x)

        bare_word = isinstance(value, str) and value.isidentifier() and value not in ("true", "false", *self.variables)
        parse = isinstance(value, str) and not bare_word
        self.variables[name] = self.value(value, Place(f"-D {name}", 1)) if parse else converted(value)

    def _within(self, bindings: dict[str, Any], tree: Any) -> Any:
        self.variables = self.variables.new_child(bindings)
        try:
            return self._value(tree)
        finally:
            self.variables = self.variables.parents

    def _turns(self, targets: Any, source: Any, condition: Any = None) -> Iterator[dict[str, Any]]:
        names = [str(token) for token in targets.scan_values(lambda token: True)]
        if not isinstance(items := self._value(source), list):
            raise _Fault("a loop needs an array or a range")
        if len(items) == 1 and isinstance(items[0], list):  # older files write a range as [1:4]
            items = items[0]
        for item in items:
            bindings = dict(zip(names, item if len(names) > 1 else [item], strict=True))
            if condition is None or _truth(self._within(bindings, condition)):
                yield bindings

    def _value(self, tree: Any) -> Any:
        self._steps += 1
        if self._steps > 5 * MAX_MACRO_STEPS:
            raise _Fault(f"the macros pass the limit of {5 * MAX_MACRO_STEPS:,} operations")
        kind, parts = tree.data, tree.children
        if kind in ("number", "string"):
            return to_float(parts[0]) if kind == "number" else str(parts[0][1:-1])
        if kind == "name":
            name = str(parts[0])
            if name not in self.variables and name not in ("true", "false"):
                raise _Fault(f"'{name}' is not a macro variable.{did_you_mean(name, self.variables)}".removesuffix("."))
            return self.variables.get(name, name == "true")
        if kind == "call":
            return self._call(str(parts[0]), parts[1:])
        if kind == "mapped":
            return self._built([self._within(turn, parts[0]) for turn in self._turns(*parts[1].children)])
        if kind == "filtered":
            if parts[0].data != "member":
                raise _Fault("'when' needs 'name in array' before it")
            targets, source = parts[0].children
            return self._built([self._within(turn, targets) for turn in self._turns(targets, source, parts[1])])
        if kind == "prefix":
            sign, value = parts[0], self._value(parts[1])
            if sign.type == "CAST":
                return self._built(_cast(sign.strip("() \t"), value))
            return not _truth(value) if sign == "!" else 0.0 - value if sign == "-" else 0.0 + value
        if kind in ("expression", "both"):
            return (any if kind == "expression" else all)(_truth(self._value(part)) for part in parts[::2])
        if kind in ("array", "tuple", "range", "member", "index"):
            return self._built(self._collection(kind, [self._value(part) for part in parts]))
        result = self._value(parts[0])
        for symbol, operand in zip(parts[1::2], parts[2::2]):
            result = self._built(_binary(symbol, result, self._value(operand)))
        return result

    def _collection(self, kind: str, values: list[Any]) -> Any:
        if kind in ("array", "tuple"):
            return values if kind == "array" else tuple(values)
        if kind == "member":
            return values[0] in values[1]
        if kind == "range":
            first, step, last = values if len(values) == 3 else (values[0], 1.0, *values[1:])
            count = _limited(max(math.floor((last - first) / step + 1e-10) + 1, 0))
            self._steps += count // 10
            return [first + step * i for i in range(count)]
        _limited(sum(len(part) for part in values[1:] if isinstance(part, list)))
        owner, wanted = values[0], [i for part in values[1:] for i in (part if isinstance(part, list) else [part])]
        if not all(i % 1 == 0 and 1 <= i <= len(owner) for i in wanted):
            raise _Fault(f"an index lies outside 1 to {len(owner)}")
        picked = [owner[int(i) - 1] for i in wanted]
        return "".join(picked) if isinstance(owner, str) else picked[0] if len(picked) == 1 else picked

    def _call(self, name: str, arguments: list[Any]) -> Any:
        if name == "defined" and len(arguments) == 1 and arguments[0].data == "name":
            return arguments[0].children[0] in {*self.variables, *self.functions}
        values = [self._value(argument) for argument in arguments]
        if name in self.functions:
            names, body = self.functions[name]
            return self._within(dict(zip(names, values, strict=True)), _parse(body, "expression"))
        if name in _BUILTINS:
            return _BUILTINS[name](*values)
        if name not in FUNCTIONS or len(values) not in FUNCTIONS[name][1]:
            raise _Fault(f"there is no macro function '{name}' with {len(values)} arguments")
        return FUNCTIONS[name][0](*(number(value + 0.0) for value in values)).value
