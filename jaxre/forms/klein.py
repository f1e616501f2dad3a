"""Klein's form, and that of Binder and Pesaran: forcing by a vector autoregression."""

from __future__ import annotations

from functools import partial
from typing import Unpack

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxre.aliases import ArrayLike
from jaxre.errors import JaxreError, Status, whole_number
from jaxre.forms.keywords import SolverKeywords
from jaxre.linalg.arrays import as_array, as_square, take
from jaxre.linalg.stein import stein
from jaxre.linalg.tracing import all_finite, compiled, first_that_holds, nan_unless, pytree
from jaxre.solvers.core import Solved, solve_system
from jaxre.solvers.options import Options, solver_options, without_root_count_first
from jaxre.solvers.system import System
from jaxre.statespace.dynamics import Dynamics
from jaxre.statespace.space import StateSpace
from jaxre.tables.names import Names


def klein_system(A: Float[Array, "n n"], B: Float[Array, "n n"], n_predetermined: int) -> System:
    """A E x(t+1) = B x(t) in the solver's three matrices, for x = (k, d) with k predetermined.

    The solver dates a stock when it is chosen, so its variables at t are (k(t+1), d(t)). Then k(t) is a
    lag and d(t+1) a lead, and the solver's F gives (k(t+1), d(t)) from k(t).
    """
    A_k, A_d = jnp.split(A, [n_predetermined], axis=1)
    B_k, B_d = jnp.split(B, [n_predetermined], axis=1)
    return System(
        A=-B_k,
        B=jnp.concatenate([A_k, -B_d], axis=1),
        C=A_d,
        lagged=tuple(range(n_predetermined)),
        led=tuple(range(n_predetermined, len(A))),
    )


def solve_forced(system: System, D: Float[Array, "n k"], Phi: Float[Array, "k k"], options: Options) -> Solved:
    """`solve_system` for forcing z(t) that is persistent, with E z(t+1) = Φ z(t).

    Let Q₀ be the impact of white noise. The impact of z solves the Stein equation Q = Q₀ + G Q[led] Φ, which
    sums the discounted future of z. Where that sum diverges, there is no solution.
    """
    solved = solve_system(system, D, options)
    can_sum = solved.usable & all_finite(Phi)
    # Zeros in place of NaN keep the derivative finite.
    G, Q, Phi = (jnp.where(can_sum, M, 0.0) for M in (solved.G, solved.Q, Phi))
    # A solution that `select` picked may have a G that grows, which doubling cannot sum.
    Q_led = stein(take(G, system.led), Phi, take(Q, system.led), direct=options.select is not None)
    Q = Q + G @ Q_led @ Phi

    usable = can_sum & all_finite(Q)
    status = first_that_holds(
        (solved.usable & ~can_sum, Status.NOT_FINITE),
        (~usable & (solved.status == Status.UNIQUE), Status.NO_STABLE_SOLUTION),
        otherwise=solved.status,
    )
    F, G, W, Q = nan_unless(usable, (solved.F, solved.G, solved.W, Q))
    return Solved(F, G, W, Q, status, usable, solved.iterations)


def count_predetermined(n_predetermined: int, n: int) -> int:
    """The user's number of predetermined variables, checked against the number n of all."""
    count = whole_number("n_predetermined", n_predetermined)
    if count > n:
        raise JaxreError(f"n_predetermined is {count}, but there are only {n} variables.")
    return count


def forced_state_space(
    solution: Dynamics,
    on_k: Float[Array, "n s"],
    on_z: Float[Array, "n forcing"],
    Phi: Float[Array, "forcing forcing"],
    impact: Float[Array, "n k"],
) -> StateSpace:
    """The state space of rows (..., z(t), k(t+1)) = on_k k(t) + on_z Φ z(t-1) + impact · noise.

    Its state is the last rows, z and k(t+1). The latter is auxiliary.
    """
    n, n_predetermined = on_k.shape
    n_states = len(Phi) + n_predetermined
    return StateSpace(
        H=jnp.concatenate([on_z @ Phi, on_k], axis=1),
        J=impact,
        mean=jnp.zeros(n),
        covariance=solution.shock_covariance,
        status=solution.status,
        lagged=tuple(range(n - n_states, n)),
        names=Names.numbered(n - n_predetermined, impact.shape[1], n_predetermined),
    )


@pytree
class KleinSolution(Dynamics):
    """The decision rules d(t) = F k(t) + N z(t) and k(t+1) = P k(t) + L z(t).

    In responses and moments the variables are k(t), d(t) and z(t), then the auxiliary k(t+1). The shocks
    are the innovations of z.

    Attributes:
        F: The response of the forward-looking variables d to the predetermined ones k.
        N: Their response to the forcing z.
        P: The transition of k.
        L: The response of next period's k to z.
        Phi: The transition of z, as it was given.

    Examples:
        The first equation here, k(t+1) = 0.5 k(t) + z(t), is its own solution.

        >>> klein = jaxre.solve_klein(np.eye(2), [[0.5, 0], [-1, 2]], [[1], [0]], Phi=0, n_predetermined=1)
        >>> print(np.round(klein.P, 4), np.round(klein.L, 4))
        [[0.5]] [[1.]]
    """

    F: Float[Array, "f s"]
    N: Float[Array, "f k"]
    P: Float[Array, "s s"]
    L: Float[Array, "s k"]
    Phi: Float[Array, "k k"]

    def _state_space(self) -> StateSpace:
        s, k = self.L.shape
        on_k = jnp.concatenate([jnp.eye(s), self.F, jnp.zeros((k, s)), self.P])
        on_z = jnp.concatenate([jnp.zeros((s, k)), self.N, jnp.eye(k), self.L])
        return forced_state_space(self, on_k, on_z, self.Phi, impact=on_z)


def solve_klein(
    A: ArrayLike, B: ArrayLike, C: ArrayLike, Phi: ArrayLike, n_predetermined: int, **options: Unpack[SolverKeywords]
) -> KleinSolution:
    """Solve A E x(t+1) = B x(t) + C z(t), with z(t+1) = Φ z(t) + noise and x = (k, d), k predetermined.

    Klein (2000), theorem 5.1.

    Args:
        A: The coefficients on next period's variables, n by n. It may be singular.
        B: Those on today's, n by n.
        C: Those on the m forcing variables, n by m.
        Phi: Their transition, m by m. They may grow, as long as their discounted sum converges.
        n_predetermined: How many of the variables are predetermined. They come first.
        **options: `method`, `select`, `cutoff`, `tol` and `max_iterations`, as in `solve`.

    Returns:
        The decision rules. The status is RANK_FAILURE where the roots are right in number but Klein's Z11
        is singular.

    Raises:
        JaxreError: If the shapes do not fit.

    Examples:
        With k(t+1) = 0.5 k(t) + z(t) and E d(t+1) = 2 d(t) - k(t), the rule is d = (2 k + z) / 3.

        >>> klein = jaxre.solve_klein(np.eye(2), [[0.5, 0], [-1, 2]], [[1], [0]], Phi=0, n_predetermined=1)
        >>> print(np.round(klein.F, 4), np.round(klein.N, 4))
        [[0.6667]] [[0.3333]]
    """
    A, B = as_square(A=A, B=B)
    C = as_array("C", C, len(A), None)
    Phi = as_array("Phi", Phi, C.shape[1], C.shape[1])
    run = partial(_solve_klein, n_predetermined=count_predetermined(n_predetermined, len(A)))
    return without_root_count_first(run, solver_options(**options), A, B, C, Phi)


@partial(compiled, static="n_predetermined")
def _solve_klein(
    options: Options,
    A: Float[Array, "n n"],
    B: Float[Array, "n n"],
    C: Float[Array, "n k"],
    Phi: Float[Array, "k k"],
    n_predetermined: int,
) -> KleinSolution:
    """The solver's rules hold those for k(t+1) above those for d(t)."""
    solved = solve_forced(klein_system(A, B, n_predetermined), -C, Phi, options)
    P, F = jnp.split(solved.F, [n_predetermined])
    L, N = jnp.split(solved.Q, [n_predetermined])
    return KleinSolution(F=F, N=N, P=P, L=L, Phi=Phi, status=solved.status, shock_covariance=jnp.eye(len(Phi)))


@pytree
class BinderPesaranSolution(Dynamics):
    """The law of motion x(t) = P x(t-1) + N z(t). In responses and moments the variables are x and then z.

    Attributes:
        P: The transition of x.
        N: Its response to the forcing z.
        Phi: The transition of z, as it was given.

    Examples:
        >>> print(np.round(jaxre.solve_binder_pesaran(0.4, 0.4).irf(3)[:, 0, 0], 4))
        [1.25   0.625  0.3125]
    """

    P: Float[Array, "n n"]
    N: Float[Array, "n n"]
    Phi: Float[Array, "n n"]

    def _state_space(self) -> StateSpace:
        """(x(t), z(t)) from their own past, with the innovations of z as shocks."""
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


def solve_binder_pesaran(
    A: ArrayLike, B: ArrayLike, Phi: ArrayLike | None = None, **options: Unpack[SolverKeywords]
) -> BinderPesaranSolution:
    """Solve x(t) = A x(t-1) + B E x(t+1) + z(t), with z(t+1) = Φ z(t) + noise.

    Klein (2000), appendix A.

    Args:
        A: The coefficients on the lags, n by n.
        B: Those on the leads, n by n.
        Phi: The transition of the forcing, n by n; by default zero.
        **options: As in `solve_klein`.

    Returns:
        The law of motion, in which P is the stable solution of P = A + BP².

    Raises:
        JaxreError: If the shapes do not fit.

    Examples:
        The roots of P = 0.4 + 0.4 P² are 0.5 and 2, and N = 1 / (1 - 0.4 P).

        >>> hybrid = jaxre.solve_binder_pesaran(0.4, 0.4)
        >>> print(np.round(hybrid.P, 4), np.round(hybrid.N, 4))
        [[0.5]] [[1.25]]
    """
    A, B = as_square(A=A, B=B)
    Phi = jnp.zeros(A.shape) if Phi is None else as_array("Phi", Phi, *A.shape)
    return without_root_count_first(_solve_binder_pesaran, solver_options(**options), A, B, Phi)


@compiled
def _solve_binder_pesaran(
    options: Options, A: Float[Array, "n n"], B: Float[Array, "n n"], Phi: Float[Array, "n n"]
) -> BinderPesaranSolution:
    """In the solver's form the model is A x(t-1) - x(t) + B E x(t+1) + z(t) = 0."""
    identity = jnp.eye(len(A))
    solved = solve_forced(System.dense(A, -identity, B), identity, Phi, options)
    return BinderPesaranSolution(P=solved.F, N=solved.Q, Phi=Phi, status=solved.verdict, shock_covariance=identity)
