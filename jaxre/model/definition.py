"""All that defines a model, and the way from its parameters to its solution."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxre.aliases import Values
from jaxre.errors import JaxreError, Status, counted, listed, warn
from jaxre.linalg.arrays import take
from jaxre.linalg.tracing import Recent, first_that_holds
from jaxre.model.calibration import Calibration, covariance
from jaxre.model.economy import Economy
from jaxre.model.formula import Formula, Objective
from jaxre.model.linearisation import Linearisation
from jaxre.model.method import Method
from jaxre.model.priors import Prior
from jaxre.model.steady_state import holds
from jaxre.solvers.core import Solved
from jaxre.solvers.options import Options
from jaxre.solvers.system import System
from jaxre.statespace.space import StateSpace
from jaxre.tables.names import Names

MAX_PROGRAMS = 32
MAX_OBJECTIVES = 8


@dataclasses.dataclass(frozen=True)
class Observation:
    """How a model meets the data. Which series are observed, and with what errors, is in its calibration.

    Attributes:
        trends: The slope of each observable's linear trend; the first period counts as `first_period`.
        demeaned: Whether the data are deviations already, as with Dynare's prefilter.
        logs: Whether the variables are taken in logarithms, as with Dynare's loglinear.
    """

    trends: Formula | None = None
    first_period: int = 1
    demeaned: bool = False
    logs: bool = False


@dataclasses.dataclass(frozen=True)
class Description:
    """The words that go with a model: its name, its variables' long names, and what its file had to skip."""

    name: str = "model"
    long_names: Mapping[str, str] = dataclasses.field(default_factory=dict)
    skipped: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True, eq=False)
class Definition:
    """The inside of a `Model`. A variant of a model is a copy with some parts replaced.

    Attributes:
        economy: The equations.
        calibration: The numbers.
        observation: How it meets the data.
        method: How it is solved.
        priors: By the names that the user gave.
        objective: What `loss` measures.
    """

    economy: Economy
    calibration: Calibration
    observation: Observation = dataclasses.field(default_factory=Observation)
    method: Method = dataclasses.field(default_factory=Method)
    priors: Mapping[str, Prior] = dataclasses.field(default_factory=dict)
    objective: Objective | None = None
    description: Description = dataclasses.field(default_factory=Description)

    @property
    def name(self) -> str:
        """For messages and titles."""
        return self.description.name

    @property
    def names(self) -> Names:
        """The variables, auxiliary ones included, and the shocks."""
        return self.economy.form.names

    @cached_property
    def programs(self) -> Recent:
        """Compiled functions of this definition, so that they live no longer than it does."""
        return Recent(MAX_PROGRAMS)

    @cached_property
    def with_objectives(self) -> Recent:
        """Copies of this definition under other objectives, each with its own programs."""
        return Recent(MAX_OBJECTIVES)

    def __getstate__(self) -> dict[str, Any]:
        """The fields alone. What is cached or compiled is made again where the copy is used."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @cached_property
    def used(self) -> frozenset[str]:
        """The parameters that need a value."""
        parts = [self.economy.equations, self.economy.static, self.objective and self.objective.period]
        formulas = [self.observation.trends, self.objective and self.objective.discount]
        names = [part.parameters for part in parts if part] + [formula.reads for formula in formulas if formula]
        planned = self.method.problem.used if self.method.problem else frozenset()
        return frozenset().union(*names) - set(self.economy.steady.sets) | self.economy.steady.reads | planned

    def under_planner(self, method: type[Method], economy: Economy) -> Definition:
        """A copy that is solved in a planner's way, and that remembers the problem which it came from."""
        return dataclasses.replace(self, economy=economy, method=method(self.method.cutoff, problem=self))

    def without_planner(self) -> Definition:
        """The constraints alone, with today's calibration and priors."""
        if self.method.problem is None:
            return self
        return dataclasses.replace(self.method.problem, calibration=self.calibration, priors=self.priors)

    def require_square(self) -> None:
        rows, n = len(self.economy.equations.labels), len(self.economy.equations.names.variables)
        if rows != n and self.method.chooses_among_roots:
            advice = (
                "Add an equation, or let a planner choose."
                if rows < n
                else "Remove an equation, or declare a variable."
            )
            raise JaxreError(
                f"{self.name}: The model has {counted(rows, 'equation')} for {counted(n, 'variable')}. {advice}"
            )

    def overrides(self, params: Any, batched: bool = False) -> dict[str, Any]:
        """A user's parameters by key, checked against what this model needs and allows."""
        given = self.calibration.overrides(params, batched)
        self.require_changeable(given)
        if unset := self.calibration.unset(self.used, given):
            raise JaxreError(
                f"{self.name}: No value for {listed(unset)}. Assign one in the model, or pass it in params."
            )
        return given

    def require_changeable(self, given: Values) -> None:
        calibration = self.calibration
        for key in given:
            if key in self.economy.steady.sets and key not in self.economy.steady.reads:
                raise JaxreError(
                    f"'{key}' is set with the steady state and follows the other parameters, so it cannot be "
                    "given or estimated. Change those instead."
                )
            stale = [
                calibration.label(other)
                for other in calibration.followers.get(key, ())
                if other not in given and (other in self.used or other not in calibration.parameters)
            ]
            if stale:
                warn(
                    f"{listed(stale)}: computed once from '{key}' when the file was read, as in Dynare, and not "
                    "following its new value. Give a value too, or make it a # local in the model block."
                )

    def values(self, overrides: Values) -> dict[str, Any]:
        return self.calibration.values_with(overrides)

    def linearise(self, overrides: Values) -> Linearisation:
        levels, p, found = self.method.rest(self.economy, self.values(overrides))
        static = self.economy.steady_equations
        residuals, slopes = static.linearise(levels[static.owners], p)
        if self.economy.steady.exact and self.economy.steady.verify:
            found = holds(static, levels[static.owners], residuals, slopes)
        if self.economy.static:
            slopes = self.economy.equations.linearise(levels[self.economy.equations.owners], p)[1]
        system, D = self.economy.form.matrices(slopes)
        steady_state = jnp.asarray(levels[self.economy.form.sources])
        if self.observation.logs:
            system, steady_state = self._in_logs(system, steady_state)
        V, valid = covariance(self.calibration.shocks, p)
        status = first_that_holds(
            (~(found & jnp.isfinite(steady_state).all()), Status.NO_STEADY_STATE),
            (~valid, Status.INVALID_COVARIANCE),
            (~self.method.has_optimum(self.economy, slopes, p), Status.NO_OPTIMUM),
            otherwise=Status.UNIQUE,
        )
        moving = {name: value for name, value in p.items() if name in overrides or name in self.economy.steady.sets}
        return Linearisation(system, D, steady_state, V, status, levels, residuals, moving)

    def _in_logs(self, system: System, steady_state: Array) -> tuple[System, Array]:
        logged = self.economy.form.sources < self.economy.form.names.visible
        units = jnp.where(logged, steady_state, 1.0)[None, :]
        A, C = system.A * take(units, system.lagged, axis=1), system.C * take(units, system.led, axis=1)
        return dataclasses.replace(system, A=A, B=system.B * units, C=C), jnp.where(
            logged, jnp.log(units[0]), steady_state
        )

    def solve(self, linear: Linearisation, options: Options) -> tuple[Linearisation, Solved]:
        return self.method.solve(self, linear, options)

    def state_space(self, linear: Linearisation, solved: Solved) -> StateSpace:
        return StateSpace(
            H=solved.F,
            J=solved.Q,
            mean=linear.steady_state,
            covariance=linear.covariance,
            status=solved.verdict,
            lagged=self.economy.form.lagged,
            names=self.economy.form.names,
        )
