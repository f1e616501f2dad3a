"""Numbers that follow from the parameters, such as a trend or a discount factor; and a planner's objective."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

from jaxre.aliases import AnyArray, Values
from jaxre.errors import JaxreError, position
from jaxre.expression.graph import Node, number, symbol
from jaxre.expression.program import Program
from jaxre.model.equations import Equations
from jaxre.model.function import require_untraced


class Formula(NamedTuple):
    """Numbers that are computed from the parameters.

    Attributes:
        evaluate: From the parameters to an array of the numbers.
        reads: The names of the parameters that it needs.
        expressions: The same numbers as expressions, for equations that are built from them.
    """

    evaluate: Callable[[Values], AnyArray]
    reads: frozenset[str]
    expressions: tuple[Node, ...] = ()


def formula_of(expressions: Sequence[Node]) -> Formula:
    """The formula that evaluates these expressions in the parameters."""
    program = Program(expressions)
    return Formula(program, frozenset(program.parameters), tuple(expressions))


def number_or_parameter(given: float | str, what: str, parameters: Sequence[str]) -> Node:
    """A user's number, or the name of a parameter, as an expression. `what` names it in an error."""
    if isinstance(given, str):
        position(given, parameters, "a parameter of the model")
        return symbol(given)
    require_untraced(given, what)
    try:
        return number(given)
    except (TypeError, ValueError):
        raise JaxreError(f"{what} must be a number or the name of a parameter; got {given!r}.") from None


@dataclasses.dataclass(frozen=True)
class Objective:
    """A planner's loss or utility for one period, as one "equation", with its discount factor."""

    period: Equations
    discount: Formula | None

    @property
    def parameters(self) -> frozenset[str]:
        """The parameters that the objective or its discount factor holds."""
        if self.discount is None:
            return self.period.parameters
        return self.period.parameters | self.discount.reads
