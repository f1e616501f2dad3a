"""The commands that work with data: estimation, smoothing, forecasts and identification."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxre.cli.datasets import beside, dataset
from jaxre.cli.fitting import fit
from jaxre.cli.session import Session
from jaxre.cli.simulation import MAX_HORIZON, announced, past_levels, solved
from jaxre.errors import JaxreError
from jaxre.model.history import Smoothing
from jaxre.model.model import Model
from jaxre.modfile.commands import Options
from jaxre.modfile.state import KNOWN_SHOCK


def _moving_shocks(model: Model) -> list[str]:
    return [e for e, variance in zip(model.shocks, np.diag(solved(model).shock_covariance)) if variance > 0]


def _show_smoothing(session: Session, options: Options, smoothing: Smoothing, variables: list[str] | None) -> None:
    paths = smoothing.variables
    session.draw("Smoothed shocks", smoothing.shocks, options, "shock")
    session.draw(
        "Smoothed variables",
        paths.loc[:, paths.columns.get_level_values(0).isin(variables)] if variables else paths,
        options,
    )


def estimation(session: Session, options: Options) -> None:
    report, variables, data = session.report, session.variables(options), dataset(session, options)
    model, initial = beside(session, data)
    if options.count("order", 1) != 1 and "order" in options.command.options:
        report.warn(f"{options.command.place}: The likelihood is of first order, whatever the option order says.")
    mode, result = fit(session, options, model, data, initial)
    point = result.mean if result else mode.params
    model = model.replace(point)
    periods, shocks = options.count("irf", 40, most=MAX_HORIZON), options.names("irf_shocks") or _moving_shocks(model)
    if periods and shocks:
        report.note(f"Responses and what follows are {'posterior means with 90% bands' if result else 'at the mode'}.")
        session.draw_responses(
            (result or solved(model)).responses(periods, variables or model.observables, shocks), options
        )
    if options.flag("moments_varendo"):
        for horizon in [None, *map(int, options.numbers("conditional_variance_decomposition"))]:
            shares = (result or solved(model)).variance_decomposition(horizon, variables)
            report.table("Variance decomposition (in percent)" + f", period {horizon}" * bool(horizon), shares, 2)
    if options.flag("smoother"):
        _show_smoothing(
            session, options, result.smooth() if result else model.smooth(None, data.table, initial), variables
        )
    if ahead := options.count("forecast", 0, most=MAX_HORIZON):
        chosen = variables or model.observables
        table = (
            result.forecast(ahead, chosen)
            if result
            else model.forecast(None, data.table, ahead, variables=chosen, initial=initial)
        )
        session.draw("Forecast", table, options)
    session.reader.adopt(point)


def _smoothing(session: Session, options: Options) -> Smoothing:
    data = dataset(session, options)
    model, initial = beside(session, data)
    return model.smooth(session.parameters(options), data.table, initial)


def calib_smoother(session: Session, options: Options) -> None:
    _show_smoothing(session, options, _smoothing(session, options), session.variables(options))


def shock_decomposition(session: Session, options: Options) -> None:
    options.texts["nograph"] = options.command.options.get("nograph", "0")  # in Dynare it has a switch of its own
    session.draw(
        "Shock decomposition", _smoothing(session, options).decomposition(session.variables(options)), options, most=4
    )


def forecast(session: Session, options: Options) -> None:
    model, periods = session.model(), options.count("periods", 5, most=MAX_HORIZON)
    past, variables = past_levels(session, model, steady_by_default=True), session.variables(options)
    table = model.forecast(
        None, None, periods, variables=variables, level=options.number("conf_sig", 0.9), initial=past
    )
    known = announced(session, model, periods) * [session.reader.state.kinds[e] == KNOWN_SHOCK for e in model.shocks]
    if known.any():
        solution = solved(model)
        effect = pd.DataFrame(
            np.asarray(solution.perfect_foresight(known) - solution.steady_state[None])[:periods],
            columns=model.variables,
        )
        table += effect[table.columns.get_level_values("variable")].to_numpy()
    session.report.note(
        f"As in Dynare, this starts from {'histval' if past else 'the steady state'}. To start where the data "
        "end, use estimation(forecast=...)."
    )
    session.draw("Forecast", table, options)


def conditional_forecast(session: Session, options: Options) -> None:
    paths, controlled = session.reader.state.conditions, options.names("controlled_varexo") or None
    if not paths:
        raise JaxreError("There are no conditions. Add a conditional_forecast_paths block before this.")
    conditions = {name: [path.get(t) for t in range(1, max(path) + 1)] for name, path in paths.items() if path}
    if session.dataset and options.text("parameter_set") != "calibration":
        (model, initial), data = beside(session, session.dataset), session.dataset.table
    else:
        model, initial, data = session.model(), past_levels(session, session.model(), steady_by_default=True), None
    options.text("replic")
    session.report.note(
        f"This starts {'from histval or the steady state' if data is None else 'where the data end'}. The bands "
        "are exact, so replic plays no part."
    )
    question = {
        "conditions": conditions,
        "controlled": controlled,
        "level": options.number("conf_sig", 0.8),
        "initial": initial,
    }
    table = model.forecast(session.parameters(options), data, options.count("periods", 40, most=400), **question)
    session.draw("Conditional forecast", table, options)


def plot_conditional_forecast(session: Session, options: Options) -> None:
    session.report.note("The plots of all variables are in the section of conditional_forecast.")


def identification(session: Session, options: Options) -> None:
    from jaxre.estimation.identification import identify

    model = session.model()
    options.texts.setdefault("parameter_set", "prior_mean")
    found = identify(model, session.parameters(options), lags=options.count("ar", most=1000))
    session.report.note(found.message)
    session.report.table("Local identification", found.table, 6)
    if not options.flag("nograph"):
        session.report.figure("Local identification", found)
    if found.unidentified:
        session.report.warn(found.message)
