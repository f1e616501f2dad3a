"""The commands that work with data: estimation, smoothing, forecasts and identification."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from jaxre.cli.datasets import beside, dataset, saved_mode
from jaxre.cli.session import Dataset, Session
from jaxre.cli.simulation import MAX_HORIZON, announced, past_levels, solved
from jaxre.errors import JaxreError
from jaxre.model.history import Smoothing
from jaxre.model.model import Model
from jaxre.modfile.commands import Options
from jaxre.modfile.state import KNOWN_SHOCK

# One draw of NUTS is worth many of a random walk.
RANDOM_WALK_STEPS_PER_DRAW = 20
LEAST_DRAWS, MOST_DRAWS = 1000, 5000
_RANDOM_WALK = ("mh_jscale", "mh_drop", "mh_init_scale", "mh_tune_jscale", "mcmc_jumping_covariance", "optim")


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


def _sample(session: Session, options: Options, model: Model, data: Dataset, steps: int, **search: Any) -> Any:
    from jaxre.estimation.estimate import estimate

    arguments, report = session.arguments, session.report
    draws = arguments.draws or int(np.clip(steps // RANDOM_WALK_STEPS_PER_DRAW, LEAST_DRAWS, MOST_DRAWS))
    chains = arguments.chains or max(options.count("mh_nblocks", 2), 2)
    report.note(
        f"In place of mh_replic = {steps} steps of a random walk, NUTS takes {draws} draws in each of {chains} "
        "chains, after "
        f"{arguments.warmup} of warm-up. It tunes itself, so the other mh_ options have no counterpart."
    )
    checkpoint = report.folder / f"checkpoint_{len(report.sections)}.npz"
    if checkpoint.exists():
        report.note(f"Resuming from {checkpoint}.")
    settings = {
        "warmup": arguments.warmup,
        "target_accept": arguments.target_accept,
        "progress": False if report.quiet else None,
    }
    result = estimate(
        model, data.table, data.presample, chains, draws, arguments.seed, checkpoint=checkpoint, **settings, **search
    )
    result.save(report.path("result", ".npz"), overwrite=True)
    session.finished_checkpoints.append(checkpoint)
    session.trusted &= not result.warnings
    report.settings |= {name: value for name, value in result.settings.items() if name != "start"}

    report.table("Estimation results", result.summary(options.number("mh_conf_sig", 0.9)))
    report.note(" ".join(result._headline()))
    report.table("Marginal likelihood", result.marginal_likelihood(), 3)
    index = pd.MultiIndex.from_product([range(chains), range(draws)], names=["chain", "draw"])
    report.table("Draws", pd.DataFrame({name: x.ravel() for name, x in result.draws.items()}, index), shown=False)
    if not options.flag("nograph"):
        report.figure("Priors and posteriors", result)
    medians = {name: float(np.median(x)) for name, x in result.draws.items()}
    session.parameter_sets |= {"posterior_mean": result.mean, "posterior_median": medians}
    return result


def estimation(session: Session, options: Options) -> None:
    from jaxre.estimation.mode import find_mode

    report, variables, data = session.report, session.variables(options), dataset(session, options)
    model, initial = beside(session, data)
    if options.count("order", 1) != 1 and "order" in options.command.options:
        report.warn(f"{options.command.place}: The likelihood is of first order, whatever the option order says.")
    start = saved_mode(session, model, name) if (name := options.text("mode_file")) else None
    method = options.text("mode_compute", "4")
    starts = 0 if method == "0" else session.arguments.starts
    report.note(
        f"mode_compute = {method}: the mode is sought by L-BFGS on exact gradients, from {starts} start(s)."
        if starts
        else f"mode_compute = 0: the values {f'in {name}' if name else 'at the start'} are taken for the mode."
    )
    steps = options.count("mh_replic", 20_000, most=10**12)
    bayesian = any(prior.shape != "flat" for prior in model.priors.values())
    search, result = {"initial": initial, "start": start, "starts": starts}, None
    if bayesian and (steps or session.arguments.draws):
        result = _sample(session, options, model, data, steps, **search)
        mode = result.mode
        for message in mode.warnings:
            report.warn(message)
    else:
        mode = find_mode(model, data.table, data.presample, seed=session.arguments.seed, **search)  # type: ignore[arg-type]
        report.table(
            f"Results from {'posterior maximization' if bayesian else 'maximum likelihood estimation'}", mode.table
        )
    values = {"log-likelihood": mode.log_likelihood} | (
        {"log posterior": mode.log_posterior, "log data density (Laplace)": mode.laplace} if bayesian else {}
    )
    report.table("At the mode", pd.Series(values, name="value"), 8)
    session.parameter_sets |= {"posterior_mode": mode.params, "mle_mode": mode.params}
    for option in (*_RANDOM_WALK, "qz_criterium", "nodisplay", "bayesian_irf"):
        options.text(option)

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
