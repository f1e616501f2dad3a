"""The log-likelihood: the ordinary filter through the gaps, the constant gain after them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxre.errors import JaxreError, SolutionError, Status, listed, whole_number
from jaxre.linalg.tracing import all_finite, first_that_holds, flat_where_infinite, if_needed, is_traced
from jaxre.statespace.constant_gain import constant_gain_filter
from jaxre.statespace.diffuse import UnitRoots, diffuse_log_likelihood, without_reported_trends
from jaxre.statespace.kalman import Belief, Evidence, Joint, Measurement, joint, kalman_filter, update
from jaxre.statespace.space import StateSpace
from jaxre.statespace.start import Initial, start, start_and_unit_roots


class Plan(NamedTuple):
    """What is settled before tracing: the presample, and how many periods need the ordinary filter."""

    presample: int
    ordinary: int
    fallback: bool = True  # without it, the value is minus infinity where the constant gain fails


def plan(data: Any, presample: int, initial: Initial) -> Plan:
    """Gaps in traced data cannot be seen here; they send the whole sample to the ordinary filter."""
    if whole_number("presample", presample) >= len(data):
        raise JaxreError(f"presample = {presample} leaves nothing of {len(data)} periods. Lower it.")
    gaps: Any = [] if is_traced(data) else np.flatnonzero(np.isnan(np.asarray(data)).any(axis=1))
    ordinary = max(int(gaps[-1]) + 1 if len(gaps) else 0, int(initial.kind == "given"))
    return Plan(int(presample), len(data) if len(data) - ordinary < min(8, ordinary) else ordinary)


def _total(updates: Evidence, periods: int) -> Evidence:
    return Evidence(*(part[:periods].sum(axis=0) for part in updates))


def _ordinary(
    system: Joint, first: Belief, data: Array, usual: Array, roots: UnitRoots | None, presample: int
) -> Array:
    each = kalman_filter(system, first, data, usual)[1].evidence
    return _after_presample([_total(each, end) for end in (presample, len(data)) if end], roots)


def _after_presample(evidence: list[Evidence], roots: UnitRoots | None) -> Array:
    """From the evidence up to the presample's end (if there is one) and up to the sample's."""
    *before, whole = (diffuse_log_likelihood(part, roots) for part in evidence)
    return whole - sum(before)


def log_likelihood(
    space: StateSpace, measurement: Measurement, data: Array, initial: Initial, plan: Plan
) -> tuple[Array, Array]:
    """The log density of data[presample:] given the periods before, and a status.

    The data are deviations from the mean. The value is minus infinity wherever the status is a failure.
    """
    system = joint(space, measurement)
    if initial.kind == "diffuse":
        system = without_reported_trends(system)
    (state, first, usual), roots = start_and_unit_roots(space, measurement, system, initial)
    presample, head, fallback = plan
    square = len(space.covariance) + measurement.noisy == len(measurement.observed)
    solved, started = all_finite(system), all_finite(first)

    def fast(inputs: tuple) -> tuple[Array, None]:
        system, state, first, data, usual, roots = inputs
        ends = [end for end in (presample, len(data)) if end]
        lengths = tuple(end - head for end in ends if end > head)
        if not head:
            evidence = constant_gain_filter(system, state, data, usual, lengths, square, fallback)
            return _after_presample(evidence, roots), None
        z, early = kalman_filter(system, first, data[: head - 1], usual)
        state, last = update(z, data[head - 1], usual)
        each = jax.tree.map(lambda a, b: jnp.concatenate([a, b[None]]), early.evidence, last.evidence)
        later = constant_gain_filter(system, state, data[head:], usual, lengths, square, fallback)
        within = [_total(each, end) for end in ends if end <= head]
        return _after_presample(within + [_total(each, head).plus(part) for part in later], roots), None

    if head == len(data):
        value = _ordinary(system, first, data, usual, roots, presample)
    else:
        value, _ = flat_where_infinite(fast)((system, state, first, data, usual, roots))
        # Recomputing it on the way back keeps the unused branch from filling arrays with zeros.
        slow = jax.checkpoint(_ordinary, static_argnums=5)
        if fallback:
            value = if_needed(
                started & ~jnp.isfinite(value), lambda: slow(system, first, data, usual, roots, presample), value
            )

    status = first_that_holds(
        (~solved | ((space.status != Status.UNIQUE) & ~jnp.isfinite(value)), space.status),
        (~started, Status.NONSTATIONARY),
        (jnp.isnan(value), Status.STOCHASTIC_SINGULARITY),
        otherwise=space.status,
    )
    return jnp.where(solved & jnp.isfinite(value), value, -jnp.inf), lax.stop_gradient(status)


def require_regular(status: Any, inputs: Any, series: tuple[str, ...], locate: Callable[[], Any]) -> None:
    """Outside `jit`, raise for the two failures that no other parameter values are likely to cure."""
    if is_traced(status):
        return
    if status == Status.NONSTATIONARY:
        raise SolutionError(Status.NONSTATIONARY)
    if status == Status.STOCHASTIC_SINGULARITY:
        guilty = series if is_traced(inputs) else [series[i] for i in locate()] or series
        raise singularity_error(guilty)


def singularity_error(series: Any) -> SolutionError:
    status = Status.STOCHASTIC_SINGULARITY
    return SolutionError(status, f"{status.message} The stochastic singularity lies in {listed(series)}.")


def singular_series(space: StateSpace, measurement: Measurement, data: Array, initial: Initial) -> list[int]:
    """The series that take part in the first combination that the model predicts exactly."""
    system = joint(space, measurement)
    _, first, usual = start(space, measurement, system, initial)
    period = int(jnp.argmax(jnp.isnan(kalman_filter(system, first, data, usual)[1].evidence.value)))
    seen = np.flatnonzero(~np.isnan(data[period]))
    Omega = np.asarray(kalman_filter(system, first, data[:period], usual)[0].covariance)[np.ix_(seen, seen)]
    scale = np.sqrt(np.maximum(np.maximum(np.asarray(usual)[seen], np.diag(Omega)), 1e-300))
    values, vectors = np.linalg.eigh(np.nan_to_num(Omega / np.outer(scale, scale)))
    return seen[(np.abs(vectors[:, values < 1e-10]) > 1e-4).any(axis=1)].tolist()
