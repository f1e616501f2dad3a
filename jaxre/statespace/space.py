"""The one state space that every solution is turned into."""

from __future__ import annotations

import numpy as np
from jax import Array, lax

from jaxre.errors import SolutionError, Status
from jaxre.linalg.arrays import Indices, take
from jaxre.linalg.dense import cholesky
from jaxre.linalg.tracing import is_traced, pytree, static
from jaxre.tables.names import Names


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
