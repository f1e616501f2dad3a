"""Linear-quadratic control, through its first-order conditions in Klein's form.

This module is the pattern for a new form, which has four parts:

1. A result, `ControlSolution`. It holds the paper's matrices, and writes them as a state space. From that
   `Dynamics` gives it responses, moments, a likelihood and tables.
2. A public function, `solve_control`. It checks the user's arguments and fills in the defaults. Only here
   may an error be raised.
3. A map from the paper's matrices to the solver's `System`, `_first_order_conditions`.
4. A compiled function, `_solve`, which calls `solve_system` and reads the paper's matrices off the answer. It
   may be traced, so a failure is a status with NaN matrices. Its derivative comes with `solve_system`.

Then export the public function in `jaxre/__init__.py`, and list it and the result in `docs/api.md`.
"""

from __future__ import annotations

from typing import NamedTuple, Unpack

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from jaxre.aliases import ArrayLike, Number
from jaxre.errors import Status
from jaxre.forms.keywords import SolverKeywords
from jaxre.forms.klein import klein_system
from jaxre.linalg.arrays import as_array, as_square, symmetric
from jaxre.linalg.dense import eigh
from jaxre.linalg.tracing import compiled, first_that_holds, nan_unless, pytree
from jaxre.solvers.core import solve_system
from jaxre.solvers.options import Options, positive, solver_options, without_root_count_first
from jaxre.solvers.system import System
from jaxre.statespace.dynamics import Dynamics
from jaxre.statespace.space import StateSpace
from jaxre.tables.names import Names


@pytree
class ControlSolution(Dynamics):
    """The optimal control u(t) = F x(t), under which x(t+1) = P x(t) + C ξ(t+1).

    In responses and moments the variables are x and then u, and the shocks are ξ.

    Attributes:
        F: The feedback rule.
        V: The value of the state x is ½ x'Vx, apart from a constant that the shocks add.
        P: The transition under that rule, A + BF.
        C: The impact of the shocks, as it was given.

    Examples:
        The state decays at the rate P = 0.382, and the control is -0.618 times the state.

        >>> regulator = jaxre.solve_control(A=1, B=1, Q=-1, R=-1)
        >>> print(np.round(regulator.irf(2)[:, :, 0], 4))
        [[ 1.     -0.618 ]
         [ 0.382  -0.2361]]
    """

    F: Float[Array, "controls n"]
    V: Float[Array, "n n"]
    P: Float[Array, "n n"]
    C: Float[Array, "n k"]

    def _state_space(self) -> StateSpace:
        """(x(t), u(t)) = H x(t-1) + J ξ(t). The state is last period's x, which is in the first n rows."""
        n, k = self.C.shape
        on_x = jnp.concatenate([jnp.eye(n), self.F])
        return StateSpace(
            H=on_x @ self.P,
            J=on_x @ self.C,
            mean=jnp.zeros(len(on_x)),
            covariance=self.shock_covariance,
            status=self.status,
            lagged=tuple(range(n)),
            names=Names.numbered(len(on_x), k),
        )


class _Problem(NamedTuple):
    """The arguments of `solve_control`, checked."""

    A: Float[Array, "n n"]
    B: Float[Array, "n controls"]
    Q: Float[Array, "n n"]
    R: Float[Array, "controls controls"]
    W: Float[Array, "n controls"]
    C: Float[Array, "n k"]
    beta: Number


def solve_control(
    A: ArrayLike,
    B: ArrayLike,
    Q: ArrayLike,
    R: ArrayLike,
    W: ArrayLike | None = None,
    beta: Number = 1.0,
    C: ArrayLike | None = None,
    **options: Unpack[SolverKeywords],
) -> ControlSolution:
    """Maximise ½ E Σ βᵗ (x'Qx + 2 x'Wu + u'Ru) subject to x(t+1) = A x(t) + B u(t) + C ξ(t+1).

    There are n states x, m controls u and k shocks ξ. Klein (2000), section 6.2.

    Args:
        A: The transition of the states, n by n.
        B: The effect of the controls, n by m.
        Q: The weights on the states, n by n. Those of a loss are negative.
        R: The weights on the controls, m by m. It may be singular.
        W: The weights on products of states and controls, n by m; by default zero.
        beta: The discount factor.
        C: The impact of the shocks, n by k; by default the identity.
        **options: `method`, `select`, `cutoff`, `tol` and `max_iterations`, as in `solve`. The roots pair as
            λ and 1/(βλ), so the cutoff defaults to 1/√β.

    Returns:
        The rule, the value and the law of motion. The status is NO_OPTIMUM if the objective is not concave in u.

    Raises:
        JaxreError: If the shapes do not fit, or `beta` is not positive.

    Examples:
        To minimise Σ (x² + u²) with x(t+1) = x(t) + u(t), close the share (√5 - 1) / 2 of the gap each period.

        >>> regulator = jaxre.solve_control(A=1, B=1, Q=-1, R=-1)
        >>> print(np.round(regulator.F, 4), np.round(regulator.V, 4))
        [[-0.618]] [[-1.618]]
    """
    A, Q = as_square(A=A, Q=Q)
    n = len(A)
    B = as_array("B", B, n, None)
    m = B.shape[1]
    problem = _Problem(
        A=A,
        B=B,
        Q=Q,
        R=as_array("R", R, m, m),
        W=jnp.zeros((n, m)) if W is None else as_array("W", W, n, m),
        C=jnp.eye(n) if C is None else as_array("C", C, n, None),
        beta=positive("beta", beta),
    )
    options.setdefault("cutoff", problem.beta**-0.5)
    # This calls `_solve(options, problem)`, and spares a plain call the compiling of the root count.
    return without_root_count_first(_solve, solver_options(**options), problem)


def _first_order_conditions(problem: _Problem) -> System:
    """Klein's equation (6.3), for the states x, the controls u and the shadow prices λ of the states:

          x(t+1)   =   A x(t) + B u(t)
    -β B' λ(t+1)   =  W' x(t) + R u(t)
     β A' λ(t+1)   =  -Q x(t) - W u(t) + λ(t)
    """
    A, B, Q, R, W, _, beta = problem
    n, m = B.shape
    tomorrow = jnp.block(
        [
            [jnp.eye(n), jnp.zeros((n, m + n))],
            [jnp.zeros((m, n + m)), -B.T * beta],
            [jnp.zeros((n, n + m)), A.T * beta],
        ]
    )
    today = jnp.block(
        [
            [A, B, jnp.zeros((n, n))],
            [W.T, symmetric(R), jnp.zeros((m, n))],
            [-symmetric(Q), -W, jnp.eye(n)],
        ]
    )
    return klein_system(tomorrow, today, n_predetermined=n)


@compiled
def _solve(options: Options, problem: _Problem) -> ControlSolution:
    """Solve the first-order conditions, and check that they describe a maximum."""
    n, m = problem.B.shape
    # By certainty equivalence the rule does not depend on the shocks, so the solver gets none.
    no_shocks = jnp.zeros((2 * n + m, 0))
    solved = solve_system(_first_order_conditions(problem), no_shocks, options)

    # The solver's F gives x(t+1) = P x(t), u(t) = F x(t) and λ(t) = V x(t), one above the other.
    P, F, V = jnp.split(solved.F, [n, n + m])
    no_maximum = solved.usable & ~_is_concave(problem, V)
    P, F, V = nan_unless(~no_maximum, (P, F, V))
    status = first_that_holds((no_maximum, Status.NO_OPTIMUM), otherwise=solved.status)
    return ControlSolution(F=F, V=V, P=P, C=problem.C, status=status, shock_covariance=jnp.eye(problem.C.shape[1]))


def _is_concave(problem: _Problem, V: Float[Array, "n n"]) -> Bool[Array, ""]:
    """The second-order condition: R + β B'VB, the Hessian of the Bellman equation in u, is negative definite."""
    hessian = symmetric(problem.R + problem.beta * problem.B.T @ V @ problem.B)
    # After a failed solve V is NaN, which the factorisation must not see.
    eigenvalues, _ = eigh(jnp.nan_to_num(hessian))
    return jnp.all(eigenvalues < 0)
