"""The functions on texts, with which files build names for `eval` and find them in lists."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

import numpy as np

from jaxre.matlab.values import (
    Cell,
    Matrix,
    NameList,
    TextRows,
    Unclear,
    Value,
    checked_shape,
    count_of,
    matrix,
    scalar,
    text,
    texts,
    whole,
)

# Widths and precisions have at most two digits, so that no format asks for a huge text.
_CONVERSION = re.compile(r"(%%|%[-+ 0#]{0,5}\d{0,2}(?:\.\d{0,2})?[diufeEgGsc])")
_ESCAPES = {"\\n": "\n", "\\t": "\t", "\\r": "\r", "\\\\": "\\"}
# No name, statement or message needs more.
_MAX_FORMATTED = 10_000


def _converted(conversion: str, item: str | float) -> str:
    """One item in one format. As in MATLAB, an item that does not suit the format gets another."""
    flags = conversion[:-1]
    kind = conversion[-1]
    if isinstance(item, str):
        if kind not in "sc":
            raise Unclear("a text is formatted as a number")
        return (flags + "s") % item
    if not math.isfinite(item):
        return str(item).replace("nan", "NaN").replace("inf", "Inf")
    if kind in "sc":
        raise Unclear("a number is formatted as a text")
    if kind in "diu":
        return (flags + "d") % item if item.is_integer() else (flags + "e") % item
    return conversion % item


def formatted(template: Value, *arguments: Value) -> str:
    """MATLAB's `sprintf`. The template is used again and again, until all arguments are written."""
    if sum(1 if isinstance(argument, str) else count_of(argument) for argument in arguments) > _MAX_FORMATTED:
        raise Unclear("too many numbers are formatted")
    items: list[str | float] = []
    for argument in arguments:
        items += [argument] if isinstance(argument, str) else matrix(argument).ravel(order="F").tolist()
    checked_shape(len(items) + 1, len(text(template)))
    pieces = _CONVERSION.split(re.sub(r"\\[ntr\\]", lambda found: _ESCAPES[found[0]], text(template)))
    if any("%" in plain for plain in pieces[::2]):
        raise Unclear("jaxre does not have this format")
    takes_items = any(conversion != "%%" for conversion in pieces[1::2])
    written: list[str] = []
    remaining = items[::-1]
    while not written or (remaining and takes_items):
        for position, piece in enumerate(pieces):
            if position % 2 == 0 or piece == "%%":
                written.append(piece.replace("%%", "%"))
            elif remaining:
                written.append(_converted(piece, remaining.pop()))
            elif items:
                break
    return "".join(written)


def _number_as_text(x: Value, form: Value | None = None) -> str:
    """MATLAB's `num2str`, which by default keeps four digits beyond the first."""
    if isinstance(x, str) or not count_of(x):
        return text(x)
    if form is not None:
        return formatted(form if isinstance(form, str) else f"%.{whole(form)}g", x).strip()
    value = scalar(x)
    if value.is_integer() or not math.isfinite(value):
        return formatted("%d", x)
    return formatted(f"%.{max(math.floor(math.log10(abs(value))), 0) + 5}g", x)


def _text_as_number(written: Value) -> float:
    is_number = re.fullmatch(r"\s*[-+]?((\d++\.?\d*|\.\d+)(e[-+]?\d+)?|inf)\s*", text(written), re.IGNORECASE)
    return float(text(written)) if is_number else math.nan


def _for_each_text(change: Callable[..., str]) -> Callable[..., Value]:
    """A function of a text, which also takes a cell array of them."""

    def function(value: Value, *arguments: Value) -> Value:
        if isinstance(value, Cell):
            return type(value)([change(text(entry), *arguments) for entry in value], value.shape)
        return change(text(value), *arguments)

    return function


def _replace(within: str, old: Value, new: Value) -> str:
    checked_shape(within.count(text(old)), len(text(new)))
    return within.replace(text(old), text(new)) if text(old) else within


def _strcat(*parts: Value) -> Value:
    """Texts joined without their trailing spaces; with cell arrays among them, cell by cell."""
    lists = [texts(part) if isinstance(part, Cell) else [text(part).rstrip()] for part in parts]
    count = max(map(len, lists))
    checked_shape(count, sum(max(map(len, entries)) for entries in lists))
    columns = [entries * count if len(entries) == 1 else entries for entries in lists]
    joined = ["".join(row) for row in zip(*columns, strict=True)]
    cells = [part for part in parts if isinstance(part, Cell) and len(part) == count]
    return type(cells[0])(joined, cells[0].shape) if cells else joined[0]


def _characters(*parts: Value) -> Value:
    """MATLAB's `char`: one text, or several as rows of equal length."""
    rows = [row for part in parts for row in texts(part)]
    width = max(map(len, rows), default=0)
    checked_shape(len(rows), width)
    return TextRows.column(row.ljust(width) for row in rows) if len(rows) > 1 else "".join(rows)


def _comparison(key: Callable[[str], str]) -> Callable[[Value, Value], object]:
    """Whether two texts have the same key. A cell array is compared cell by cell."""

    def same(a: Value, b: Value) -> bool:
        return isinstance(a, str) and isinstance(b, str) and key(a) == key(b)

    def compare(a: Value, b: Value) -> object:
        if isinstance(a, TextRows) or isinstance(b, TextRows):
            raise Unclear("a matrix of characters is compared")
        arrays = [(side if isinstance(side, Cell) else Cell([side])).as_array() for side in (a, b)]
        if 1 not in (arrays[0].size, arrays[1].size) and arrays[0].shape != arrays[1].shape:
            raise ValueError("the cell arrays differ in size")
        return np.frompyfunc(same, 2, 1)(*arrays).astype(bool)

    return compare


def _find_name(name: Value, names: Value, exact: str = "") -> Matrix:
    """The positions of the names that begin with `name`; with a third argument, of those that equal it."""
    (wanted,) = texts(name)
    matches = [other.rstrip() == wanted.rstrip() if exact else other.startswith(wanted) for other in texts(names)]
    return np.flatnonzero(matches).reshape(-1, 1) + 1.0


def _find_text(within: Value, wanted: Value) -> Matrix:
    checked_shape(len(text(within)), len(text(wanted)))
    return np.array([[i + 1.0 for i in range(len(text(within))) if text(within).startswith(text(wanted), i)]])


def _join(parts: Value, separator: Value = " ") -> str:
    checked_shape(count_of(parts), len(text(separator)))
    return text(separator).join(texts(parts))


FUNCTIONS: dict[str, Callable[..., object]] = {
    "sprintf": formatted,
    "num2str": _number_as_text,
    "int2str": lambda x: formatted("%d", np.trunc(matrix(scalar(x) + math.copysign(0.5, scalar(x))))),
    "str2double": _text_as_number,
    "deblank": _for_each_text(lambda entry: entry.rstrip()),
    "strtrim": _for_each_text(lambda entry: entry.strip()),
    "lower": _for_each_text(lambda entry: entry.lower()),
    "upper": _for_each_text(lambda entry: entry.upper()),
    "strrep": _for_each_text(_replace),
    "strcat": _strcat,
    "strjoin": _join,
    "strsplit": lambda joined, separator=" ": Cell(filter(None, text(joined).split(text(separator)))),
    "char": _characters,
    "strvcat": lambda *parts: _characters(*(part for part in parts if count_of(part))),
    "cellstr": lambda value: value if type(value) in (Cell, NameList) else Cell.column(map(str.rstrip, texts(value))),
    "strcmp": _comparison(str),
    "strcmpi": _comparison(str.lower),
    "strncmp": lambda a, b, count: _comparison(lambda entry: entry[: whole(count)])(a, b),
    "strmatch": _find_name,
    "strfind": _find_text,
    "contains": lambda within, wanted: text(wanted) in text(within),
    "fullfile": lambda *parts: "/".join(map(text, parts)),
    "filesep": lambda: "/",
}
