"""Matrices of formulas, by which a function is traced.

To make a steady state follow the parameters, its function is run on symbols in place of their values. Whatever is
computed from them is then a formula, a node of the expression graph, and all else stays a number.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from jaxre.expression.graph import ONE, ZERO, Node, apply, total
from jaxre.matlab.values import OBJECT_WEIGHT, Matrix, Value, array, checked_shape, is_formula, matrix
from jaxre.model.stages import LinearSystem, constant, results_of

_COMPARISONS = ("<", "<=", "==")


def column_of(nodes: Iterable[Node]) -> Matrix:
    """The formulas as a column."""
    return array(np.fromiter(nodes, object).reshape(-1, 1))


def nodes_of(value: Value) -> np.ndarray:
    """A matrix with each entry as a node, even one that is a number."""
    entries = array(value)
    if is_formula(entries):
        return entries
    checked_shape(entries.size, OBJECT_WEIGHT)
    return np.frompyfunc(constant, 1, 1)(matrix(entries))


def listed_nodes(value: Value) -> list[Node]:
    """The entries as nodes, column after column."""
    return list(nodes_of(value).ravel(order="F"))


def entrywise(build: Callable[..., Node], *operands: Value) -> Matrix:
    """A function of nodes, applied at each entry. A number, a row or a column is repeated to fit."""
    nodes = [nodes_of(operand) for operand in operands]
    checked_shape(*np.broadcast_shapes(*(entries.shape for entries in nodes)), OBJECT_WEIGHT)
    return array(np.frompyfunc(build, len(nodes), 1)(*nodes))


def negation(x: Node) -> Node:
    """One where x is zero, and zero elsewhere."""
    return apply("==", x, ZERO)


def truth(x: Node) -> Node:
    """Zero where x is zero, and one elsewhere."""
    return x if x.operation in _COMPARISONS else negation(negation(x))


def both(a: Node, b: Node) -> Node:
    """The value of a & b."""
    return truth(a) * truth(b)


def either(a: Node, b: Node) -> Node:
    """The value of a | b."""
    if a is ZERO:
        return truth(b)
    return apply("max", truth(a), truth(b))


def is_nan(x: Node) -> Node:
    """One where x is NaN, which in a formula also stands for a complex number."""
    return ONE - apply("==", x, x)


def product(a: Matrix, b: Matrix) -> Matrix:
    """The matrix product."""
    if a.shape[1] != b.shape[0]:
        raise ValueError("the inner sizes of a product differ")
    checked_shape(*a.shape, b.shape[1], OBJECT_WEIGHT)
    columns = nodes_of(b).T
    entries = [total(list(row * column)) for row in nodes_of(a) for column in columns]
    return column_of(entries).reshape(len(a), len(columns))


def solution(A: Matrix, B: Matrix) -> Matrix:
    """X = A⁻¹ B, or the least-squares solution if A has more rows than columns."""
    rows, n = A.shape
    if rows > n:
        return solution(product(A.T, A), product(A.T, B))
    if rows != n or len(B) != n:
        raise ValueError("the sizes of a linear system do not fit")
    system = LinearSystem(n, B.shape[1])
    return column_of(results_of(system, [*nodes_of(A).flat, *nodes_of(B).flat])).reshape(B.shape)


def any_of(value: Value) -> Node:
    """Whether any entry is not zero."""
    return truth(total([truth(node) for node in listed_nodes(value)]))


def all_of(value: Value) -> Node:
    """Whether no entry is zero, which is how `if` reads a matrix."""
    nodes = listed_nodes(value)
    return truth(nodes[0]) if len(nodes) == 1 else negation(total([negation(node) for node in nodes]))
