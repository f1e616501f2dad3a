"""Rendahl's form, and the solution in which it results."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.errors import JaxreError
from jaxre.linalg.arrays import Indices, as_array, as_square, spread, take
from jaxre.linalg.dense import inverse
from jaxre.linalg.spectrum import CUTOFF
from jaxre.linalg.stein import stein
from jaxre.linalg.tracing import compiled, is_traced, nan_unless, pytree, static
from jaxre.solvers.core import Solved, solve_system
from jaxre.solvers.options import Options, lean_first, solver_options, with_start
from jaxre.solvers.system import System
from jaxre.statespace.dynamics import Dynamics
from jaxre.statespace.responses import discounted_future
from jaxre.statespace.space import StateSpace
from jaxre.tables.names import Names


@pytree
class Solution(Dynamics):
    """x(t) = F x(t-1) + Q u(t), in deviations from the steady state.

    Attributes:
        F: n by n. NaN, like all matrices here, unless the status is UNIQUE or `select` was given.
        Q: n by the number of shocks.
        steady_state: Zero for a solver on arrays.
        residual: The largest entry of A + BF + CF², in the units of the equations.
        iterations: How many steps the method took.
    """

    F: Array
    Q: Array
    steady_state: Array
    residual: Array
    iterations: Array
    _G: Array  # -(B + CF)⁻¹C, on the columns of the led variables
    _lagged: Indices = static()
    _led: Indices = static()
    _names: Names = static()

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the rows of F."""
        return self._names.variables

    @property
    def shocks(self) -> tuple[str, ...]:
        """The names of the columns of Q."""
        return self._names.shocks

    @property
    def dual(self) -> Array:
        """The solvent of C + B D + A D² = 0 whose eigenvalues are the reciprocals of the other n roots.

        Rendahl (2017), proposition 2. It is similar to G = -(B + CF)⁻¹C, which spares its own iteration.
        """
        G = spread(self._G, self._led, len(self.F))
        similarity = stein(self.F, G, jnp.eye(len(G)))
        return similarity @ G @ inverse(similarity)

    def perfect_foresight(self, shocks: Any, initial: Any = None) -> Array:
        """Levels [period, variable] when the path of `shocks` [period, shock] is announced in period 0.

        The shocks are zero after their last row. `initial` holds the variables' levels in period -1.
        """
        space = self._space()
        if not is_traced(self._G) and np.isnan(self._G).any():
            raise JaxreError("Announced shocks are not defined for discretion, timing or select='minimum_norm'.")
        forcing = as_array("shocks", shocks, None, len(self.shocks)) @ self.Q.T
        before = self.steady_state if initial is None else as_array("initial", initial, len(self.F))
        state = take(before - self.steady_state, self._lagged)
        return self.steady_state[None, :] + space.propagate(state, discounted_future(self._G, self._led, forcing))

    def _state_space(self) -> StateSpace:
        return StateSpace(
            H=take(self.F, self._lagged, axis=1),
            J=self.Q,
            mean=self.steady_state,
            covariance=self.shock_covariance,
            status=self.status,
            lagged=self._lagged,
            names=self._names,
        )


def as_solution(system: System, solved: Solved, names: Names | None = None) -> Solution:
    """The core's result, with a steady state of zero and shocks of variance one."""
    n, k = solved.Q.shape
    residual = system.A + system.current(take(solved.F, system.led)) @ solved.F
    return Solution(
        F=nan_unless(solved.usable, spread(solved.F, system.lagged, n)),
        Q=solved.Q,
        status=solved.verdict,
        steady_state=jnp.zeros(n),
        shock_covariance=jnp.eye(k),
        residual=nan_unless(solved.usable, jax.lax.stop_gradient(jnp.abs(residual).max(initial=0.0))),
        iterations=solved.iterations,
        _G=solved.G,
        _lagged=system.lagged,
        _led=system.led,
        _names=names or Names.numbered(n, k),
    )


@compiled
def _solve(options: Options, A: Array, B: Array, C: Array, D: Array | None) -> Solution:
    system = System.dense(A, B, C)
    if D is not None:
        return as_solution(system, solve_system(system, D, options))
    solved = solve_system(system, jnp.zeros((len(B), 0)), options)
    return as_solution(system, solved._replace(Q=-solved.W))


def solve(
    A: Any,
    B: Any,
    C: Any,
    D: Any = None,
    method: str = "doubling",
    *,
    select: str | None = None,
    cutoff: Any = CUTOFF,
    tol: Any = 1e-12,
    max_iterations: Any = None,
    F0: Any = None,
    shift: Any = None,
) -> Solution:
    """Solve A x(t-1) + B x(t) + C E x(t+1) + D u(t) = 0 for x(t) = F x(t-1) + Q u(t).

    A, B and C are n by n and may be singular. D is n by k and defaults to the identity. The result has
    a status whatever happens, and derivatives of every order. Rendahl (2017).

    Args:
        method: "doubling", "time_iteration", or "qz" (SciPy, on the host).
        select: "minimal_state" picks one of many stable solutions; "any" returns what the iteration
            reached, stable or not. The status stays the true verdict.
        cutoff: A root up to this modulus counts as stable.
        tol: The change in F, after balancing, at which the iteration stops.
        max_iterations: By default 120 for doubling and 20,000 for time iteration.
        F0: A warm start. If it leads to the wrong solvent, the iteration restarts.
        shift: μ of section 3.2: iterate on F - μI. The verdict is taken on the roots shifted back.
    """
    A, B, C = as_square(A=A, B=B, C=C)
    options = with_start(
        solver_options(method, select, cutoff, tol, max_iterations),
        None if F0 is None else as_array("F0", F0, *A.shape),
        None if shift is None else as_array("shift", shift),
    )
    return lean_first(_solve, options, A, B, C, None if D is None else as_array("D", D, len(A), None))
