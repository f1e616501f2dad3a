"""Continuous time, by mapping the left half-plane onto the unit disc."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from jaxre.aliases import ArrayLike, Number
from jaxre.errors import SolutionError, whole_number
from jaxre.linalg.arrays import as_array, as_square, norm, symmetric
from jaxre.linalg.balance import balance, power_of_two, rescale
from jaxre.linalg.dense import inverse
from jaxre.linalg.tracing import all_finite, compiled, is_traced, pytree
from jaxre.solvers.core import solve_system
from jaxre.solvers.options import Options, positive, solver_options, without_root_count_first
from jaxre.solvers.solve import Solution
from jaxre.solvers.system import System
from jaxre.tables.names import Names

# A zero root lands on 1, which counts as stable. This tilt puts an infinite root at -(1 + 2 TILT), beyond the cutoff.
TILT = 6e-7
# The time scale and the balancing depend on each other, but the scale is needed only to a factor of two.
SCALING_ROUNDS = 3
# On a step of dt / 2³⁰, a Taylor series of this order is exact to rounding for all but enormous F dt.
HALVINGS = 30
TAYLOR_ORDER = 4


@pytree
class ContinuousSolution:
    """dX = F X dt + Q dW, for a standard Brownian motion W.

    Attributes:
        F: The drift.
        Q: The impact of the shocks.
        status: The verdict, or the way in which the solve failed: a value of `jaxre.Status`.
        residual: The largest entry of A + BF + CF².
        iterations: The number of steps that the solver took.

    Examples:
        >>> process = jaxre.solve_continuous(-2, -1, 1)
        >>> print(jaxre.Status(int(process.status)).name, process.residual < 1e-10)
        UNIQUE True
    """

    F: Float[Array, "n n"]
    Q: Float[Array, "n k"]
    status: Int[Array, ""]
    residual: Float[Array, ""]
    iterations: Int[Array, ""]

    def discretise(self, dt: Number = 1.0) -> Solution:
        """The exact law of X sampled every `dt`: X(t + dt) = exp(F dt) X(t) + a forecast error.

        Args:
            dt: The time between two observations.

        Returns:
            An ordinary solution, with moments and a likelihood. Its shocks are the forecast errors of X, and
            its `shock_covariance` is theirs.

        Examples:
            With F = -1 and Q = 0.5, the persistence is exp(-1) and the error's variance (1 - exp(-2)) / 8.

            >>> sampled = jaxre.solve_continuous(-2, -1, 1).discretise(1.0)
            >>> print(np.round(sampled.F, 4), np.round(sampled.shock_covariance, 4))
            [[0.3679]] [[0.1081]]
        """
        n = len(self.F)
        transition, covariance = _sampled(self.F, self.Q @ self.Q.T, positive("dt", dt))
        return Solution(
            F=transition,
            Q=jnp.eye(n),
            status=self.status,
            steady_state=jnp.zeros(n),
            shock_covariance=covariance,
            residual=self.residual,
            iterations=self.iterations,
            # The sampled law says nothing of announced shocks: with this G, what needs them is NaN.
            _G=jnp.full((n, 1), jnp.nan),
            _led=(0,),
            _lagged=tuple(range(n)),
            _names=Names.numbered(n, n),
        )

    def irf(
        self, periods: int = 40, dt: Number = 1.0, impulses: ArrayLike | None = None
    ) -> Float[Array, "periods n experiments"]:
        """The impulse responses exp(F t) Q impulses, at t = 0, dt, 2 dt, ...

        Args:
            periods: The number of dates.
            dt: The time between two of them.
            impulses: One column of shocks for each experiment; by default the identity.

        Returns:
            The responses [time, variable, experiment].

        Raises:
            SolutionError: Outside `jit`, if there is no solution.

        Examples:
            >>> print(np.round(jaxre.solve_continuous(-2, -1, 1).irf(3)[:, 0, 0], 4))
            [0.5    0.1839 0.0677]
        """
        if not is_traced(self.F, self.status) and not all_finite(self.F):
            raise SolutionError(int(self.status))
        jumps = self.Q
        if impulses is not None:
            jumps = self.Q @ as_array("impulses", impulses, self.Q.shape[1], None)
        return self.discretise(dt).irf(whole_number("periods", periods, 1), jumps)

    def __repr__(self) -> str:
        return f"ContinuousSolution(status={self.status}, F=\n{self.F})"


def solve_continuous(
    A: ArrayLike,
    B: ArrayLike,
    C: ArrayLike,
    D: ArrayLike | None = None,
    *,
    method: str = "doubling",
    select: str | None = None,
) -> ContinuousSolution:
    """Solve A X + B X' + C E X'' + D u = 0, with white noise u, for the stable X' = F X + Q u.

    No shift has to be guessed, and the roots may be complex, zero or infinite. Relative to the typical root,
    a real part up to 5e-7 counts as stable, and a modulus past 1e7 as infinite. Rendahl (2017), section 3.3.

    Args:
        A: The coefficients on the levels, n by n.
        B: Those on the first derivatives, n by n.
        C: Those on the expected second derivatives, n by n.
        D: Those on the shocks, n by k; by default the identity.
        method: As in `solve`.
        select: Likewise.

    Returns:
        The law of motion, in which F is the stable solution of A + BF + CF² = 0.

    Raises:
        JaxreError: If the shapes do not fit.

    Examples:
        The roots of -2 - λ + λ² are -1 and 2, and Q = -1 / (B + CF).

        >>> process = jaxre.solve_continuous(-2, -1, 1)
        >>> print(np.round(process.F, 4), np.round(process.Q, 4))
        [[-1.]] [[0.5]]
    """
    A, B, C = as_square(A=A, B=B, C=C)
    D = jnp.eye(len(A)) if D is None else as_array("D", D, len(A), None)
    return without_root_count_first(_solve, solver_options(method, select), A, B, C, D)


@compiled
def _solve(
    options: Options, A: Float[Array, "n n"], B: Float[Array, "n n"], C: Float[Array, "n n"], D: Float[Array, "n k"]
) -> ContinuousSolution:
    """Solve in discrete time, for the z of the Möbius map λ = scale · (z - 1) / (p z + q), and map back.

    The map takes the unit disc to the left half-plane. Put into A + Bλ + Cλ² and multiplied through by
    (p z + q)², it gives a quadratic in z.
    """
    scale = _time_scale(*lax.stop_gradient((A, B, C)))
    p = 1 - TILT
    q = 1 + TILT
    b = scale * B
    c = scale**2 * C
    in_z = System.dense(
        q * q * A - q * b + c,
        2 * p * q * A + (q - p) * b - 2 * c,
        p * p * A + p * b + c,
    )
    solved = solve_system(in_z, D, options)

    identity = jnp.eye(len(A))
    F = scale * (solved.F - identity) @ inverse(p * solved.F + q * identity)
    M = B + C @ F
    return ContinuousSolution(
        F=F,
        Q=-inverse(M) @ D,
        status=solved.verdict,
        residual=lax.stop_gradient(jnp.abs(A + M @ F).max()),
        iterations=solved.iterations,
    )


def _time_scale(A: Float[Array, "n n"], B: Float[Array, "n n"], C: Float[Array, "n n"]) -> Float[Array, ""]:
    """A typical modulus of the roots, so that the unit of time does not matter.

    It is that of the scalar a + bλ + cλ², whose coefficients are the norms of the balanced matrices: the
    geometric mean of its two roots, or the only one that is neither zero nor infinite.
    """

    def improve(scale: Float[Array, ""], _: None) -> tuple[Float[Array, ""], None]:
        rows, columns = balance(jnp.abs(A) + scale * jnp.abs(B) + scale**2 * jnp.abs(C))
        a, b, c = (norm(rescale(M, rows, columns)) for M in (A, B, C))
        only_root = jnp.where(c > 0, b / c, a / b)
        modulus = jnp.where(a * c > 0, jnp.sqrt(a / c), only_root)
        return jnp.where(jnp.isfinite(modulus) & (modulus > 0), modulus, scale), None

    scale, _ = lax.scan(improve, jnp.ones(()), length=SCALING_ROUNDS)
    return power_of_two(scale)


class _Interval(NamedTuple):
    """Over an interval h: exp(Fh) - I, which keeps the digits that exp(Fh) would lose, and the error's covariance."""

    change: Float[Array, "n n"]
    covariance: Float[Array, "n n"]


@compiled
def _sampled(
    F: Float[Array, "n n"], V: Float[Array, "n n"], dt: Number
) -> tuple[Float[Array, "n n"], Float[Array, "n n"]]:
    """exp(F dt) and ∫ exp(Fs) V exp(Fs)' ds up to dt: a Taylor series on a tiny interval, doubled again and again."""
    identity = jnp.eye(len(F))

    def double(interval: _Interval, _: None) -> tuple[_Interval, None]:
        change, covariance = interval
        transition = identity + change
        return _Interval(2 * change + change @ change, covariance + transition @ covariance @ transition.T), None

    whole, _ = lax.scan(double, _tiny_interval(F, V, dt / 2.0**HALVINGS), length=HALVINGS)
    return identity + whole.change, symmetric(whole.covariance)


def _tiny_interval(F: Float[Array, "n n"], V: Float[Array, "n n"], h: Number) -> _Interval:
    """The series Σ (Fh)ʲ / j! and Σ Lʲ⁻¹(V) hʲ / j! from j = 1, where L(V) = FV + VF'."""
    change = jnp.zeros_like(F)
    covariance = jnp.zeros_like(F)
    change_term = jnp.eye(len(F))
    covariance_term = h * V
    for j in range(1, TAYLOR_ORDER + 1):
        change_term = change_term @ F * (h / j)
        change = change + change_term
        covariance = covariance + covariance_term
        covariance_term = (F @ covariance_term + covariance_term @ F.T) * (h / (j + 1))
    return _Interval(change, covariance)
