"""The values of macro expressions, and the operations on them.

An operation raises `TypeError`, or another of Python's own errors, if its operands do not suit it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import TypeAlias

from jaxre.expression.evaluator import OPERATORS, RANGE_SLACK
from jaxre.modfile.source import MAX_MACRO_STEPS, shortened

MacroValue: TypeAlias = bool | float | str | tuple | list
"""A boolean, a real, a string, a tuple, or an array as a list."""

# The power of an array with one entry stays small however long it takes, so each product counts as this many entries.
_ENTRIES_PER_PRODUCT = 1000


class MacroFault(Exception):
    """A mistake in a macro expression; the caller knows the line."""


def as_text(value: MacroValue) -> str:
    """A value as @{...} writes it into the file."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list | tuple):
        inside = ", ".join(map(as_text, value))
        return f"[{inside}]" if isinstance(value, list) else f"({inside})"
    return f"{value:.15g}"


def as_real(value: MacroValue) -> float:
    """A real or a boolean as a float, without the sign that a zero may have."""
    if not isinstance(value, bool | float):
        raise TypeError
    return value + 0.0


def as_sequence(value: MacroValue) -> str | tuple | list:
    """A value that has entries."""
    if not isinstance(value, str | tuple | list):
        raise TypeError
    return value


def is_true(value: MacroValue) -> bool:
    """Whether a condition holds. It must be a boolean or a real."""
    if not isinstance(value, bool | float):
        raise MacroFault(f"{shortened(as_text(value))} is neither true nor false")
    return bool(value)


# Sizes


def _within_limit(entries: float) -> int:
    """The size of a value that is about to be made, if it is within the limit."""
    if not entries <= MAX_MACRO_STEPS:  # NaN fails too
        raise MacroFault(f"it passes the limit of {MAX_MACRO_STEPS:,} entries")
    return int(entries)


def count_entries(value: MacroValue) -> int:
    """The numbers and characters in a value, at any depth; an error as soon as they pass the limit.

    An array that holds another twice is small in memory, but not once it is compared or written out.
    """
    count = 0
    waiting = [value]
    while waiting:
        part = waiting.pop()
        if isinstance(part, str | list | tuple):
            count = _within_limit(count + len(part))
        if isinstance(part, list | tuple) and not _holds_only_numbers(part):
            waiting.extend(part)
    return count


def _holds_only_numbers(values: list | tuple) -> bool:
    return set(map(type, values)) <= {float, bool}


# Operators


def binary(sign: str, left: MacroValue, right: MacroValue) -> MacroValue:
    """The value of `left sign right`: on arrays, on strings, or on numbers."""
    if sign in ("==", "!="):
        return OPERATORS[sign](left, right)
    if isinstance(left, list):
        return _on_arrays(sign, left, right)
    if isinstance(left, str) and sign == "+":
        _within_limit(len(left) + len(as_sequence(right)))
        return OPERATORS[sign](left, right)
    if sign == "^":
        return math.pow(as_real(left), as_real(right))  # where ** would give a complex number, this raises
    if sign in ("+", "-", "*", "/"):
        return OPERATORS[sign](as_real(left), as_real(right))
    return OPERATORS[sign](left, right)


def _on_arrays(sign: str, left: list, right: MacroValue) -> list:
    """Concatenation (+), Cartesian product (*) and power (^), union (|), intersection (&) and difference (-)."""
    if sign == "^":
        return _cartesian_power(left, as_real(right))
    if not isinstance(right, list):
        raise TypeError
    if sign == "+":
        return left + right
    if sign == "*":
        return _cartesian_product(left, right)
    # Entries are compared as they print, because an array cannot be put in a set.
    in_left = set(map(repr, left))
    in_right = set(map(repr, right))
    if sign == "|":
        return left + [entry for entry in right if repr(entry) not in in_left]
    if sign == "&":
        return [entry for entry in left if repr(entry) in in_right]
    if sign == "-":
        return [entry for entry in left if repr(entry) not in in_right]
    raise TypeError


def _cartesian_product(left: list, right: list) -> list[tuple]:
    """All pairs of an entry from each array. Tuples are joined and not nested, so a * b * c holds triples."""
    _within_limit(len(left) * len(right))
    # Each entry is repeated in many tuples.
    _within_limit((len(left) * count_entries(right) + len(right) * count_entries(left)) / 2)
    return [_as_tuple(a) + _as_tuple(b) for a, b in itertools.product(left, right)]


def _as_tuple(value: MacroValue) -> tuple:
    return value if isinstance(value, tuple) else (value,)


def _cartesian_power(array: list, exponent: float) -> list:
    """The product array * array * ..., with `exponent` factors."""
    factors = _within_limit(exponent * _ENTRIES_PER_PRODUCT) // _ENTRIES_PER_PRODUCT
    result = array
    for _ in range(factors - 1):
        result = _cartesian_product(result, array)
    return result


def stepped_range(first: float, step: float, last: float) -> list[float]:
    """The array first:step:last."""
    steps = math.floor((last - first) / step + RANGE_SLACK)
    length = _within_limit(max(steps + 1, 0))
    return [first + step * i for i in range(length)]


def indexed(owner: MacroValue, indices: list[MacroValue]) -> MacroValue:
    """The value of owner[i, j, ...], where each index counts from one and may be an array of such."""
    _within_limit(sum(len(index) for index in indices if isinstance(index, list)))
    entries = as_sequence(owner)
    picked = []
    for index in indices:
        for position in map(as_real, index if isinstance(index, list) else [index]):
            if position % 1 != 0 or not 1 <= position <= len(entries):
                raise MacroFault(f"an index lies outside 1 to {len(entries)}")
            picked.append(entries[int(position) - 1])
    if isinstance(owner, str):
        return "".join(picked)
    return picked[0] if len(picked) == 1 else picked


def converted(kind: str, value: MacroValue) -> MacroValue:
    """The value of the cast `(kind) value`, to a bool, a real, a string, a tuple or an array."""
    if kind == "string":
        return as_text(value)
    entries = list(value) if isinstance(value, list | tuple) else [value]
    if kind == "array":
        return entries
    if kind == "tuple":
        return tuple(entries)
    (only,) = entries
    if only in ("true", "false"):
        only = only == "true"
    real = float(only)
    return bool(real) if kind == "bool" else real


# The functions that macros have beyond those of `expression.library`.
BUILTINS: dict[str, Callable[..., MacroValue]] = {
    "length": lambda x: float(len(x)),
    "isempty": lambda x: len(x) == 0,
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
