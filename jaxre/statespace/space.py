"""The one state space that every solution is turned into."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from jax import Array, lax

from jaxre.errors import SolutionError, Status, position
from jaxre.linalg.arrays import Indices, take
from jaxre.linalg.dense import cholesky
from jaxre.linalg.tracing import is_traced, pytree, static


class Names(NamedTuple):
    """Labels for tables. Variables past the first `visible` are auxiliary and stay out of them."""

    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    visible: int

    @classmethod
    def numbered(cls, visible: int, shocks: int, auxiliary: int = 0) -> Names:
        variables = tuple(f"x{i + 1}" for i in range(visible + auxiliary))
        return cls(variables, tuple(f"u{i + 1}" for i in range(shocks)), visible)

    def rows(self, chosen: Any = None) -> Indices:
        """Positions of variables given by name or by number; by default, of all the visible ones."""
        if chosen is None:
            return tuple(range(self.visible))
        return _positions(chosen, self.variables, "a variable of the model")

    def columns(self, chosen: Any = None) -> Indices:
        """The same for shocks."""
        return _positions(self.shocks if chosen is None else chosen, self.shocks, "a shock of the model")


def _positions(chosen: Any, known: tuple[str, ...], what: str) -> Indices:
    def one(name: Any) -> int:
        if hasattr(name, "__index__") and 0 <= name < len(known):
            return int(name)
        return position(name, known, what)

    return tuple(map(one, [chosen] if isinstance(chosen, str | int) else chosen))


@pytree
class StateSpace:
    """x(t) = H a(t) + J u(t), in deviations from `mean`, with u(t) ~ N(0, covariance).

    The state a(t) is the `lagged` rows of x(t-1), so a(t+1) = T a(t) + R u(t).
    """

    H: Array
    J: Array
    mean: Array
    covariance: Array
    status: Array
    lagged: Indices = static()
    names: Names = static()

    @property
    def T(self) -> Array:
        return take(self.H, self.lagged)

    @property
    def R(self) -> Array:
        return take(self.J, self.lagged)

    @property
    def impulses(self) -> Array:
        """One standard deviation of each shock, made orthogonal by Cholesky in their order."""
        return cholesky(self.covariance)

    def required(self) -> StateSpace:
        """Itself; but outside `jit`, an error if the solve gave no matrices."""
        if is_traced(self.status, self.H, self.J):
            return self
        if (status := int(self.status)) != Status.UNIQUE:
            entries = np.concatenate([np.ravel(self.H), np.ravel(self.J)])
            if not entries.size or np.isnan(entries).any():
                raise SolutionError(status)
        return self

    def propagate(self, state: Array, forcing: Array) -> Array:
        """The path x(t) = H a(t) + forcing[t] from a(0) = state. Trailing axes are experiments."""

        def step(a: Array, push: Array) -> tuple[Array, Array]:
            x = self.H @ a + push
            return take(x, self.lagged), x

        return lax.scan(step, state, forcing)[1]
