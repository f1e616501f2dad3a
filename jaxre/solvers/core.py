"""Balance, iterate, judge, differentiate: the one solver behind every form."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxre.errors import JaxreError, Status, position, whole_number
from jaxre.linalg.arrays import take
from jaxre.linalg.balance import rescale
from jaxre.linalg.spectrum import CUTOFF
from jaxre.linalg.tracing import all_finite, choose, is_traced, nan_unless, one_at_a_time, pytree, static
from jaxre.solvers.doubling import doubling
from jaxre.solvers.implicit import with_derivative
from jaxre.solvers.qz import qz
from jaxre.solvers.search import generic_start, minimal_state, search
from jaxre.solvers.system import Factors, Iteration, Outcome, System
from jaxre.solvers.time_iteration import time_iteration

# Each iteration with its default cap on the number of steps.
ITERATIONS: dict[str, tuple[Iteration, int]] = {
    "doubling": (doubling, 120),
    "time_iteration": (time_iteration, 20_000),
}


@pytree
class Options:
    """How to solve; `jaxre.solve` says what each option means."""

    method: str = static()
    select: str | None = static()
    cutoff: Any
    tol: Any
    max_iterations: Any
    F0: Any = None
    shift: Any = None


def positive(name: str, value: Any) -> Any:
    if is_traced(value):
        return value
    if not (hasattr(value, "__float__") and 0 < float(value) < float("inf")):
        raise JaxreError(f"{name} must be a positive number; got {value!r}.")
    return float(value)


def solver_options(
    method: str = "doubling",
    select: str | None = None,
    cutoff: Any = CUTOFF,
    tol: Any = 1e-12,
    max_iterations: Any = None,
    **unknown: Any,
) -> Options:
    """Users' keywords, checked."""
    for name in unknown:
        position(name, ["method", "select", "cutoff", "tol", "max_iterations"], "an option of the solver")
    position(method, [*ITERATIONS, "qz"], "a method")
    if select == "minimum_norm":
        raise JaxreError(
            "The minimum-norm solution also depends on past expectations, so this form cannot hold it. "
            "Use solve_sims or Model.solve, or select='minimal_state'."
        )
    if select is not None:
        position(select, ["minimal_state", "any"], "a value of select")
    if max_iterations is None:
        max_iterations = ITERATIONS[method][1] if method in ITERATIONS else 1
    elif not is_traced(max_iterations):
        max_iterations = whole_number("max_iterations", max_iterations, 1)
    cutoff, tol = positive("cutoff", cutoff), positive("tol", tol)
    return Options(method=method, select=select, cutoff=cutoff, tol=tol, max_iterations=max_iterations)


def _shifted(iteration: Iteration, mu: Array) -> Iteration:
    """The iteration on F - μI, which solves (A + μB + μ²C, B + 2μC, C). Rendahl (2017), section 3.2."""

    def run(system: System, start: Array, tol: Array, most: Array) -> tuple[Array, Array]:
        A, B, C = system.full()
        centre = mu * jnp.eye(len(B))
        moved = System.dense(A + mu * B + mu**2 * C, B + 2 * mu * C, C)
        X, steps = iteration(moved, start - centre, tol, most)
        return X + centre, steps

    return run


@one_at_a_time
def _find(system: System, options: Options) -> Outcome:
    system, rows, columns = system.balanced()
    lagged, led = take(columns, system.lagged), take(columns, system.led)
    if options.method == "qz":
        found = qz(system, options.cutoff)
    else:
        iteration = ITERATIONS[options.method][0]
        start = generic_start(len(led), len(lagged))
        if options.shift is not None:
            iteration, start = _shifted(iteration, options.shift), start + options.shift * jnp.eye(len(led))
        if options.F0 is not None:
            start = rescale(options.F0, 1 / led, lagged)
        limits = options.cutoff, options.tol, options.max_iterations
        found = search(iteration, system, start, *limits, restart=options.select != "any")

    if options.select == "minimal_state":
        found = minimal_state(system, found, options.cutoff)
    elif options.select == "any":
        found = found._replace(usable=all_finite(found.factors))
    else:
        found = found._replace(usable=found.status == Status.UNIQUE)

    F, G, W = found.factors
    factors = Factors(rescale(F, columns, 1 / lagged), rescale(G, columns, 1 / led), rescale(W, columns, rows))
    # Zeros in place of a failed solution keep its derivative finite, and quick.
    return found._replace(factors=choose(found.usable, factors, jax.tree.map(jnp.zeros_like, factors)))


class Solved(NamedTuple):
    """`Factors` and Q in the user's units; NaN unless `usable`."""

    F: Array
    G: Array
    W: Array
    Q: Array
    status: Array
    usable: Array
    iterations: Array

    @property
    def verdict(self) -> Array:
        """The status, for forms that do not tell a rank failure from other lacks of a stable solution."""
        return jnp.where(self.status == Status.RANK_FAILURE, int(Status.NO_STABLE_SOLUTION), self.status)


@jax.jit
def solve_system(system: System, D: Array, options: Options) -> Solved:
    """x(t) = F x(t-1) + Q u(t) for A x(t-1) + B x(t) + C E x(t+1) + D u(t) = 0."""
    found, loadings_finite = _find(system, options), all_finite(D)
    usable = found.usable & loadings_finite
    factors, Q = with_derivative(options.select is not None, system, jnp.where(usable, D, 0.0), found.factors)
    status = jnp.where(loadings_finite, found.status, int(Status.NOT_FINITE))
    return Solved(*nan_unless(usable, (*factors, Q)), status, usable, found.iterations)


def with_start(options: Options, F0: Array | None, shift: Any) -> Options:
    """The options with a warm start and a shift, which only a dense system can take."""
    if options.method == "qz" and not (F0 is None and shift is None):
        raise JaxreError("F0 and shift steer an iteration, and method='qz' has none. Leave them out.")
    return dataclasses.replace(options, F0=F0, shift=shift)
