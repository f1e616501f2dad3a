"""Coefficients that switch between regimes by a Markov chain."""

from __future__ import annotations

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxre.errors import JaxreError, SolutionError, Status, position, whole_number
from jaxre.forms.switching_verdict import CRITERIA, switching_verdict
from jaxre.linalg.arrays import as_array, norm
from jaxre.linalg.balance import balance
from jaxre.linalg.dense import inverse
from jaxre.linalg.fixed_point import fixed_point
from jaxre.linalg.tracing import all_finite, compiled, first_that_holds, is_traced, nan_unless, pytree
from jaxre.solvers.options import solver_options
from jaxre.solvers.search import generic_start
from jaxre.statespace.dynamics import as_key


@pytree
class SwitchingSolution:
    """x(t) = F[s] x(t-1) + Q[s] u(t), where s is the regime at t."""

    F: Array
    Q: Array
    transition: Array
    status: Array
    residual: Array
    iterations: Array

    def _regimes(self, regimes: Any) -> Array:
        if not is_traced(self.F, self.status) and not all_finite(self.F):
            raise SolutionError(int(self.status))
        if not is_traced(regimes):
            regimes = np.asarray(regimes)
            if regimes.dtype.kind not in "iu" or not regimes.size or regimes.min() < 0 or regimes.max() >= len(self.F):
                raise JaxreError(f"Regimes must be whole numbers from 0 to {len(self.F) - 1}.")
        return jnp.atleast_1d(regimes)

    def _path(self, regimes: Array, start: Array, forcing: Array) -> Array:
        return lax.scan(lambda x, now: (self.F[now[0]] @ x + now[1],) * 2, start, (regimes, forcing))[1]

    def irf(self, regimes: Any, impulses: Any = None) -> Array:
        """Responses [period, variable, experiment] along a path of regimes, which the agents do not foresee."""
        regimes = self._regimes(regimes)
        impact = self.Q[regimes[0]]
        if impulses is not None:
            impact = impact @ as_array("impulses", impulses, impact.shape[1], None)
        return self._path(regimes, 0 * impact, jnp.zeros((len(regimes), *impact.shape)).at[0].set(impact))

    def simulate(self, periods: int, seed: Any = 0, *, regime: int = 0, initial: Any = None) -> tuple[Array, Array]:
        """x [period, variable] and the regimes, from x(-1) = `initial` and the given first regime."""
        first, (n, k) = self._regimes(regime)[0], self.Q.shape[1:]
        chain, noise = jax.random.split(as_key(seed))

        def move(s: Array, key: Array) -> tuple[Array, Array]:
            return jax.random.categorical(key, jnp.log(self.transition[s])).astype(s.dtype), s

        regimes = lax.scan(move, first, jax.random.split(chain, whole_number("periods", periods, 1)))[1]
        forcing = jnp.einsum("tij,tj->ti", self.Q[regimes], jax.random.normal(noise, (periods, k)))
        return self._path(
            regimes, jnp.zeros(n) if initial is None else as_array("initial", initial, n), forcing
        ), regimes

    def __repr__(self) -> str:
        return f"SwitchingSolution(status={self.status}, F=\n{self.F})"


@partial(compiled, static=("criterion", "select"))
def _solve(
    A: Array, B: Array, C: Array, D: Array, transition: Array, tol: Any, most: Any, criterion: str, select: str | None
) -> SwitchingSolution:
    finite = all_finite(A, B, C, D, transition)
    chain = jnp.all(transition >= -1e-12) & jnp.all(jnp.abs(transition.sum(axis=1) - 1) < 1e-4)
    magnitudes = jnp.abs(A) + jnp.abs(B) + jnp.abs(C)
    units = balance(magnitudes.sum(axis=0))[1]
    rows = 1 / lax.stop_gradient(magnitudes @ units + 1e-300)[:, :, None]
    a, b, c = (rows * M * units[None, None, :] for M in (A, B, C))

    def inverses(F: Array) -> Array:
        return jax.vmap(inverse)(b + c @ jnp.einsum("ij,jab->iab", transition, F))

    # Zero is the start that defines the forward solution; it will not do if some B is singular.
    regular = norm(lax.stop_gradient(inverses(jnp.zeros_like(a)))) < 1e8
    start = jnp.where(regular, 0.0, generic_start(*a.shape))
    F, steps, converged = fixed_point(lambda F: -inverses(F) @ a, start, tol, most)
    W = inverses(F)
    verdict, stable = switching_verdict(*lax.stop_gradient((F, -W @ c, transition)), criterion)
    status = first_that_holds(
        (~finite | ~chain, Status.NOT_FINITE),
        (~converged, Status.NOT_CONVERGED),
        (~(norm(W) < 1e12), Status.SINGULAR),
        otherwise=verdict,
    )
    usable = status == Status.UNIQUE
    if select is not None:
        usable |= converged & stable if select == "minimal_state" else finite & all_finite(F)
    F, Q = units[None, :, None] * F / units[None, None, :], -units[None, :, None] * (W @ (rows * D))
    F, Q = nan_unless(usable, (F, Q))
    residual = jnp.abs(A + (B + C @ jnp.einsum("ij,jab->iab", transition, F)) @ F).max()
    return SwitchingSolution(
        F=F, Q=Q, transition=transition, status=status, residual=lax.stop_gradient(residual), iterations=steps
    )


def solve_switching(
    A: Any,
    B: Any,
    C: Any,
    D: Any,
    transition: Any,
    criterion: str = "mean_square",
    *,
    select: str | None = None,
    tol: Any = 1e-13,
    max_iterations: Any = 100_000,
) -> SwitchingSolution:
    """Solve A[s] x(t-1) + B[s] x(t) + C[s] E x(t+1) + D[s] u(t) = 0, where s is today's regime.

    A, B and C are [regime, n, n]; D is [regime, n, k], or None for the identity. transition[i, j] is the
    probability of going from regime i to j, and regimes may be absorbing. Time iteration on
    F[s] = -(B[s] + C[s] Σ_j transition[s, j] F[j])⁻¹ A[s]. Rendahl (2017), section 3.4.

    Args:
        criterion: Among which solutions uniqueness is asked: those stable in "mean_square", or the
            "bounded" ones, as in the paper. The status is UNDECIDED where the bounds do not settle it.
        select: "minimal_state" keeps the solution found if it is stable, and "any" keeps it regardless.
    """
    position(criterion, CRITERIA, "a criterion")
    options = solver_options("time_iteration", select, tol=tol, max_iterations=max_iterations)
    A = as_array("A (one matrix for each regime)", A, None, None, None)
    regimes, n = A.shape[:2]
    A, B, C = (as_array(name, M, regimes, n, n) for name, M in zip("ABC", (A, B, C)))
    D = jnp.broadcast_to(jnp.eye(n), A.shape) if D is None else as_array("D", D, regimes, n, None)
    transition = as_array("transition", transition, regimes, regimes)
    if not is_traced(transition) and ((transition < 0).any() or np.abs(transition.sum(axis=1) - 1).max() > 1e-4):
        raise JaxreError(
            "Each row of transition must hold probabilities that sum to one, but they sum to "
            f"{transition.sum(axis=1)}. "
            "The row is today's regime: transpose it if the columns sum to one."
        )
    return _solve(A, B, C, D, transition, options.tol, options.max_iterations, criterion=criterion, select=select)
