"""Equations given as expressions, as a model file gives them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from jax import Array
from jaxtyping import Float

from jaxre.aliases import AnyArray, Values
from jaxre.expression.graph import Graph, Node, gradient, in_order, substitute, symbol, symbols
from jaxre.expression.program import Program
from jaxre.model.equations import Equations, Term
from jaxre.tables.names import Names


def _is_term(key: object) -> bool:
    return isinstance(key, Term)


def _is_dated_term(key: object) -> bool:
    return isinstance(key, Term) and key.shift is not None


def shifted(node: Node, periods: int | None) -> Node:
    """The expression that many periods later; with None, at the steady state."""

    def move(key: object) -> Node | None:
        if not isinstance(key, Term) or key.shift is None:
            return None
        if periods is None:
            return symbol(Term(key.name, None))
        return symbol(Term(key.name, key.shift + periods))

    return substitute([node], move)[0]


class SymbolicEquations(Equations):
    """Equations whose slopes are expressions too. Each is differentiated only in the terms that it holds.

    Attributes:
        nodes: The residual of each equation.
        slopes: The derivative at each of the `entries`.
    """

    def __init__(self, names: Names, labels: Sequence[str], residuals: Sequence[Node]) -> None:
        self.names = names
        self.labels = tuple(labels)
        self.nodes = list(residuals)
        keys = symbols(residuals)
        self.terms = tuple(key for key in keys if isinstance(key, Term))
        self.parameters = frozenset(key for key in keys if isinstance(key, str))

        column_of: dict[object, int] = {term: j for j, term in enumerate(self.terms)}
        rows = []
        columns = []
        self.slopes: list[Node] = []
        for row, residual in enumerate(residuals):
            for term, slope in gradient(residual, _is_term).items():
                rows.append(row)
                columns.append(column_of[term])
                self.slopes.append(slope)
        self.entries = (np.array(rows, int), np.array(columns, int))

    def __reduce__(self) -> tuple[object, ...]:
        return SymbolicEquations, (self.names, self.labels, Graph(self.nodes))

    @cached_property
    def _residuals(self) -> Program:
        return Program(self.nodes, self.terms)

    @cached_property
    def program(self) -> Program:
        """The residuals and then the slopes, which share their subexpressions."""
        return Program([*self.nodes, *self.slopes], self.terms)

    def residuals(self, at: Float[AnyArray, " terms"], p: Values) -> Float[AnyArray, " equations"]:
        """f(at; p), as a NumPy array if everything that it depends on is fixed."""
        return self._residuals(p, at)

    def linearise(
        self, at: Float[AnyArray, " terms"], p: Values
    ) -> tuple[Float[AnyArray, " equations"], Float[AnyArray, " entries"]]:
        """The residuals, and the slope at each of the `entries`."""
        values = self.program(p, at)
        count = len(self.nodes)
        return values[:count], values[count:]

    def residuals_on_rows(self, at: Float[Array, "rows terms"], p: Values) -> Float[Array, "rows equations"]:
        """`residuals` at many points."""
        return self._residuals.on_rows(p, at)

    def linearise_on_rows(
        self, at: Float[Array, "rows terms"], p: Values
    ) -> tuple[Float[Array, "rows equations"], Float[Array, "rows entries"]]:
        """`linearise` at many points."""
        values = self.program.on_rows(p, at)
        count = len(self.nodes)
        return values[:, :count], values[:, count:]

    def first_nonlinear(self) -> tuple[str, Term] | None:
        """An equation, and a term in it whose slope moves with the variables. None if there is none."""
        moving: set[Node] = set()
        for node in in_order(self.slopes):
            if _is_dated_term(node.value) or not moving.isdisjoint(node.arguments):
                moving.add(node)
        for row, column, slope in zip(*self.entries, self.slopes):
            if slope in moving and _is_dated_term(self.terms[column]):
                return self.labels[row], self.terms[column]
        return None

    def is_linear(self, p: Values) -> bool:
        """Whether no slope holds a variable, whatever the parameters are."""
        return self.first_nonlinear() is None
