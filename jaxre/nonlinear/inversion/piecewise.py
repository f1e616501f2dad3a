"""The inversion filter under occasionally binding constraints (Guerrieri and Iacoviello, 2017).

For a guess of the regimes the series are linear in today's shocks. So each guess has shocks that explain the data, and
it is verified on the path that those imply.

A constraint may hold a series in place, as a lower bound holds the policy rate. That series then tells whether the
constraint binds. Where it does, the series has no density and counts as a gap.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxre.errors import Status
from jaxre.linalg.arrays import take
from jaxre.linalg.tracing import first_that_holds, if_needed, one_at_a_time
from jaxre.nonlinear.inversion.explanation import Explanation, Inverted, Noise, explain
from jaxre.nonlinear.piecewise import Experiment, Known, Rules, guess_and_verify, violations
from jaxre.nonlinear.regimes import Coefficients, Versions, foreseen_path

# A series is held in place if a constraint leaves it less than this share of its slopes.
HELD = 1e-10
# An observation is at that place if it is within this share of the series' standard deviation of it.
AT_THE_BOUND = 1e-4


class _Explained(NamedTuple):
    """The path that is foreseen in one period, with its length as in `foreseen_path`, and the shocks behind it."""

    path: Float[Array, "H+1 n"]
    length: Int[Array, ""]
    explanation: Explanation


def _today(
    versions: Versions, coefficients: Coefficients, binding: Bool[Array, " c"], past: Array, shock: Array
) -> Float[Array, " n"]:
    """The variables if these constraints bind today, and none later."""
    path, _ = foreseen_path(versions, coefficients, binding[None], past, shock)
    return path[0]


def _read_regimes(
    versions: Versions, coefficients: Coefficients, noise: Noise, data: Float[Array, "T m"]
) -> tuple[Known, Bool[Array, "T m"]]:
    """What the series that are held in place tell of the constraints, and which observations are at their bounds."""
    n = versions.pattern.n
    constraints = versions.needs_binding.shape[1]

    def series(binding: Array, causes: Array) -> Array:
        return take(_today(versions, coefficients, binding, causes[:n], causes[n:]), noise.observed)

    # First with no constraint binding, and then with each one alone.
    regimes = jnp.eye(1 + constraints, constraints, -1, dtype=bool)
    at_rest = jnp.zeros(n + len(noise.shocks))
    places = jax.vmap(series, (0, None))(regimes, at_rest)[1:]
    slopes = jax.vmap(jax.jacfwd(series, 1), (0, None))(regimes, at_rest)
    sizes = jnp.abs(slopes).max(axis=2)
    is_held = (sizes[1:] <= HELD * sizes[:1]) & (jnp.diagonal(noise.errors) == 0)[None, :]

    J = slopes[0, :, n:]
    spread = jnp.sqrt(jnp.diagonal(J @ noise.shocks @ J.T))
    distance = jnp.abs(data[:, None, :] - places[None]) / spread[None, None, :]
    is_there = is_held[None] & (distance <= AT_THE_BOUND)
    is_elsewhere = is_held[None] & (distance > AT_THE_BOUND)
    return Known(binding=is_there.any(axis=2), slack=is_elsewhere.any(axis=2)), is_there.any(axis=1)


def _explain_binding(
    versions: Versions, coefficients: Coefficients, noise: Noise, binding: Bool[Array, "H c"], past: Array, data: Array
) -> _Explained:
    def foresee(shock: Array) -> tuple[Array, tuple[Array, Array]]:
        path, length = foreseen_path(versions, coefficients, binding, past, shock)
        return path, (path, length)

    slopes, (path, length) = jax.jacfwd(foresee, has_aux=True)(jnp.zeros(len(noise.shocks)))
    explanation = explain(data - take(path[0], noise.observed), take(slopes[0], noise.observed), noise)
    return _Explained(path + slopes @ explanation.shocks, length, explanation)


def _explain_slack(
    F: Float[Array, "n n"], Q: Float[Array, "n k"], noise: Noise, past: Array, data: Array
) -> tuple[Float[Array, " n"], Explanation]:
    """The same for today alone, where no constraint is in sight. That is so in most periods, and much quicker."""
    expected = F @ past
    explanation = explain(data - take(expected, noise.observed), take(Q, noise.observed), noise)
    return expected + Q @ explanation.shocks, explanation


def _impact(versions: Versions, coefficients: Coefficients) -> Float[Array, "n k"]:
    """Q of the reference regime."""
    slack = jnp.zeros(versions.needs_binding.shape[1], bool)
    today = partial(_today, versions, coefficients, slack, jnp.zeros(versions.pattern.n))
    return jax.jacfwd(today)(jnp.zeros(coefficients.D.shape[1]))


def _find_regimes(
    rules: Rules, observed: tuple[int, ...], experiment: Experiment, covariances: tuple[Array, Array], data: Array
) -> tuple[Bool[Array, "T H c"], Bool[Array, "T m"], Int[Array, ""], Int[Array, ""]]:
    """The regimes that are expected in each period, the observations at a bound, the status and its period."""
    versions = rules.versions
    coefficients = experiment.coefficients
    noise = Noise(*covariances, observed)
    Q = _impact(versions, coefficients)
    known, at_bound = _read_regimes(versions, coefficients, noise, data)

    def foresee(binding: Array, past: Array, data_today: Array) -> tuple[Array, Array]:
        today, _ = _explain_slack(coefficients.F, Q, noise, past, data_today)
        slack = (jnp.pad(today[None], ((0, len(binding)), (0, 0))), jnp.array(1))
        return if_needed(
            binding.any(), lambda: _explain_binding(versions, coefficients, noise, binding, past, data_today)[:2], slack
        )

    outcome = guess_and_verify(rules, experiment, foresee, jnp.where(at_bound, jnp.nan, data), known)
    is_beyond_bound = (violations(rules, experiment, outcome.path) & known.slack).any(axis=1)
    status = first_that_holds(
        (is_beyond_bound.any(), Status.UNEXPLAINED_DATA),
        (outcome.status == Status.SINGULAR, Status.STOCHASTIC_SINGULARITY),
        otherwise=outcome.status,
    )
    period = jnp.where(is_beyond_bound.any(), jnp.argmax(is_beyond_bound) + 1, outcome.period)
    return outcome.expected, at_bound, status, period


def invert(rules: Rules, experiment: Experiment, noise: Noise, data: Float[Array, "T m"]) -> Inverted:
    """Explain the data, which are deviations from the steady state. The derivative is that at fixed regimes."""
    versions = rules.versions
    coefficients = experiment.coefficients
    find = one_at_a_time(partial(_find_regimes, rules, noise.observed))
    expected, at_bound, status, period = find(experiment, (noise.shocks, noise.errors), data)
    Q = _impact(versions, coefficients)

    @jax.checkpoint
    def next_period(past: Array, row: tuple[Array, Array]) -> tuple[Array, tuple[Array, Explanation]]:
        binding, data_today = row

        def with_constraints() -> tuple[Array, Explanation]:
            found = _explain_binding(versions, coefficients, noise, binding, past, data_today)
            return found.path[0], found.explanation

        slack = _explain_slack(coefficients.F, Q, noise, past, data_today)
        today, explanation = if_needed(binding.any(), with_constraints, slack)
        return today, (today, explanation)

    rows = (expected, jnp.where(at_bound, jnp.nan, data))
    end, (path, explanations) = lax.scan(next_period, experiment.initial, rows)
    return Inverted(path, explanations, end, status, period, at_bound, flattening=jnp.ones(()))
