"""Continuous time, by mapping the left half-plane onto the unit disc."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxre.errors import SolutionError, whole_number
from jaxre.linalg.arrays import as_array, as_square, norm, symmetric
from jaxre.linalg.balance import balance, power_of_two, rescale
from jaxre.linalg.dense import inverse
from jaxre.linalg.tracing import all_finite, compiled, is_traced, pytree
from jaxre.solvers.core import solve_system
from jaxre.solvers.options import Options, lean_first, positive, solver_options
from jaxre.solvers.solve import Solution
from jaxre.solvers.system import System
from jaxre.tables.names import Names

# A zero root lands on 1, which counts as stable. This tilt puts an infinite root beyond the cutoff.
TILT = 6e-7
HALVINGS = 30


@compiled
def _sampled(F: Array, V: Array, dt: Any) -> tuple[Array, Array]:
    """exp(F dt) and ∫ exp(Fs) V exp(Fs)' ds: a short Taylor series on a tiny step, doubled again and again."""
    h = dt / 2.0**HALVINGS
    E, W, power, term = (jnp.zeros_like(F),) * 2 + (jnp.eye(len(F)), h * V)
    for k in range(1, 5):
        power = power @ F * (h / k)
        E, W, term = E + power, W + term, (F @ term + term @ F.T) * (h / (k + 1))

    def double(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        E, W = state  # E is the exponential less the identity, which keeps its digits
        T = jnp.eye(len(F)) + E
        return (2 * E + E @ E, W + T @ W @ T.T), None

    (E, W), _ = lax.scan(double, (E, W), length=HALVINGS)
    return jnp.eye(len(F)) + E, symmetric(W)


@pytree
class ContinuousSolution:
    """dX = F X dt + Q dW, for a standard Brownian motion W.

    Attributes:
        residual: The largest entry of A + BF + CF².
    """

    F: Array
    Q: Array
    status: Array
    residual: Array
    iterations: Array

    def discretise(self, dt: Any = 1.0) -> Solution:
        """The exact law of X sampled every `dt`: an ordinary solution, with moments and a likelihood.

        Its shocks are the forecast errors of X, and its `shock_covariance` is theirs.
        """
        n = len(self.F)
        F, V = _sampled(self.F, self.Q @ self.Q.T, positive("dt", dt))
        return Solution(
            F=F,
            Q=jnp.eye(n),
            status=self.status,
            steady_state=jnp.zeros(n),
            shock_covariance=V,
            residual=self.residual,
            iterations=self.iterations,
            _G=jnp.full((n, 1), jnp.nan),
            _lagged=tuple(range(n)),
            _led=(0,),
            _names=Names.numbered(n, n),
        )

    def irf(self, periods: int = 40, dt: Any = 1.0, impulses: Any = None) -> Array:
        """exp(F t) Q impulses at t = 0, dt, 2 dt, ...: [time, variable, experiment]."""
        if not is_traced(self.F, self.status) and not all_finite(self.F):
            raise SolutionError(int(self.status))
        jumps = self.Q if impulses is None else self.Q @ as_array("impulses", impulses, self.Q.shape[1], None)
        return self.discretise(dt).irf(whole_number("periods", periods, 1), jumps)

    def __repr__(self) -> str:
        return f"ContinuousSolution(status={self.status}, F=\n{self.F})"


def _time_scale(A: Array, B: Array, C: Array) -> Array:
    """A typical modulus of the roots, so that the unit of time does not matter."""

    def improve(s: Array, _: None) -> tuple[Array, None]:
        rows, columns = balance(jnp.abs(A) + s * jnp.abs(B) + s**2 * jnp.abs(C))
        a, b, c = (norm(rescale(M, rows, columns)) for M in (A, B, C))
        found = jnp.where(a * c > 0, jnp.sqrt(a / c), jnp.where(c > 0, b / c, a / b))
        return jnp.where(jnp.isfinite(found) & (found > 0), found, s), None

    return power_of_two(lax.scan(improve, jnp.ones(()), length=3)[0])


@compiled
def _solve(options: Options, A: Array, B: Array, C: Array, D: Array) -> ContinuousSolution:
    s, identity = _time_scale(*lax.stop_gradient((A, B, C))), jnp.eye(len(A))
    # λ = s (z - 1) / (p z + q), multiplied through by the square of its denominator.
    p, q = 1 - TILT, 1 + TILT
    b, c = s * B, s**2 * C
    system = System.dense(q * q * A - q * b + c, 2 * p * q * A + (q - p) * b - 2 * c, p * p * A + p * b + c)
    solved = solve_system(system, D, options)
    F = s * (solved.F - identity) @ inverse(p * solved.F + q * identity)
    M = B + C @ F
    return ContinuousSolution(
        F=F,
        Q=-inverse(M) @ D,
        status=solved.verdict,
        residual=lax.stop_gradient(jnp.abs(A + M @ F).max()),
        iterations=solved.iterations,
    )


def solve_continuous(
    A: Any, B: Any, C: Any, D: Any = None, *, method: str = "doubling", select: str | None = None
) -> ContinuousSolution:
    """Solve A X + B X' + C E X'' + D u = 0, with white noise u, for the stable X' = F X + Q u.

    A, B and C are n by n; D defaults to the identity. No shift has to be guessed, and the roots may be
    complex, zero or infinite. Relative to the typical root, a real part up to 5e-7 counts as stable, and
    a modulus past 1e7 as infinite. Rendahl (2017), section 3.3.
    """
    A, B, C = as_square(A=A, B=B, C=C)
    D = jnp.eye(len(A)) if D is None else as_array("D", D, len(A), None)
    return lean_first(_solve, solver_options(method, select), A, B, C, D)
