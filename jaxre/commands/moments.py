"""The tables of moments and variance shares that stoch_simul and estimation give, theoretical or simulated."""

from __future__ import annotations

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxre.commands.cycles import NO_FILTER, CycleFilter
from jaxre.commands.dynare_results import (
    leave_conditional_shares,
    leave_moments,
    leave_series,
    leave_shares,
    leave_theoretical_moments,
)
from jaxre.commands.initial_conditions import historical_state
from jaxre.commands.session import Session, listed_variables
from jaxre.errors import JaxreError
from jaxre.model.calibration import covariance
from jaxre.model.model import Model
from jaxre.model.parts import calibration_of, names_of
from jaxre.modfile.commands import Options
from jaxre.nonlinear.perturbation.solution import HigherOrderSolution
from jaxre.solvers.solve import Solution
from jaxre.statespace import moments as theory
from jaxre.statespace import tables
from jaxre.statespace.dynamics import Dynamics
from jaxre.statespace.responses import path
from jaxre.tables import labelled

# Dynare's defaults.
AUTOCORRELATIONS = 5
DROPPED_PERIODS = 100

MIN_USABLE_PERIODS = 3  # the Hodrick-Prescott filter needs so many for one second difference


def _simulated_levels(
    session: Session, options: Options, model: Model, solution: Solution | HigherOrderSolution, periods: int
) -> Float[np.ndarray, "periods n"]:
    """A path under random shocks, from histval or else from the steady state."""
    past = historical_state(session, model)
    steady_state = np.asarray(solution.steady_state)
    initial = np.array([past.get(name, level) for name, level in zip(model.variables, steady_state)])
    seed = session.settings.seed
    if isinstance(solution, HigherOrderSolution):
        return np.asarray(solution.simulate(periods, seed, initial=initial, pruning=options.flag("pruning")))

    levels = np.asarray(solution.simulate(periods, seed))
    if not past:
        return levels
    # A linear path from histval is that from the steady state, plus the way in which the initial deviation dies out.
    space = solution._space()
    no_shocks = np.zeros((periods, len(model.shocks)))
    return levels + np.asarray(path(space, no_shocks, (initial - steady_state)[list(space.lagged)]))


def _sample_autocovariances(cycle: Float[np.ndarray, "periods n"], lags: int) -> Float[np.ndarray, "lags+1 n n"]:
    """Γ(j) = Σ x(t) x(t - j)' / (T - j), for j from 0 to `lags`, of series x whose mean is taken to be zero."""
    T = len(cycle)
    return np.array([cycle[j:].T @ cycle[: T - j] / (T - j) for j in range(lags + 1)])


def _simulated_moments(
    session: Session, options: Options, model: Model, solution: Solution | HigherOrderSolution
) -> dict[str, pd.DataFrame]:
    """Simulate, hand over the series, and return their sample moments."""
    periods = options.count("periods", 0)
    dropped = options.count("drop", DROPPED_PERIODS)
    lags = options.count("ar", AUTOCORRELATIONS)
    cycle_filter = CycleFilter.of(options)
    if periods < dropped + cycle_filter.lost_periods + lags + MIN_USABLE_PERIODS:
        raise JaxreError(f"periods = {periods} leaves too little after drop = {dropped}. Raise it.")

    rows, labels = tables.chosen(solution._space(), listed_variables(options))
    all_levels = _simulated_levels(session, options, model, solution, periods)
    leave_series(session, model, all_levels, first_period=1)
    levels = all_levels[:, rows]
    series = labelled.table(levels, "paths", labelled.horizons(periods, 1), names_of(model).tex, variable=labels)
    session.listener.table("Simulated series", series, shown=False)

    kept = levels[dropped:]
    autocovariances = _sample_autocovariances(cycle_filter.cycle(kept), lags)
    if not options.flag("nomoments"):
        leave_moments(session, kept.mean(axis=0), lambda: autocovariances)
    return tables.second_moments(kept.mean(axis=0), autocovariances, labels, names_of(model).tex)


def _source_of_variances(session: Session, options: Options, solution: HigherOrderSolution) -> Dynamics:
    """The solution whose variances are given beyond the first order: the pruned one, or else the first order."""
    if solution.order == 2 and not options.flag("pruning"):
        session.listener.note(
            "As in Dynare, the means are of second order and the other moments of first. The option pruning gives all "
            "those of the pruned system."
        )
        return solution.first_order
    if CycleFilter.of(options) != NO_FILTER:
        session.listener.warn(
            f"{options.command.place}: With a filter, the theoretical moments other than the mean are of first order. "
            f"For those of order {solution.order}, simulate with periods=."
        )
        return solution.first_order
    session.listener.note("The moments are those of the pruned system.")
    return solution


def _theoretical_moments(session: Session, options: Options, solution: Dynamics) -> dict[str, pd.DataFrame]:
    """Hand over the moments of the stationary distribution, and return them."""
    source = solution
    if isinstance(solution, HigherOrderSolution):
        source = _source_of_variances(session, options, solution)
    rows, labels = tables.chosen(solution._space(), listed_variables(options))
    of_all = source._autocovariances(options.count("ar", AUTOCORRELATIONS), *CycleFilter.of(options))
    autocovariances = np.asarray(of_all)[:, rows][:, :, rows]
    moments = tables.second_moments(
        np.asarray(solution._mean())[rows], autocovariances, labels, solution._space().names.tex
    )
    leave_moments(session, moments["moments"]["mean"].to_numpy(), lambda: autocovariances)
    return moments


def shares_with_errors(
    model: Model, solution: Solution, horizon: int | None, cycle_filter: CycleFilter
) -> pd.DataFrame:
    """Return the shares of the shocks and of the measurement error in the variance of each observed series."""
    space = solution._space()
    rows, labels = tables.chosen(space, model.observables)
    error_covariance, _ = covariance(model.observables, calibration_of(model).values)
    frequencies = theory.frequency_filter(cycle_filter.smoothness, cycle_filter.band)
    variances = theory.variance_by_shock(space, horizon, frequencies)[np.array(rows)]
    shares = theory.shares_with_errors(variances, jnp.diagonal(error_covariance), frequencies)
    return labelled.table(shares, "shares", labels, space.names.tex, shock=[*model.shocks, tables.MEASUREMENT_ERROR])


def measured_series(model: Model, variables: list[str] | None) -> list[str]:
    """Return the observed series among the listed variables; none unless the model has a measurement error."""
    values = calibration_of(model).values
    if not any(values.get(f"stderr {name}") for name in model.observables):
        return []
    return [name for name in variables or model.variables if name in model.observables]


def decomposition_horizons(options: Options) -> list[int]:
    """Return the horizons of the conditional variance decompositions."""
    return [int(horizon) for horizon in options.numbers("conditional_variance_decomposition")]


def _report_shares(
    session: Session, options: Options, model: Model, solution: Solution, horizon: int | None
) -> pd.DataFrame | None:
    """Give and return one variance decomposition, and give the same with any measurement errors.

    Without a horizon it is the unconditional one. Only that is filtered, and it is left out for a single shock.
    """
    if horizon is None:
        title = "Variance decomposition"
        cycle_filter = CycleFilter.of(options)
        subtitle = cycle_filter.subtitle
    else:
        title = "Conditional variance decomposition"
        cycle_filter = NO_FILTER
        subtitle = f", period {horizon}"
    variables = listed_variables(options)
    printed = not options.flag("noprint")

    shares = None
    if horizon or len(model.shocks) > 1:
        smoothness, band = cycle_filter
        shares = solution.variance_decomposition(horizon, variables, hp_filter=smoothness, band=band)
        session.listener.table(f"{title} (in percent){subtitle}", shares, decimals=2, printed=printed)
        if horizon is None and not options.count("periods", 0):
            leave_shares(session, shares)
    if measured := measured_series(model, variables):
        with_errors = shares_with_errors(model, solution, horizon, cycle_filter).loc[measured]
        full_title = f"{title} with measurement error (in percent){subtitle}"
        session.listener.table(full_title, with_errors, decimals=2, printed=printed)
    return shares


def report_correlations(
    session: Session, options: Options, moments: Mapping[str, pd.DataFrame], subtitle: str = ""
) -> None:
    """Give the correlations and autocorrelations among the tables of `tables.second_moments`."""
    printed = not options.flag("noprint")
    if not options.flag("nocorr"):
        session.listener.table(f"Matrix of correlations{subtitle}", moments["correlations"], printed=printed)
    autocorrelations = moments["autocorrelations"]
    if not autocorrelations.empty:
        session.listener.table(f"Coefficients of autocorrelation{subtitle}", autocorrelations, printed=printed)


def report_moments(session: Session, options: Options, model: Model, solution: Solution | HigherOrderSolution) -> None:
    """Give all that stoch_simul says about moments: from a simulation if `periods` is set, and else from theory."""
    cycle_filter = CycleFilter.of(options)
    # The simulated series are a result too, even under nomoments.
    simulated = _simulated_moments(session, options, model, solution) if options.count("periods", 0) else None
    if options.flag("nomoments"):
        return
    if simulated:
        title = "Moments of simulated variables"
        moments = simulated
    else:
        title = "Theoretical moments"
        moments = _theoretical_moments(session, options, solution)

    session.listener.table(title + cycle_filter.subtitle, moments["moments"], printed=not options.flag("noprint"))
    horizons = decomposition_horizons(options)
    if isinstance(solution, HigherOrderSolution):
        solution = solution.first_order
        if horizons or (len(model.shocks) > 1 and not options.flag("nodecomposition")):
            session.listener.note("The shares of the shocks are of first order, since beyond it they do not add up.")
    if not options.flag("nodecomposition"):
        _report_shares(session, options, model, solution, horizon=None)
    conditional = [_report_shares(session, options, model, solution, horizon) for horizon in horizons]
    if not simulated:
        leave_theoretical_moments(session)
        if horizons:
            leave_conditional_shares(session, [shares for shares in conditional if shares is not None])
    report_correlations(session, options, moments, cycle_filter.subtitle)
