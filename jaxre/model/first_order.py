"""From slopes at any leads and lags to A, B, C and D, by auxiliary variables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.model.equations import Equations, Term
from jaxre.solvers.system import System
from jaxre.tables.names import Names

PLUS, MINUS = -2, -1  # where the constants 1 and -1 stand, behind the slopes


def sunspot_name(variable: str) -> str:
    return f"sunspot_{variable}"


class FirstOrderForm:
    """Where each slope goes in A x(t-1) + B x(t) + C E x(t+1) + D u(t) = 0.

    The auxiliary variable "k(-1)" is k one period ago, so k(-2) is its lag; leads go likewise. At first
    order that is exact. A shock at another date first gets a copy among the variables.

    For each of the `sunspots` v, "E v" takes the place of the expectation of v(+1), and the forecast
    error v - E v(-1) is a new shock (Farmer, Khramov and Nicolò, 2015). Each term in `tracked` gets a
    variable of its own.
    """

    def __init__(self, equations: Equations, sunspots: Sequence[str] = (), tracked: Sequence[Term] = ()) -> None:
        base = equations.names
        self._shocks = base.shocks + tuple(map(sunspot_name, sunspots))
        self._variables = {name: i for i, name in enumerate(base.variables)}
        # For each variable, the variable or shock whose steady state it shares.
        self._sources = {name: i for i, name in enumerate(base.variables + base.shocks)}
        self.meanings = {name: Term(name, 0) for name in base.variables}
        self._cells: list[tuple[int, Term, int]] = []
        self.labels = list(equations.labels)

        for v in sunspots:
            self._define(f"E {v}", v, {Term(v, 0): PLUS, Term(f"E {v}", -1): MINUS, Term(sunspot_name(v), 0): MINUS})
        for k, (row, column) in enumerate(zip(*equations.entries)):
            name, shift = equations.terms[column]
            if shift is not None:
                term = Term(f"E {name}", shift - 1) if name in sunspots and shift > 0 else Term(name, shift)
                self._cells.append((row, self._adjacent(term), k))
        self.tracked = tuple(self._variables[self._current(term)] for term in tracked)

        self.names = Names(tuple(self._variables), self._shocks, base.visible)
        self.sources = np.array([self._sources[name] for name in self._variables], int)
        self.lagged, self.led = (
            tuple(sorted({self._variables[term.name] for _, term, _ in self._cells if term.shift == shift}))
            for shift in (-1, 1)
        )
        names = self.names.variables
        header = [Term(names[i], -1) for i in self.lagged] + [Term(name, 0) for name in names]
        header += [Term(names[i], 1) for i in self.led] + [Term(name, 0) for name in self._shocks]
        place = {term: j for j, term in enumerate(header)}
        self._shape = len(self.labels), len(header)
        self._targets = np.array([row * len(header) + place[term] for row, term, _ in self._cells], np.int64)
        self._origins = np.array([k for _, _, k in self._cells], int)

    def _define(self, name: str, like: str, row: dict[Term, int]) -> None:
        self._variables[name], self._sources[name] = len(self._variables), self._sources[like]
        self._cells += [(len(self.labels), term, k) for term, k in row.items()]
        self.labels.append(f"the definition of {name}")

    def _current(self, term: Term) -> str:
        """The variable whose value today is that of the term; made, with all before it, if need be."""
        name, shift = term.name, term.shift or 0
        if name in self._shocks:
            if f"{name}(+0)" not in self._variables:
                self._define(f"{name}(+0)", name, {Term(f"{name}(+0)", 0): PLUS, Term(name, 0): MINUS})
            self.meanings[name := f"{name}(+0)"] = Term(term.name, 0)
        step = 1 if shift > 0 else -1
        for distance in range(step, shift + step, step):
            previous, name = name, str(Term(term.name, distance))
            if name not in self._variables:
                self._define(name, term.name, {Term(name, 0): PLUS, Term(previous, step): MINUS})
                self.meanings[name] = Term(term.name, distance)
        return name

    def _adjacent(self, term: Term) -> Term:
        """The same term, at most one period away."""
        if not term.shift:
            return term
        step = 1 if term.shift > 0 else -1
        return Term(self._current(Term(term.name, term.shift - step)), step)

    def matrices(self, slopes: Any) -> tuple[System, Array]:
        """The system and D."""
        values = jnp.concatenate([slopes, jnp.array([1.0, -1.0])])[self._origins]
        flat = jnp.zeros(self._shape[0] * self._shape[1]).at[self._targets].set(values, unique_indices=True)
        ends = np.cumsum([len(self.lagged), len(self._variables), len(self.led)])
        A, B, C, D = jnp.split(flat.reshape(self._shape), ends, axis=1)
        return System(A=A, B=B, C=C, lagged=self.lagged, led=self.led), D
