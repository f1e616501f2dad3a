"""Optimal policy under commitment: the planner's first-order conditions, derived automatically."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxre.errors import JaxreError
from jaxre.linalg.balance import balance, rescale
from jaxre.linalg.dense import eigh, inverse, pseudo_inverse, rank
from jaxre.model.definition import Definition, Objective
from jaxre.model.equations import Equations, Term, Values
from jaxre.model.model import Model
from jaxre.model.newton import evaluate
from jaxre.policy.objective import checked_objective, discount_factor, require_instruments, with_objective


class PlannerEquations(Equations):
    """A condition for each variable, then the constraints f. The multipliers φ are auxiliary variables.

    With L(t) = U(t) + φ(t)'f(t), the condition for x is Σ_j β⁻ʲ ∂L(t-j)/∂x(t) = 0, over all the leads and
    lags j at which x appears. Hespeler (2006), equation (7), corrected.
    """

    def __init__(self, constraints: Equations, objective: Objective) -> None:
        self.constraints, self.objective, base = constraints, objective, constraints.names
        self.multipliers = tuple(f"multiplier {i + 1}" for i in range(len(constraints.labels)))
        self.names = base._replace(variables=base.variables + self.multipliers)
        self.labels = tuple(f"the planner's condition for '{name}'" for name in base.variables) + constraints.labels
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


class Commitment(Definition):
    equations: PlannerEquations

    def has_optimum(self, slopes: Array, p: Values) -> Array:
        """At any frequency, the objective must curve the same way in all directions that the constraints allow.

        At z = β^(-1/2) exp(iω) the linearised conditions are a bordered Hessian, and the variables' block of
        its inverse is then semidefinite (Benigno and Woodford, 2012). Two frequencies are tried; a change
        of sign between others puts a root on that circle, and so shows in the verdict.
        """
        equations, n = self.equations, len(self.equations.constraints.names.variables)
        size, (rows, terms) = len(equations.labels), equations.entries
        dynamic = np.flatnonzero([equations.terms[j].shift is not None and equations.owners[j] < size for j in terms])
        shifts = np.array([equations.terms[j].shift for j in terms[dynamic]])
        slopes, beta = lax.stop_gradient((slopes[dynamic], discount_factor(equations.objective, p)))

        def curvatures(frequency: Array) -> Array:
            weights = slopes * beta ** (-shifts / 2) * jnp.exp(1j * frequency * shifts)
            K = jnp.zeros((size, size), complex).at[rows[dynamic], equations.owners[terms[dynamic]]].add(weights)
            scales = jnp.sqrt(jnp.multiply(*balance(jnp.abs(K))))
            return eigh(jnp.nan_to_num(inverse(rescale(K, scales, scales))[:n, :n]))[0]

        values = lax.map(curvatures, jnp.array([0.7, 2.4]))
        floor = 1e-7 * jnp.abs(values).max() + 1e-12
        return ~(jnp.any(values > floor) & jnp.any(values < -floor))


def under_commitment(definition: Definition, instruments: Any = None) -> Definition:
    require_instruments(definition, instruments)
    if definition.static:
        raise JaxreError("A planner cannot be added to a model with [static] and [dynamic] equations.")
    equations, old = PlannerEquations(definition.equations, checked_objective(definition)), definition.steady
    n, m = len(definition.equations.names.variables), len(equations.multipliers)

    def guess(p: Values) -> tuple[Array, Values]:
        """The user's values for the variables, and the multipliers that suit them best."""
        x, changed = old.values(p)
        point = lax.stop_gradient(evaluate(equations, jnp.concatenate([x, jnp.zeros(m)]), old.shocks, {**p, **changed}))
        M, gap = jnp.nan_to_num(point.jacobian[:n, n:]), jnp.nan_to_num(point.residuals[:n])
        rows, columns = balance(point.magnitudes[:n, n:])
        M = rescale(M, rows, columns)
        return jnp.concatenate([x, -columns * (pseudo_inverse(M, rank(M, 1e-11)) @ (rows * gap))]), changed

    steady = dataclasses.replace(old, values=guess, exact=False)
    return definition.as_kind(Commitment, equations=equations, steady=steady)


def commitment(model: Model, objective: Any = None, discount: Any = None, instruments: Any = None) -> Model:
    """The model under a planner who commits: an ordinary model, with the multipliers as auxiliary variables.

    The same law of motion holds from a timeless perspective; only the multipliers' start differs.

    Args:
        model: Linear or not, with one equation fewer than variables for each instrument.
        objective: A loss or a utility for one period: a function of (x, p) like a model's equations, or
            weights on squared deviations, like {"pi": 1, "x": "w", ("pi", "x"): 0.1}, where a string names
            a parameter. By default the file's `planner_objective`.
        discount: A number or a parameter's name; by default the file's, or else one.
        instruments: If given, their number is checked. They do not affect the result.
    """
    return Model._from(under_commitment(with_objective(model._definition.without_planner(), objective, discount), instruments))
