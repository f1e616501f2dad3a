"""A model's equations in the form that a path needs: with one lead and one lag, for all periods at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxre.aliases import Values
from jaxre.errors import JaxreError
from jaxre.expression.program import Program
from jaxre.model.definition import Definition
from jaxre.model.economy import Economy
from jaxre.model.equations import Term
from jaxre.model.first_order import PLUS_ONE, with_definitions
from jaxre.nonlinear.complementarity import Limits, with_complementarity
from jaxre.nonlinear.dated import Pattern
from jaxre.nonlinear.stacked import PeriodEquations, Windows


class Constants(NamedTuple):
    """What the equations read apart from the path.

    Attributes:
        parameters: Those that differ from the calibration.
        steady: The levels for which `steady_state(x)` stands: of the original variables, and then the shocks.
    """

    parameters: Values
    steady: Float[Array, " levels"]


def require_dated_form(definition: Definition) -> None:
    """Refuse a model whose solution is more than its equations, so that they do not say what a path is."""
    definition.require_square()
    if not definition.method.is_plain or definition.economy.sunspots:
        raise JaxreError(
            f"{definition.name}: Such a path is not defined under discretion, with sunspots, or with timing within "
            "the period. Use the model without them."
        )


def terms_along(economy: Economy, windows: Windows, steady: Float[Array, " levels"]) -> Float[Array, "T terms"]:
    """The value of each term of the original equations in each period."""
    equations = economy.equations

    def place(term: Term, owner: int) -> int:
        in_window = economy.form.place_in_window(term)
        return windows.shape[1] + owner if in_window is None else in_window

    places = np.array([place(term, owner) for term, owner in zip(equations.terms, equations.owners)], int)
    with_steady = jnp.concatenate([windows, jnp.broadcast_to(steady[None, :], (len(windows), len(steady)))], axis=1)
    return with_steady[:, places]


def _residuals_of_definitions(economy: Economy) -> Callable[[Windows], Float[Array, "T auxiliary"]]:
    """Each auxiliary variable less the term that it copies."""
    entries = economy.form.entries()
    is_definition = entries.rows >= len(economy.equations.labels)
    own = entries.places[is_definition & (entries.slopes == PLUS_ONE)]
    copied = entries.places[is_definition & (entries.slopes != PLUS_ONE)]
    return lambda windows: windows[:, own] - windows[:, copied]


def period_equations(definition: Definition, is_linearised: bool = False) -> PeriodEquations:
    """The equations for a path, whose constants are `Constants`; or their linear approximation at the steady state."""
    economy = definition.economy
    equations = economy.equations
    n = len(economy.form.names.variables)
    entries = economy.form.entries()
    of_variables = entries.places < 3 * n
    dates, columns = np.divmod(entries.places[of_variables], n)
    pattern = Pattern(n, entries.rows[of_variables], columns, dates - 1)
    definitions = _residuals_of_definitions(economy)

    def to_first_order(at: Float[Array, "T terms"], constants: Constants) -> tuple[Array, Array]:
        centre = constants.steady[equations.owners]
        residuals, slopes = map(jnp.asarray, equations.linearise(centre, definition.values(constants.parameters)))
        rows, terms = equations.entries
        changes = slopes[None, :] * (at - centre[None, :])[:, terms]
        at_centre = jnp.broadcast_to(residuals[None, :], (len(at), len(residuals)))
        return at_centre.at[:, rows].add(changes), jnp.broadcast_to(slopes[None, :], changes.shape)

    def residuals(windows: Windows, constants: Constants) -> Array:
        at = terms_along(economy, windows, constants.steady)
        if is_linearised:
            values, _ = to_first_order(at, constants)
        else:
            values = equations.residuals_on_rows(at, definition.values(constants.parameters))
        return jnp.concatenate([values, definitions(windows)], axis=1)

    def linearise(windows: Windows, constants: Constants) -> tuple[Array, Array]:
        at = terms_along(economy, windows, constants.steady)
        if is_linearised:
            values, slopes = to_first_order(at, constants)
        else:
            values, slopes = equations.linearise_on_rows(at, definition.values(constants.parameters))
        in_variables = with_definitions(slopes)[:, entries.slopes[of_variables]]
        return jnp.concatenate([values, definitions(windows)], axis=1), in_variables

    return PeriodEquations(pattern, residuals, linearise)


def _require_distinct(rows: Sequence[int], economy: Economy) -> None:
    if len(set(rows)) < len(rows):
        twice = next(row for row in rows if rows.count(row) > 1)
        raise JaxreError(f"Two bounds belong to {economy.form.labels[twice]}. Write them as one: 'a < x < b'.")


def bounded(economy: Economy, equations: PeriodEquations) -> PeriodEquations:
    """The equations with the model's bounds. Their constants are (`Constants`, `limits(...)`)."""
    bounds = economy.bounds.each
    variables = [economy.form.names.variables.index(bound.variable) for bound in bounds]
    # A planner's conditions come first, in the order of the variables.
    rows = [
        variable if bound.equation is None else economy.form.labels.index(bound.equation)
        for bound, variable in zip(bounds, variables)
    ]
    _require_distinct(rows, economy)
    return with_complementarity(equations, np.array(rows, int), np.array(variables, int))


def limits(definition: Definition, constants: Constants) -> Limits:
    """The values of the bounds. A planner who maximises would like to raise what is at its upper bound."""
    economy = definition.economy
    bounds = economy.bounds.each
    p = definition.values(constants.parameters)
    values = Program([*(bound.lower for bound in bounds), *(bound.upper for bound in bounds)])(p)
    lower, upper = jnp.split(jnp.asarray(values), 2)
    is_planners = np.array([bound.equation is None for bound in bounds])
    if not is_planners.any():
        return Limits(lower, upper, jnp.ones(len(bounds)))
    _, slopes = economy.equations.linearise(constants.steady[economy.equations.owners], p)
    maximises = definition.method.maximises(economy, jnp.asarray(slopes), p)
    return Limits(lower, upper, jnp.where(is_planners & maximises, -1.0, 1.0))
