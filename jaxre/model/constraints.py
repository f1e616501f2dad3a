"""The inequalities of a model: bounds with complementarity, and occasionally binding constraints.

Neither has a part in the steady state or in `solve`. Both name an equation by its label, which stays the same when a
planner's conditions are put before it.
"""

from __future__ import annotations

from typing import NamedTuple

from jaxre.errors import JaxreError
from jaxre.expression.graph import Node
from jaxre.model.equations import Equations


class Bound(NamedTuple):
    """A variable stays within bounds, and an equation holds unless the variable is at one of them.

    Attributes:
        text: The condition as the user wrote it, like "i > 0".
        variable: Its name.
        equation: The label of the equation; None for a planner's condition for this variable.
        lower: An expression in the parameters, or minus infinity.
        upper: Likewise.
    """

    text: str
    variable: str
    equation: str | None
    lower: Node
    upper: Node


class Bounds(NamedTuple):
    """All bounds. As in Dynare, one that cannot be read is a `fault` only once bounds are asked for."""

    each: tuple[Bound, ...] = ()
    fault: str = ""


class Constraint(NamedTuple):
    """An occasionally binding constraint.

    Attributes:
        name: For tables and messages.
        conditions: Two "equations" in today's levels, worth one or zero: whether it must bind where it is slack, and
            whether it must be relaxed where it binds.
    """

    name: str
    conditions: Equations


def require_of_today(conditions: Equations, name: str) -> None:
    """Refuse conditions that read anything but parameters, steady states and today's variables."""
    for term in conditions.terms:
        if term.shift is not None and (term.shift != 0 or term.name in conditions.names.shocks):
            raise JaxreError(
                f"The conditions of '{name}' can read only today's variables, not '{term}'. Add a variable for it."
            )


class Alternative(NamedTuple):
    """An equation that takes the place of another in some regimes. If two apply, the later one counts.

    Attributes:
        replaces: The label of the equation of the reference regime.
        equation: The one that holds instead.
        needs_binding: The constraints that bind in those regimes.
        needs_slack: Those that do not.
    """

    replaces: str
    equation: Equations
    needs_binding: frozenset[str]
    needs_slack: frozenset[str] = frozenset()


class Regimes(NamedTuple):
    """The constraints, and the equations that hold while they bind."""

    constraints: tuple[Constraint, ...] = ()
    alternatives: tuple[Alternative, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the constraints."""
        return tuple(constraint.name for constraint in self.constraints)

    @property
    def parameters(self) -> frozenset[str]:
        """Those that the conditions or the alternative equations hold."""
        parts = [*(each.conditions for each in self.constraints), *(each.equation for each in self.alternatives)]
        return frozenset().union(*(part.parameters for part in parts))
