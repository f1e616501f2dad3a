"""Run an iteration until its answer is proved right, restarting it where it went astray."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxre.errors import Status
from jaxre.linalg.arrays import norm, take
from jaxre.linalg.fixed_point import iterate
from jaxre.linalg.spectrum import decays_or_grows
from jaxre.linalg.stein import stein
from jaxre.linalg.tracing import all_finite, choose, first_that_holds, if_needed
from jaxre.solvers.options import Options
from jaxre.solvers.system import Factors, Iteration, Outcome, System
from jaxre.solvers.verdict import Census, census, certificate

MAX_ROUNDS = 4


def generic_start(*shape: int) -> Array:
    """A small, dense, fixed F0. It cures a singular B, which a start at zero or a shift does not."""
    f, s = shape[-2:]
    return jnp.asarray(np.random.default_rng(0).uniform(-0.2, 0.2, shape) / np.sqrt(max(f, s, 1)))


def _drift(system: System, X: Array, factors: Factors) -> Array:
    """How far one more step of time iteration moves X."""
    return norm(take(factors.F, system.led) - X) / jnp.maximum(1.0, norm(X))


def _shifted(iteration: Iteration, mu: Array) -> Iteration:
    """The iteration on F - μI, which solves (A + μB + μ²C, B + 2μC, C). Rendahl (2017), section 3.2."""

    def run(system: System, start: Array, tol: Array, most: Array) -> tuple[Array, Array]:
        A, B, C = system.full()
        centre = mu * jnp.eye(len(B))
        X, steps = iteration(System.dense(A + mu * B + mu**2 * C, B + 2 * mu * C, C), start - centre, tol, most)
        return X + centre, steps

    return run


class _Round(NamedTuple):
    start: Array
    census: Census
    outcome: Outcome
    number: Array
    done: Array


def search(iteration: Iteration, system: System, start: Array, options: Options) -> Outcome:
    """Iterate from `start` and find the verdict. Nearly always the first round settles both.

    A solvent that is only roughly right is polished by another round. Where there is no solvent, or
    it proves nothing, the roots are counted; if they show a unique solution, the next round starts there.
    """
    cutoff, tol, most, restart = options.cutoff, options.tol, options.max_iterations, options.select != "any"

    def next_round(last: _Round) -> _Round:
        first, counted = last.number == 0, last.census.verdict != Status.UNDECIDED
        run = iteration if options.shift is None else _shifted(iteration, jnp.where(counted, 0.0, options.shift))
        X, steps = run(system, last.start, tol, most - last.outcome.iterations)
        steps += last.outcome.iterations
        factors = system.step(X)
        drift, can_go_on = _drift(system, X, factors), (steps < most) & (last.number + 1 < MAX_ROUNDS)
        exact = drift <= jnp.maximum(10 * tol, jnp.where(first, 1e-11, 1e-9))
        verdict, plausible = certificate(system, factors, cutoff)

        proved = exact & (verdict != Status.UNDECIDED)
        confirmed = exact & counted & plausible
        # Many steps mean a narrow gap between the roots, where a small drift can hide a larger error.
        polish = (~exact | (first & restart & (steps > 14))) & (drift < 1e-4) & can_go_on
        stuck = finite & ~proved & ~polish & ~counted & ~last.done
        count = if_needed(stuck, lambda: census(system, cutoff), last.census) if options.thorough else last.census
        again = stuck & (count.verdict == Status.UNIQUE) & can_go_on & (restart | (exact & plausible))
        status = first_that_holds(
            (~finite, Status.NOT_FINITE),
            (proved, verdict),
            (confirmed, Status.UNIQUE),
            (count.verdict == Status.UNIQUE, Status.NOT_CONVERGED),
            otherwise=count.verdict,
        )
        start = jnp.where(again, count.X, take(factors.F, system.led))
        if options.select == "any":  # at a wrong solvent M may be singular, so the last step is no guide
            factors = factors._replace(F=factors.F.at[np.array(system.led, int)].set(X))
        return _Round(start, count, Outcome(factors, status, exact, steps), last.number + 1, ~(polish | again))

    finite, no = all_finite(system), jnp.array(False)
    undecided = jnp.array(Status.UNDECIDED, jnp.int32)
    nothing = Outcome(Factors(*map(jnp.zeros_like, (system.A, system.C, system.B))), undecided, no, jnp.array(0))
    first = _Round(start, Census(undecided, start), nothing, jnp.array(0), no)
    return lax.while_loop(lambda last: ~last.done, next_round, first).outcome


def minimal_state(system: System, found: Outcome, cutoff: Array) -> Outcome:
    """Among many stable solutions, one that depends on the lagged variables alone.

    Time iteration finds it only if its roots are the smallest. A persistent shock beside a smaller
    sunspot root defeats that, so Newton's method takes over, from a start that ignores expectations.
    """

    def is_stable(factors: Factors) -> Array:
        return decays_or_grows(take(factors.F, system.lagged) / cutoff)[0]

    def newton_step(X: Array) -> Array:
        F, G, _ = system.step(X)
        return X + stein(take(G, system.led), take(F, system.lagged), take(F, system.led) - X, direct=True)

    def by_newton() -> tuple[Factors, Array]:
        X = iterate(newton_step, 1e-3 * generic_start(len(system.led), len(system.lagged)), 1e-13, 50)[0]
        factors = system.step(X)
        return factors, (_drift(system, X, factors) < 1e-9) & is_stable(factors)

    many = found.status == Status.INDETERMINATE
    reached = found.factors, found.usable & is_stable(found.factors)
    factors, usable = if_needed(many & ~reached[1], by_newton, reached)
    unique = found._replace(usable=found.status == Status.UNIQUE)
    return choose(many, found._replace(factors=factors, usable=usable), unique)
