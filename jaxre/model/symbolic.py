"""Equations given as expressions, as a model file gives them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from jax import Array

from jaxre.aliases import Values
from jaxre.expression.graph import Graph, Node, gradient, in_order, substitute, symbol, symbols
from jaxre.expression.program import Program
from jaxre.model.equations import Equations, Term
from jaxre.tables.names import Names


def _is_term(key: Any) -> bool:
    return isinstance(key, Term)


def shifted(node: Node, periods: int | None) -> Node:
    """The expression that many periods later; with None, at the steady state."""

    def move(key: Any) -> Node | None:
        if not isinstance(key, Term) or key.shift is None:
            return None
        return symbol(Term(key.name, None if periods is None else key.shift + periods))

    return substitute([node], move)[0]


class SymbolicEquations(Equations):
    """Each equation is differentiated only in the terms that it holds."""

    def __init__(self, names: Names, labels: Sequence[str], residuals: Sequence[Node]) -> None:
        self.names, self.labels, self.nodes = names, tuple(labels), list(residuals)
        keys = symbols(residuals)
        self.terms = tuple(filter(_is_term, keys))
        self.parameters = frozenset(key for key in keys if isinstance(key, str))
        column = {term: j for j, term in enumerate(self.terms)}
        slopes = [(i, *pair) for i, node in enumerate(residuals) for pair in gradient(node, _is_term).items()]
        self.entries = np.array([s[0] for s in slopes], int), np.array([column[s[1]] for s in slopes], int)
        self.slopes = [s[2] for s in slopes]

    def __reduce__(self) -> tuple[object, ...]:
        return SymbolicEquations, (self.names, self.labels, Graph(self.nodes))

    @cached_property
    def _residuals(self) -> Program:
        return Program(self.nodes, self.terms)

    @cached_property
    def _with_slopes(self) -> Program:
        return Program(self.nodes + self.slopes, self.terms)

    def residuals(self, at: Any, p: Values) -> Array:
        return self._residuals(p, at)

    def linearise(self, at: Any, p: Values) -> tuple[Array, Array]:
        values = self._with_slopes(p, at)
        return values[: len(self.nodes)], values[len(self.nodes) :]

    def first_nonlinear(self) -> tuple[str, Term] | None:
        """An equation, and a term in it whose slope moves with the variables."""
        moving: set[Node] = set()
        for node in in_order(self.slopes):
            if (_is_term(node.value) and node.value.shift is not None) or not moving.isdisjoint(node.arguments):
                moving.add(node)
        for row, column, slope in zip(*self.entries, self.slopes):
            if slope in moving and self.terms[column].shift is not None:
                return self.labels[row], self.terms[column]
        return None

    def is_linear(self, p: Values) -> bool:
        return self.first_nonlinear() is None
