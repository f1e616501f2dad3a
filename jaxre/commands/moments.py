"""The tables of moments and variance shares that stoch_simul and estimation give, theoretical or simulated."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxre.commands.initial_conditions import historical_state
from jaxre.commands.session import Session
from jaxre.errors import JaxreError
from jaxre.model.calibration import covariance
from jaxre.model.model import Model
from jaxre.model.parts import calibration_of
from jaxre.modfile.commands import Options
from jaxre.solvers.solve import Solution
from jaxre.statespace import moments as theory
from jaxre.statespace import tables
from jaxre.statespace.responses import path
from jaxre.tables import labelled

# Dynare's defaults.
AUTOCORRELATIONS = 5
DROPPED_PERIODS = 100
BUSINESS_CYCLE = (6.0, 32.0)
BAXTER_KING_LAGS = 12
LEAST_USABLE_PERIODS = 3


class CycleFilter(NamedTuple):
    """The filter that the options ask for: Hodrick and Prescott's λ, a band of periods, or neither."""

    smoothness: float | None = None
    band: tuple[float, ...] | None = None

    @classmethod
    def of(cls, options: Options) -> CycleFilter:
        if options.text("bandpass_filter") is not None:
            return cls(band=tuple(options.numbers("bandpass_filter")) or BUSINESS_CYCLE)
        return cls(smoothness=options.number("hp_filter") or None)

    @property
    def subtitle(self) -> str:
        if self.band:
            return f" (periods {self.band[0]:g} to {self.band[1]:g})"
        return f" (HP filter, lambda = {self.smoothness:g})" if self.smoothness else ""

    def cycle(self, series: np.ndarray) -> np.ndarray:
        """The filtered series [period, variable]; without a filter, their deviations from the mean."""
        if self.band:
            return _baxter_king_cycle(series, *self.band)
        if self.smoothness:
            return _hodrick_prescott_cycle(series, self.smoothness)
        return series - series.mean(axis=0)


def _hodrick_prescott_cycle(series: np.ndarray, smoothness: float) -> np.ndarray:
    """The series less the trend τ that solves (I + λ D'D) τ = y, where D takes second differences."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    periods = len(series)
    differences = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(periods - 2, periods))
    system = sparse.csc_matrix(sparse.identity(periods) + smoothness * differences.T @ differences)
    return series - splu(system).solve(series)


def _baxter_king_cycle(series: np.ndarray, shortest: float, longest: float) -> np.ndarray:
    """The ideal band-pass filter, cut off and shifted so that its weights sum to zero. It loses both ends."""
    lags = np.arange(-BAXTER_KING_LAGS, BAXTER_KING_LAGS + 1)
    weights = 2 / shortest * np.sinc(2 * lags / shortest) - 2 / longest * np.sinc(2 * lags / longest)
    windows = np.lib.stride_tricks.sliding_window_view(series, len(lags), axis=0)
    return windows @ (weights - weights.mean())


def _simulated_levels(session: Session, model: Model, solution: Solution, periods: int) -> np.ndarray:
    """[period, variable] under random shocks, from histval or else from the steady state."""
    levels = np.asarray(solution.simulate(periods, session.arguments.seed))
    past = historical_state(session, model)
    if not past:
        return levels
    space = solution._space()
    mean = np.asarray(space.mean)
    state = np.array([past.get(model.variables[row], mean[row]) - mean[row] for row in space.lagged])
    return levels + np.asarray(path(space, np.zeros((periods, len(model.shocks))), state))


def _simulated_moments(session: Session, options: Options, model: Model, solution: Solution) -> dict[str, pd.DataFrame]:
    """Simulate, save the series, and give their sample moments."""
    periods = options.count("periods")
    dropped = options.count("drop", DROPPED_PERIODS)
    lags = options.count("ar", AUTOCORRELATIONS)
    cycle_filter = CycleFilter.of(options)
    lost_to_filter = 2 * BAXTER_KING_LAGS if cycle_filter.band else 0
    if periods < dropped + lost_to_filter + lags + LEAST_USABLE_PERIODS:
        raise JaxreError(f"periods = {periods} leaves too little after drop = {dropped}. Raise it.")

    rows, labels = tables.chosen(solution._space(), session.variables(options))
    levels = _simulated_levels(session, model, solution, periods)[:, rows]
    series = labelled.table(levels, "paths", labelled.horizons(periods, 1), variable=labels)
    session.report.table("Simulated series", series, shown=False)

    cycle = cycle_filter.cycle(levels[dropped:])
    kept = len(cycle)
    autocovariances = np.array([cycle[lag:].T @ cycle[: kept - lag] / (kept - lag) for lag in range(lags + 1)])
    return tables.second_moments(levels[dropped:].mean(axis=0), autocovariances, labels)


def shares_with_errors(
    model: Model, solution: Solution, horizon: int | None, cycle_filter: CycleFilter
) -> pd.DataFrame:
    """The shares of the shocks and of the measurement error in the variance of each observed series."""
    space = solution._space()
    rows, labels = tables.chosen(space, model.observables)
    errors, _ = covariance(model.observables, calibration_of(model).values)
    frequencies = theory.frequency_filter(*cycle_filter)
    variances = theory.variance_by_shock(space, horizon, frequencies)[np.array(rows)]
    shares = theory.shares_with_errors(variances, jnp.diagonal(errors), frequencies)
    return labelled.table(shares, "shares", labels, shock=[*model.shocks, tables.MEASUREMENT_ERROR])


def measured_series(model: Model, variables: list[str] | None) -> list[str]:
    """The observed series among the listed variables; none unless the model has a measurement error."""
    calibration = calibration_of(model)
    if not any(calibration.values.get(f"stderr {name}") for name in model.observables):
        return []
    return [name for name in variables or model.variables if name in model.observables]


def _report_shares(session: Session, options: Options, model: Model, solution: Solution) -> None:
    """The variance decompositions, unconditional and by horizon, each also with the measurement errors."""
    variables = session.variables(options)
    measured = measured_series(model, variables)
    printed = not options.flag("noprint")

    def report(title: str, detail: str, horizon: int | None, cycle_filter: CycleFilter) -> None:
        smoothness, band = cycle_filter
        if horizon or len(model.shocks) > 1:
            shares = solution.variance_decomposition(horizon, variables, hp_filter=smoothness, band=band)
            session.report.table(f"{title} (in percent){detail}", shares, 2, printed=printed)
        if measured:
            shares = shares_with_errors(model, solution, horizon, cycle_filter).loc[measured]
            session.report.table(f"{title} with measurement error (in percent){detail}", shares, 2, printed=printed)

    if not options.flag("nodecomposition"):
        report("Variance decomposition", CycleFilter.of(options).subtitle, None, CycleFilter.of(options))
    for horizon in map(int, options.numbers("conditional_variance_decomposition")):
        report("Conditional variance decomposition", f", period {horizon}", horizon, CycleFilter())


def report_correlations(
    session: Session, options: Options, found: Mapping[str, pd.DataFrame], subtitle: str = ""
) -> None:
    """The correlations and autocorrelations among the tables of `tables.second_moments`."""
    printed = not options.flag("noprint")
    if not options.flag("nocorr"):
        session.report.table(f"Matrix of correlations{subtitle}", found["correlations"], printed=printed)
    if not found["autocorrelations"].empty:
        session.report.table(f"Coefficients of autocorrelation{subtitle}", found["autocorrelations"], printed=printed)


def report_moments(session: Session, options: Options, model: Model, solution: Solution) -> None:
    """All that stoch_simul says about moments: from a simulation if `periods` is set, and else from theory."""
    cycle_filter = CycleFilter.of(options)
    simulated = _simulated_moments(session, options, model, solution) if options.count("periods", 0) else None
    if options.flag("nomoments"):
        return
    lags = options.count("ar", AUTOCORRELATIONS)
    found = simulated or solution._moments(lags, session.variables(options), *cycle_filter)
    title = "Moments of simulated variables" if simulated else "Theoretical moments"
    session.report.table(title + cycle_filter.subtitle, found["moments"], printed=not options.flag("noprint"))
    if found["moments"].isna().any(axis=None):
        session.report.note("NaN marks a variable with a unit root, which has no moments.")
    _report_shares(session, options, model, solution)
    report_correlations(session, options, found, cycle_filter.subtitle)
