"""The order at which stoch_simul and its like solve a model, and what changes in their results beyond the first."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float

from jaxre.commands.session import Session
from jaxre.matlab.frames import Variables
from jaxre.matlab.values import Later, Matrix, Unknown, matrix
from jaxre.model import higher_orders
from jaxre.model.model import Model
from jaxre.model.parts import definition_of, method_of
from jaxre.modfile.commands import Options
from jaxre.modfile.state import SHOCK
from jaxre.nonlinear.perturbation.solution import HigherOrderSolution
from jaxre.nonlinear.perturbation.tables import generalised
from jaxre.policy.loss import MAX_ORDER as MAX_ORDER_OF_WELFARE
from jaxre.statespace.responses import relative_impulses

# Dynare's default, but for osr and under discretion, where it solves to first order.
ORDER = 2
# Beyond the first order, relative_irf moves each shock by 0.01 in Dynare, where at first order it moves it by 100.
RELATIVE_SHRINKAGE = 1e-4

# The fields of oo_.dr, by the order that they belong to. x stands for the states, u for the shocks and s for σ.
_FIELDS = {2: ("ghxx", "ghxu", "ghuu", "ghs2"), 3: ("ghxxx", "ghxxu", "ghxuu", "ghuuu", "ghxss", "ghuss")}


def order_in_force(session: Session, options: Options) -> int:
    """Return the caller's order, or else the file's, or else Dynare's default. For a linear model it is one."""
    model = session.model()
    is_first_by_default = options.command.name == "osr" or not method_of(model).chooses_among_roots
    order = session.settings.order or options.count("order", 1 if is_first_by_default else ORDER, minimum=1)
    if order == 1 or higher_orders.is_linear(definition_of(model)):
        return 1
    return higher_orders.checked_order(order)


def order_of_welfare(session: Session, options: Options) -> int:
    """Return the order at which an objective is valued, and say so if it is not the first.

    evaluate_planner_objective has no order of its own. As in Dynare, it takes options_.order as the last command
    that solved the model, or an assignment, has left it.
    """
    if last := session.state.matlab.order:
        options = Options(options.command, {"order": last})
    order = order_in_force(session, options)
    if order > MAX_ORDER_OF_WELFARE:
        session.listener.note(
            "The objective is valued at second order. The third would add nothing unconditionally, nor from the "
            "steady state."
        )
    elif order > 1:
        session.listener.note("The objective is valued at second order.")
    return min(order, MAX_ORDER_OF_WELFARE)


def solution_of_order(session: Session, options: Options, model: Model, order: int) -> HigherOrderSolution:
    """Solve a model that has a unique first-order solution to a higher order, and say so."""
    solution = model.solve(order=order)
    is_chosen = session.settings.order or "order" in options.texts
    reason = "" if is_chosen else ", which is Dynare's default. For the first, write order=1"
    session.listener.note(f"The solution is of order {order}{reason}.")
    return solution


def generalised_responses(
    session: Session,
    options: Options,
    solution: HigherOrderSolution,
    periods: int,
    variables: list[str] | None,
    shocks: list[str],
) -> pd.DataFrame:
    """Tabulate the responses from the ergodic mean, and say how they differ from Dynare's."""
    space = solution._space()
    session.listener.note(
        "The responses are those of the pruned system from its ergodic mean, with an exact average over future shocks."
    )
    impulses = None
    if options.flag("relative_irf"):
        session.listener.note(
            "As in Dynare beyond the first order, relative_irf gives the responses to shocks of 0.01."
        )
        impulses = RELATIVE_SHRINKAGE * relative_impulses(space)
    return generalised(space, solution.irf(periods, impulses), variables, shocks)


def leave_higher_rules(session: Session, solution: HigherOrderSolution) -> None:
    """Add ghxx, ghs2 and their like to an oo_.dr that holds the first order, in the same order of rows and states."""
    rules = session.state.matlab.results["dr"]
    assert isinstance(rules, dict)
    for order, derivatives in enumerate(solution._higher, start=2):
        for field in _FIELDS[order]:
            derivative = derivatives.in_risk if "s" in field else derivatives.in_z
            if isinstance(rules["ghx"], Unknown):
                rules[field] = rules["ghx"]
            else:
                rules[field] = Later(partial(_unfolded, session, solution, dict(rules), field, derivative))


def _unfolded(
    session: Session, solution: HigherOrderSolution, dr: Variables, field: str, derivative: Float[Array, "n ..."]
) -> Matrix:
    """The block of a derivative that the field's letters name, with its columns in the order of a Kronecker product."""
    lagged = solution.first_order._lagged
    rows, states = (matrix(dr[name]).ravel().astype(int) - 1 for name in ("order_var", "state_var"))
    entries = {
        "x": np.array([lagged.index(state) for state in states], int),
        "u": len(lagged) + np.arange(len(session.state.declared.names(SHOCK))),
    }
    block = np.asarray(derivative)[np.ix_(rows, *(entries[letter] for letter in field if letter in entries))]
    return block.reshape(len(rows), -1)
