"""The choice between the Kalman filter and the inversion filter."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
from jax import Array
from jaxtyping import Float

from jaxre.aliases import AnyArray, Data, FilterStart, Values
from jaxre.errors import Status
from jaxre.linalg.tracing import is_traced
from jaxre.model import inverting, motion, observing, solving
from jaxre.model.definition import Definition
from jaxre.model.observing import Likelihood, Sample
from jaxre.solvers.options import Options
from jaxre.statespace.likelihood import Plan
from jaxre.statespace.start import Initial


class Filter(Protocol):
    """The functions that the modules `observing` and `inverting` both have."""

    def sample(
        self, definition: Definition, data: Data, presample: int = 0, initial: FilterStart | Initial = "stationary"
    ) -> Sample:
        """A user's data and start of the filter, checked against the model."""

    def log_likelihood(
        self, definition: Definition, options: Options, overrides: Values, data: AnyArray, initial: Initial, plan: Plan
    ) -> Likelihood:
        """The likelihood, for use under a trace."""

    def checked_likelihood(
        self,
        definition: Definition,
        overrides: Values,
        sample: Sample,
        **keywords: Any,  # noqa: ANN401
    ) -> Likelihood:
        """The same by a plain call."""

    def require_finite(self, definition: Definition, overrides: Values, sample: Sample) -> None:
        """Raise, in words, unless the data have a likelihood."""

    def draw(self, definition: Definition, overrides: Values, initial: Initial, key: Array, periods: int) -> Array:
        """One random sample of the observed series."""


def filter_of(definition: Definition) -> Filter:
    """The inversion filter beyond the first order and under constraints, and otherwise Kalman's."""
    return inverting if motion.is_nonlinear(definition) else observing


def checked_draw(
    definition: Definition, overrides: Values, initial: Initial, key: Array, periods: int
) -> Float[Array, "periods m"]:
    """`draw` by a plain call, which says why if there is nothing to draw from."""
    draw = solving.program(definition, filter_of(definition).draw, "periods")
    series = draw(overrides, initial, key, periods=periods)
    if not is_traced(series) and np.isnan(series).any():
        status = int(solving.solve(definition, overrides, definition.observation.order).status)
        if status == Status.UNIQUE:
            # Then only a unit root can have spoilt the draw, or regimes that were not found.
            status = Status.NO_PATH if motion.is_nonlinear(definition) else Status.NONSTATIONARY
        observing.explain_failure(definition, overrides, status)
    return series
