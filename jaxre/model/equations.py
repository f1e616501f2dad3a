"""What the rest of jaxre needs to know about a model's equations, however they were written."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxre.aliases import Values
from jaxre.tables.names import Names


class Term(NamedTuple):
    """A variable or a shock, `shift` periods ahead. None stands for its steady-state value."""

    name: str
    shift: int | None

    def __str__(self) -> str:
        if self.shift is None:
            return f"steady_state({self.name})"
        return f"{self.name}({self.shift:+d})" if self.shift else self.name


class Equations:
    """Residuals f(terms; parameters) whose expectation is zero, with any leads and lags.

    Attributes:
        names: The variables and shocks.
        labels: How each equation is called in a message.
        terms: All that the equations refer to. `at` below holds a value for each.
        entries: The pairs (equation, term) whose slope may be nonzero, as two arrays.
        parameters: The parameters that the equations use.
    """

    names: Names
    labels: tuple[str, ...]
    terms: tuple[Term, ...]
    entries: tuple[np.ndarray, np.ndarray]
    parameters: frozenset[str]

    def residuals(self, at: Any, p: Values) -> Array:
        raise NotImplementedError

    def linearise(self, at: Any, p: Values) -> tuple[Array, Array]:
        """The residuals, and the slope at each of the `entries`."""
        slopes, residuals = jax.jacfwd(lambda at: (self.residuals(at, p),) * 2, has_aux=True)(jax.numpy.asarray(at))
        return residuals, slopes[self.entries]

    def is_linear(self, p: Values) -> bool:
        """Whether the slopes are the same at two arbitrary points. The parameters must be fixed."""
        p = {name: 0.5 if np.isnan(value) else value for name, value in p.items()}
        points = np.random.default_rng(0).uniform(0.5, 1.5, (2, len(self.terms)))
        with jax.core.eval_context():
            slopes = [jax.jit(lambda at: self.linearise(at, p)[1])(at) for at in points]
        return bool(np.allclose(slopes[0], slopes[1], rtol=1e-10, atol=1e-14))

    @cached_property
    def owners(self) -> np.ndarray:
        """For each term, where it stands among the variables and then the shocks."""
        place = {name: i for i, name in enumerate(self.names.variables + self.names.shocks)}
        return np.array([place[term.name] for term in self.terms], int)
