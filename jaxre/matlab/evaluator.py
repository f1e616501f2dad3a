"""The value of a MATLAB expression: arithmetic, matrices, indexing and the common functions.

Users' text is parsed and looked up in tables; it is never run.
"""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from lark import LarkError, Tree

from jaxre.expression.graph import number
from jaxre.expression.library import FUNCTIONS
from jaxre.matlab.text import expression_parser

MAX_ELEMENTS = 5_000_000


class Unclear(Exception):
    """A value that jaxre cannot work out, with the reason. It matters only if the model needs it."""


def matrix(value: Any) -> np.ndarray:
    if not isinstance(value, np.ndarray | np.generic | float | int):
        raise Unclear("a number was expected")
    if np.iscomplexobj(value):
        raise Unclear("the result is complex")
    return np.atleast_2d(np.asarray(value, float))


def scalar(value: Any) -> float:
    if (array := matrix(value)).size != 1:
        raise Unclear(f"one number was expected, not a {array.shape[0]} by {array.shape[1]} matrix")
    return float(array.item())


def to_float(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _sized(*shape: float) -> tuple[int, ...]:
    if not np.prod(np.abs(shape), dtype=float) <= MAX_ELEMENTS or max(shape) > MAX_ELEMENTS:
        raise Unclear(f"a matrix may have at most {MAX_ELEMENTS:,} entries")
    return tuple(max(int(length), 0) for length in shape)


def _filled(make: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    def build(*sizes: np.ndarray) -> np.ndarray:
        lengths = [length for size in sizes for length in matrix(size).ravel()] or [1]
        rows, columns = lengths * 2 if len(lengths) == 1 else lengths
        return make(_sized(rows, columns))

    return build


def _along(function: Callable[..., Any], keep: bool = True) -> Callable[..., np.ndarray]:
    """A reduction as MATLAB does it: down the columns, or along a single row."""

    def run(x: np.ndarray, dimension: Any = None) -> np.ndarray:
        axis = int(len(x) == 1) if dimension is None else int(scalar(dimension)) - 1
        return function(matrix(x), axis=axis, **({"keepdims": True} if keep else {}))

    return run


def _diagonal(x: np.ndarray) -> np.ndarray:
    if 1 not in x.shape:
        return np.diag(x)[:, None]
    return np.eye(_sized(x.size, x.size)[0]) * x.reshape(1, -1)


def _find_name(name: str, names: list[str], exact: str = "") -> np.ndarray:
    hits = [i + 1 for i, other in enumerate(names) if other == name or (not exact and other.startswith(name))]
    return np.array(hits, float).reshape(-1, 1)


def _is_member(x: Any, among: Any) -> Any:
    items = among if isinstance(among, list) else [among]
    if isinstance(x, str):
        return x in [item for item in items if isinstance(item, str)]
    return np.isin(matrix(x), np.concatenate([matrix(item).ravel() for item in items]))


def _count(x: Any) -> tuple[int, ...]:
    return np.shape(x) if isinstance(x, np.ndarray) else (1, len(x) if isinstance(x, str | list) else 1)


BUILTINS: dict[str, Callable[..., Any]] = {
    "exp": lambda x: np.exp(x),
    "log": lambda x: np.log(x),
    "floor": lambda x: np.floor(x),
    "ceil": lambda x: np.ceil(x),
    "fix": lambda x: np.trunc(x),
    "round": lambda x: np.trunc(x + np.copysign(0.5, x)),
    "real": matrix,
    "isnan": lambda x: np.isnan(x),
    "mod": lambda x, y: np.where(y == 0, x, np.mod(x, y)),
    "rem": lambda x, y: np.fmod(x, y),
    "power": lambda x, y: _binary(".^", x, y),
    "zeros": _filled(np.zeros),
    "ones": _filled(np.ones),
    "nan": _filled(lambda shape: np.full(shape, np.nan)),
    "NaN": _filled(lambda shape: np.full(shape, np.nan)),
    "eye": _filled(lambda shape: np.eye(*shape)),
    "linspace": lambda a, b, n=100.0: np.linspace(scalar(a), scalar(b), _sized(scalar(n))[0]),
    "sum": _along(np.sum),
    "prod": _along(np.prod),
    "mean": _along(np.mean),
    "any": _along(np.any),
    "all": _along(np.all),
    "max": lambda x, y=None: _along(np.nanmax)(x) if y is None else np.fmax(x, y),
    "min": lambda x, y=None: _along(np.nanmin)(x) if y is None else np.fmin(x, y),
    "std": lambda x: _along(lambda x, **keywords: np.std(x, ddof=1, **keywords))(x),
    "diff": lambda x: _along(np.diff, keep=False)(x),
    "cumsum": _along(np.cumsum, keep=False),
    "cumprod": _along(np.cumprod, keep=False),
    "inv": lambda x: np.linalg.inv(x),
    "det": lambda x: np.linalg.det(x),
    "chol": lambda x: np.linalg.cholesky(x.T).T,
    "diag": _diagonal,
    "size": lambda x, which=None: np.array(_count(x)) if which is None else _count(x)[int(scalar(which)) - 1],
    "length": lambda x: max(_count(x)) * (min(_count(x)) > 0),
    "numel": lambda x: np.prod(_count(x)),
    "isempty": lambda x: min(_count(x)) == 0,
    "strcmp": lambda a, b: str.__eq__(a, b) if isinstance(b, str) else None,
    "strmatch": _find_name,
    "ismember": _is_member,
    "gamma": lambda x: np.vectorize(math.gamma)(x),
    "nthroot": lambda x, n: np.where((x < 0) & (n % 2 == 1), -(np.abs(x) ** (1 / n)), x ** (1 / n)),
}
CONSTANTS = {"pi": np.pi, "eps": 2.0**-52, "true": 1.0, "false": 0.0} | dict.fromkeys(("inf", "Inf"), np.inf)
CONSTANTS |= dict.fromkeys(("nan", "NaN"), np.nan)

_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.power,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "~=": np.not_equal, "!=": np.not_equal,
    "&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or,
}  # fmt: skip


def _binary(operator: str, left: Any, right: Any) -> np.ndarray:
    a, b = matrix(left), matrix(right)
    if operator == "\\":
        return b / a if a.size == 1 else np.linalg.solve(a, b)
    if operator == "*" and a.size != 1 and b.size != 1:
        _sized(len(a), b.shape[1])
        return a @ b
    if operator == "/" and b.size != 1:
        return np.linalg.solve(b.T, a.T).T
    if operator == "^" and (a.size != 1 or b.size != 1):
        if scalar(b) % 1:
            raise Unclear("a matrix has a fractional power")
        return np.linalg.matrix_power(a, int(scalar(b)))
    _sized(*np.broadcast_shapes(a.shape, b.shape))
    result = _ELEMENTWISE.get(operator, _ELEMENTWISE.get("." + operator))(a, b)  # type: ignore[misc]
    # Truth values stay boolean, so that they can pick entries.
    return result if result.dtype == bool else matrix(result)


def _call(name: str, arguments: list[Any]) -> Any:
    if name in BUILTINS:
        result = BUILTINS[name](*arguments)
        return result if isinstance(result, np.ndarray) and result.dtype == bool else matrix(result)
    build, counts = FUNCTIONS[name]
    if len(arguments) not in counts:
        raise Unclear(f"{name} does not take {len(arguments)} arguments")
    return np.vectorize(lambda *x: build(*map(number, x)).value, otypes=[float])(*map(matrix, arguments))


_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|NaN|nan|Inf|inf)"
_PLAIN_MATRIX = re.compile(rf"\[{_NUMBER}(?:[,;]{_NUMBER})*+\]†?")


class Evaluator:
    """Evaluates expressions. `lookup` gives a variable's value, None if there is none, or raises `Unclear`."""

    def __init__(self, lookup: Callable[[str], Any], hint: Callable[[str], str] = lambda name: "") -> None:
        self.lookup, self.hint = lookup, hint
        self._ends: list[int] = []

    def __call__(self, expression: str | Tree) -> Any:
        with self._guarded():
            if isinstance(expression, str) and _PLAIN_MATRIX.fullmatch(expression):
                # Long columns of data need not go through the parser.
                values = np.array([row.split(",") for row in expression.strip("[]†").split(";")], float)
                return values.T if expression.endswith("†") else values
            return self._value(expression_parser().parse(expression) if isinstance(expression, str) else expression)

    def assigned(self, target: str, value: Any) -> Any:
        """What the variable in `name(i, j)` or `name.field` holds after the value is assigned there."""
        with self._guarded():
            tree: Any = expression_parser().parse(target)
            head, *arguments = tree.children
            if tree.data == "field" and head.data == "name":
                return {**(self.lookup(str(head.children[0])) or {}), arguments[0][1:]: value}
            if tree.data != "call" or head.data != "name":
                raise Unclear("it assigns to a field or a cell")
            old = self.lookup(str(head.children[0]))
            old, value = np.zeros((0, 0)) if old is None else matrix(old), matrix(value)
            indices = self._indices(old.shape, arguments)
            if len(indices) == 1 and indices[0].max() >= old.size:
                indices = [np.array([0]), indices[0]] if len(old) <= 1 else [indices[0], np.array([0])]
            if len(indices) == 1:
                flat = old.flatten("F")
                flat[indices[0].ravel()] = value.ravel("F")
                return flat.reshape(old.shape, order="F")
            new = np.zeros(_sized(*(max(length, index.max() + 1) for length, index in zip(old.shape, indices))))
            new[: len(old), : old.shape[1]] = old
            cells = np.ix_(*(index.ravel() for index in indices))
            new[cells] = value.reshape(new[cells].shape) if 1 in value.shape and value.size > 1 else value
            return new

    @contextlib.contextmanager
    def _guarded(self) -> Any:
        try:
            with np.errstate(all="ignore"):
                yield
        except LarkError:
            raise Unclear("it is not plain arithmetic") from None
        except RecursionError:
            raise Unclear("it is nested too deeply") from None
        except (ValueError, TypeError, IndexError, AttributeError, OverflowError) as error:
            raise Unclear(f"its sizes or types do not fit ({error})") from None

    def _value(self, tree: Any) -> Any:
        kind, parts = tree.data, tree.children
        if kind == "number":
            return matrix(to_float(parts[0]))
        if kind == "string":
            return parts[0][1:-1].replace("''", "'")
        if kind == "name":
            return self._name(str(parts[0]))
        if kind == "call":
            return self._call_or_index(parts[0], parts[1:])
        if kind == "prefix":
            x = matrix(self._value(parts[1]))
            return -x if parts[0] == "-" else x if parts[0] == "+" else x == 0
        if kind == "transpose":
            return matrix(self._value(parts[0])).T
        if kind in ("field", "content"):
            owner = self._value(parts[0])
            value = (
                owner.get(parts[1][1:])
                if kind == "field"
                else owner[self._indices((1, len(owner)), parts[1:])[0].item()]
            )
            if value is None:
                raise Unclear(
                    f"jaxre does not have the field '{parts[1][1:]}'" if kind == "field" else "a cell is unknown"
                )
            return value() if callable(value) else value
        if kind in ("matrix", "cell"):
            return self._joined([[self._value(item) for item in row.children] for row in parts], kind)
        if kind == "range":
            first, *step, last = (scalar(self._value(part)) for part in parts)
            (by,) = step or [1.0]
            return first + by * np.arange(*_sized(max(np.floor(np.divide(last - first, by) + 1e-10) + 1, 0)))[None, :]
        if kind == "everything":
            raise Unclear("a colon stands outside an index")
        result = self._value(parts[0])
        for operator, operand in zip(parts[1::2], parts[2::2]):
            if operator not in ("&&", "||") or bool(scalar(result)) == (operator == "&&"):
                result = _binary(operator, result, self._value(operand))
            else:
                result = matrix(result) != 0
        return result

    @staticmethod
    def _joined(rows: list[list[Any]], kind: str) -> Any:
        items = [item for row in rows for item in row]
        if kind == "cell":
            return items
        _sized(sum(math.prod(_count(item)) for item in items))
        if len(rows) == 1 and all(isinstance(item, str) for item in items):
            return "".join(items)
        blocks = [[matrix(item) for item in row if matrix(item).size] for row in rows]
        return np.vstack([np.hstack(row) for row in blocks if row]) if any(blocks) else np.zeros((0, 0))

    def _name(self, name: str) -> Any:
        if name == "end" and self._ends:
            return matrix(self._ends[-1])
        if (value := self.lookup(name)) is not None:
            return value
        if name not in CONSTANTS:
            raise Unclear(f"'{name}' is not defined.{self.hint(name)}".removesuffix("."))
        return matrix(CONSTANTS[name])

    def _call_or_index(self, head: Any, arguments: list[Any]) -> Any:
        if head.data == "name" and self.lookup(name := str(head.children[0])) is None:
            if name not in BUILTINS and name not in FUNCTIONS:
                raise Unclear(f"'{name}' is neither a known function nor a variable")
            return _call(name, [self._value(argument) for argument in arguments])
        array = matrix(self._value(head))
        indices = self._indices(array.shape, arguments)
        if len(indices) != 1:
            _sized(*(index.size for index in indices))
            return array[np.ix_(*(index.ravel() for index in indices))]
        picked = array.ravel("F")[indices[0]]
        if arguments[0].data == "everything" or (array.shape[1] == 1 and len(array) > 1 and 1 in picked.shape):
            return picked.reshape(-1, 1)
        return picked.reshape(1, -1) if len(array) == 1 and array.size > 1 and 1 in picked.shape else picked

    def _indices(self, shape: tuple[int, ...], arguments: list[Any]) -> list[np.ndarray]:
        if len(arguments) not in (1, 2):
            raise Unclear("a matrix takes one index or two")
        found = []
        for length, argument in zip(shape if len(arguments) == 2 else [shape[0] * shape[1]], arguments):
            self._ends.append(length)
            try:
                index = np.arange(1.0, length + 1)[:, None] if argument.data == "everything" else self._value(argument)
            finally:
                self._ends.pop()
            if index.dtype == bool:
                index = np.flatnonzero(index.ravel("F"))[:, None] + 1.0
            if not ((index >= 1) & (index % 1 == 0)).all():
                raise Unclear("an index is not a positive whole number")
            found.append(np.minimum(index, 2 * MAX_ELEMENTS).astype(int) - 1)
        return found
