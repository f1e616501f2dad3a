"""The one state space that every solution is turned into."""

from __future__ import annotations

import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from jaxre.errors import SolutionError, Status
from jaxre.linalg.arrays import Indices, take
from jaxre.linalg.dense import cholesky
from jaxre.linalg.tracing import is_traced, pytree, static
from jaxre.tables.names import Names


@pytree
class StateSpace:
    """The variables x, in deviations from their mean, as functions of the state a and the shocks u.

        x(t) = H a(t) + J u(t),    u(t) ~ N(0, covariance).

    The state a(t) is the `lagged` rows of x(t-1), so a(t+1) = T a(t) + R u(t).

    Attributes:
        H: The response of the variables to the state.
        J: Their response to the shocks.
        mean: The levels from which x deviates.
        covariance: The covariance of the shocks.
        status: The verdict of the solve, a value of `Status`.
        lagged: The positions of the states among the variables.
        names: The labels of the variables and the shocks.
    """

    H: Float[Array, "n s"]
    J: Float[Array, "n k"]
    mean: Float[Array, " n"]
    covariance: Float[Array, "k k"]
    status: Int[Array, ""]
    lagged: Indices = static()
    names: Names = static()

    @property
    def T(self) -> Float[Array, "s s"]:
        """The transition matrix of the state."""
        return take(self.H, self.lagged)

    @property
    def R(self) -> Float[Array, "s k"]:
        """The response of the next state to the shocks."""
        return take(self.J, self.lagged)

    @property
    def impulses(self) -> Float[Array, "k k"]:
        """One standard deviation of each shock in a column, made orthogonal by Cholesky in their order."""
        return cholesky(self.covariance)

    def checked(self) -> StateSpace:
        """Return the state space itself; but outside `jit`, raise `SolutionError` if the solve gave no matrices.

        The status alone does not decide: an indeterminate model has matrices once a solution is selected.
        """
        if is_traced(self.status, self.H, self.J):
            return self
        status = int(self.status)
        if status != Status.UNIQUE:
            entries = np.concatenate([np.ravel(self.H), np.ravel(self.J)])
            if not entries.size or np.isnan(entries).any():
                raise SolutionError(status)
        return self

    def propagate(
        self, state: Float[Array, "s ..."], forcing: Float[Array, "periods n ..."]
    ) -> Float[Array, "periods n ..."]:
        """Compute the path x(t) = H a(t) + forcing[t] from a(0) = state. Trailing axes are experiments."""

        def step(a: Float[Array, "s ..."], forcing_now: Float[Array, "n ..."]) -> tuple[Array, Array]:
            x = self.H @ a + forcing_now
            return take(x, self.lagged), x

        _, path = lax.scan(step, state, forcing)
        return path
