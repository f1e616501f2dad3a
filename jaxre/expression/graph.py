"""Expressions as a graph in which equal subexpressions are one node, with their derivatives.

Nothing here is recursive, so neither a long sum nor deep nesting can overflow the stack.
"""

from __future__ import annotations

import math
import statistics
import weakref
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

# What a symbol stands for. The graph only hashes it, so its users may choose any hashable type.
Key: TypeAlias = Any


class Node:
    """A number, a symbol, or a primitive applied to nodes. Build them with `number`, `symbol` and `apply`.

    Equal expressions are the same object, so `is` compares them.

    Attributes:
        operation: "number", "symbol", or a name in `PRIMITIVES`.
        arguments: The operands of a primitive.
        value: The float of a number, the key of a symbol, and otherwise None.
    """

    __slots__ = ("__weakref__", "arguments", "operation", "value")

    def __init__(self, operation: str, arguments: tuple[Node, ...], value: Key) -> None:
        self.operation = operation
        self.arguments = arguments
        self.value = value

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


def _node(operation: str, arguments: tuple[Node, ...] = (), value: Hashable = None) -> Node:
    """The one node with these contents, which is made if it does not exist yet."""
    contents = (operation, *map(id, arguments), value)
    node = _NODES.get(contents)
    if node is None:
        node = Node(operation, arguments, value)
        _NODES[contents] = node
    return node


def number(value: float) -> Node:
    """A constant."""
    # Adding zero turns -0.0 into 0.0. The two compare equal, so they must be one node with one value.
    return _node("number", value=float(value) + 0.0)


def symbol(key: Hashable) -> Node:
    """An unknown: a parameter if the key is a string, and otherwise an entry of an array."""
    return _node("symbol", value=key)


ZERO = number(0)
ONE = number(1)
MINUS_ONE = number(-1)


class Primitive(NamedTuple):
    """An operation y = f(a) or y = f(a, b) of which all expressions are made.

    Attributes:
        on_numbers: f on floats, to fold constants.
        on_arrays: f on JAX arrays, entry by entry.
        slopes: From the nodes y, a and b, the derivative of f in each argument.
    """

    on_numbers: Callable[..., float]
    on_arrays: Callable[..., Array]
    slopes: Callable[..., Sequence[Node]]

    @property
    def arity(self) -> int:
        """The number of arguments. NumPy's functions know theirs, and the special functions take one."""
        return getattr(self.on_numbers, "nin", 1)


def _ufunc(name: str, slopes: Callable[..., Sequence[Node]]) -> Primitive:
    """A primitive that NumPy and JAX both have under this name."""
    return Primitive(getattr(np, name), getattr(jnp, name), slopes)


def _special(name: str, on_numbers: Callable[[float], float], slopes: Callable[..., Sequence[Node]]) -> Primitive:
    """A primitive from `jax.scipy.special`, which is imported only once a model uses it."""

    def on_arrays(a: Array) -> Array:
        from jax.scipy import special

        return getattr(special, name)(a)

    return Primitive(on_numbers, on_arrays, slopes)


def _normal_quantile(p: float) -> float:
    """The z at which the standard normal distribution reaches p; NaN if p is no probability."""
    if 0 < p < 1:
        return statistics.NormalDist().inv_cdf(p)
    if p == 0:
        return -math.inf
    if p == 1:
        return math.inf
    return math.nan


def normal_density(z: Node) -> Node:
    """The standard normal density, exp(-z²/2) / √(2π)."""
    return apply("exp", z * z * -0.5) / math.sqrt(2 * math.pi)


def _flat(y: Node, *arguments: Node) -> list[Node]:
    """The slopes of a step function."""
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
    """The result of `a operation b` if it needs no new node, as in x + 0 or x * 1; otherwise None."""
    if b is ZERO and operation in ("+", "-"):
        return a
    if b is ONE and operation in ("*", "/", "^"):
        return a
    if (a is ZERO and operation == "+") or (a is ONE and operation == "*"):
        return b
    if (a is ZERO and operation in ("*", "/")) or (b is ZERO and operation == "*"):
        return ZERO
    if a is b and operation == "-":
        return ZERO
    if b is ZERO and operation == "^":
        return ONE
    return None


def apply(operation: str, *operands: Node | float) -> Node:
    """A primitive on nodes. Numbers are folded, and neutral elements dropped."""
    arguments = tuple(operand if isinstance(operand, Node) else number(operand) for operand in operands)
    if all(argument.operation == "number" for argument in arguments):
        values = [argument.value for argument in arguments]
        with np.errstate(all="ignore"):
            return number(PRIMITIVES[operation].on_numbers(*values))
    if len(arguments) == 2 and (simpler := _simplified(operation, *arguments)):
        return simpler
    return _node(operation, arguments)


def total(terms: Sequence[Node]) -> Node:
    """A sum as a balanced tree, so that its depth is the logarithm of its length."""
    if not terms:
        return ZERO
    while len(terms) > 1:
        pairs = [left + right for left, right in zip(terms[0::2], terms[1::2])]
        if len(terms) % 2:
            pairs.append(terms[-1])
        terms = pairs
    return terms[0]


def in_order(roots: Iterable[Node], below: Callable[[Node], Sequence[Node]] = attrgetter("arguments")) -> list[Node]:
    """Every node below the roots, once, and each after its arguments, or whatever `below` gives for it."""
    ordered = []
    seen = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, arguments_are_done = stack.pop()
        if arguments_are_done:
            ordered.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((argument, False) for argument in reversed(below(node)))
    return ordered


class Graph(list[Node]):
    """Expressions that pickle as one flat table: nested, a deep one would overflow the stack."""

    def __reduce__(self) -> tuple[object, ...]:
        nodes = in_order(self)
        row = {node: i for i, node in enumerate(nodes)}
        table = [(node.operation, [row[argument] for argument in node.arguments], node.value) for node in nodes]
        return _from_table, (table, [row[root] for root in self])


def _from_table(table: list[tuple[str, list[int], Hashable]], roots: list[int]) -> Graph:
    """The expressions again, made of the same nodes as any equal ones in this process."""
    nodes: list[Node] = []
    for operation, argument_rows, value in table:
        arguments = tuple(nodes[row] for row in argument_rows)
        nodes.append(_node(operation, arguments, value))
    return Graph(nodes[row] for row in roots)


def _only_root(graph: Graph) -> Node:
    return graph[0]


def symbols(roots: Iterable[Node]) -> list[Key]:
    """The keys of the symbols below the roots, in order of appearance."""
    return [node.value for node in in_order(roots) if node.operation == "symbol"]


def substitute(roots: Sequence[Node], replace: Callable[[Key], Node | None]) -> list[Node]:
    """The roots with each symbol replaced by `replace(key)`, unless that is None."""
    new: dict[Node, Node] = {}
    for node in in_order(roots):
        if node.operation == "symbol":
            new[node] = replace(node.value) or node
        else:
            arguments = tuple(new[argument] for argument in node.arguments)
            new[node] = node if arguments == node.arguments else apply(node.operation, *arguments)
    return [new[root] for root in roots]


def _depending_on(root: Node, wanted: Callable[[Key], bool]) -> dict[Node, None]:
    """The nodes below the root that depend on a wanted symbol, as an ordered set: each after its arguments."""
    dependent: dict[Node, None] = {}
    for node in in_order([root]):
        is_wanted = node.operation == "symbol" and wanted(node.value)
        if is_wanted or any(argument in dependent for argument in node.arguments):
            dependent[node] = None
    return dependent


def gradient(root: Node, wanted: Callable[[Key], bool]) -> dict[Key, Node]:
    """The derivative of the root in each wanted symbol below it, in order of appearance.

    It takes one backward pass of the chain rule: d root / d a = Σ (d root / d y) (∂y / ∂a), summed over the
    nodes y that have a among their arguments.
    """
    dependent = _depending_on(root, wanted)
    chain_terms: dict[Node, list[Node]] = defaultdict(list, {root: [ONE]})
    derivatives = {}
    for node in reversed(dependent):
        derivative = total(chain_terms.pop(node, []))
        if node.operation == "symbol":
            derivatives[node.value] = derivative
            continue
        slopes = PRIMITIVES[node.operation].slopes(node, *node.arguments)
        for argument, slope in zip(node.arguments, slopes):
            if argument in dependent:
                chain_terms[argument].append(derivative * slope)
    return dict(reversed(derivatives.items()))
