"""King and Watson's form: distributed leads of the driving variables, and timing within the period."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.errors import JaxreError, Status
from jaxre.forms.klein import count_predetermined, driven_space, klein_system, solve_forced
from jaxre.forms.timing import impact_with_timing
from jaxre.linalg.arrays import as_array, as_square
from jaxre.linalg.tracing import compiled, is_traced, nan_unless, pytree
from jaxre.solvers.options import Options, lean_first, solver_options
from jaxre.statespace.dynamics import Dynamics
from jaxre.statespace.responses import discounted_future
from jaxre.statespace.space import StateSpace


def as_leads(C: Any, n: int) -> Array:
    """[lead, equation, driving variable], from a list of matrices or from one."""
    try:
        single = jnp.asarray(C).ndim == 2
    except (TypeError, ValueError):
        single = False
    return as_array("C", C, n, None)[None] if single else as_array("C (one matrix for each lead)", C, None, n, None)


@pytree
class KingWatsonSolution(Dynamics):
    """The Markov decision rules y(t) = Pi s(t), for the state s = (k, ξ) with s(t+1) = M s(t) + N ε(t+1).

    In responses and moments the variables are y, x and ξ, then the auxiliary k(t+1); the shocks are ε.

    Attributes:
        Pi: A row for each of y and then x.
        impact: The response of y, x, ξ and k(t+1) to ε. Under timing within the period it is not Pi N, and
            Pi and M hold for the part of ξ that was expected.
    """

    Pi: Array
    M: Array
    N: Array
    impact: Array
    _C: Array
    _G: Array
    _W: Array

    @property
    def _k(self) -> int:
        return len(self._G) - self._G.shape[1]

    def _rows(self) -> Array:
        """y, x, ξ and k(t+1) as functions of the state."""
        return jnp.concatenate([self.Pi, jnp.eye(len(self.M))[self._k :], self.M[: self._k]])

    def _state_space(self) -> StateSpace:
        k, rows = self._k, self._rows()
        return driven_space(self, rows[:, :k], rows[:, k:], self.M[k:, k:], self.impact, k)

    def perfect_foresight(self, x: Any, k0: Any = None) -> Array:
        """y [period, variable] when the path `x` [period, driving variable] is known at date 0, and zero after.

        `k0` holds the predetermined variables at date 0. King and Watson (2002), section 4.2.
        """
        space, k, n = self._space(), self._k, len(self._G)
        x = as_array("x", x, None, self._C.shape[2])
        padded = jnp.pad(x, ((0, len(self._C)), (0, 0)))
        forcing = sum(padded[j : j + len(x)] @ C.T for j, C in enumerate(self._C))
        push = discounted_future(self._G, tuple(range(k, n)), forcing @ self._W.T)
        push = jnp.concatenate([push[:, k:], jnp.zeros((len(x), len(space.H) - n)), push[:, :k]], axis=1)
        start = jnp.zeros(k) if k0 is None else as_array("k0", k0, k)
        return space.propagate(jnp.concatenate([jnp.zeros(len(self.M) - k), start]), push)[:, :n]


def _on_state(C: Array, Q: Array, rho: Array) -> Array:
    """Σ C[j] Q ρʲ: the distributed lead as a function of today's ξ."""
    total = jnp.zeros((C.shape[1], len(rho)))
    for lead in C[::-1]:
        total = total @ rho + lead @ Q
    return total


@partial(compiled, static="k")
def _solve(
    options: Options, A: Array, B: Array, C: Array, rho: Array, theta: Array, Q: Array, k: int
) -> KingWatsonSolution:
    system = klein_system(jnp.roll(A, k, axis=1), jnp.roll(B, k, axis=1), k)
    solved, m = solve_forced(system, -_on_state(C, Q, rho), rho, options), len(rho)
    rules = jnp.concatenate([solved.F, solved.Q], axis=1)
    solution = KingWatsonSolution(
        Pi=nan_unless(solved.usable, jnp.concatenate([rules[k:], jnp.eye(k, k + m), jnp.pad(Q, ((0, 0), (k, 0)))])),
        M=nan_unless(solved.usable, jnp.concatenate([rules[:k], jnp.pad(rho, ((0, 0), (k, 0)))])),
        N=jnp.pad(theta, ((k, 0), (0, 0))),
        impact=theta,
        status=solved.status,
        shock_covariance=jnp.eye(theta.shape[1]),
        _C=C,
        _G=solved.G,
        _W=solved.W,
    )
    return dataclasses.replace(solution, impact=solution._rows() @ solution.N)


def _driving_process(rho: Any, theta: Any, Q: Any, count: int) -> tuple[Array, Array, Array]:
    Q = jnp.eye(count) if Q is None else as_array("Q", Q, count, None)
    m = Q.shape[1]
    rho = jnp.zeros((m, m)) if rho is None else as_array("rho", rho, m, m)
    return rho, jnp.eye(m) if theta is None else as_array("theta", theta, m, None), Q


def solve_king_watson(
    A: Any, B: Any, C: Any, n_predetermined: int, rho: Any = None, theta: Any = None, Q: Any = None, **options: Any
) -> KingWatsonSolution:
    """Solve A E y(t+1) = B y(t) + Σ C[j] E x(t+j), with x = Q ξ and ξ(t) = rho ξ(t-1) + theta ε(t).

    The predetermined variables come last in y, and A may be singular. C is a list of matrices, one for
    each lead from zero up. rho defaults to zero, theta and Q to the identity. The options are those of
    `solve_klein`. King and Watson (2002), section 4.3.
    """
    A, B = as_square(A=A, B=B)
    C, k = as_leads(C, len(A)), count_predetermined(n_predetermined, len(A))
    process = _driving_process(rho, theta, Q, C.shape[2])
    return lean_first(partial(_solve, k=k), solver_options(**options), A, B, C, *process)


def _subperiods(name: str, values: Sequence[int], count: int, stages: int) -> np.ndarray:
    array = np.asarray(values) if not is_traced(values) else np.zeros(0)
    if array.shape != (count,) or array.dtype.kind not in "iu" or not ((array >= 0) & (array < stages)).all():
        raise JaxreError(f"{name} must list {count} subperiods, each a whole number from 0 to {stages - 1}.")
    return array


def solve_timing(
    A: Any,
    B: Any,
    C: Any,
    n_predetermined: int,
    rho: Any = None,
    theta: Any = None,
    Q: Any = None,
    *,
    revealed: Sequence[int],
    decided: Sequence[int],
    **options: Any,
) -> KingWatsonSolution:
    """Solve Σ_j E_j (A[j] y(t+1) - B[j] y(t) - Σ_i C[j, i] x(t+i)) = 0, where E_j knows subperiods 0 to j.

    A, B and C are as in `solve_king_watson`, with the subperiod as a leading axis. King and Watson (2002),
    section 5.

    Args:
        revealed: For each shock, the subperiod in which it is seen.
        decided: For each variable, the subperiod in which it is set; for a predetermined one, its next value.
    """
    A = as_array("A (one matrix for each subperiod)", A, None, None, None)
    stages, n = A.shape[:2]
    B, C = as_array("B", B, *A.shape), as_array("C (by subperiod and lead)", C, stages, None, n, None)
    rho, theta, Q = _driving_process(rho, theta, Q, C.shape[3])
    seen, set_in = _subperiods("revealed", revealed, theta.shape[1], stages), _subperiods("decided", decided, n, stages)
    common = solve_king_watson(A.sum(axis=0), B.sum(axis=0), C.sum(axis=0), n_predetermined, rho, theta, Q, **options)

    k = common._k
    on_k, on_xi = common.Pi[:n, :k], common.Pi[:n, k:]
    M, D = [], []
    for j, loading in zip(seen, theta.T):
        a, b, c = (part[j:].sum(axis=0) for part in (A, B, C))
        M.append(jnp.concatenate([-b[:, : n - k], a @ on_k], axis=1))
        D.append((a @ on_xi @ rho - _on_state(c, Q, rho)) @ loading)
    q, timing = impact_with_timing(jnp.stack(M), jnp.stack(D), set_in[None, :] >= seen[:, None])
    status = jnp.where(common.status == Status.UNIQUE, timing, common.status)
    impact = common.impact.at[: n - k].set(q[: n - k]).at[len(common.impact) - k :].set(q[n - k :])
    Pi, transition, impact = nan_unless(timing == Status.UNIQUE, (common.Pi, common.M, impact))
    return dataclasses.replace(common, Pi=Pi, M=transition, impact=impact, status=status)
