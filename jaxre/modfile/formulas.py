"""Parsed expressions of the model, turned into the expression graph."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from lark import Token, Tree

from jaxre.errors import did_you_mean
from jaxre.expression.graph import ONE, Node, apply, number, symbol, symbols, total
from jaxre.expression.library import FUNCTIONS
from jaxre.matlab.evaluator import to_float
from jaxre.model.equations import Term
from jaxre.model.symbolic import shifted
from jaxre.modfile.scanner import Statement
from jaxre.modfile.source import MAX_SHIFT, Refusal
from jaxre.modfile.state import PARAMETER, Equation, State

_BINARY: dict[str, Callable[[Node, Node], Node]] = {
    **{operator: functools.partial(apply, operator) for operator in ("*", "/", "^", "<", "<=", "==")},
    ">": lambda a, b: apply("<", b, a),
    ">=": lambda a, b: apply("<=", b, a),
    "!=": lambda a, b: ONE - apply("==", a, b),
}


def _difference(added: list[Node], subtracted: list[Node]) -> Node:
    """log(x) - log(x_bar) is real in MATLAB even where both are negative, since the imaginary parts cancel."""
    above, below = ([node for node in side if node.operation == "log"] for side in (added, subtracted))
    if len(above) == len(below) == 1 and all(isinstance(key, str) or key.shift is None for key in symbols(below)):
        ratio = apply("log", above[0].arguments[0] / below[0].arguments[0])
        added = [ratio if node is above[0] else node for node in added]
        subtracted = [node for node in subtracted if node is not below[0]]
    return total(added) - total(subtracted)


class _Expectation(NamedTuple):
    """`expectation(-1)`, waiting for its argument."""

    periods: int


class Translator:
    """Names stand for `bindings` first, and then for what they were declared as.

    With `dynamic`, variables may have leads and lags; otherwise they stand for their steady state.
    """

    def __init__(self, state: State, statement: Statement, bindings: dict[str, Node], dynamic: bool) -> None:
        self.state, self.statement, self.bindings, self.dynamic = state, statement, bindings, dynamic

    def __call__(self, root: Tree) -> Node:
        done: dict[int, Any] = {}
        for tree in root.iter_subtrees():  # children first, without recursion
            parts = [done[id(child)] if isinstance(child, Tree) else child for child in tree.children]
            done[id(tree)] = self._reduce(str(tree.data), parts)
        return self._node(done[id(root)])

    def _reduce(self, kind: str, parts: list[Any]) -> Any:
        if kind == "number":
            return number(to_float(parts[0]))
        if kind == "name":
            return parts[0]  # a token, until it is known whether it is called
        if kind == "call":
            return self._call(parts[0], [self._node(part) for part in parts[1:]])
        if kind == "prefix" and parts[0] in "+-":
            return self._node(parts[1]) * (-1 if parts[0] == "-" else 1)
        if kind == "sum":
            nodes = [self._node(part) for part in parts[::2]]
            added = [node for node, sign in zip(nodes, ["+", *parts[1::2]]) if sign == "+"]
            return _difference(added, [node for node, sign in zip(nodes[1:], parts[1::2]) if sign == "-"])
        if kind in ("product", "power", "comparison") and all(operator in _BINARY for operator in parts[1::2]):
            result = self._node(parts[0])
            for operator, operand in zip(parts[1::2], parts[2::2]):
                result = _BINARY[operator](result, self._node(operand))
            return result
        raise self.statement.place.error(
            "An equation may hold only numbers, names, calls, + - * / ^, comparisons and round brackets."
        )

    def _node(self, part: Any, shift: int = 0) -> Node:
        if isinstance(part, Node):
            return part
        if isinstance(part, _Expectation):
            raise self.statement.place.error(
                "Write expectation(-1)(x): the date of the information, then the expression."
            )
        name = str(part)
        if name in self.bindings:
            return shifted(self.bindings[name], shift) if shift else self.bindings[name]
        if name in self.state.declared.kinds:
            return symbol(
                name if self.state.declared.kinds[name] == PARAMETER else Term(name, shift if self.dynamic else None)
            )
        if name.lower() in ("inf", "nan"):
            return number(float(name))
        hint = did_you_mean(name, [*self.state.declared.kinds, *self.bindings]) or " Declare it, or correct the name."
        raise self.statement.at(part).error(f"'{name}' is not declared.{hint}")

    def _periods(self, head: Token, arguments: list[Node]) -> int:
        place = self.statement.at(head)
        if len(arguments) != 1 or arguments[0].operation != "number" or arguments[0].value % 1 != 0:
            raise place.error(f"'{head}(...)' needs a whole number of periods. If it is a product, write {head}*(...).")
        if abs(arguments[0].value) > MAX_SHIFT:
            raise place.error(f"A lead or lag of {arguments[0].value:.0f} passes the limit of {MAX_SHIFT}.")
        if not self.dynamic:
            raise place.error(f"'{head}' cannot have a lead or a lag here. If it is a product, write {head}*(...).")
        return int(arguments[0].value)

    def _call(self, head: Any, arguments: list[Node]) -> Any:
        if isinstance(head, _Expectation) and len(arguments) == 1:
            name = f"expectation {len(self.state.model.expectations) + 1}"
            definition = symbol(Term(name, 0)) - shifted(arguments[0], -head.periods)
            self.state.model.expectations[name] = Equation(definition, self.statement.place, {"name": name})
            return symbol(Term(name, head.periods))
        if not isinstance(head, Token):
            raise self.statement.place.error("An operator is missing before a bracket. If it is a product, write *.")
        if head in self.bindings or head in self.state.declared.kinds:
            return self._node(head, self._periods(head, arguments))
        name, place = head.lower(), self.statement.at(head)
        if name == "expectation":
            return _Expectation(self._periods(head, arguments))
        if name in ("steady_state", "diff") and len(arguments) == 1:
            return arguments[0] - shifted(arguments[0], -1) if name == "diff" else shifted(arguments[0], None)
        if name in FUNCTIONS:
            build, counts = FUNCTIONS[name]
            if len(arguments) not in counts:
                raise place.error(f"{name} takes {' or '.join(map(str, counts))} argument(s), not {len(arguments)}.")
            return build(*arguments)
        if len(arguments) == 1 and arguments[0].operation == "number" and arguments[0].value % 1 == 0:
            return self._node(head)  # it looks like a lead or lag of a misspelt name
        raise Refusal(place, f"the function '{head}'", f"Write it out in the file.{did_you_mean(head, FUNCTIONS)}")
