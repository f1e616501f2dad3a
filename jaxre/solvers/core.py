"""Balance, iterate, judge, differentiate: the one solver behind every form."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxre.errors import Status
from jaxre.linalg.arrays import take
from jaxre.linalg.balance import rescale
from jaxre.linalg.tracing import all_finite, choose, nan_unless, one_at_a_time
from jaxre.solvers.doubling import doubling
from jaxre.solvers.implicit import with_derivative
from jaxre.solvers.options import Options
from jaxre.solvers.qz import qz
from jaxre.solvers.search import generic_start, minimal_state, search
from jaxre.solvers.system import Factors, Iteration, Outcome, System
from jaxre.solvers.time_iteration import time_iteration

ITERATIONS: dict[str, Iteration] = {"doubling": doubling, "time_iteration": time_iteration}


@one_at_a_time
def _find(system: System, options: Options) -> Outcome:
    system, rows, columns = system.balanced()
    lagged, led = take(columns, system.lagged), take(columns, system.led)
    if options.method == "qz":
        found = qz(system, options.cutoff)
    else:
        start = generic_start(len(led), len(lagged))
        if options.shift is not None:
            start = options.shift * jnp.eye(len(led))
        if options.F0 is not None:
            start = rescale(options.F0, 1 / led, lagged)
        found = search(ITERATIONS[options.method], system, start, options)

    if options.select == "minimal_state":
        found = minimal_state(system, found, options.cutoff)
    elif options.select == "any":
        found = found._replace(usable=all_finite(found.factors.F))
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
