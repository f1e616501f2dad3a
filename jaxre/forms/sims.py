"""Sims's form, with the whole family of solutions under indeterminacy.

The formulas are Hespeler's (19), (20), (26) and (27), corrected, and written with projectors in place
of Schur factors. So no roots are reordered, and the result is differentiable.
"""

from __future__ import annotations

import dataclasses
from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxre.errors import JaxreError, Status, position
from jaxre.linalg.arrays import as_array, as_square, norm, take
from jaxre.linalg.balance import balance, rescale
from jaxre.linalg.dense import cholesky, pseudo_inverse, rank
from jaxre.linalg.spectrum import CUTOFF, split_pencil, stable_projector
from jaxre.linalg.tracing import all_finite, compiled, first_that_holds, is_traced, nan_unless, pytree
from jaxre.solvers.core import solve_system
from jaxre.solvers.options import positive, solver_options
from jaxre.solvers.solve import Solution
from jaxre.solvers.system import System
from jaxre.solvers.verdict import is_singular
from jaxre.statespace.dynamics import Dynamics
from jaxre.statespace.responses import discounted_future
from jaxre.statespace.space import StateSpace
from jaxre.tables.names import Names

TOLERANCE = 1e-8


@pytree
class SimsSolution(Dynamics):
    """s(t) = transition s(t-1) + impact z(t), to which sunspot_impact ζ(t) may be added for any unforecastable ζ.

    Attributes:
        degree: The degree of indeterminacy.
        sunspot_impact: As wide as Pi. Its first `degree` columns answer to orthonormal forecast errors, and
            the rest are zero.
        exists: Sims's condition for existence.
        unique: His condition for uniqueness.
    """

    transition: Array
    impact: Array
    sunspot_impact: Array
    degree: Array
    exists: Array
    unique: Array
    # Announced shocks move the unstable part w(t) = _forward w(t+1) - _news z(t+1), and s by _loading w.
    _forward: Array
    _news: Array
    _loading: Array
    _unmet: Array  # the part of a jump in w that no forecast error can absorb

    def _state_space(self) -> StateSpace:
        n, k = self.impact.shape
        return StateSpace(
            H=self.transition,
            J=self.impact,
            mean=jnp.zeros(n),
            covariance=self.shock_covariance,
            status=self.status,
            lagged=tuple(range(n)),
            names=Names.numbered(n, k),
        )

    def member(self, Z: Any = None, sunspots: Any = None) -> SimsSolution:
        """Another of the stable solutions: the one with ζ = Z z + sunspots · (new shocks of variance one).

        Both have a row for each column of Pi. The new shocks follow z in responses and moments.
        """
        m, k = self.sunspot_impact.shape[1], self.impact.shape[1]
        impact = self.impact if Z is None else self.impact + self.sunspot_impact @ as_array("Z", Z, m, k)
        extra = self.sunspot_impact @ (
            jnp.zeros((m, 0)) if sunspots is None else as_array("sunspots", sunspots, m, None)
        )
        added = extra.shape[1]
        return dataclasses.replace(
            self,
            impact=jnp.concatenate([impact, extra], axis=1),
            shock_covariance=jnp.eye(k + added).at[:k, :k].set(self.shock_covariance),
            _news=jnp.pad(self._news, ((0, 0), (0, added))),
        )

    def perfect_foresight(self, shocks: Any, initial: Any = None) -> Array:
        """s [period, variable] when the path of `shocks` [period, shock] is announced in period 0, from s(-1)."""
        space, n = self._space(), len(self.impact)
        z = as_array("shocks", shocks, None, self.impact.shape[1])
        tomorrow = jnp.pad(z[1:], ((0, 1), (0, 0)))
        w = discounted_future(self._forward, tuple(range(n)), -tomorrow @ self._news.T)
        possible = norm(self._unmet @ w[0]) <= TOLERANCE * (1 + norm(w[0]))
        if not is_traced(possible) and not possible:
            raise JaxreError("The model has a solution for surprises only: no forecast error can absorb this news.")
        start = jnp.zeros(n) if initial is None else as_array("initial", initial, n)
        return nan_unless(possible, space.propagate(start, z @ self.impact.T + w @ self._loading.T))


@partial(compiled, static="select")
def _solve(G: Array, H: Array, C: Array, Pi: Array, cutoff: Any, select: str | None) -> SimsSolution:
    finite = all_finite(G, H, C, Pi)
    G, H, C, Pi = (jnp.where(finite, M, 0.0) for M in (G, H, C, Pi))
    rows, units = balance(jnp.abs(G) + jnp.abs(H))
    G, H, C, Pi = rescale(G, rows, units), rescale(H, rows, units), rows[:, None] * C, rows[:, None] * Pi
    identity = jnp.eye(len(G))

    P = stable_projector(cutoff * G, H)
    on_stable, U, on_unstable = split_pencil(G, H, P)
    # The forecast errors e must cancel whatever reaches the unstable equations: X e = -U C z.
    X, lengths = U @ Pi, jnp.sqrt(jnp.sum(Pi**2, axis=0, keepdims=True) + 1e-300)
    errors, bound = rank(Pi / lengths, TOLERANCE), rank(X / lengths, TOLERANCE)
    X_plus, Pi_plus = pseudo_inverse(X, bound), pseudo_inverse(Pi, errors)
    unmet, degree = U - X @ X_plus, errors - bound
    exists = jnp.all(jnp.abs(unmet @ C).sum(axis=0) <= TOLERANCE * jnp.abs(C).sum(axis=0))
    respond = on_stable @ (identity - Pi @ X_plus)
    impact, free = respond @ C, cholesky(Pi_plus @ Pi - X_plus @ X, pivot=True)

    status = first_that_holds(
        (~finite, Status.NOT_FINITE),
        (is_singular(G, H), Status.SINGULAR),
        (~all_finite(P), Status.NOT_CONVERGED),
        (~exists, Status.NO_STABLE_SOLUTION),
        (degree > 0, Status.INDETERMINATE),
        otherwise=Status.UNIQUE,
    )
    usable = (status == Status.UNIQUE) | ((status == Status.INDETERMINATE) & (select is not None))
    if select == "minimal_state":
        # Equations without a forecast error hold today, and the others in expectation tomorrow.
        expected = Pi @ Pi_plus
        today = identity - expected
        system = System.dense(-today @ H, today @ G - expected @ H, expected @ G)
        minimal = solve_system(system, -today @ C, solver_options(select=select, cutoff=cutoff))
        impact, usable = jnp.where(degree > 0, minimal.Q, impact), usable & ((degree == 0) | minimal.usable)
    if select == "any":
        usable = all_finite(P) & finite & (status != Status.SINGULAR)

    matrices = {
        "transition": rescale(respond @ H, units, 1 / units),
        "impact": units[:, None] * impact,
        "sunspot_impact": units[:, None] * (on_stable @ Pi @ free),
        "_forward": on_unstable @ G,
        "_news": on_unstable @ C,
        "_loading": units[:, None] * (identity - respond @ G),
        "_unmet": unmet @ G,
    }
    verdict = {"status": status, "degree": degree, "exists": exists, "unique": degree == 0}
    return SimsSolution(**nan_unless(usable, matrices), **verdict, shock_covariance=jnp.eye(C.shape[1]))


def solve_sims(G: Any, H: Any, C: Any, Pi: Any, *, select: str | None = None, cutoff: Any = CUTOFF) -> SimsSolution:
    """Solve G s(t) = H s(t-1) + C z(t) + Pi e(t), where the forecast errors e are part of the unknown.

    G and H are n by n and may be singular, C is n by k, and Pi is n by m. Under indeterminacy `select`
    picks "minimum_norm" (the smallest forecast errors, in their own units) or "minimal_state"; `member`
    reaches the others from there. The conditions are Sims's: they assume a start on the stable path.
    Hespeler (2006), section 3.
    """
    G, H = as_square(G=G, H=H)
    if select is not None:
        position(select, ["minimum_norm", "minimal_state", "any"], "a value of select")
    C, Pi = as_array("C", C, len(G), None), as_array("Pi", Pi, len(G), None)
    return _solve(G, H, C, Pi, positive("cutoff", cutoff), select=select)


def minimum_norm_solution(system: System, D: Array, names: Names, cutoff: Any) -> Solution:
    """Rendahl's form through Sims's, for the variables x(t) and the expectations of the led ones."""
    (A, B, _), (n, f) = system.full(), system.C.shape
    G = jnp.block([[B, system.C], [take(jnp.eye(n), system.led), jnp.zeros((f, f))]])
    H = jnp.block([[-A, jnp.zeros((n, f))], [jnp.zeros((f, n)), jnp.eye(f)]])
    sims = _solve(G, H, jnp.pad(-D, ((0, f), (0, 0))), jnp.eye(n + f, f, -n), cutoff, select="minimum_norm")
    # Sims's conditions are silent on where the lagged variables may start, so the core gives the verdict.
    status = solve_system(system, D, solver_options(cutoff=cutoff)).verdict
    F, Q = nan_unless(status <= Status.INDETERMINATE, (sims.transition, sims.impact))
    return Solution(
        F=F,
        Q=Q,
        status=status,
        steady_state=jnp.zeros(n + f),
        shock_covariance=sims.shock_covariance,
        residual=jnp.abs(((G @ F - H) @ F)[:n]).max(),
        iterations=jnp.array(0),
        _G=jnp.full((n + f, 1), jnp.nan),
        _lagged=(*system.lagged, *range(n, n + f)),
        _led=(0,),
        _names=names._replace(variables=(*names.variables, *(f"E {names.variables[i]}" for i in system.led))),
    )
