"""Any number of leads and lags, by stacking the variables of several dates."""

from __future__ import annotations

from functools import partial
from typing import Unpack

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxre.aliases import ArrayLike
from jaxre.errors import JaxreError, whole_number
from jaxre.forms.keywords import SolverKeywords
from jaxre.linalg.arrays import as_array, take
from jaxre.linalg.tracing import compiled, pytree
from jaxre.solvers.core import solve_system
from jaxre.solvers.options import Options, solver_options, without_root_count_first
from jaxre.solvers.solve import Solution, as_solution
from jaxre.solvers.system import System
from jaxre.statespace.dynamics import Dynamics
from jaxre.statespace.space import StateSpace
from jaxre.tables.names import Names


@pytree
class PolynomialSolution(Dynamics):
    """x(t) = Σ F[j] x(t-1-j) + Q u(t). In responses and moments, earlier values of x follow as auxiliaries.

    Attributes:
        F: One matrix for each lag, from the first to the longest.
        Q: The impact of the shocks.

    Examples:
        The solution of this model is x(t) = 0.1 x(t-1) + 0.2 x(t-2) + 0.5 u(t).

        >>> ar2 = jaxre.solve_polynomial([[[0.4]], [[0]], [[-2.1]], [[1]]], lags=2)
        >>> print(np.round(ar2.irf(3)[:, 0, 0], 4))
        [0.5   0.05  0.105]
    """

    F: Float[Array, "lags n n"]
    Q: Float[Array, "n k"]
    _stacked: Solution

    def _state_space(self) -> StateSpace:
        """The stacked solution for today and the past, without the expected future."""
        lags, n, _ = self.F.shape
        n_rows = max(lags, 1) * n
        return StateSpace(
            H=self._stacked.F[:n_rows, : lags * n],
            J=self._stacked.Q[:n_rows],
            mean=jnp.zeros(n_rows),
            covariance=self.shock_covariance,
            status=self.status,
            lagged=tuple(range(lags * n)),
            names=Names.numbered(n, self.Q.shape[1], n_rows - n),
        )

    def perfect_foresight(self, shocks: ArrayLike) -> Float[Array, "periods n"]:
        """The path from the steady state, when that of the shocks is announced in period 0.

        Args:
            shocks: [period, shock]. They are zero after the last period.

        Returns:
            x [period, variable], for as many periods as `shocks` has.

        Examples:
            The unstable root is 2, so a shock one period ahead has half its impact today.

            >>> ar2 = jaxre.solve_polynomial([[[0.4]], [[0]], [[-2.1]], [[1]]], lags=2)
            >>> print(np.round(ar2.perfect_foresight([[0], [1]])[:, 0], 4))
            [0.25  0.525]
        """
        return self._stacked.perfect_foresight(shocks)[:, : len(self.Q)]


def solve_polynomial(
    matrices: ArrayLike, D: ArrayLike | None = None, lags: int = 1, **options: Unpack[SolverKeywords]
) -> PolynomialSolution:
    """Solve Σ_j matrices[j] E x(t - lags + j) + D u(t) = 0.

    Hespeler (2006), equation (1).

    Args:
        matrices: The coefficients, each n by n, from the longest lag to the longest lead.
        D: The coefficients on the shocks, n by k; by default the identity.
        lags: How many of the matrices belong to lags.
        **options: As in `solve_klein`.

    Returns:
        The solution, a vector autoregression with that many lags.

    Raises:
        JaxreError: If the shapes do not fit, or there is no matrix for today.

    Examples:
        The polynomial 0.4 - 2.1 z² + z³ is (z² - 0.1 z - 0.2) (z - 2), and the first factor is the stable one.

        >>> ar2 = jaxre.solve_polynomial([[[0.4]], [[0]], [[-2.1]], [[1]]], lags=2)
        >>> print(np.round(ar2.F[:, 0, 0], 4), np.round(ar2.Q, 4))
        [0.1 0.2] [[0.5]]
    """
    matrices = as_array("matrices", matrices, None, None, None)
    n_dates, n, n_columns = matrices.shape
    if n != n_columns or n == 0:
        raise JaxreError(f"The matrices must be square and not empty, but they have shape {(n, n_columns)}.")
    if whole_number("lags", lags) >= n_dates:
        raise JaxreError(f"{lags} lags need at least {lags + 1} matrices, but there are {n_dates}.")
    D = jnp.eye(n) if D is None else as_array("D", D, n, None)
    return without_root_count_first(partial(_solve, lags=int(lags)), solver_options(**options), matrices, D)


@partial(compiled, static="lags")
def _solve(
    options: Options, matrices: Float[Array, "dates n n"], D: Float[Array, "n k"], lags: int
) -> PolynomialSolution:
    """Solve the stacked system, whose first n rows are the rule for x(t)."""
    n = len(D)
    system = _stacked_system(matrices, lags)
    stacked_D = jnp.pad(D, ((0, len(system.B) - n), (0, 0)))
    stacked = as_solution(system, solve_system(system, stacked_D, options))
    side_by_side = stacked.F[:n, : n * lags]
    return PolynomialSolution(
        F=side_by_side.reshape(n, lags, n).transpose(1, 0, 2),
        Q=stacked.Q[:n],
        status=stacked.status,
        shock_covariance=stacked.shock_covariance,
        _stacked=stacked,
    )


def _stacked_system(matrices: Float[Array, "dates n n"], lags: int) -> System:
    """The model with one lead and one lag, in the variables X_j(t) = E x(t+j).

    They are stacked in the order today, the past, the expected future, and stop one short of the longest lag
    and lead. The first block of equations is the model. Each of the others defines one X_j, as
    X_j(t) = X_(j+1)(t-1) for the past and as X_j(t) = E X_(j-1)(t+1) for the future.
    """
    n_dates, n, _ = matrices.shape
    leads = n_dates - 1 - lags
    dates = [0, *range(-1, -lags, -1), *range(1, leads)]
    n_stacked = n * len(dates)
    block_of = {date: slice(n * i, n * (i + 1)) for i, date in enumerate(dates)}
    by_shift = {shift: jnp.zeros((n_stacked, n_stacked)) for shift in (-1, 0, 1)}

    def add_term(equation: int, date: int, coefficients: Float[Array, "n n"]) -> None:
        """Add a term in x(t + date), as one lead or lag of the X that is a period nearer to today."""
        shift = int(np.sign(date))
        by_shift[shift] = by_shift[shift].at[block_of[equation], block_of[date - shift]].add(coefficients)

    for j, coefficients in enumerate(matrices):
        add_term(0, j - lags, coefficients)
    for date in dates[1:]:
        by_shift[0] = by_shift[0].at[block_of[date], block_of[date]].set(-jnp.eye(n))
        add_term(date, date, jnp.eye(n))

    lagged = tuple(range(n * lags))
    led = tuple(row for date in range(leads) for row in range(n_stacked)[block_of[date]])
    A = take(by_shift[-1], lagged, axis=1)
    C = take(by_shift[1], led, axis=1)
    return System(A=A, B=by_shift[0], C=C, lagged=lagged, led=led)
