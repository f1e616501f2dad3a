"""The commands that need no data: steady, check, stoch_simul, perfect foresight and optimal policy."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxre.cli.session import Session
from jaxre.errors import JaxreError, SolutionError, Status
from jaxre.model.equations import Term
from jaxre.model.model import Model
from jaxre.modfile.commands import Options
from jaxre.modfile.source import Refusal
from jaxre.modfile.state import Unknown
from jaxre.policy.loss import loss
from jaxre.policy.objective import discount_factor
from jaxre.policy.simple_rule import optimal_rule
from jaxre.solvers.solve import Solution
from jaxre.statespace import tables

MAX_HORIZON = 10_000


def steady(session: Session, options: Options) -> None:
    options.flag("nocheck")
    session.report.table("Steady-state results", session.model().steady_state(), 6)


def resid(session: Session, options: Options) -> None:
    session.reader.settle(session.reader.state)
    model = Model._from(session.model()._definition.without_planner())
    session.report.table("Residuals of the static equations", model.residuals(), 6)


def check(session: Session, options: Options) -> None:
    options.text("qz_criterium")
    planner = session.reader.state.planner
    if planner and planner.name == "discretionary_policy":
        session.report.note(Status(int(session.model().solve().status)).message)
        return
    diagnosis = session.model().diagnose()
    session.report.table("Eigenvalues", diagnosis.table)
    session.report.note(diagnosis.message)
    if diagnosis.status != Status.UNIQUE:
        session.report.warn(f"{options.command.place}: {diagnosis.message}")


def solved(model: Model, params: dict[str, float] | None = None) -> Solution:
    solution = model.solve(params)
    if (status := int(solution.status)) != Status.UNIQUE:
        countable = model._definition.information is None and len(model._definition.form.labels) == len(model.variables)
        raise SolutionError(
            status, model.diagnose(params).message if countable and status <= Status.NO_STABLE_SOLUTION else None
        )
    return solution


def is_linear(model: Model) -> bool:
    definition = model._definition
    return definition.equations.is_linear(definition.calibration.values)


def _cycle(series: np.ndarray, smoothness: float) -> np.ndarray:
    """The series less their Hodrick-Prescott trend."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    n = len(series)
    second = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(n - 2, n))
    return series - splu(sparse.csc_matrix(sparse.identity(n) + smoothness * second.T @ second)).solve(series)


def _moments(session: Session, options: Options, solution: Solution, variables: list[str] | None) -> None:
    report, printed, space = session.report, not options.flag("noprint"), solution._space()
    periods, drop, lags = options.count("periods", 0), options.count("drop", 100), options.count("ar", 5, most=1000)
    smoothness, band = options.number("hp_filter") or None, None
    if not periods and options.text("bandpass_filter") is not None:
        band = options.numbers("bandpass_filter") or [6, 32]
    filtered = (
        f" (HP filter, lambda = {smoothness:g})"
        if smoothness
        else f" (periods {band[0]:g} to {band[-1]:g})"
        if band
        else ""
    )
    rows, labels = tables.chosen(space, variables)
    if periods:
        if periods < drop + lags + 3:
            raise JaxreError(f"periods = {periods} leaves too little after drop = {drop}. Raise it.")
        path = np.asarray(solution.simulate(periods, session.arguments.seed))[:, rows]
        report.table(
            "Simulated series", tables.table(path, "paths", tables.horizons(periods, 1), variable=labels), shown=False
        )
        x = _cycle(path[drop:], smoothness) if smoothness else path[drop:] - path[drop:].mean(axis=0)
        sample = np.array([x[k:].T @ x[: len(x) - k] / (len(x) - k) for k in range(lags + 1)])
        found, kind = tables.second_moments(path[drop:].mean(axis=0), sample, labels), "Moments of simulated variables"
    elif not options.flag("nomoments"):
        found, kind = solution._moments(lags, variables, smoothness, band), "Theoretical moments"
    skip = {name: options.flag(name) for name in ("nomoments", "nodecomposition", "nocorr")}
    horizons = options.numbers("conditional_variance_decomposition")
    options.flag("contemporaneous_correlation")
    if skip["nomoments"]:
        return
    report.table(kind + filtered, found["moments"], printed=printed)
    if found["moments"].isna().any(axis=None):
        report.note("NaN marks a variable with a unit root, which has no moments.")
    if not skip["nodecomposition"] and len(solution.shocks) > 1:
        shares = solution.variance_decomposition(None, variables, hp_filter=smoothness, band=band)
        report.table(f"Variance decomposition (in percent){filtered}", shares, 2, printed=printed)
    for horizon in horizons:
        shares = solution.variance_decomposition(int(horizon), variables)
        report.table(f"Conditional variance decomposition (in percent), period {horizon:g}", shares, 2, printed=printed)
    if not skip["nocorr"]:
        report.table(f"Matrix of correlations{filtered}", found["correlations"], printed=printed)
    if lags:
        report.table(f"Coefficients of autocorrelation{filtered}", found["autocorrelations"], printed=printed)


def stoch_simul(session: Session, options: Options) -> None:
    report, model, variables = session.report, session.model(), session.variables(options)
    for name in ("qz_criterium", "planner_discount", "instruments", "nodisplay", "graph", "print"):
        options.text(name)
    if (order := options.count("order", 2)) != 1 and not is_linear(model):
        asked = f"order={order}" if "order" in options.texts else "order=2, which is Dynare's default"
        report.warn(f"{options.command.place}: These results are first order, although the file asks for {asked}.")
    if options.flag("loglinear"):
        model = model.replace(loglinear=True)
        report.note("All variables are in logarithms.")
    solution, printed = solved(model), not options.flag("noprint")
    covariance = pd.DataFrame(np.asarray(solution.shock_covariance), model.shocks, model.shocks)
    report.table("Matrix of covariance of exogenous shocks", covariance, 6, printed=printed)
    if not options.flag("nofunctions"):
        report.table("Policy and transition functions", solution.decision_rules(variables), 6, printed=printed)
    _moments(session, options, solution, variables)

    periods, relative = options.count("irf", 40, most=MAX_HORIZON), options.flag("relative_irf")
    shocks = [
        e for e in options.names("irf_shocks") or model.shocks if e not in model.shocks or covariance.loc[e, e] > 0
    ]
    if periods and shocks:
        responses = solution.responses(periods, variables, shocks)
        if relative:
            sizes = pd.Series(np.diag(solution._space().impulses), model.shocks)
            responses = responses * (100 / sizes[responses.columns.get_level_values("shock")].to_numpy())
        session.draw_responses(responses, options)
    elif periods:
        report.warn(f"{options.command.place}: No shock has a variance, so there are no responses. Add a shocks block.")


def past_levels(session: Session, model: Model, steady_by_default: bool = False) -> dict[str, float]:
    """The period before the first, from histval or initval, also for the auxiliary variables."""
    state = session.reader.state.before_endval or session.reader.state
    history, levels = session.reader.state.history, {}
    if history is None and steady_by_default:
        return {}
    session.reader.settle(state)
    for name, (source, shift) in model._definition.form.meanings.items():
        if source in state.kinds and (shift or 0) <= 0:
            value = state.levels.get(source, 0.0) if history is None else history.get(Term(source, shift), 0.0)  # type: ignore[arg-type]
            if isinstance(value, Unknown):
                raise value.refusal(f"the initial value of '{source}'")
            levels[name] = value
    return levels


def announced(session: Session, model: Model, periods: int) -> np.ndarray:
    """The file's deterministic paths [period, shock], as deviations; longer than `periods` if they are."""
    paths = {name: path for name, path in session.reader.state.paths.items() if path}
    shocks = np.zeros((max([periods, *map(max, paths.values())]), len(model.shocks)))
    for name, path in paths.items():
        (column,) = model._definition.form.names.columns(name)
        shocks[np.array(list(path)) - 1, column] = (
            np.array(list(path.values())) - model._definition.steady.shocks[column]
        )
    return shocks


def perfect_foresight_setup(session: Session, options: Options) -> None:
    session.report.note(f"The horizon is {options.count('periods', 0)} periods.")


def perfect_foresight_solver(session: Session, options: Options) -> None:
    model, place, periods = session.model(), options.command.place, options.count("periods", 0)
    if not is_linear(model):
        raise Refusal(
            place,
            "perfect foresight in a nonlinear model",
            "For its linear approximation, use solution.perfect_foresight.",
        )
    if where := session.reader.state.options.get("changed_paths"):
        raise Refusal(place, f"the paths that MATLAB changes at {where}", "Use histval and a shocks block.")
    if "lmmcp" in options.texts or "datafile" in options.texts:
        raise Refusal(place, "the options lmmcp and datafile", "Leave them out.")
    if not periods:
        raise JaxreError("The horizon is not set. Add perfect_foresight_setup(periods=100); before this.")
    solution = solved(model)
    before = past_levels(session, model)
    start = np.array(
        [before.get(name, level) for name, level in zip(model.variables, np.asarray(solution.steady_state))]
    )
    path = np.vstack([start, solution.perfect_foresight(announced(session, model, periods), start)[:periods]])
    rows, labels = tables.chosen(solution._space(), None)
    session.report.note(
        "The path is exact for an infinite horizon: it tends to the final steady state, and is not forced to reach it."
    )
    session.draw(
        "Perfect-foresight paths",
        tables.table(path[:, rows], "paths", tables.horizons(periods + 1), variable=labels),
        options,
    )


def evaluate_planner_objective(session: Session, options: Options) -> None:
    model = session.model()
    if (objective := model._definition.objective) is None:
        raise JaxreError("There is no objective. Add 'planner_objective ...;' before this.")
    values = {}
    try:
        values["unconditional"] = loss(model)
    except SolutionError:
        raise
    except JaxreError as error:
        session.report.note(str(error))
    if discount_factor(objective, model._definition.calibration.values) < 1:
        shocks = announced(session, model, 1)[0]
        question = {
            "start": past_levels(session, model, True),
            "impulse": {e: u for e, u in zip(model.shocks, shocks) if u},
        }
        values["conditional, with past multipliers zero"] = loss(model, **question)  # type: ignore[arg-type]
        values["conditional, from a timeless perspective"] = loss(model, timeless=True, **question)  # type: ignore[arg-type]
    else:
        session.report.note("With a discount factor of one, this is the value of one period.")
    session.report.table("Value of the planner's objective", pd.Series(values, dtype=float, name="value"), 8)


def ramsey_policy(session: Session, options: Options) -> None:
    stoch_simul(session, options)
    evaluate_planner_objective(session, options)


def osr(session: Session, options: Options) -> None:
    state = session.reader.state
    if not state.rule:
        raise JaxreError("osr needs the coefficients to choose. Add 'osr_params ...;' before it.")
    rule = optimal_rule(session.model(), state.rule, seed=session.arguments.seed)
    session.report.table("Optimal value of the parameters", pd.Series(rule.params, name="value"), 6)
    session.report.note(f"Objective function: {rule.loss:.8g}")
    session.reader.adopt(rule.params)
    stoch_simul(session, options)
