"""Which likelihood the command `estimation` uses, and what it says of that."""

from __future__ import annotations

from jaxre.commands.datasets import STATIONARY_START
from jaxre.commands.session import Dataset, Session
from jaxre.model import higher_orders, inverting
from jaxre.model.definition import Definition
from jaxre.model.model import Model
from jaxre.model.parts import definition_of, observed_at_order
from jaxre.modfile.commands import Options


def _why_not_inverted(definition: Definition, data: Dataset) -> str | None:
    """What rules the inversion filter out, or None."""
    causes, series = inverting.causes_and_series(definition, {})
    if causes != series:
        return f"it needs as many shocks and measurement errors as series, and there are {causes} for {series}"
    if data.table.isna().any(axis=None):
        return "the data have gaps"
    if data.demeaned or data.lik_init != STATIONARY_START:
        return "it takes neither prefilter nor a diffuse start"
    reason = higher_orders.why_first_order_only(definition)
    return reason and f"there is no higher order for {reason}"


def with_likelihood_in_force(session: Session, options: Options, model: Model, data: Dataset) -> Model:
    """Return the model that meets the data at the order that is asked for, if it can. Say what runs."""
    definition = definition_of(model)
    order = higher_orders.checked_order(session.settings.order or options.count("order", 1, minimum=1))
    if definition.economy.regimes.constraints:
        session.listener.note(
            "The likelihood is the inversion filter's, in place of Dynare's piecewise Kalman filter. Any responses and "
            "moments are those of the reference regime."
        )
        return model
    if order == 1 or higher_orders.is_linear(definition):
        return model
    if reason := _why_not_inverted(definition, data):
        session.listener.warn(
            f"{options.command.place}: The likelihood is of first order, and not of order {order}. jaxre has no "
            f"particle filter, and its inversion filter does not apply: {reason}. With measurement errors, NUTS can "
            f"sample model.joint_density(data, order={order}) in Python."
        )
        return model
    session.listener.note(
        f"In place of Dynare's particle filter, the inversion filter gives the likelihood of the pruned solution of "
        f"order {order}."
    )
    return observed_at_order(model, order)
