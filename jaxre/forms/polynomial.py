"""Any number of leads and lags."""

from __future__ import annotations

from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxre.errors import JaxreError, whole_number
from jaxre.linalg.arrays import as_array
from jaxre.linalg.tracing import compiled, pytree
from jaxre.solvers.core import solve_system
from jaxre.solvers.options import Options, lean_first, solver_options
from jaxre.solvers.solve import Solution, as_solution
from jaxre.solvers.system import System
from jaxre.statespace.dynamics import Dynamics
from jaxre.statespace.space import StateSpace
from jaxre.tables.names import Names


@pytree
class PolynomialSolution(Dynamics):
    """x(t) = Σ F[k] x(t-1-k) + Q u(t). In responses and moments, earlier values of x follow as auxiliaries."""

    F: Array
    Q: Array
    _stacked: Solution

    def _state_space(self) -> StateSpace:
        lags, n, _ = self.F.shape
        rows = max(lags, 1) * n
        return StateSpace(
            H=self._stacked.F[:rows, : lags * n],
            J=self._stacked.Q[:rows],
            mean=jnp.zeros(rows),
            covariance=self.shock_covariance,
            status=self.status,
            lagged=tuple(range(lags * n)),
            names=Names.numbered(n, self.Q.shape[1], rows - n),
        )

    def perfect_foresight(self, shocks: Any) -> Array:
        """x [period, variable] from rest, when the path of `shocks` [period, shock] is announced in period 0."""
        return self._stacked.perfect_foresight(shocks)[:, : len(self.Q)]


@partial(compiled, static="lags")
def _solve(options: Options, matrices: Array, D: Array, lags: int) -> PolynomialSolution:
    n, leads = len(D), len(matrices) - 1 - lags
    # The stacked variables are x at these dates: today, the past and the expected future.
    dates = [0, *range(-1, -lags, -1), *range(1, leads)]
    size = n * len(dates)
    block = {date: slice(n * i, n * i + n) for i, date in enumerate(dates)}
    by_shift = {shift: jnp.zeros((size, size)) for shift in (-1, 0, 1)}

    def put(row: int, date: int, M: Array) -> None:
        step = (date > 0) - (date < 0)
        by_shift[step] = by_shift[step].at[block[row], block[date - step]].add(M)

    for j, M in enumerate(matrices):
        put(0, j - lags, M)
    for date in dates[1:]:
        by_shift[0] = by_shift[0].at[block[date], block[date]].set(-jnp.eye(n))
        put(date, date, jnp.eye(n))
    lagged = tuple(range(n * lags))
    led = (*range(n), *range(size - n * (leads - 1), size)) if leads else ()
    A, C = by_shift[-1][:, : n * lags], by_shift[1][:, jnp.array(led, int)]
    system = System(A=A, B=by_shift[0], C=C, lagged=lagged, led=led)
    stacked = as_solution(system, solve_system(system, jnp.pad(D, ((0, size - n), (0, 0))), options))
    F = stacked.F[:n, : n * lags].reshape(n, lags, n).transpose(1, 0, 2)
    return PolynomialSolution(
        F=F, Q=stacked.Q[:n], status=stacked.status, shock_covariance=stacked.shock_covariance, _stacked=stacked
    )


def solve_polynomial(matrices: Any, D: Any = None, lags: int = 1, **options: Any) -> PolynomialSolution:
    """Solve Σ_j matrices[j] E x(t - lags + j) + D u(t) = 0.

    The matrices are n by n, from the longest lag to the longest lead. D is n by k and defaults to the
    identity. The options are those of `solve_klein`. Hespeler (2006), equation (1).
    """
    matrices = as_array("matrices", matrices, None, None, None)
    count, n, columns = matrices.shape
    if n != columns or not n:
        raise JaxreError(f"The matrices must be square and not empty, but they have shape {(n, columns)}.")
    if whole_number("lags", lags) >= count:
        raise JaxreError(f"{lags} lags need at least {lags + 1} matrices, but there are {count}.")
    D = jnp.eye(n) if D is None else as_array("D", D, n, None)
    return lean_first(partial(_solve, lags=int(lags)), solver_options(**options), matrices, D)
