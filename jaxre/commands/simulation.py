"""The commands that solve a model without data: steady, check, stoch_simul and optimal policy."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from jax import Array

from jaxre.commands.moments import report_moments
from jaxre.commands.session import Session, is_linear, solved
from jaxre.commands.welfare import evaluate_planner_objective
from jaxre.errors import JaxreError, Status
from jaxre.model.parts import without_planner
from jaxre.modfile.commands import Options
from jaxre.policy.simple_rule import optimal_rule
from jaxre.solvers.solve import Solution
from jaxre.statespace import tables

RESPONSE_PERIODS = 40  # Dynare's default


def steady(session: Session, options: Options) -> None:
    """The steady state, always in levels."""
    session.report.table("Steady-state results", session.model().steady_state(), 6)


def resid(session: Session, options: Options) -> None:
    """The residuals of the file's own equations, without a planner's conditions."""
    session.reader.settle(session.reader.state)
    model = without_planner(session.model())
    session.report.table("Residuals of the static equations", model.residuals(), 6)


def check(session: Session, options: Options) -> None:
    """The roots and their verdict. Under discretion there are no roots to choose among, so only the verdict."""
    planner = session.reader.state.policy.planner
    if planner and planner.name == "discretionary_policy":
        session.report.note(Status(int(session.model().solve().status)).message)
        return
    diagnosis = session.model().diagnose()
    session.report.table("Eigenvalues", diagnosis.table)
    session.report.note(diagnosis.message)
    if diagnosis.status != Status.UNIQUE:
        session.report.warn(f"{options.command.place}: {diagnosis.message}")


def responding_shocks(options: Options, solution: Solution) -> list[str]:
    """The shocks of the option irf_shocks, or else all; but only those that have a variance."""
    variances = dict(zip(solution.shocks, np.diag(solution.shock_covariance)))
    return [shock for shock in dict.fromkeys(options.names("irf_shocks") or solution.shocks) if variances[shock] > 0]


def _report_responses(session: Session, options: Options, solution: Solution) -> None:
    periods = options.count("irf", RESPONSE_PERIODS)
    if not periods:
        return
    shocks = responding_shocks(options, solution)
    if not shocks:
        session.report.warn(
            f"{options.command.place}: No shock has a variance, so there are no responses. Add a shocks block."
        )
        return
    variables = session.variables(options)
    responses = tables.responses(solution._space(), periods, variables, shocks, options.flag("relative_irf"))
    session.draw_responses(responses, options)


def _warn_of_higher_order(session: Session, options: Options) -> None:
    order = options.count("order", 2)
    if order != 1 and not is_linear(session.model()):
        asked = f"order={order}" if "order" in options.texts else "order=2, which is Dynare's default"
        session.report.warn(
            f"{options.command.place}: These results are first order, although the file asks for {asked}."
        )


def stoch_simul(session: Session, options: Options) -> None:
    """The decision rules, the moments and the impulse responses."""
    _warn_of_higher_order(session, options)
    session.foresight = None
    model = session.model_in_units(options)
    solution = solved(model)
    printed = not options.flag("noprint")
    covariance = pd.DataFrame(np.asarray(solution.shock_covariance), model.shocks, model.shocks)
    session.report.table("Matrix of covariance of exogenous shocks", covariance, 6, printed=printed)
    if not options.flag("nofunctions"):
        rules = solution.decision_rules(session.variables(options))
        session.report.table("Policy and transition functions", rules, 6, printed=printed)
    report_moments(session, options, model, solution)
    _report_responses(session, options, solution)


def optimal_policy(session: Session, options: Options) -> None:
    """ramsey_policy and discretionary_policy: stoch_simul under the planner, and the value of the objective."""
    stoch_simul(session, options)
    evaluate_planner_objective(session, options)


def _weighted_variances(session: Session, in_logs: bool) -> Callable[[Any, Any], Array]:
    """The objective of optim_weights. To first order, a deviation of a logarithm is a relative deviation."""
    weights = {pair: weight.value for pair, weight in session.reader.state.policy.weights.items()}

    def objective(x: Any, p: Any) -> Array:
        def deviation(name: str) -> Array:
            return (x[0][name] - x.steady[name]) / (x.steady[name] if in_logs else 1.0)

        return sum(weight * deviation(a) * deviation(b) for (a, b), weight in weights.items())  # type: ignore[return-value]

    return objective


def osr(session: Session, options: Options) -> None:
    """Optimise the coefficients of osr_params, keep them for later commands, and go on as stoch_simul."""
    state = session.reader.state
    if not state.policy.rule:
        raise JaxreError("osr needs the coefficients to choose. Add 'osr_params ...;' before it.")
    in_logs = options.flag("loglinear")
    # The model's own objective is in levels, and is the planner's if the file has one.
    needs_own_objective = state.policy.weights and (in_logs or state.policy.objective is not None)
    objective = _weighted_variances(session, in_logs) if needs_own_objective else None
    rule = optimal_rule(session.model(), state.policy.rule, objective, seed=session.arguments.seed)
    session.report.table("Optimal value of the parameters", pd.Series(rule.params, name="value"), 6)
    session.report.note(f"Objective function: {rule.loss:.8g}")
    session.reader.adopt(rule.params)
    stoch_simul(session, options)
