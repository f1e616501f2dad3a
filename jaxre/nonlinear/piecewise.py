"""Piecewise-linear paths under occasionally binding constraints, by guess and verify, as in OccBin.

Each period's shocks are a surprise. For the H periods from then on, guess in which of them each constraint binds,
compute the path that this implies, and check it: a constraint that is violated is made to bind, and one that should
be slack is relaxed. Once nothing changes, the first period of that path comes true.

The regimes do not change with a small change in the numbers. So the derivative is that of the path at fixed regimes.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int, PyTree

from jaxre.errors import Status
from jaxre.kernels import library
from jaxre.kernels.call import indices, run, shaped
from jaxre.kernels.twins import either
from jaxre.linalg.arrays import take
from jaxre.linalg.tracing import all_finite, first_that_holds, if_needed, one_at_a_time
from jaxre.nonlinear.regimes import Coefficients, Versions, closure, foreseen_path

# Careful guesses relax one period at a time, so a long spell takes as many.
MAX_GUESSES = 1024
# In `Conditions.watched`, the mark of a number that does not move along the path.
CONSTANT = -1
# The status of a search that goes on.
_UNFINISHED = -1


class Conditions(NamedTuple):
    """When each constraint must bind, and when it must be relaxed.

    Attributes:
        watched: The variable behind each of the w numbers that the conditions read, or CONSTANT.
        evaluate: From their parameters and those numbers in each period: for each constraint whether it must bind,
            and then for each whether it must be relaxed, as one or zero.
        tape: The same function as the kernels read it, or None.
    """

    watched: Int[np.ndarray, " w"]
    evaluate: Callable[[Float[Array, " parameters"], Float[Array, "H w"]], Float[Array, "H 2*c"]]
    tape: PyTree | None


class Rules(NamedTuple):
    """All that is known before tracing.

    Attributes:
        versions: The equations of each regime.
        conditions: When the regimes change.
        look_ahead: H, the number of periods in which the constraints are checked after each surprise.
        is_careful: Whether even the first guesses relax a constraint in only one period at a time.
    """

    versions: Versions
    conditions: Conditions
    look_ahead: int
    is_careful: bool


class Experiment(NamedTuple):
    """All the numbers.

    Attributes:
        coefficients: Those of the equations.
        initial: The deviations in period 0.
        shocks: From period 1 on.
        parameters: Those of the conditions.
        resting: What the conditions read in the steady state.
    """

    coefficients: Coefficients
    initial: Float[Array, " n"]
    shocks: Float[Array, "T k"]
    parameters: Float[Array, " parameters"]
    resting: Float[Array, " w"]


class Outcome(NamedTuple):
    """A simulation. After a failure all rows are NaN, and no constraint binds, from the period that failed on.

    Attributes:
        path: The deviations from period 1 on.
        expected: For each period, whether each constraint is expected to bind in it and in those that follow.
        status: UNIQUE, REGIMES_CYCLE, BINDS_AT_HORIZON, or SINGULAR where a regime's equations have no solution.
        period: The one that failed, counted from 1.
        disputed: Seen from that period, where the last guess was wrong, or where it still had a constraint bind.
    """

    path: Float[Array, "T n"]
    expected: Bool[Array, "T H c"]
    status: Int[Array, ""]
    period: Int[Array, ""]
    disputed: Bool[Array, "H c"]


class Known(NamedTuple):
    """The periods in which a constraint is known to bind, and those in which it is known to be slack."""

    binding: Bool[Array, "T c"]
    slack: Bool[Array, "T c"]


Foresee: TypeAlias = Callable[[Array, Array, Array], tuple[Array, Array]]
"""From a guess of the regimes, the past and what is given of today, to the results of `foreseen_path`."""


class _Guessing(NamedTuple):
    """The state of the search in one period.

    Attributes:
        binding: The guess to try next.
        remembered: An earlier guess. It is renewed at the counts 1, 2, 4, 8, ..., so any cycle returns to it.
        is_careful: Whether a constraint is relaxed in only one period at a time.
        guesses: How many have been tried.
        status: As in `Outcome`, or _UNFINISHED.
        today: The first period of the last path.
        disputed: As in `Outcome`.
    """

    binding: Bool[Array, "H c"]
    remembered: Bool[Array, "H c"]
    is_careful: Bool[Array, ""]
    guesses: Int[Array, ""]
    status: Int[Array, ""]
    today: Float[Array, " n"]
    disputed: Bool[Array, "H c"]


def _later_effects(rules: Rules, F: Float[Array, "n n"]) -> Float[Array, "H w s"]:
    """How what the conditions read responds to the lagged variables of 1, 2, ..., H periods before."""
    watched = rules.conditions.watched
    lagged = rules.versions.pattern.variables_at(-1)
    on_states = take(F, lagged, axis=1)
    first = jnp.where((watched == CONSTANT)[:, None], 0.0, on_states[watched])
    return lax.scan(lambda effect, _: (effect @ take(on_states, lagged), effect), first, length=rules.look_ahead)[1]


def _watched_levels(
    rules: Rules, experiment: Experiment, effects: Float[Array, "H w s"], path: Float[Array, "H+1 n"], length: Array
) -> Float[Array, "H w"]:
    """What the conditions read: along the path, and after its `length` periods under the linear solution."""
    watched = rules.conditions.watched
    last_state = take(path[length - 1], rules.versions.pattern.variables_at(-1))
    later = jnp.roll(effects @ last_state, length, axis=0)
    along = jnp.where((watched == CONSTANT)[None, :], 0.0, path[:-1, watched])
    is_along = (jnp.arange(rules.look_ahead) < length)[:, None]
    return experiment.resting[None, :] + jnp.where(is_along, along, later)


def _only_the_last(marks: Bool[Array, "H c"]) -> Bool[Array, "H c"]:
    return marks & (jnp.cumsum(marks, axis=0) == marks.sum(axis=0, keepdims=True))


def _next_guess(last: _Guessing, must_bind: Array, must_relax: Array, today: Array, is_finite: Array) -> _Guessing:
    """Correct a guess. If that leads round in a circle, go on carefully; if it does so again, give up."""
    to_bind = must_bind & ~last.binding
    to_relax = must_relax & last.binding
    wrong = to_bind | to_relax
    binding = (last.binding | to_bind) & ~jnp.where(last.is_careful, _only_the_last(to_relax), to_relax)

    count = last.guesses + 1
    is_verified = ~wrong.any()
    has_returned = (binding == last.remembered).all()
    status = first_that_holds(
        (~is_finite, Status.SINGULAR),
        (is_verified & binding[-1].any(), Status.BINDS_AT_HORIZON),
        (is_verified, Status.UNIQUE),
        ((has_returned & last.is_careful) | (count == MAX_GUESSES), Status.REGIMES_CYCLE),
        otherwise=_UNFINISHED,
    )
    is_power_of_two = count & (count - 1) == 0
    remembered = jnp.where(is_power_of_two, binding, last.remembered)
    disputed = jnp.where(is_verified | ~is_finite, last.binding, wrong)
    return _Guessing(binding, remembered, last.is_careful | has_returned, count, status, today, disputed)


def violations(rules: Rules, experiment: Experiment, path: Float[Array, "T n"]) -> Bool[Array, "T c"]:
    """Where along a path the condition for binding holds."""
    watched = rules.conditions.watched
    levels = experiment.resting[None, :] + jnp.where((watched == CONSTANT)[None, :], 0.0, path[:, watched])
    must_bind, _ = jnp.split(rules.conditions.evaluate(experiment.parameters, levels) > 0, 2, axis=1)
    return must_bind


def guess_and_verify(
    rules: Rules, experiment: Experiment, foresee: Foresee, rows: Float[Array, "T given"], known: Known
) -> Outcome:
    """Find the regimes, period by period. The first guess in each is what was expected in the one before."""
    effects = _later_effects(rules, experiment.coefficients.F)

    def verify(past: Array, row: Array, today: Known, last: _Guessing) -> _Guessing:
        path, length = foresee(last.binding, past, row)
        levels = _watched_levels(rules, experiment, effects, path, length)
        must_bind, must_relax = jnp.split(rules.conditions.evaluate(experiment.parameters, levels) > 0, 2, axis=1)
        must_bind = must_bind.at[0].set(must_bind[0] & ~today.slack)
        must_relax = must_relax.at[0].set(must_relax[0] & ~today.binding)
        return _next_guess(last, must_bind, must_relax, path[0], all_finite(path))

    def next_period(before: _Guessing, given: tuple[Array, Known]) -> tuple[_Guessing, tuple[Array, Array, Array]]:
        row, today = given
        guess = jnp.pad(before.binding[1:], ((0, 1), (0, 0)))
        guess = guess.at[0].set((guess[0] | today.binding) & ~today.slack)
        status = jnp.where(before.status == Status.UNIQUE, _UNFINISHED, before.status)
        first = _Guessing(
            guess, guess, jnp.array(rules.is_careful), jnp.array(0), status, before.today, before.disputed
        )
        step = partial(verify, before.today, row, today)
        end = lax.while_loop(lambda state: state.status == _UNFINISHED, step, first)
        is_solved = end.status == Status.UNIQUE
        return end, (jnp.where(is_solved, end.today, jnp.nan), end.binding & is_solved, is_solved)

    slack = jnp.zeros((rules.look_ahead, rules.versions.needs_binding.shape[1]), bool)
    start = _Guessing(slack, slack, jnp.array(False), jnp.array(0), jnp.int32(Status.UNIQUE), experiment.initial, slack)
    end, results = lax.scan(next_period, start, (rows, known))
    path, expected, is_solved = results
    return Outcome(path, expected, end.status, is_solved.sum() + 1, end.disputed)


def _search(rules: Rules, experiment: Experiment) -> Outcome:
    """The simulation under the experiment's shocks."""
    nowhere = jnp.zeros((len(experiment.shocks), rules.versions.needs_binding.shape[1]), bool)
    foresee = partial(foreseen_path, rules.versions, experiment.coefficients)
    return guess_and_verify(rules, experiment, foresee, experiment.shocks, Known(nowhere, nowhere))


def _search_by_kernel(rules: Rules, experiment: Experiment) -> Outcome:
    versions = rules.versions
    pattern = versions.pattern
    coefficients = experiment.coefficients
    periods = len(experiment.shocks)
    regimes = (rules.look_ahead, versions.needs_binding.shape[1])
    cells = regimes[0] * regimes[1]
    results = Outcome(
        shaped(periods, pattern.n),
        shaped(periods, cells, dtype=bool),
        shaped(dtype=np.int32),
        shaped(dtype=int),
        shaped(cells, dtype=bool),
    )
    found = run(
        "piecewise_path",
        results,
        closure(versions, coefficients),
        *map(indices, (pattern.rows, pattern.columns, pattern.shifts + 1, versions.rows, versions.owners)),
        (versions.needs_binding, versions.needs_slack, coefficients.slopes, coefficients.D, coefficients.constants),
        (experiment.parameters, experiment.resting, indices(rules.conditions.watched + 1), rules.conditions.tape),
        (rules.look_ahead, rules.is_careful, experiment.initial, experiment.shocks),
    )
    return found._replace(expected=found.expected.reshape(periods, *regimes), disputed=found.disputed.reshape(regimes))


def path_under(versions: Versions, experiment: Experiment, expected: Bool[Array, "T H c"]) -> Float[Array, "T n"]:
    """The simulation when the regimes that are expected in each period are given. It is linear in the shocks."""

    @jax.checkpoint
    def next_period(past: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        binding, shock = row
        # With no constraint in sight, one period of the stack is enough.
        unconstrained = foreseen_path(versions, experiment.coefficients, jnp.zeros_like(binding[:1]), past, shock)[0][0]
        today = if_needed(
            binding.any(),
            lambda: foreseen_path(versions, experiment.coefficients, binding, past, shock)[0][0],
            unconstrained,
        )
        return today, today

    return lax.scan(next_period, experiment.initial, (expected, experiment.shocks))[1]


def piecewise_path(rules: Rules, experiment: Experiment) -> Outcome:
    """The simulation, with its derivative in the coefficients, the initial state and the shocks."""

    @jax.custom_jvp
    def simulation(experiment: Experiment) -> Outcome:
        definition = one_at_a_time(partial(_search, rules))
        if rules.conditions.tape is None or not library.are_used():
            return definition(experiment)
        return either(definition, partial(_search_by_kernel, rules), lax.stop_gradient(experiment))

    @simulation.defjvp
    def _(primals: tuple[Experiment], tangents: tuple[Experiment]) -> tuple[Outcome, Outcome]:
        outcome = simulation(*primals)
        _, change = jax.jvp(partial(path_under, rules.versions, expected=outcome.expected), primals, tangents)
        return outcome, jax.tree.map(jax.custom_derivatives.zero_from_primal, outcome)._replace(path=change)

    return simulation(experiment)
