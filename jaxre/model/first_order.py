"""From slopes at any leads and lags to A, B, C and D, by auxiliary variables."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxre.aliases import AnyArray
from jaxre.model.equations import Equations, Term
from jaxre.solvers.system import System
from jaxre.tables.names import Names

# The definitions of auxiliary variables have the coefficients 1 and -1. These are appended to the slopes,
# and so are found at the last two indices.
PLUS_ONE = -2
MINUS_ONE = -1


def sunspot_name(variable: str) -> str:
    """The name of the shock that is this variable's forecast error."""
    return f"sunspot_{variable}"


def _expectation_name(variable: str) -> str:
    return f"E {variable}"


class _Coefficient(NamedTuple):
    """An entry of [A B C D]: its equation, its term, and the index of its value among the slopes."""

    row: int
    term: Term
    slope: int


class Entries(NamedTuple):
    """The entries of [A B C D] that may be nonzero.

    Attributes:
        rows: The equation of each.
        places: Its place in the row [x(t-1) x(t) x(t+1) u(t)], which has all n variables at each date.
        slopes: Where its value stands in `with_definitions(slopes)`.
    """

    rows: Int[np.ndarray, " entries"]
    places: Int[np.ndarray, " entries"]
    slopes: Int[np.ndarray, " entries"]


def with_definitions(slopes: Float[AnyArray, "*periods entries"]) -> Float[Array, "*periods entries+2"]:
    """The slopes of the original equations, followed by those that define the auxiliary variables."""
    return jnp.concatenate([slopes, jnp.broadcast_to(jnp.array([1.0, -1.0]), (*slopes.shape[:-1], 2))], axis=-1)


class FirstOrderForm:
    """Where each slope goes in A x(t-1) + B x(t) + C E x(t+1) + D u(t) = 0.

    The auxiliary variable "k(-1)" is k one period ago, so k(-2) is its lag; leads go likewise. At first
    order that is exact. A shock at another date first gets a copy among the variables.

    For each of the `sunspots` v, "E v" takes the place of the expectation of v(+1), and the forecast
    error v - E v(-1) is a new shock (Farmer, Khramov and Nicolò, 2015). Each term in `tracked` gets a
    variable of its own. So does each in `reserved`, before all others: with the `auxiliary` terms of another form,
    the variables begin with those of that form.

    Attributes:
        names: The n variables, with the auxiliary ones last, and the k shocks, with the sunspots last.
        labels: How each equation is called, with the definitions of the auxiliary variables last.
        meanings: For a variable, the term of the original equations that it equals. "E v" has none.
        sources: For each variable, the original variable or shock whose steady state it shares, by its place
            among the variables and then the shocks.
        lagged: The s variables that appear at t-1, which are the columns of A.
        led: The f variables that appear at t+1, which are the columns of C.
        tracked: The variable that equals each tracked term.
    """

    def __init__(
        self,
        equations: Equations,
        sunspots: Sequence[str] = (),
        tracked: Sequence[Term] = (),
        reserved: Sequence[Term] = (),
    ) -> None:
        original = equations.names
        self.labels = list(equations.labels)
        self.meanings = {name: Term(name, 0) for name in original.variables}
        self._shocks = original.shocks + tuple(map(sunspot_name, sunspots))
        self._place_of = {name: i for i, name in enumerate(original.variables)}
        self._source_of = {name: i for i, name in enumerate(original.variables + original.shocks)}
        self._coefficients: list[_Coefficient] = []
        self._replacements: dict[Term, Term] = {}

        for term in reserved:
            self._variable_for(term)
        for variable in sunspots:
            self._add_sunspot(variable)
        self._add_slopes(equations, sunspots)
        self.tracked = tuple(self._place_of[self._variable_for(term)] for term in tracked)

        self.names = Names(tuple(self._place_of), self._shocks, original.visible)
        self.sources = np.array([self._source_of[name] for name in self._place_of], int)
        self.lagged = self._variables_at(-1)
        self.led = self._variables_at(+1)

        column_of = {term: j for j, term in enumerate(self._columns())}
        self._shape = (len(self.labels), len(column_of))
        cells = [entry.row * len(column_of) + column_of[entry.term] for entry in self._coefficients]
        self._cells = np.array(cells, np.int64)
        self._slope_of_cell = np.array([entry.slope for entry in self._coefficients], int)

    def _add_sunspot(self, variable: str) -> None:
        """Add "E v", with the equation v - E v(-1) - sunspot_v = 0."""
        expectation = _expectation_name(variable)
        equation = {
            Term(variable, 0): PLUS_ONE,
            Term(expectation, -1): MINUS_ONE,
            Term(sunspot_name(variable), 0): MINUS_ONE,
        }
        self._add_variable(expectation, variable, equation)

    def _add_slopes(self, equations: Equations, sunspots: Sequence[str]) -> None:
        """Give each slope its coefficient. A steady-state value is a constant, and gets none."""
        for slope, (row, column) in enumerate(zip(*equations.entries)):
            term = equations.terms[column]
            if term.shift is None:
                continue
            is_expectation = term.name in sunspots and term.is_lead
            renamed = Term(_expectation_name(term.name), term.shift - 1) if is_expectation else term
            self._replacements[term] = self._within_one_period(renamed)
            self._coefficients.append(_Coefficient(row, self._replacements[term], slope))

    def _add_variable(self, name: str, source: str, equation: dict[Term, int]) -> None:
        """Add an auxiliary variable, which has the steady state of `source`, and the equation that defines it."""
        self._place_of[name] = len(self._place_of)
        self._source_of[name] = self._source_of[source]
        row = len(self.labels)
        self._coefficients += [_Coefficient(row, term, slope) for term, slope in equation.items()]
        self.labels.append(f"the definition of {name}")

    def _add_copy(self, name: str, equals: Term, meaning: Term) -> None:
        """Add a variable that equals a term at most one period away, unless it is there already."""
        if name not in self._place_of:
            self._add_variable(name, meaning.name, {Term(name, 0): PLUS_ONE, equals: MINUS_ONE})
            self.meanings[name] = meaning

    def _variable_for(self, term: Term) -> str:
        """The variable whose value today is that of the term; made, with all before it, if need be."""
        name = term.name
        if name in self._shocks:
            shock_today = Term(name, 0)
            name = f"{name}(+0)"
            self._add_copy(name, equals=shock_today, meaning=shock_today)
        shift = term.shift or 0
        direction = 1 if shift > 0 else -1
        for distance in range(1, abs(shift) + 1):
            meaning = Term(term.name, direction * distance)
            self._add_copy(str(meaning), equals=Term(name, direction), meaning=meaning)
            name = str(meaning)
        return name

    def _within_one_period(self, term: Term) -> Term:
        """The same term, at most one period away."""
        if not term.shift:
            return term
        direction = 1 if term.shift > 0 else -1
        return Term(self._variable_for(Term(term.name, term.shift - direction)), direction)

    def _variables_at(self, shift: int) -> tuple[int, ...]:
        names = {entry.term.name for entry in self._coefficients if entry.term.shift == shift}
        return tuple(sorted(self._place_of[name] for name in names))

    def _columns(self) -> list[Term]:
        """The term of each column of [A B C D]."""
        variables = self.names.variables
        return [
            *(Term(variables[i], -1) for i in self.lagged),
            *(Term(name, 0) for name in variables),
            *(Term(variables[i], +1) for i in self.led),
            *(Term(name, 0) for name in self._shocks),
        ]

    @property
    def auxiliary(self) -> tuple[Term, ...]:
        """The terms for which this form has added a variable, in their order."""
        return tuple(term for name, term in self.meanings.items() if term != Term(name, 0))

    @cached_property
    def _window(self) -> dict[Term, int]:
        """The place of each term in the row [x(t-1) x(t) x(t+1) u(t)]."""
        dated = [Term(name, shift) for shift in (-1, 0, +1) for name in self.names.variables]
        return {term: j for j, term in enumerate([*dated, *(Term(name, 0) for name in self._shocks)])}

    def place_in_window(self, term: Term) -> int | None:
        """Where a term of the original equations stands in the row [x(t-1) x(t) x(t+1) u(t)]; None for a constant."""
        return self._window.get(self._replacements.get(term, term))

    def entries(self) -> Entries:
        """The coefficients one by one, for work along a path, on which each period has its own."""
        rows = [entry.row for entry in self._coefficients]
        places = [self._window[entry.term] for entry in self._coefficients]
        return Entries(np.array(rows, int), np.array(places, int), self._slope_of_cell)

    def matrices(self, slopes: Float[AnyArray, " entries"]) -> tuple[System, Float[Array, "equations k"]]:
        """The system, with A [equations, s], B [equations, n] and C [equations, f], and D."""
        values = with_definitions(slopes)[self._slope_of_cell]
        rows, columns = self._shape
        flat = jnp.zeros(rows * columns).at[self._cells].set(values, unique_indices=True)
        ends = np.cumsum([len(self.lagged), len(self.names.variables), len(self.led)])
        A, B, C, D = jnp.split(flat.reshape(self._shape), ends, axis=1)
        return System(A=A, B=B, C=C, lagged=self.lagged, led=self.led), D
