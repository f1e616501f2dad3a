"""Linear-quadratic control, through its first-order conditions in Klein's form."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxre.errors import Status
from jaxre.forms.klein import klein_system
from jaxre.linalg.arrays import as_array, as_square, symmetric
from jaxre.linalg.dense import eigh
from jaxre.linalg.tracing import compiled, nan_unless, pytree
from jaxre.solvers.core import solve_system
from jaxre.solvers.options import Options, lean_first, positive, solver_options
from jaxre.statespace.dynamics import Dynamics
from jaxre.statespace.space import StateSpace
from jaxre.tables.names import Names


@pytree
class ControlSolution(Dynamics):
    """u(t) = F x(t), with the value ½ x'Vx and x(t+1) = P x(t) + C ξ(t+1).

    In responses and moments the variables are x and then u, and the shocks are ξ.
    """

    F: Array
    V: Array
    P: Array
    C: Array

    def _state_space(self) -> StateSpace:
        both = jnp.concatenate([jnp.eye(len(self.P)), self.F])
        return StateSpace(
            H=both @ self.P,
            J=both @ self.C,
            mean=jnp.zeros(len(both)),
            covariance=self.shock_covariance,
            status=self.status,
            lagged=tuple(range(len(self.P))),
            names=Names.numbered(len(both), self.C.shape[1]),
        )


@compiled
def _solve(
    options: Options, A: Array, B: Array, Q: Array, R: Array, W: Array, C: Array, beta: Array
) -> ControlSolution:
    (n, m), zeros, eye = B.shape, jnp.zeros, jnp.eye(len(A))
    Q, R = symmetric(Q), symmetric(R)
    # Equation (6.3), for the variables (x, u, λ).
    left = jnp.block([[eye, zeros((n, m + n))], [zeros((m + n, n + m)), beta * jnp.concatenate([-B.T, A.T])]])
    right = jnp.block([[A, B, zeros((n, n))], [W.T, R, zeros((m, n))], [-Q, -W, eye]])
    solved = solve_system(klein_system(left, right, n), zeros((2 * n + m, 0)), options)
    P, F, V = jnp.split(solved.F, [n, n + m])
    curvature = eigh(jnp.nan_to_num(symmetric(R + beta * B.T @ V @ B)))[0]
    maximum = ~solved.usable | jnp.all(curvature < 0)
    P, F, V = nan_unless(maximum, (P, F, V))
    status = jnp.where(maximum, solved.status, int(Status.NO_OPTIMUM))
    return ControlSolution(F=F, V=V, P=P, C=C, status=status, shock_covariance=jnp.eye(C.shape[1]))


def solve_control(
    A: Any, B: Any, Q: Any, R: Any, W: Any = None, beta: Any = 1.0, C: Any = None, **options: Any
) -> ControlSolution:
    """Maximise ½ E Σ βᵗ (x'Qx + 2 x'Wu + u'Ru) subject to x(t+1) = A x(t) + B u(t) + C ξ(t+1).

    A and Q are n by n, B and W are n by m, and R is m by m and may be singular. W defaults to zero and
    C to the identity. The roots pair as λ and 1/(βλ), so the cutoff defaults to 1/√β. The status is
    NO_OPTIMUM if the objective is not concave in u. Klein (2000), section 6.2.
    """
    A, Q = as_square(A=A, Q=Q)
    B = as_array("B", B, len(A), None)
    R = as_array("R", R, B.shape[1], B.shape[1])
    W = jnp.zeros(B.shape) if W is None else as_array("W", W, *B.shape)
    C = jnp.eye(len(A)) if C is None else as_array("C", C, len(A), None)
    beta = positive("beta", beta)
    checked = solver_options(**{"cutoff": beta**-0.5, **options})
    return lean_first(_solve, checked, A, B, Q, R, W, C, beta)
