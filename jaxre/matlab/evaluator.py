"""The value of a MATLAB expression: arithmetic, matrices, indexing and the common functions."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterator

import numpy as np
from lark import LarkError, Token

from jaxre.expression.evaluator import Evaluator, Parsed, subtrees, tokens
from jaxre.expression.library import FUNCTIONS, Function
from jaxre.matlab import indexing, operators
from jaxre.matlab.functions import BUILTINS, CONSTANTS
from jaxre.matlab.text import TRANSPOSE, expression_parser
from jaxre.matlab.values import Matrix, Unclear, Value, matrix, matrix_or_mask, scalar

_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|NaN|nan|Inf|inf)"
_PLAIN_MATRIX = re.compile(rf"\[{_NUMBER}(?:[,;]{_NUMBER})*+\]{TRANSPOSE}?")


def _plain_matrix(text: str) -> Matrix:
    """A matrix written as bare numbers. Long columns of data need not go through the parser."""
    rows = text.strip(f"[]{TRANSPOSE}").split(";")
    values = np.array([row.split(",") for row in rows], float)
    return values.T if text.endswith(TRANSPOSE) else values


@contextlib.contextmanager
def _failures_as_unclear() -> Iterator[None]:
    """Turn what the parser, Python and NumPy raise into `Unclear`. As in MATLAB, 1/0 is no failure."""
    try:
        with np.errstate(all="ignore"):
            yield
    except LarkError:
        raise Unclear("it is not plain arithmetic") from None
    except RecursionError:
        raise Unclear("it is nested too deeply") from None
    except (ValueError, TypeError, IndexError, AttributeError, OverflowError) as error:
        raise Unclear(f"its sizes or types do not fit ({error})") from None


def _field_name(tree: Parsed) -> str:
    return tokens(tree)[0].removeprefix(".")


def _computed(entry: Value | Callable[[], Value]) -> Value:
    return entry() if callable(entry) else entry


class MatlabEvaluator(Evaluator[Value]):
    """Called with an expression, as text or parsed, it gives the value or raises `Unclear`.

    Args:
        look_up: Gives a variable's value, or None if there is no such variable. It may raise `Unclear`.
        hint: Gives a sentence to add to the message for a name that is not defined.
    """

    def __init__(self, look_up: Callable[[str], Value | None], hint: Callable[[str], str] = lambda name: "") -> None:
        super().__init__()
        self.look_up = look_up
        self.hint = hint
        self._ends: list[int] = []  # what `end` stands for in each open index, the innermost last

    def __call__(self, expression: str | Parsed) -> Value:
        with _failures_as_unclear():
            if not isinstance(expression, str):
                return self.value(expression)
            if _PLAIN_MATRIX.fullmatch(expression):
                return _plain_matrix(expression)
            return self.value(expression_parser().parse(expression))

    def assigned(self, target: str, value: Value) -> Value:
        """What the variable in `name(i, j)` or `name.field` holds after the value is assigned there."""
        with _failures_as_unclear():
            tree = expression_parser().parse(target)
            if tree.data not in ("field", "call") or subtrees(tree)[0].data != "name":
                raise Unclear("it assigns to a field or a cell")
            head, *indices = subtrees(tree)
            old = self.look_up(str(tokens(head)[0]))
            if tree.data == "call":
                array = np.zeros((0, 0)) if old is None else matrix(old)
                return self._with_part(array, indices, matrix(value))
            fields = old or {}
            if not isinstance(fields, dict):
                raise TypeError("only a struct has fields")
            return {**fields, _field_name(tree): value}

    # Numbers, names and operators

    def number(self, value: float) -> Matrix:
        """A 1 by 1 matrix."""
        return matrix(value)

    def boolean(self, truth: bool) -> Matrix:
        """A 1 by 1 matrix that can serve as a mask."""
        return np.array([[truth]])

    def is_true(self, value: Value) -> bool:
        """Before && or || there must be one number, which is true unless it is zero."""
        return bool(scalar(value))

    def name(self, name: Token) -> Value:
        """The `end` of an index, a variable, or a constant, in that order."""
        if name == "end" and self._ends:
            return matrix(self._ends[-1])
        value = self.look_up(str(name))
        if value is not None:
            return value
        if name in CONSTANTS:
            return matrix(CONSTANTS[name])
        raise Unclear(f"'{name}' is not defined.{self.hint(str(name))}".removesuffix("."))

    def prefix(self, sign: Token, operand: Value) -> Matrix:
        """A sign, or a negation."""
        return operators.prefix(sign, operand)

    def binary(self, sign: Token, left: Value, right: Value) -> Matrix:
        """An operation of matrix algebra, or one that goes entry by entry."""
        return operators.binary(sign, left, right)

    def on_transpose(self, tree: Parsed) -> Matrix:
        """The value of x'."""
        return matrix(self.value(subtrees(tree)[0])).T

    # Texts, ranges and brackets

    def on_string(self, tree: Parsed) -> str:
        """A text without its quotes. Inside it, two quotes stand for one."""
        quoted = tokens(tree)[0]
        return quoted[1:-1].replace("''", "'")

    def on_range(self, tree: Parsed) -> Matrix:
        """The value of first:last or first:step:last."""
        first, *between, last = [scalar(self.value(part)) for part in subtrees(tree)]
        (step,) = between or [1.0]
        return operators.stepped_range(first, step, last)

    def on_matrix(self, tree: Parsed) -> Value:
        """The value of [a, b; c, d]."""
        return operators.joined([self._values(subtrees(row)) for row in subtrees(tree)])

    def on_cell(self, tree: Parsed) -> list[Value]:
        """The value of {a, b; c, d}, row after row in one list."""
        return [item for row in subtrees(tree) for item in self._values(subtrees(row))]

    def _values(self, trees: list[Parsed]) -> list[Value]:
        return [self.value(tree) for tree in trees]

    # Calls

    def on_call(self, tree: Parsed) -> Value:
        """Round brackets after something: a call if that is a name of no variable, and otherwise an index."""
        head, *arguments = subtrees(tree)
        if head.data == "name" and self.look_up(str(tokens(head)[0])) is None:
            return self._call(tokens(head)[0], arguments)
        return self._part(matrix(self.value(head)), arguments)

    def _call(self, name: Token, arguments: list[Parsed]) -> Value:
        """The value of a function. MATLAB's own, which take whole matrices, come before the library's."""
        if name in BUILTINS:
            return matrix_or_mask(BUILTINS[name](*self._values(arguments)))
        if name in FUNCTIONS:
            return self.call_library(name, self._values(arguments))
        raise Unclear(f"'{name}' is neither a known function nor a variable")

    def apply(self, function: Function, arguments: list[Value]) -> Matrix:
        """The function at each entry."""
        return np.vectorize(function.at, otypes=[float])(*map(matrix, arguments))

    def wrong_arguments(self, name: Token, count: int) -> Unclear:
        """Like any other failure, it matters only if the value is needed."""
        return Unclear(f"{name} does not take {count} arguments")

    # Parts of structs, cell arrays and matrices

    def on_field(self, tree: Parsed) -> Value:
        """The value of s.name."""
        struct = self.value(subtrees(tree)[0])
        if not isinstance(struct, dict):
            raise TypeError("only a struct has fields")
        entry = struct.get(_field_name(tree))
        if entry is None:
            raise Unclear(f"jaxre does not have the field '{_field_name(tree)}'")
        return _computed(entry)

    def on_content(self, tree: Parsed) -> Value:
        """The value of c{i}."""
        owner, index = subtrees(tree)
        cells = self.value(owner)
        if isinstance(cells, dict):
            raise TypeError("a struct has no cells")
        entry = cells[self._positions(index, len(cells)).item()]
        if entry is None:
            raise Unclear("a cell is unknown")
        return _computed(entry)

    def on_everything(self, tree: Parsed) -> Value:
        """A bare colon has a meaning only where `_positions` finds it."""
        raise Unclear("a colon stands outside an index")

    def _part(self, array: Matrix, indices: list[Parsed]) -> Matrix:
        """The value of x(i), x(:) or x(i, j)."""
        if len(indices) != 1:
            rows, columns = self._rows_and_columns(array, indices)
            return indexing.block(array, rows, columns)
        picked = indexing.entries(array, self._positions(indices[0], array.size))
        return picked.reshape(-1, 1) if indices[0].data == "everything" else picked

    def _with_part(self, array: Matrix, indices: list[Parsed], value: Matrix) -> Matrix:
        """The matrix after x(i) = value or x(i, j) = value."""
        if len(indices) == 1:
            return indexing.with_entries(array, self._positions(indices[0], array.size), value)
        rows, columns = self._rows_and_columns(array, indices)
        return indexing.with_block(array, rows, columns, value)

    def _rows_and_columns(self, array: Matrix, indices: list[Parsed]) -> list[indexing.Positions]:
        if len(indices) != 2:
            raise Unclear("a matrix takes one index or two")
        return [self._positions(index, length) for index, length in zip(indices, array.shape)]

    def _positions(self, index: Parsed, length: int) -> indexing.Positions:
        """The positions that an index picks along an axis of this length."""
        if index.data == "everything":
            return np.arange(length)[:, None]
        self._ends.append(length)
        try:
            return indexing.positions(self.value(index))
        finally:
            self._ends.pop()
