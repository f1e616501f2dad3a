"""A model at its steady state, to first order, and the solve that follows."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxre.aliases import AnyArray, Values
from jaxre.errors import Status
from jaxre.expression.parameters import without_scalars
from jaxre.forms.timing import Information, impact_with_timing
from jaxre.linalg.arrays import take
from jaxre.linalg.tracing import first_that_holds, nan_unless
from jaxre.model.calibration import Calibration, covariance
from jaxre.model.economy import Economy
from jaxre.model.first_order import FirstOrderForm
from jaxre.model.steady_state import is_steady_state
from jaxre.solvers.core import Solved, solve_system
from jaxre.solvers.options import Options
from jaxre.solvers.system import System
from jaxre.statespace.space import StateSpace

if TYPE_CHECKING:
    from jaxre.model.method import Method


class Linearisation(NamedTuple):
    """A x(t-1) + B x(t) + C E x(t+1) + D u(t) = 0, in deviations from the steady state.

    Attributes:
        system: A, B and C.
        D: The slopes in the shocks.
        steady_state: That of all variables, auxiliary ones included; in logarithms under `loglinear`.
        covariance: That of the shocks.
        status: UNIQUE so far, or why there is no point in solving.
        levels: The steady state of the variables and then the shocks, as the equations name them.
        residuals: Those of the static equations there.
        parameters: Those that were overridden, or set with the steady state.
    """

    system: System
    D: Float[Array, "equations k"]
    steady_state: Float[Array, " n"]
    covariance: Float[Array, "k k"]
    status: Int[Array, ""]
    levels: Float[Array, " levels"]
    residuals: Float[Array, " residuals"]
    parameters: Values


def linearise(
    economy: Economy, calibration: Calibration, method: Method, overrides: Values, in_logs: bool
) -> Linearisation:
    """Find or verify the steady state, take the slopes there, and put them into their matrices."""
    levels, p, found = method.steady_point(economy, calibration.values_with(overrides))
    static = economy.steady_equations
    at = levels[static.owners]
    residuals, slopes = static.linearise(at, p)
    if economy.steady.exact and economy.steady.verify:
        found = is_steady_state(static, at, residuals, slopes)
    if economy.static:
        _, slopes = economy.equations.linearise(levels[economy.equations.owners], p)

    system, D = economy.form.matrices(slopes)
    steady_state = jnp.asarray(levels[economy.form.sources])
    if in_logs:
        system, steady_state = _in_logs(economy.form, system, steady_state)
    V, is_covariance = covariance(calibration.shocks, p)
    status = first_that_holds(
        (~(jnp.isfinite(steady_state).all() & found), Status.NO_STEADY_STATE),
        (~is_covariance, Status.INVALID_COVARIANCE),
        (~method.has_optimum(economy, jnp.asarray(slopes), p), Status.NO_OPTIMUM),
        otherwise=Status.UNIQUE,
    )

    # Carried along, the calibrated parameters would become arrays and could no longer be folded.
    calibrated = {key for key in p if key not in overrides and key not in economy.steady.sets}
    changed = without_scalars(p, calibrated)
    return Linearisation(system, D, steady_state, V, status, jnp.asarray(levels), jnp.asarray(residuals), changed)


def _in_logs(form: FirstOrderForm, system: System, steady_state: Float[Array, " n"]) -> tuple[System, Array]:
    """The system and its steady state with the visible variables, and their leads and lags, in logarithms.

    As dx = x̄ d log x, the column of each such variable is multiplied by its steady state x̄.
    """
    is_logged = form.sources < form.names.visible
    units = jnp.where(is_logged, steady_state, 1.0)
    row = units[None, :]
    A = system.A * take(row, system.lagged, axis=1)
    B = system.B * row
    C = system.C * take(row, system.led, axis=1)
    return dataclasses.replace(system, A=A, B=B, C=C), jnp.where(is_logged, jnp.log(units), steady_state)


def solve_linearisation(linear: Linearisation, options: Options, information: Information | None = None) -> Solved:
    """x(t) = F x(t-1) + Q u(t), with NaN and the reason if the linearisation has failed already."""
    solved = solve_system(linear.system, linear.D, options)
    if information is not None:
        solved = _with_timing(linear, solved, information)
    return unless_failed(linear.status, solved)


def _with_timing(linear: Linearisation, solved: Solved, information: Information) -> Solved:
    """The solution with the impact Q that timing within the period allows. F stays as it is.

    For each shock, (B + CF) Q + D = 0 holds in the equations that see it, and only the variables that see
    it respond. G, which discounts announced shocks under full information, no longer applies.
    """
    M = linear.system.current(take(solved.F, linear.system.led))
    holds, responds = (np.array(mask, bool) for mask in information)
    Q, status = impact_with_timing(holds[:, :, None] * M[None], holds * linear.D.T, responds)
    # A solve that has failed already keeps its own reason.
    status = jnp.where(solved.usable, status, int(Status.UNIQUE))
    return unless_failed(status, solved._replace(Q=Q, G=solved.G * jnp.nan))


def unless_failed(status: Int[AnyArray, ""], solved: Solved) -> Solved:
    """The solution as it is if `status` is UNIQUE; otherwise NaN, with that status."""
    fine = status == Status.UNIQUE
    F, G, W, Q = nan_unless(fine, (solved.F, solved.G, solved.W, solved.Q))
    return Solved(F, G, W, Q, jnp.where(fine, solved.status, status), solved.usable & fine, solved.iterations)


def state_space(form: FirstOrderForm, linear: Linearisation, solved: Solved) -> StateSpace:
    """The solution as the filter and the moments take it, with the lagged variables as its state."""
    return StateSpace(
        H=solved.F,
        J=solved.Q,
        mean=linear.steady_state,
        covariance=linear.covariance,
        status=solved.verdict,
        lagged=form.lagged,
        names=form.names,
    )
