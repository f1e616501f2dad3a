"""The first-order conditions of a planner who commits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxre.aliases import AnyArray, Values
from jaxre.expression.graph import ONE, Node, gradient, symbol, total
from jaxre.model.equations import Equations, Term
from jaxre.model.formula import Objective
from jaxre.model.symbolic import SymbolicEquations, shifted
from jaxre.policy.objective import discount_factor
from jaxre.policy.reporting import Reporting
from jaxre.tables.names import Names

MULTIPLIER = "multiplier "  # how the name of each multiplier begins; the space keeps it apart from users' names


def planner_equations(constraints: Equations, objective: Objective, reporting: Sequence[Reporting] = ()) -> Equations:
    """A condition for each variable, then the constraints f. The multipliers φ are auxiliary variables.

    With L(t) = U(t) + φ(t)'f(t), the condition for x is Σ_j β⁻ʲ ∂L(t-j)/∂x(t) = 0, over all the leads and
    lags j at which x appears. Hespeler (2006), equation (7), corrected. For a recursive variable among those that
    only report, the condition is that the multiplier of its equation is zero.
    """
    multipliers = _multipliers(constraints)
    zeros = {each.variable: multipliers[each.equation] for each in reporting if each.is_recursive}
    if constraints.nodes and objective.period.nodes:
        beta = objective.discount.expressions[0] if objective.discount else ONE
        return _symbolic_conditions(constraints, objective.period, beta, zeros)
    return _AutodiffConditions(constraints, objective, zeros)


def _multipliers(constraints: Equations) -> tuple[Term, ...]:
    """Today's multiplier of each constraint."""
    return tuple(Term(f"{MULTIPLIER}{row + 1}", 0) for row in range(len(constraints.labels)))


def _names_with_multipliers(constraints: Equations) -> Names:
    added = tuple(multiplier.name for multiplier in _multipliers(constraints))
    return constraints.names._replace(variables=constraints.names.variables + added)


def _labels_with_conditions(constraints: Equations) -> tuple[str, ...]:
    added = tuple(f"the planner's condition for '{name}'" for name in constraints.names.variables)
    return added + constraints.labels


def _symbolic_conditions(
    constraints: Equations, period: Equations, beta: Node, zeros: dict[int, Term]
) -> SymbolicEquations:
    """The conditions as expressions, for equations and an objective that were read from a file."""
    penalties = [symbol(multiplier) * f for multiplier, f in zip(_multipliers(constraints), constraints.nodes)]
    lagrangian = total([*period.nodes, *penalties])
    slopes = gradient(lagrangian, lambda key: isinstance(key, Term) and key.shift is not None)

    summands: dict[str, list[Node]] = defaultdict(list)
    for term, slope in slopes.items():
        summands[term.name].append(beta**-term.shift * shifted(slope, -term.shift))
    conditions = [total(summands[name]) for name in constraints.names.variables]
    for row, multiplier in zeros.items():
        conditions[row] = symbol(multiplier)
    return SymbolicEquations(
        _names_with_multipliers(constraints), _labels_with_conditions(constraints), [*conditions, *constraints.nodes]
    )


class _Choice(NamedTuple):
    """A term that the planner chooses: its place in a list of terms, its variable's row, and its lead or lag."""

    position: int
    row: int
    shift: int


class _AutodiffConditions(Equations):
    """The conditions for equations that are a JAX function, and so can be differentiated only as a whole.

    The arguments of L are the constraints' terms, the objective's terms and the multipliers. L(t-j) is
    differentiated once for each lead or lag j, and each condition gathers its summands from those gradients.
    """

    def __init__(self, constraints: Equations, objective: Objective, zeros: dict[int, Term]) -> None:
        self.constraints = constraints
        self.objective = objective
        self.names = _names_with_multipliers(constraints)
        self.labels = _labels_with_conditions(constraints)
        self.parameters = constraints.parameters | objective.period.parameters

        arguments = [*constraints.terms, *objective.period.terms, *_multipliers(constraints)]
        dependencies = _dependencies(constraints, objective.period)
        needed = [term for _, term in dependencies]
        self.terms = tuple(dict.fromkeys(needed + arguments))
        column_of = {term: column for column, term in enumerate(self.terms)}
        self.entries = (np.array([row for row, _ in dependencies]), np.array([column_of[term] for term in needed]))

        self._choices = _choices(arguments, constraints.names)
        self._shifts = sorted({0} | {choice.shift for choice in self._choices})
        self._argument_columns = _argument_columns(arguments, self._shifts, column_of)
        self._zero_rows = np.array(list(zeros), int)
        self._zero_columns = np.array([column_of[multiplier] for multiplier in zeros.values()], int)

    def residuals(self, at: Float[AnyArray, " terms"], p: Values) -> Float[Array, " equations"]:
        """The condition Σ_j β⁻ʲ ∂L(t-j)/∂x(t) for each variable, then today's constraints."""
        differentiate = jax.grad(lambda arguments: self._lagrangian(arguments, p), has_aux=True)
        slopes, constraints = jax.vmap(differentiate)(jnp.asarray(at)[self._argument_columns])

        positions, rows, shifts = np.array(self._choices).T
        dates = np.searchsorted(self._shifts, shifts)
        discounts = discount_factor(self.objective, p) ** -shifts.astype(float)
        summands = discounts * slopes[dates, positions]
        conditions = jnp.zeros(len(self.constraints.names.variables)).at[rows].add(summands)
        if len(self._zero_rows):
            conditions = conditions.at[self._zero_rows].set(at[self._zero_columns])
        return jnp.concatenate([conditions, constraints[self._shifts.index(0)]])

    def _lagrangian(
        self, arguments: Float[Array, " arguments"], p: Values
    ) -> tuple[Float[Array, ""], Float[Array, " constraints"]]:
        """L = U + φ'f in one period, and f."""
        ends = np.cumsum([len(self.constraints.terms), len(self.objective.period.terms)])
        of_constraints, of_objective, multipliers = jnp.split(arguments, ends)
        f = jnp.asarray(self.constraints.residuals(of_constraints, p))
        U = self.objective.period.residuals(of_objective, p)[0]
        return U + multipliers @ f, f


def _choices(terms: list[Term], names: Names) -> list[_Choice]:
    """The dated variables among the terms. Shocks, multipliers and steady states are not chosen."""
    row_of = {name: row for row, name in enumerate(names.variables)}
    return [
        _Choice(position, row_of[term.name], term.shift)
        for position, term in enumerate(terms)
        if term.name in row_of and term.shift is not None
    ]


def _dependencies(constraints: Equations, period: Equations) -> list[tuple[int, Term]]:
    """The pairs (equation, term) of the planner's equations whose slope may be nonzero.

    L is a sum of the objective and of each constraint times its multiplier. If x(t+j) appears in one of these
    summands, the condition for x depends on all the terms of that summand, j periods earlier.
    """
    terms_of: dict[int, list[Term]] = defaultdict(list)
    for row, column in zip(*constraints.entries):
        terms_of[row].append(constraints.terms[column])
    n_conditions = len(constraints.names.variables)
    pairs = [(n_conditions + row, term) for row, terms in terms_of.items() for term in terms]

    multipliers = _multipliers(constraints)
    penalties = [[*terms, multipliers[row]] for row, terms in terms_of.items()]
    for summand in [list(period.terms), *penalties]:
        for choice in _choices(summand, constraints.names):
            pairs += [(choice.row, _earlier(term, choice.shift)) for term in summand]
    return list(dict.fromkeys(pairs))


def _argument_columns(
    arguments: list[Term], shifts: list[int], column_of: dict[Term, int]
) -> Int[np.ndarray, "shifts arguments"]:
    """For each j, where the arguments of L(t-j) stand among all terms.

    An argument that no condition needs at that date has no column, and the one of L(t) stands in for it.
    """
    return np.array([[column_of.get(_earlier(term, j), column_of[term]) for term in arguments] for j in shifts])


def _earlier(term: Term, periods: int) -> Term:
    return term if term.shift is None else Term(term.name, term.shift - periods)
