"""The equations of a model, with the way to their steady state and to their first-order form."""

from __future__ import annotations

import dataclasses
from functools import cached_property

from jaxre.linalg.tracing import RecentlyUsed
from jaxre.model.constraints import Bounds, Regimes
from jaxre.model.equations import Equations, Term
from jaxre.model.first_order import FirstOrderForm
from jaxre.model.steady_state import SteadyState

MAX_ESTIMATED = 2


@dataclasses.dataclass(frozen=True, eq=False)
class Economy:
    """What the model says, whatever its numbers are and however it is observed or solved.

    Attributes:
        equations: The dynamic equations.
        steady: How their steady state is given or found.
        static: The equations of the steady state, where they differ from the dynamic ones.
        sunspots: The variables whose forecast error is a shock.
        tracked: The terms that get a variable of their own, for an objective to read.
        reserved: The terms whose auxiliary variables come first, in this order, whether or not an equation needs them.
        bounds: The complementarity conditions, which only a perfect-foresight path follows.
        regimes: The occasionally binding constraints. The equations above are those of the reference regime.
    """

    equations: Equations
    steady: SteadyState
    static: Equations | None = None
    sunspots: tuple[str, ...] = ()
    tracked: tuple[Term, ...] = ()
    reserved: tuple[Term, ...] = ()
    bounds: Bounds = dataclasses.field(default_factory=Bounds)
    regimes: Regimes = dataclasses.field(default_factory=Regimes)

    @cached_property
    def form(self) -> FirstOrderForm:
        """The equations with one lead and one lag, by auxiliary variables."""
        return FirstOrderForm(self.equations, self.sunspots, self.tracked, self.reserved)

    @cached_property
    def estimated(self) -> RecentlyUsed:
        """The definitions with these equations that were estimated last, for their compiled programs."""
        return RecentlyUsed(MAX_ESTIMATED)

    @property
    def steady_equations(self) -> Equations:
        """The equations that the steady state must solve."""
        return self.static or self.equations

    @property
    def parameters(self) -> frozenset[str]:
        """The parameters that the dynamic or the static equations hold."""
        return self.equations.parameters | self.steady_equations.parameters

    def __getstate__(self) -> dict[str, object]:
        """The fields alone. What is cached is made again where the copy is used."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
