"""How a linearised model is solved. A planner replaces some of these steps with its own."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, ClassVar

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from jaxre.aliases import Values
from jaxre.forms.timing import Information
from jaxre.linalg.spectrum import CUTOFF
from jaxre.model.economy import Economy
from jaxre.model.linearisation import Linearisation, solve_linearisation
from jaxre.model.steady_state import SteadyPoint, steady_state_at
from jaxre.solvers.core import Solved
from jaxre.solvers.options import Options

if TYPE_CHECKING:
    from jaxre.model.definition import Definition


@dataclasses.dataclass(frozen=True, eq=False)
class Method:
    """The ordinary way: find the steady state, and choose the stable roots.

    Attributes:
        cutoff: A root up to this modulus counts as stable.
        information: Who sees which shock within the period.
        problem: Under a planner, the constraints with the planner's own objective.
        chooses_among_roots: Whether there are as many equations as variables, whose roots give the verdict.
    """

    cutoff: float = CUTOFF
    information: Information | None = None
    problem: Definition | None = None
    chooses_among_roots: ClassVar[bool] = True

    @property
    def is_plain(self) -> bool:
        """Whether the solution depends on A, B, C and D alone."""
        return self.chooses_among_roots and self.information is None

    def steady_point(self, economy: Economy, p: Values) -> SteadyPoint:
        """The point around which the equations are linearised."""
        return steady_state_at(economy.steady, economy.steady_equations, p)

    def has_optimum(self, economy: Economy, slopes: Float[Array, " entries"], p: Values) -> Bool[Array, ""]:
        """The second-order condition, for models that are a planner's first-order conditions."""
        return jnp.array(True)

    def maximises(self, economy: Economy, slopes: Float[Array, " entries"], p: Values) -> Bool[Array, ""]:
        """For such models, whether the objective is a utility and not a loss."""
        return jnp.array(False)

    def solve(self, definition: Definition, linear: Linearisation, options: Options) -> tuple[Linearisation, Solved]:
        """The solution, and the linearisation again, whose steady state a method may move."""
        return linear, solve_linearisation(linear, options, self.information)
