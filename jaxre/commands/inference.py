"""The commands estimation, with all that it reports after the fit, and identification."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from jaxre.commands.datasets import FilterStart, beside, dataset
from jaxre.commands.fitting import fit
from jaxre.commands.forecasts import FORECAST_LEVEL, Origin, known_shocks, plus_known_shocks
from jaxre.commands.moments import (
    AUTOCORRELATIONS,
    CycleFilter,
    measured_series,
    report_correlations,
    shares_with_errors,
)
from jaxre.commands.session import Dataset, Session, solved
from jaxre.commands.simulation import RESPONSE_PERIODS, responding_shocks
from jaxre.commands.smoothing import filter_steps, report_smoothing
from jaxre.model.model import Model
from jaxre.model.parts import names_of
from jaxre.modfile.commands import Options
from jaxre.statespace import tables

if TYPE_CHECKING:
    from jaxre.estimation.result import Result

POSTERIOR_LEVEL = 0.9  # Dynare's default for mh_conf_sig


class Estimates(NamedTuple):
    """What the reports after an estimation are made from.

    Attributes:
        model: At the posterior mean if there are draws, and else at the mode.
        posterior: The draws, if there are any.
        level: The probability inside their bands.
    """

    model: Model
    data: Dataset
    initial: FilterStart
    posterior: Result | None
    level: float


def _featured_variables(session: Session, options: Options) -> list[str]:
    """The listed variables; without a list the observed ones, or all with consider_all_endogenous."""
    names = names_of(session.model())
    wants_all = options.flag("consider_all_endogenous") and "consider_only_observed" not in options.command.options
    return session.variables(options) or list(
        names.variables[: names.visible] if wants_all else session.model().observables
    )


def _report_responses(session: Session, options: Options, estimates: Estimates) -> None:
    periods = options.count("irf", RESPONSE_PERIODS)
    if not periods:
        return
    solution = solved(estimates.model)
    shocks = responding_shocks(options, solution)
    if not shocks:
        return
    variables = _featured_variables(session, options)
    relative = options.flag("relative_irf")
    if estimates.posterior:
        responses = estimates.posterior._responses(periods, variables, shocks, estimates.level, relative)
    else:
        responses = tables.responses(solution._space(), periods, variables, shocks, relative)
    session.draw_responses(responses, options)


def _variance_shares(
    estimates: Estimates, horizon: int | None, variables: list[str] | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The shares in the variables, and those in the observed series with their measurement errors."""
    if estimates.posterior:
        return estimates.posterior._variance_shares(horizon, variables, estimates.level)
    solution = solved(estimates.model)
    measured = shares_with_errors(estimates.model, solution, horizon, CycleFilter())
    return solution.variance_decomposition(horizon, variables), measured


def _report_moments(session: Session, options: Options, estimates: Estimates) -> None:
    """The option moments_varendo."""
    model = estimates.model
    variables = session.variables(options)
    measured = measured_series(model, variables)
    for horizon in [None, *map(int, options.numbers("conditional_variance_decomposition"))]:
        period = f", period {horizon}" if horizon else ""
        shares, with_errors = _variance_shares(estimates, horizon, variables)
        session.report.table(f"Variance decomposition (in percent){period}", shares, 2)
        if measured:
            title = f"Variance decomposition with measurement error (in percent){period}"
            session.report.table(title, with_errors.loc[measured], 2)

    lags = options.count("ar", AUTOCORRELATIONS)
    if estimates.posterior:
        found = estimates.posterior._moments(lags, _featured_variables(session, options), estimates.level)
    else:
        found = solved(model)._moments(lags, _featured_variables(session, options), None, None)
    session.report.table("Theoretical moments", found["moments"])
    report_correlations(session, options, found)


def _report_smoothing(session: Session, options: Options, estimates: Estimates) -> None:
    if estimates.posterior:
        smoothing = estimates.posterior.smooth(level=estimates.level)
    else:
        data = estimates.data
        smoothing = estimates.model.smooth(None, data.table, estimates.initial)._plus_means(data.means)
    report_smoothing(session, options, smoothing)


def _report_forecast(session: Session, options: Options, estimates: Estimates) -> None:
    model = estimates.model
    periods = options.count("forecast")
    variables = _featured_variables(session, options)
    if estimates.posterior:
        table = estimates.posterior.forecast(periods, variables, level=options.number("conf_sig", estimates.level))
    else:
        origin = Origin(model, estimates.data, estimates.initial)
        table = origin.forecast(periods, options.number("conf_sig", FORECAST_LEVEL), variables)
        table = plus_known_shocks(session, model, table)
    session.draw("Forecast", table, options)


def _warn_of_limits(session: Session, options: Options, model: Model) -> None:
    """Say before the fit which options will be carried out only in part."""
    place = options.command.place
    if options.count("order", 1) != 1:
        session.report.warn(f"{place}: The likelihood is of first order, whatever the option order says.")
    may_sample = options.text("mh_replic") != "0" or session.arguments.draws
    if may_sample and options.count("forecast", 0) and known_shocks(session, model, 1).any():
        session.report.warn(
            f"{place}: A forecast from posterior draws leaves out the paths of the varexo_det. One at the mode, "
            "with mh_replic=0, has them."
        )


def estimation(session: Session, options: Options) -> None:
    """Fit the model, report what the options ask for, and keep the estimates for later commands."""
    data = dataset(session, options)
    model, initial = beside(session, data)
    _warn_of_limits(session, options, model)

    mode, result = fit(session, options, model, data, initial)
    if options.text("mode_compute") != "0":
        session.found_mode = mode.params
    point = result.mean if result else mode.params
    level = options.number("mh_conf_sig", POSTERIOR_LEVEL)
    estimates = Estimates(model.replace(point), data, initial, result, level)

    where = f"posterior means with {100 * level:g}% bands" if result else "at the mode"
    session.report.note(f"Any responses, moments, smoothed paths and forecasts are {where}.")
    _report_responses(session, options, estimates)
    if options.flag("moments_varendo"):
        _report_moments(session, options, estimates)
    if options.flag("smoother") or filter_steps(options):
        _report_smoothing(session, options, estimates)
    if options.count("forecast", 0):
        _report_forecast(session, options, estimates)
    session.reader.adopt(point)


def identification(session: Session, options: Options) -> None:
    """Local identification; as in Dynare, by default at the prior mean."""
    from jaxre.estimation.identification import identify

    found = identify(session.model(), session.parameters(options, default="prior_mean"), lags=options.count("ar"))
    session.report.note(found.message)
    session.report.table("Local identification", found.table, 6)
    if not options.flag("nograph"):
        session.report.figure("Local identification", found)
    if found.unidentified:
        session.report.warn(found.message)
