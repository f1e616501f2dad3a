"""The functions on structs, cell arrays and sets, and those that ask what a value is."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable

import numpy as np

from jaxre.matlab import indexing
from jaxre.matlab.functions.shapes import shape_from
from jaxre.matlab.operators import concatenated
from jaxre.matlab.values import (
    OBJECT_WEIGHT,
    Cell,
    Handle,
    TextRows,
    Unclear,
    Value,
    array,
    checked_shape,
    known,
    matrix,
    numbers,
    size_of,
    text,
    texts,
)


class PartialStruct(dict):
    """A struct of which jaxre has only some fields, so that it cannot say which others there are."""


def _struct(*pairs: Value) -> dict[str, Value]:
    if any(isinstance(value, Cell) and len(value) != 1 for value in pairs[1::2]):
        raise Unclear("it is an array of structs")
    values = [value[0] if isinstance(value, Cell) else value for value in pairs[1::2]]
    return dict(zip(map(text, pairs[::2]), values, strict=True))


def _fields(struct: Value) -> dict[str, Value]:
    if not isinstance(struct, dict):
        raise TypeError("only a struct has fields")
    if isinstance(struct, PartialStruct):
        raise Unclear("jaxre has only some fields of Dynare's structures")
    return struct


def _has_field(struct: Value, name: Value) -> bool:
    return isinstance(struct, dict) and (text(name) in struct or text(name) in _fields(struct))


def _cells(*sizes: Value) -> Cell:
    shape = shape_from(*sizes)
    checked_shape(*shape, OBJECT_WEIGHT)
    return Cell([indexing.EMPTY] * math.prod(shape), shape)


def _as_cells(x: Value) -> Cell:
    checked_shape(*size_of(x), OBJECT_WEIGHT)
    return Cell(map(array, array(x).reshape(-1, 1, 1, order="F")), size_of(x))


def _as_matrix(cells: Cell) -> Value:
    return concatenated([concatenated(list(row), axis=1) for row in cells.as_array()], axis=0)


def deal(wanted: int, *values: Value) -> tuple[Value, ...]:
    """Each argument as a result, or one argument as all results."""
    return values * max(wanted, 1) if len(values) == 1 else values


def is_equal(a: Value, b: Value) -> bool:
    """Whether two values have the same size and contents."""
    if isinstance(a, dict) and isinstance(b, dict):
        return _fields(a).keys() == _fields(b).keys() and all(is_equal(known(a[k], k), known(b[k], k)) for k in a)
    if isinstance(a, Cell) and isinstance(b, Cell):
        return a.shape == b.shape and all(map(is_equal, a, b))
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return np.array_equal(numbers(a), numbers(b))
    return a is b or (isinstance(a, str) and isinstance(b, str) and a == b)


def _members(value: Value) -> list[str] | list[float]:
    """The texts or the numbers in a value."""
    return texts(value) if isinstance(value, str | Cell) else matrix(value).ravel(order="F").tolist()


def _is_member(x: Value, among: Value) -> tuple[np.ndarray, np.ndarray]:
    """Whether each text or number is among the others, and its first position there."""
    first = {member: position for position, member in reversed(list(enumerate(_members(among), 1)))}
    shape = x.shape if isinstance(x, np.ndarray | Cell) else (1, 1)
    found = np.array([first.get(member, 0) for member in _members(x)], float).reshape(shape, order="F")
    return found > 0, found


def _set_function(combine: Callable[..., set]) -> Callable[..., Value]:
    """A function whose result is sorted and without repeats. It is a row if all arguments are."""

    def function(*arguments: Value) -> Value:
        members = sorted(combine(*(set(_members(argument)) for argument in arguments)))
        deciding = arguments[:1] if combine is operator.sub else arguments
        shape = (1, len(members)) if all(size_of(argument)[0] <= 1 for argument in deciding) else (len(members), 1)
        if any(isinstance(argument, Cell) for argument in arguments):
            return Cell(members, shape)
        return np.array(members, float).reshape(shape)

    return function


def _options(*arguments: Value) -> dict[str, Value]:
    """The options of a solver. jaxre's own solvers need none of them."""
    return {}


FUNCTIONS: dict[str, Callable[..., object]] = {
    "struct": _struct,
    "fieldnames": lambda struct: Cell.column(_fields(struct)),
    "isfield": _has_field,
    "getfield": lambda struct, name: known(struct[text(name)], name),
    "setfield": lambda struct, name, value: {**_fields(struct), text(name): value},
    "rmfield": lambda struct, names: {key: value for key, value in _fields(struct).items() if key not in texts(names)},
    "struct2cell": lambda struct: Cell.column(known(value, name) for name, value in _fields(struct).items()),
    "cell2struct": lambda cells, names, dimension=None: dict(zip(texts(names), Cell(cells), strict=True)),
    "cell": _cells,
    "num2cell": _as_cells,
    "cell2mat": _as_matrix,
    "isequal": lambda first, *others: all(is_equal(first, other) for other in others),
    "ismember": _is_member,
    "unique": _set_function(lambda members: members),
    "union": _set_function(lambda a, b: a | b),
    "intersect": _set_function(lambda a, b: a & b),
    "setdiff": _set_function(operator.sub),
    "ischar": lambda x: isinstance(x, str | TextRows),
    "iscell": lambda x: isinstance(x, Cell) and not isinstance(x, TextRows),
    "isstruct": lambda x: isinstance(x, dict),
    "isnumeric": lambda x: isinstance(x, np.ndarray) and x.dtype != bool,
    "islogical": lambda x: isinstance(x, np.ndarray) and x.dtype == bool,
    "is_function_handle": lambda x: isinstance(x, Handle),
    "optimset": _options,
    "optimoptions": _options,
}
