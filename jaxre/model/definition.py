"""All that defines a model, and the way from its parameters to its solution."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.errors import JaxreError, Status, counted, listed, position, warn
from jaxre.linalg.arrays import take
from jaxre.linalg.spectrum import CUTOFF
from jaxre.linalg.tracing import Recent, first_that_holds, nan_unless
from jaxre.model.calibration import Calibration, covariance
from jaxre.model.equations import Equations, Term, Values
from jaxre.model.expression import Node, number, symbol
from jaxre.model.first_order import FirstOrderForm
from jaxre.model.function import require_untraced
from jaxre.model.priors import Prior
from jaxre.model.program import Program
from jaxre.model.steady_state import Rest, SteadyState, come_to_rest, holds
from jaxre.solvers.core import Solved, solve_system
from jaxre.solvers.options import Options
from jaxre.solvers.system import System
from jaxre.solvers.timing import Information, impact_with_timing
from jaxre.statespace.space import StateSpace

MAX_PROGRAMS = 32
MAX_OBJECTIVES = 8


class Formula(NamedTuple):
    """Numbers computed from the parameters, and the names that it reads."""

    evaluate: Callable[[Values], Any]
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


class Linearisation(NamedTuple):
    system: System
    D: Array
    steady_state: Array
    covariance: Array
    status: Array  # UNIQUE so far, or why there is no point in solving
    levels: Array  # of the variables and shocks as the equations name them
    residuals: Array
    parameters: Values  # those that were overridden or set with the steady state


@dataclasses.dataclass(frozen=True, eq=False)
class Definition:
    """The inside of a `Model`. A variant of a model is a copy with some fields replaced.

    Attributes:
        static: The equations of the steady state, where they differ from the dynamic ones.
        priors: By the names that the user gave.
        objective: What `loss` measures.
        problem: Under a planner, the constraints with the planner's own objective.
        trends: The slope of each observable's linear trend; the first period counts as `first_period`.
        demeaned: Whether the data are deviations already, as with Dynare's prefilter.
        logs: Whether the variables are taken in logarithms, as with Dynare's loglinear.
        sunspots, tracked: See `FirstOrderForm`.
        information: Who sees which shock within the period.
    """

    equations: Equations
    steady: SteadyState
    calibration: Calibration
    name: str = "model"
    static: Equations | None = None
    priors: Mapping[str, Prior] = dataclasses.field(default_factory=dict)
    objective: Objective | None = None
    problem: Definition | None = None
    trends: Formula | None = None
    first_period: int = 1
    demeaned: bool = False
    logs: bool = False
    cutoff: float = CUTOFF
    sunspots: tuple[str, ...] = ()
    tracked: tuple[Term, ...] = ()
    information: Information | None = None
    long_names: Mapping[str, str] = dataclasses.field(default_factory=dict)
    skipped: tuple[str, ...] = ()

    @cached_property
    def form(self) -> FirstOrderForm:
        return FirstOrderForm(self.equations, self.sunspots, self.tracked)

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
        parts = [self.equations, self.static, self.objective and self.objective.period]
        formulas = [self.trends, self.objective and self.objective.discount]
        names = [part.parameters for part in parts if part] + [formula.reads for formula in formulas if formula]
        planned = self.problem.used if self.problem else frozenset()
        return frozenset().union(*names) - set(self.steady.sets) | self.steady.reads | planned

    def as_kind(self, kind: type[Definition], **changes: Any) -> Definition:
        """A copy that is solved in a planner's way, and that remembers the problem which it came from."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return kind(**{**fields, **changes, "problem": self})  # type: ignore[arg-type]

    def without_planner(self) -> Definition:
        """The constraints alone, with today's calibration and priors."""
        if self.problem is None:
            return self
        return dataclasses.replace(self.problem, calibration=self.calibration, priors=self.priors)

    def require_square(self) -> None:
        rows, n = len(self.equations.labels), len(self.equations.names.variables)
        if rows != n:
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
            if key in self.steady.sets and key not in self.steady.reads:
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

    def rest(self, p: Values) -> Rest:
        return come_to_rest(self.steady, self.static or self.equations, p)

    def linearise(self, overrides: Values) -> Linearisation:
        levels, p, found = self.rest(self.values(overrides))
        static = self.static or self.equations
        residuals, slopes = static.linearise(levels[static.owners], p)
        if self.steady.exact and self.steady.verify:
            found = holds(static, levels[static.owners], residuals, slopes)
        if self.static:
            slopes = self.equations.linearise(levels[self.equations.owners], p)[1]
        system, D = self.form.matrices(slopes)
        steady_state = jnp.asarray(levels[self.form.sources])
        if self.logs:
            system, steady_state = self._in_logs(system, steady_state)
        V, valid = covariance(self.calibration.shocks, p)
        status = first_that_holds(
            (~(found & jnp.isfinite(steady_state).all()), Status.NO_STEADY_STATE),
            (~valid, Status.INVALID_COVARIANCE),
            (~self.has_optimum(slopes, p), Status.NO_OPTIMUM),
            otherwise=Status.UNIQUE,
        )
        moving = {name: value for name, value in p.items() if name in overrides or name in self.steady.sets}
        return Linearisation(system, D, steady_state, V, status, levels, residuals, moving)

    def _in_logs(self, system: System, steady_state: Array) -> tuple[System, Array]:
        logged = self.form.sources < self.form.names.visible
        units = jnp.where(logged, steady_state, 1.0)[None, :]
        A, C = system.A * take(units, system.lagged, axis=1), system.C * take(units, system.led, axis=1)
        return dataclasses.replace(system, A=A, B=system.B * units, C=C), jnp.where(
            logged, jnp.log(units[0]), steady_state
        )

    def has_optimum(self, slopes: Array, p: Values) -> Array:
        """The second-order condition, for models that are a planner's first-order conditions."""
        return jnp.array(True)

    def solve(self, linear: Linearisation, options: Options) -> tuple[Linearisation, Solved]:
        return linear, solve_linearisation(linear, options, self.information)

    def state_space(self, linear: Linearisation, solved: Solved) -> StateSpace:
        return StateSpace(
            H=solved.F,
            J=solved.Q,
            mean=linear.steady_state,
            covariance=linear.covariance,
            status=solved.verdict,
            lagged=self.form.lagged,
            names=self.form.names,
        )


def solve_linearisation(linear: Linearisation, options: Options, information: Information | None = None) -> Solved:
    solved = solve_system(linear.system, linear.D, options)
    if information is not None:
        M = linear.system.current(take(solved.F, linear.system.led))
        rows, columns = (np.array(mask, bool) for mask in information)
        Q, status = impact_with_timing(rows[:, :, None] * M[None], rows * linear.D.T, columns)
        solved = unless_failed(jnp.where(solved.usable, status, 0), solved._replace(Q=Q, G=solved.G * jnp.nan))
    return unless_failed(linear.status, solved)


def unless_failed(status: Array, solved: Solved) -> Solved:
    fine = status == Status.UNIQUE
    F, G, W, Q = nan_unless(fine, solved[:4])
    return Solved(F, G, W, Q, jnp.where(fine, solved.status, status), solved.usable & fine, solved.iterations)
