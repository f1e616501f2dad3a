"""The first-order conditions of a planner who commits."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.aliases import Values
from jaxre.expression.graph import ONE, Node, gradient, symbol, total
from jaxre.model.equations import Equations, Term
from jaxre.model.formula import Objective
from jaxre.model.symbolic import SymbolicEquations, shifted
from jaxre.policy.objective import discount_factor
from jaxre.tables.names import Names

MULTIPLIER = "multiplier "


def planner_equations(constraints: Equations, objective: Objective) -> Equations:
    """A condition for each variable, then the constraints f. The multipliers φ are auxiliary variables.

    With L(t) = U(t) + φ(t)'f(t), the condition for x is Σ_j β⁻ʲ ∂L(t-j)/∂x(t) = 0, over all the leads and
    lags j at which x appears. Hespeler (2006), equation (7), corrected.
    """
    if not (isinstance(constraints, SymbolicEquations) and isinstance(objective.period, SymbolicEquations)):
        return _ByAutodiff(constraints, objective)
    multipliers, names, labels = _extended(constraints)
    lagrangian = total(
        objective.period.nodes + [symbol(Term(name, 0)) * f for name, f in zip(multipliers, constraints.nodes)]
    )
    beta = objective.discount.expressions[0] if objective.discount else ONE
    parts: dict[str, list[Node]] = defaultdict(list)
    for term, slope in gradient(lagrangian, lambda key: isinstance(key, Term) and key.shift is not None).items():
        parts[term.name].append(beta**-term.shift * shifted(slope, -term.shift))
    return SymbolicEquations(
        names, labels, [total(parts[name]) for name in constraints.names.variables] + constraints.nodes
    )


def _extended(constraints: Equations) -> tuple[tuple[str, ...], Names, tuple[str, ...]]:
    base = constraints.names
    multipliers = tuple(f"{MULTIPLIER}{i + 1}" for i in range(len(constraints.labels)))
    labels = tuple(f"the planner's condition for '{name}'" for name in base.variables) + constraints.labels
    return multipliers, base._replace(variables=base.variables + multipliers), labels


class _ByAutodiff(Equations):
    """For equations that are a JAX function, and so can be differentiated only as a whole."""

    def __init__(self, constraints: Equations, objective: Objective) -> None:
        self.constraints, self.objective, base = constraints, objective, constraints.names
        self.multipliers, self.names, self.labels = _extended(constraints)
        self.parameters = constraints.parameters | objective.period.parameters

        # The arguments of L, and which of them meet in a constraint or in the objective.
        self._arguments = [*constraints.terms, *objective.period.terms, *(Term(name, 0) for name in self.multipliers)]
        meetings: dict[int, list[Term]] = defaultdict(list, {-1: list(objective.period.terms)})
        for row, column in zip(*constraints.entries):
            meetings[row].append(constraints.terms[column])
        n, row_of = len(base.variables), {name: i for i, name in enumerate(base.variables)}
        pairs = {(n + row, term): None for row, terms in meetings.items() if row >= 0 for term in terms}
        for row, terms in meetings.items():
            others = terms + ([Term(self.multipliers[row], 0)] if row >= 0 else [])
            for name, shift in terms:
                if name in row_of and shift is not None:
                    pairs |= {(row_of[name], _earlier(other, shift)): None for other in others}
        self.terms = tuple(dict.fromkeys([*(term for _, term in pairs), *self._arguments]))
        column_of = {term: j for j, term in enumerate(self.terms)}
        self.entries = np.array([row for row, _ in pairs]), np.array([column_of[term] for _, term in pairs])

        # L is differentiated once for each date. A term that no condition needs may stand in at any date.
        self._dates = sorted({0} | {shift for name, shift in self._arguments if name in row_of and shift is not None})
        self._windows = np.array(
            [[column_of.get(_earlier(term, date), column_of[term]) for term in self._arguments] for date in self._dates]
        )
        chosen = [(i, term) for i, term in enumerate(self._arguments) if term.name in row_of and term.shift is not None]
        self._picks = np.array([(self._dates.index(t.shift), i, row_of[t.name]) for i, t in chosen]).T  # type: ignore[arg-type]

    def residuals(self, at: Any, p: Values) -> Array:
        def lagrangian(arguments: Array) -> tuple[Array, Array]:
            ends = np.cumsum([len(self.constraints.terms), len(self.objective.period.terms)])
            for_constraints, for_objective, multipliers = jnp.split(arguments, ends)
            f = jnp.asarray(self.constraints.residuals(for_constraints, p))
            return self.objective.period.residuals(for_objective, p)[0] + multipliers @ f, f

        slopes, f = jax.vmap(jax.grad(lagrangian, has_aux=True))(jnp.asarray(at)[self._windows])
        dates, arguments, rows = self._picks
        weights = discount_factor(self.objective, p) ** -np.array(self._dates, float)[dates]
        conditions = jnp.zeros(len(self.constraints.names.variables)).at[rows].add(weights * slopes[dates, arguments])
        return jnp.concatenate([conditions, f[self._dates.index(0)]])


def _earlier(term: Term, periods: int) -> Term:
    return term if term.shift is None else Term(term.name, term.shift - periods)
