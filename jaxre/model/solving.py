"""Solving a model by a plain call: compiled once, with failures put into words."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxre.aliases import Values
from jaxre.errors import JaxreError, SolutionError, Status, listed
from jaxre.forms.sims import minimum_norm_solution
from jaxre.linalg.tracing import compiled, is_traced, nan_unless
from jaxre.model.definition import Definition
from jaxre.model.linearisation import Linearisation, solve_linearisation
from jaxre.model.steady_state import failure_message
from jaxre.solvers.core import Solved
from jaxre.solvers.diagnosis import Diagnosis, diagnose_system, with_past_restrictions_advanced
from jaxre.solvers.options import Options, lean_first, solver_options
from jaxre.solvers.solve import Solution, as_solution
from jaxre.tables.names import Names

T = TypeVar("T")


def program(definition: Definition, function: Callable[..., T], *static: str) -> Callable[..., T]:
    """`function(definition, ...)` compiled, and kept with the definition."""
    return definition.programs.fetch(function, lambda: compiled(partial(function, definition), static))


def model_options(definition: Definition, **options: Any) -> Options:
    return solver_options(**{"cutoff": definition.method.cutoff, **options})


def linearise(definition: Definition, overrides: Values) -> Linearisation:
    return program(definition, Definition.linearise)(overrides)


class _Both(NamedTuple):
    linear: Linearisation
    solved: Solved

    @property
    def status(self) -> Any:
        return self.solved.status


def _solve_both(definition: Definition, options: Options, linear: Linearisation) -> _Both:
    return _Both(*definition.solve(linear, options))


def solution_at(
    definition: Definition, overrides: Values, options: Options | None = None
) -> tuple[Linearisation, Solved]:
    """In two compiled stages, which all plain calls on this model share."""
    return lean_first(
        program(definition, _solve_both), options or model_options(definition), linearise(definition, overrides)
    )


def _dressed(solution: Solution, linear: Linearisation) -> Solution:
    steady_state = nan_unless(linear.status != Status.NO_STEADY_STATE, linear.steady_state)
    return dataclasses.replace(solution, steady_state=steady_state, shock_covariance=linear.covariance)


def _as_solution(linear: Linearisation, solved: Solved, names: Names | None) -> Solution:
    return _dressed(as_solution(linear.system, solved, names), linear)


@compiled
def _solve_plain(options: Options, linear: Linearisation) -> Solution:
    return _as_solution(linear, solve_linearisation(linear, options), None)


def _solve_variant(definition: Definition, options: Options, linear: Linearisation) -> Solution:
    return _as_solution(*definition.solve(linear, options), definition.names)


def _solve_minimum_norm(definition: Definition, options: Options, linear: Linearisation) -> Solution:
    fine = linear.status == Status.UNIQUE
    solution = minimum_norm_solution(linear.system, nan_unless(fine, linear.D), definition.names, options.cutoff)
    steady_state = jnp.concatenate([linear.steady_state, linear.steady_state[np.array(linear.system.led, int)]])
    solution = dataclasses.replace(solution, status=jnp.where(fine, solution.status, linear.status))
    return _dressed(solution, linear._replace(steady_state=steady_state))


def solve(definition: Definition, overrides: Values, select: str | None = None, **keywords: Any) -> Solution:
    definition.require_square()
    plain = definition.method.is_plain
    options = model_options(definition, select=None if select == "minimum_norm" else select, **keywords)
    linear = linearise(definition, overrides)
    require_linearised(definition, linear)
    if select == "minimum_norm":
        if not plain:
            raise JaxreError("select='minimum_norm' has no meaning under discretion, or timing within the period.")
        solution = program(definition, _solve_minimum_norm)(options, linear)
    elif plain:
        # Models of one shape share this compiled solver, so a new calibration compiles next to nothing.
        solution = lean_first(_solve_plain, options, linear._replace(parameters={}))
        solution = dataclasses.replace(solution, _names=definition.names)
    else:
        solution = lean_first(program(definition, _solve_variant), options, linear)
    if not is_traced(solution.status, linear):
        status = Status(int(solution.status))
        if status == Status.NO_STABLE_SOLUTION and plain and _open_surprises(linear, options.cutoff):
            return dataclasses.replace(solution, status=jnp.full_like(solution.status, Status.INDETERMINATE))
        if status in (Status.SINGULAR, Status.NOT_FINITE) and plain:
            raise SolutionError(status, f"{definition.name}: {_why_unsolvable(definition, linear)}")
        if status in (Status.SINGULAR, Status.NO_OPTIMUM, Status.NO_STEADY_STATE):
            raise SolutionError(status, f"{definition.name}: {status.message}")
    return solution


def require_linearised(definition: Definition, linear: Linearisation) -> None:
    """Outside `jit`, raise if there is no steady state, or no point in going on from it."""
    if is_traced(linear) or (status := Status(int(linear.status))) == Status.UNIQUE:
        return
    message, levels = status.message, np.asarray(linear.levels)
    if status == Status.NO_STEADY_STATE:
        equations = definition.economy.steady_equations
        message = failure_message(definition.economy.steady, equations, levels, np.asarray(linear.residuals))
        negative = [name for name, x in zip(equations.names.variables[: equations.names.visible], levels) if x <= 0]
        if definition.observation.logs and negative and np.abs(linear.residuals).max() < 1e-5:
            message = f"loglinear needs a positive steady state, but not so for {listed(negative)}. Leave it out."
    raise SolutionError(status, f"{definition.name}: {message}")


def _why_unsolvable(definition: Definition, linear: Linearisation) -> str:
    matrices = np.concatenate([*jax.tree.leaves(linear.system), linear.D], axis=1)
    broken = [definition.economy.form.labels[i] for i in np.flatnonzero(~np.isfinite(matrices).all(axis=1))]
    if broken:
        return f"{Status.NOT_FINITE.message} This is so, at the steady state, in {'; '.join(broken[:8])}."
    return diagnose(definition, linear).message


def _open_surprises(linear: Linearisation, cutoff: float) -> Diagnosis | None:
    """The diagnosis of a model that seems to have no solution only because its equations restrict the past.

    None unless it is indeterminate once those restrictions are dated when they bind.
    """
    with jax.core.eval_context():
        system = with_past_restrictions_advanced(linear.system, linear.D)
        diagnosis = None if system is None else diagnose_system(system, cutoff)
    return diagnosis if diagnosis and diagnosis.status == Status.INDETERMINATE else None


def diagnose(definition: Definition, linear: Linearisation) -> Diagnosis:
    form = definition.economy.form
    if not definition.method.chooses_among_roots:
        raise JaxreError("Under discretion the solution is not chosen among roots, so there are none to check.")
    diagnosis = diagnose_system(linear.system, definition.method.cutoff, tuple(form.labels), form.names.variables)
    if diagnosis.status == Status.NO_STABLE_SOLUTION:
        return _open_surprises(linear, definition.method.cutoff) or diagnosis
    return diagnosis
