"""Klein's form, and that of Binder and Pesaran: forcing by a vector autoregression."""

from __future__ import annotations

from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxre.errors import JaxreError, Status, whole_number
from jaxre.linalg.arrays import as_array, as_square, take
from jaxre.linalg.stein import stein
from jaxre.linalg.tracing import all_finite, compiled, first_that_holds, nan_unless, pytree
from jaxre.solvers.core import Solved, solve_system
from jaxre.solvers.options import Options, lean_first, solver_options
from jaxre.solvers.system import System
from jaxre.statespace.dynamics import Dynamics
from jaxre.statespace.space import StateSpace
from jaxre.tables.names import Names


def solve_forced(system: System, D: Array, Phi: Array, options: Options) -> Solved:
    """The core with shocks z(t) for which E z(t+1) = Φ z(t). Then Q = -M⁻¹D + G Q Φ.

    That sums the discounted future of z. Where the sum diverges, there is no solution.
    """
    solved = solve_system(system, D, options)
    safe = solved.usable & all_finite(Phi)
    G, Q, Phi = (jnp.where(safe, M, 0.0) for M in (solved.G, solved.Q, Phi))
    ahead = stein(take(G, system.led), Phi, take(Q, system.led), direct=options.select is not None)
    Q = Q + G @ ahead @ Phi
    usable = safe & all_finite(Q)
    status = first_that_holds(
        (solved.usable & ~safe, Status.NOT_FINITE),
        (~usable & (solved.status == Status.UNIQUE), Status.NO_STABLE_SOLUTION),
        otherwise=solved.status,
    )
    F, G, W, Q = nan_unless(usable, (solved.F, solved.G, solved.W, Q))
    return Solved(F, G, W, Q, status, usable, solved.iterations)


def klein_system(A: Array, B: Array, k: int) -> System:
    """A E x(t+1) = B x(t) in three matrices, for the variables (k(t+1), d(t)): a stock is dated when chosen."""
    current = jnp.concatenate([A[:, :k], -B[:, k:]], axis=1)
    return System(A=-B[:, :k], B=current, C=A[:, k:], lagged=tuple(range(k)), led=tuple(range(k, len(A))))


def count_predetermined(n_predetermined: Any, n: int) -> int:
    if (k := whole_number("n_predetermined", n_predetermined)) > n:
        raise JaxreError(f"n_predetermined is {k}, but there are only {n} variables.")
    return k


def driven_space(solution: Dynamics, on_k: Array, on_z: Array, Phi: Array, impact: Array, k: int) -> StateSpace:
    """For rows (..., z(t), k(t+1)) = on_k k(t) + on_z Φ z(t-1) + impact · noise. k(t+1) is auxiliary."""
    n, m = len(on_k), len(Phi)
    return StateSpace(
        H=jnp.concatenate([on_z @ Phi, on_k], axis=1),
        J=impact,
        mean=jnp.zeros(n),
        covariance=solution.shock_covariance,
        status=solution.status,
        lagged=tuple(range(n - k - m, n)),
        names=Names.numbered(n - k, impact.shape[1], k),
    )


@pytree
class KleinSolution(Dynamics):
    """d(t) = F k(t) + N z(t) and k(t+1) = P k(t) + L z(t).

    In responses and moments the variables are k(t), d(t) and z(t), then the auxiliary k(t+1). The shocks
    are the innovations of z.
    """

    F: Array
    N: Array
    P: Array
    L: Array
    Phi: Array

    def _state_space(self) -> StateSpace:
        k, m = self.L.shape
        on_k = jnp.concatenate([jnp.eye(k), self.F, jnp.zeros((m, k)), self.P])
        on_z = jnp.concatenate([jnp.zeros((k, m)), self.N, jnp.eye(m), self.L])
        return driven_space(self, on_k, on_z, self.Phi, on_z, k)


@partial(compiled, static="k")
def _solve_klein(options: Options, A: Array, B: Array, C: Array, Phi: Array, k: int) -> KleinSolution:
    solved = solve_forced(klein_system(A, B, k), -C, Phi, options)
    rules = {"F": solved.F[k:], "N": solved.Q[k:], "P": solved.F[:k], "L": solved.Q[:k]}
    return KleinSolution(**rules, Phi=Phi, status=solved.status, shock_covariance=jnp.eye(len(Phi)))


def solve_klein(A: Any, B: Any, C: Any, Phi: Any, n_predetermined: int, **options: Any) -> KleinSolution:
    """Solve A E x(t+1) = B x(t) + C z(t), with z(t+1) = Φ z(t) + noise and x = (k, d), k predetermined.

    A and B are n by n, and A may be singular. C is n by m, and Φ is m by m. The status is RANK_FAILURE
    where the roots are right in number but Z11 is singular. The options are `method`, `select`, `cutoff`,
    `tol` and `max_iterations`, as in `solve`. Klein (2000), theorem 5.1.
    """
    A, B = as_square(A=A, B=B)
    C = as_array("C", C, len(A), None)
    Phi, k = as_array("Phi", Phi, C.shape[1], C.shape[1]), count_predetermined(n_predetermined, len(A))
    return lean_first(partial(_solve_klein, k=k), solver_options(**options), A, B, C, Phi)


@pytree
class BinderPesaranSolution(Dynamics):
    """x(t) = P x(t-1) + N z(t). In responses and moments the variables are x and then z."""

    P: Array
    N: Array
    Phi: Array

    def _state_space(self) -> StateSpace:
        n = len(self.P)
        return StateSpace(
            H=jnp.block([[self.P, self.N @ self.Phi], [jnp.zeros((n, n)), self.Phi]]),
            J=jnp.concatenate([self.N, jnp.eye(n)]),
            mean=jnp.zeros(2 * n),
            covariance=self.shock_covariance,
            status=self.status,
            lagged=tuple(range(2 * n)),
            names=Names.numbered(2 * n, n),
        )


@compiled
def _solve_binder_pesaran(options: Options, A: Array, B: Array, Phi: Array) -> BinderPesaranSolution:
    identity = jnp.eye(len(A))
    solved = solve_forced(System.dense(A, -identity, B), identity, Phi, options)
    return BinderPesaranSolution(P=solved.F, N=solved.Q, Phi=Phi, status=solved.verdict, shock_covariance=identity)


def solve_binder_pesaran(A: Any, B: Any, Phi: Any = None, **options: Any) -> BinderPesaranSolution:
    """Solve x(t) = A x(t-1) + B E x(t+1) + z(t), with z(t+1) = Φ z(t) + noise; by default Φ = 0.

    All are n by n. The options are those of `solve_klein`. Klein (2000), appendix A.
    """
    A, B = as_square(A=A, B=B)
    Phi = jnp.zeros(A.shape) if Phi is None else as_array("Phi", Phi, *A.shape)
    return lean_first(_solve_binder_pesaran, solver_options(**options), A, B, Phi)
