"""Expressions as a graph in which equal subexpressions are one node, with their derivatives.

Nothing here is recursive, so neither a long sum nor deep nesting can overflow the stack.
"""

from __future__ import annotations

import math
import statistics
import weakref
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np


class Node:
    """A number, a symbol, or a primitive applied to nodes. Build them with the functions below."""

    __slots__ = ("__weakref__", "arguments", "operation", "value")

    def __init__(self, operation: str, arguments: tuple[Node, ...], value: Any) -> None:
        self.operation, self.arguments, self.value = operation, arguments, value

    def __add__(self, other: Node | float) -> Node:
        return apply("+", self, other)

    def __sub__(self, other: Node | float) -> Node:
        return apply("-", self, other)

    def __mul__(self, other: Node | float) -> Node:
        return apply("*", self, other)

    def __truediv__(self, other: Node | float) -> Node:
        return apply("/", self, other)

    def __pow__(self, other: Node | float) -> Node:
        return apply("^", self, other)

    def __neg__(self) -> Node:
        return apply("*", -1.0, self)

    def __reduce__(self) -> tuple[object, ...]:
        return _only_root, (Graph([self]),)


# A node stays here only while some expression holds it.
_NODES: weakref.WeakValueDictionary[Hashable, Node] = weakref.WeakValueDictionary()


def _node(operation: str, arguments: tuple[Node, ...] = (), value: Any = None) -> Node:
    key = operation, *map(id, arguments), value
    if (node := _NODES.get(key)) is None:
        node = _NODES[key] = Node(operation, arguments, value)
    return node


def number(value: float) -> Node:
    return _node("number", value=float(value) + 0.0)


def symbol(key: Hashable) -> Node:
    """An unknown: a parameter if the key is a string, and otherwise an entry of an array."""
    return _node("symbol", value=key)


ZERO, ONE, MINUS_ONE = number(0), number(1), number(-1)


class Primitive(NamedTuple):
    on_numbers: Callable[..., Any]
    on_arrays: Callable[..., Any]
    slopes: Callable[..., Sequence[Node]]  # of the result y and the arguments

    @property
    def arity(self) -> int:
        return getattr(self.on_numbers, "nin", 1)


def _ufunc(name: str, slopes: Callable[..., Sequence[Node]]) -> Primitive:
    return Primitive(getattr(np, name), getattr(jnp, name), slopes)


def _special(name: str, on_numbers: Callable[[float], float], slopes: Callable[..., Sequence[Node]]) -> Primitive:
    def on_arrays(a: Any) -> Any:
        from jax.scipy import special

        return getattr(special, name)(a)

    return Primitive(on_numbers, on_arrays, slopes)


def _normal_quantile(p: float) -> float:
    if 0 < p < 1:
        return statistics.NormalDist().inv_cdf(p)
    return {0: -math.inf, 1: math.inf}.get(p, math.nan)  # type: ignore[call-overload]


def normal_density(z: Node) -> Node:
    return apply("exp", z * z * -0.5) / math.sqrt(2 * math.pi)


def _flat(y: Node, *arguments: Node) -> list[Node]:
    return [ZERO] * len(arguments)


# At a kink the slopes are Dynare's: that of the second argument of max and min, and zero for abs.
PRIMITIVES: dict[str, Primitive] = {
    "+": _ufunc("add", lambda y, a, b: (ONE, ONE)),
    "-": _ufunc("subtract", lambda y, a, b: (ONE, MINUS_ONE)),
    "*": _ufunc("multiply", lambda y, a, b: (b, a)),
    "/": _ufunc("divide", lambda y, a, b: (ONE / b, -y / b)),
    "^": _ufunc("power", lambda y, a, b: (b * a ** (b - 1), y * apply("log", a))),
    "exp": _ufunc("exp", lambda y, a: [y]),
    "log": _ufunc("log", lambda y, a: [ONE / a]),
    "sqrt": _ufunc("sqrt", lambda y, a: [number(0.5) / y]),
    "cbrt": _ufunc("cbrt", lambda y, a: [ONE / (y * y * 3)]),
    "sin": _ufunc("sin", lambda y, a: [apply("cos", a)]),
    "cos": _ufunc("cos", lambda y, a: [-apply("sin", a)]),
    "tan": _ufunc("tan", lambda y, a: [y * y + 1]),
    "asin": _ufunc("arcsin", lambda y, a: [(ONE - a * a) ** -0.5]),
    "acos": _ufunc("arccos", lambda y, a: [-((ONE - a * a) ** -0.5)]),
    "atan": _ufunc("arctan", lambda y, a: [ONE / (a * a + 1)]),
    "sinh": _ufunc("sinh", lambda y, a: [apply("cosh", a)]),
    "cosh": _ufunc("cosh", lambda y, a: [apply("sinh", a)]),
    "tanh": _ufunc("tanh", lambda y, a: [ONE - y * y]),
    "asinh": _ufunc("arcsinh", lambda y, a: [(a * a + 1) ** -0.5]),
    "acosh": _ufunc("arccosh", lambda y, a: [(a * a - 1) ** -0.5]),
    "atanh": _ufunc("arctanh", lambda y, a: [ONE / (ONE - a * a)]),
    "abs": _ufunc("abs", lambda y, a: [apply("sign", a)]),
    "sign": _ufunc("sign", _flat),
    "max": _ufunc("maximum", lambda y, a, b: (apply("<", b, a), apply("<=", a, b))),
    "min": _ufunc("minimum", lambda y, a, b: (apply("<", a, b), apply("<=", b, a))),
    "<": _ufunc("less", _flat),
    "<=": _ufunc("less_equal", _flat),
    "==": _ufunc("equal", _flat),
    "erf": _special("erf", math.erf, lambda y, a: [apply("exp", -a * a) * (2 / math.sqrt(math.pi))]),
    "ndtr": _special("ndtr", lambda a: math.erfc(-a / math.sqrt(2)) / 2, lambda y, a: [normal_density(a)]),
    "ndtri": _special("ndtri", _normal_quantile, lambda y, a: [ONE / normal_density(y)]),
}


def _simplified(operation: str, a: Node, b: Node) -> Node | None:
    if operation == "+":
        return b if a is ZERO else a if b is ZERO else None
    if operation == "-":
        return a if b is ZERO else ZERO if a is b else None
    if operation == "*":
        return ZERO if a is ZERO or b is ZERO else b if a is ONE else a if b is ONE else None
    if operation == "/":
        return a if a is ZERO or b is ONE else None
    if operation == "^":
        return ONE if b is ZERO else a if b is ONE else None
    return None


def apply(operation: str, *operands: Node | float) -> Node:
    """A primitive on nodes. Numbers are folded, and neutral elements dropped."""
    arguments = tuple(a if isinstance(a, Node) else number(a) for a in operands)
    if all(a.operation == "number" for a in arguments):
        with np.errstate(all="ignore"):
            return number(PRIMITIVES[operation].on_numbers(*(a.value for a in arguments)))
    return (len(arguments) == 2 and _simplified(operation, *arguments)) or _node(operation, arguments)


def total(terms: Sequence[Node]) -> Node:
    """A sum as a balanced tree, so that its depth is the logarithm of its length."""
    while len(terms) > 1:
        terms = [terms[i] + terms[i + 1] if i + 1 < len(terms) else terms[i] for i in range(0, len(terms), 2)]
    return terms[0] if terms else ZERO


def in_order(roots: Iterable[Node]) -> list[Node]:
    """Every node below the roots, once, and each after its arguments."""
    ordered, seen = [], set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, ready = stack.pop()
        if ready:
            ordered.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((argument, False) for argument in reversed(node.arguments))
    return ordered


class Graph(list[Node]):
    """Expressions that pickle as one flat table: nested, a deep one would overflow the stack."""

    def __reduce__(self) -> tuple[object, ...]:
        nodes = in_order(self)
        place = {node: i for i, node in enumerate(nodes)}
        table = [(node.operation, [place[argument] for argument in node.arguments], node.value) for node in nodes]
        return _from_table, (table, [place[root] for root in self])


def _from_table(table: list[tuple[str, list[int], Hashable]], roots: list[int]) -> Graph:
    """The expressions again, made of the same nodes as any equal ones in this process."""
    nodes: list[Node] = []
    for operation, arguments, value in table:
        nodes.append(_node(operation, tuple(nodes[i] for i in arguments), value))
    return Graph(nodes[i] for i in roots)


def _only_root(graph: Graph) -> Node:
    return graph[0]


def symbols(roots: Iterable[Node]) -> list[Any]:
    """The keys of the symbols below the roots, in order of appearance."""
    return [node.value for node in in_order(roots) if node.operation == "symbol"]


def substitute(roots: Sequence[Node], replace: Callable[[Any], Node | None]) -> list[Node]:
    """The roots with each symbol replaced by `replace(key)`, unless that is None."""
    new: dict[Node, Node] = {}
    for node in in_order(roots):
        if node.operation == "symbol":
            new[node] = replace(node.value) or node
        else:
            arguments = tuple(new[argument] for argument in node.arguments)
            new[node] = node if arguments == node.arguments else apply(node.operation, *arguments)
    return [new[root] for root in roots]


def gradient(root: Node, wanted: Callable[[Any], bool]) -> dict[Any, Node]:
    """The derivative of the root in each wanted symbol below it, by one backward pass."""
    active: dict[Node, None] = {}
    for node in in_order([root]):
        if (node.operation == "symbol" and wanted(node.value)) or any(a in active for a in node.arguments):
            active[node] = None
    parts: dict[Node, list[Node]] = defaultdict(list, {root: [ONE]})
    found = {}
    for node in reversed(active):
        weight = total(parts.pop(node, []))
        if node.operation == "symbol":
            found[node.value] = weight
            continue
        for argument, slope in zip(node.arguments, PRIMITIVES[node.operation].slopes(node, *node.arguments)):
            if argument in active:
                parts[argument].append(weight * slope)
    return dict(reversed(found.items()))
