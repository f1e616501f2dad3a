"""Run an iteration until its answer is proved right, restarting it where it went astray.

The system is balanced, so the thresholds here do not depend on the units of the model.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxre.aliases import Number
from jaxre.errors import Status
from jaxre.linalg.arrays import take
from jaxre.linalg.fixed_point import StepLimit
from jaxre.linalg.tracing import all_finite, first_that_holds, if_needed
from jaxre.solvers.options import Options
from jaxre.solvers.system import Factors, Iteration, Outcome, System
from jaxre.solvers.verdict import RootCount, count_roots, verdict_from_solvent

# Enough for a first answer, its polish, a restart from the count of the roots, and the polish of that.
MAX_ROUNDS = 4

# An answer's error is how far one more step of time iteration moves it. The iteration stops by a measure of its
# own, so the error may exceed the user's tolerance by this factor.
TOLERANCE_MARGIN = 10

# The error up to which a first answer is a solvent. It is strict, because to miss it costs only a polish.
FIRST_ROUND_ERROR = 1e-11

# Later rounds start next to a solvent. What error they leave is rounding, which an ill-conditioned M magnifies.
LATER_ROUND_ERROR = 1e-9

# With an error of this size the iteration has not found a solvent at all, and there is nothing to polish.
MAX_POLISHED_ERROR = 1e-4

# This many doublings are 16,384 plain steps. At the default tolerance they fall short only where the stable and
# the unstable roots are within about 0.2% of each other.
SLOW_STEPS = 14

# The bound on the entries of the default start. With the division in `generic_start`, its norm stays well below
# one at any size, so that it is itself a stable rule.
START_SCALE = 0.2


class Attempt(NamedTuple):
    """What one run of the iteration reached, and what is known about it."""

    X: Float[Array, "f s"]
    factors: Factors  # one step of time iteration from X
    error: Float[Array, ""]  # how far that step moves X
    steps: Int[Array, ""]  # of all rounds so far
    is_first: Bool[Array, ""]
    follows_count: Bool[Array, ""]  # the roots were counted in an earlier round
    can_continue: Bool[Array, ""]  # steps and rounds are left
    is_solvent: Bool[Array, ""]
    is_proved: Bool[Array, ""]  # X is a solvent, and its roots prove `verdict`
    verdict: Int[Array, ""]
    may_be_unique: Bool[Array, ""]  # no root is known to lie on the wrong side of the cutoff


class Progress(NamedTuple):
    """What one round of the search hands to the next."""

    start: Float[Array, "f s"]
    root_count: RootCount  # its verdict is UNDECIDED until the roots are counted
    outcome: Outcome
    rounds: Int[Array, ""]
    done: Bool[Array, ""]


def search(iteration: Iteration, system: System, start: Float[Array, "f s"], options: Options) -> Outcome:
    """Iterate from `start` to a solvent of A + BF + CF² = 0, and find the verdict.

    Nearly always the first round settles both. Each round goes as follows:

    1. Run the iteration, and see what its answer proves.
    2. If the answer is only roughly right, polish it in another round.
    3. Otherwise, if it is no solvent or proves nothing, count the roots.
    4. If the count shows a unique solution, restart from that solution in another round.

    The outcome is `usable` if it holds a solvent, whether stable or not.
    """
    is_finite = all_finite(system)

    def next_round(progress: Progress) -> Progress:
        attempt = _attempt(iteration, system, progress, options)
        polish = _needs_polish(attempt, options)

        # Under `vmap` a finished lane runs on until all are done, and must not set off the costly count.
        count = is_finite & ~polish & _needs_count(attempt) & ~progress.done
        root_count = _count_if_needed(count, system, progress.root_count, options)
        restart = count & _needs_restart(attempt, root_count, options)

        return Progress(
            start=jnp.where(restart, root_count.X, take(attempt.factors.F, system.led)),
            root_count=root_count,
            outcome=Outcome(
                factors=_reported_factors(system, attempt, options),
                status=_status(is_finite, attempt, root_count),
                usable=attempt.is_solvent,
                iterations=attempt.steps,
            ),
            rounds=progress.rounds + 1,
            done=~(polish | restart),
        )

    return lax.while_loop(lambda progress: ~progress.done, next_round, _before_first_round(system, start)).outcome


def generic_start(*shape: int) -> Float[Array, "*shape"]:
    """A small, dense, fixed F0, or a stack of them. Unlike a start at zero or a shift, it cures a singular B."""
    rows, columns = shape[-2:]
    entries = np.random.default_rng(0).uniform(-START_SCALE, START_SCALE, shape)
    return jnp.asarray(entries / np.sqrt(max(rows, columns, 1)))


def _before_first_round(system: System, start: Float[Array, "f s"]) -> Progress:
    """The state in which nothing is known yet, with zeros that give the outcome its shapes."""
    undecided = jnp.array(Status.UNDECIDED, jnp.int32)
    no = jnp.array(False)
    zeros = Factors(F=jnp.zeros_like(system.A), G=jnp.zeros_like(system.C), W=jnp.zeros_like(system.B))
    return Progress(
        start=start,
        root_count=RootCount(verdict=undecided, X=start),
        outcome=Outcome(factors=zeros, status=undecided, usable=no, iterations=jnp.array(0)),
        rounds=jnp.array(0),
        done=no,
    )


def _attempt(iteration: Iteration, system: System, progress: Progress, options: Options) -> Attempt:
    """Run the iteration with the steps that are left, and examine its answer."""
    is_first = progress.rounds == 0
    follows_count = progress.root_count.verdict != Status.UNDECIDED
    if options.shift is not None:
        # A shift finds the roots nearest to it, and so could lead away from the solution that the count gave.
        iteration = _shifted(iteration, jnp.where(follows_count, 0.0, options.shift))

    earlier_steps = progress.outcome.iterations
    X, new_steps = iteration(system, progress.start, options.tol, options.max_iterations - earlier_steps)
    steps = new_steps + earlier_steps

    factors = system.step(X)
    error = system.step_length(X, factors)
    is_solvent = error <= _allowed_error(is_first, options)
    verdict, may_be_unique = verdict_from_solvent(system, factors, options.cutoff)
    return Attempt(
        X=X,
        factors=factors,
        error=error,
        steps=steps,
        is_first=is_first,
        follows_count=follows_count,
        can_continue=(steps < options.max_iterations) & (progress.rounds + 1 < MAX_ROUNDS),
        is_solvent=is_solvent,
        is_proved=is_solvent & (verdict != Status.UNDECIDED),
        verdict=verdict,
        may_be_unique=may_be_unique,
    )


def _shifted(iteration: Iteration, mu: Float[Array, ""]) -> Iteration:
    """The iteration on F - μI, which solves the quadratic in (A + μB + μ²C, B + 2μC, C).

    The system must be dense, so that X is all of F. Rendahl (2017), section 3.2.
    """

    def run(
        system: System, start: Float[Array, "n n"], tol: Number, max_steps: StepLimit
    ) -> tuple[Float[Array, "n n"], Int[Array, ""]]:
        A, B, C = system.full()
        shift = mu * jnp.eye(len(B))
        shifted_system = System.dense(A + mu * B + mu**2 * C, B + 2 * mu * C, C)
        shifted_F, steps = iteration(shifted_system, start - shift, tol, max_steps)
        return shifted_F + shift, steps

    return run


def _allowed_error(is_first: Bool[Array, ""], options: Options) -> Float[Array, ""]:
    """The error up to which an answer counts as a solvent, however small the user's tolerance is."""
    attainable = jnp.where(is_first, FIRST_ROUND_ERROR, LATER_ROUND_ERROR)
    return jnp.maximum(TOLERANCE_MARGIN * options.tol, attainable)


def _needs_polish(attempt: Attempt, options: Options) -> Bool[Array, ""]:
    """Whether another round from this answer would sharpen it.

    Slow convergence means a narrow gap between the stable and unstable roots. There a small change per step can
    hide a large error, so even an answer that looks exact is refined once. Not so under select="any": that answer
    may be an unstable solvent, from which further steps lead away.
    """
    converged_slowly = attempt.is_first & (attempt.steps > SLOW_STEPS)
    is_rough = ~attempt.is_solvent | (converged_slowly & options.seeks_stable_solvent)
    is_near_solvent = attempt.error < MAX_POLISHED_ERROR
    return is_rough & is_near_solvent & attempt.can_continue


def _needs_count(attempt: Attempt) -> Bool[Array, ""]:
    """Whether the verdict is still open. A second count of the roots would only repeat the first."""
    return ~attempt.is_proved & ~attempt.follows_count


def _count_if_needed(needed: Bool[Array, ""], system: System, so_far: RootCount, options: Options) -> RootCount:
    """The count of the roots where it is `needed` and the options allow it, and otherwise the count so far."""
    if not options.counts_roots:
        return so_far
    return if_needed(needed, lambda: count_roots(system, options.cutoff), so_far)


def _needs_restart(attempt: Attempt, root_count: RootCount, options: Options) -> Bool[Array, ""]:
    """Whether to run the iteration again, from the unique solution that the count has just found.

    Under select="any" the user wants the solvent that the iteration reached. A restart is then allowed only where
    that seems to be the stable one, so that it confirms the answer and does not replace it.
    """
    seems_right = attempt.is_solvent & attempt.may_be_unique
    is_allowed = options.seeks_stable_solvent | seems_right
    return (root_count.verdict == Status.UNIQUE) & attempt.can_continue & is_allowed


def _status(is_finite: Bool[Array, ""], attempt: Attempt, root_count: RootCount) -> Int[Array, ""]:
    """The status to report if this round is the last.

    A round follows a count only if that count found a unique solution. Its solvent then needs no proof of its
    own, which a repeated unit root would deny it: it is enough that nothing speaks against it.
    """
    is_confirmed = attempt.is_solvent & attempt.follows_count & attempt.may_be_unique
    missed_solution = root_count.verdict == Status.UNIQUE
    return first_that_holds(
        (~is_finite, Status.NOT_FINITE),
        (attempt.is_proved, attempt.verdict),
        (is_confirmed, Status.UNIQUE),
        (missed_solution, Status.NOT_CONVERGED),
        otherwise=root_count.verdict,
    )


def _reported_factors(system: System, attempt: Attempt, options: Options) -> Factors:
    """The factors from the closing step; under select="any", with the iteration's own X in the led rows of F.

    At a wrong solvent M may be singular, so the closing step is no guide to what the iteration reached.
    """
    if options.seeks_stable_solvent:
        return attempt.factors
    led_rows = np.array(system.led, int)
    return attempt.factors._replace(F=attempt.factors.F.at[led_rows].set(attempt.X))
