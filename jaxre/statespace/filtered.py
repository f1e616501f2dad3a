"""The variables as they could be known in each period, from the data up to then."""

from __future__ import annotations

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxre.linalg.arrays import take
from jaxre.linalg.tracing import compiled
from jaxre.statespace.kalman import Belief, Evidence, Joint, Measurement, joint, update
from jaxre.statespace.space import StateSpace
from jaxre.statespace.start import Initial, integrate_diffuse, start


def _updated(space: StateSpace, measurement: Measurement, data: Array, initial: Initial) -> Array:
    """[period, variable]: E[x(t) | y(1), ..., y(t)].

    The filter runs on z(t) = (y(t), a(t+1), x(t)), so that each update revises all variables. From a diffuse
    start, each period uses the estimate of the flat directions that the data so far give.
    """
    states = len(space.lagged)
    rows = measurement.rows(space) + tuple(range(len(space.H)))
    impact = take(space.J, rows)
    system = Joint(take(space.H, rows), measurement.with_errors(impact @ space.covariance @ impact.T))
    state, _, usual = start(space, measurement, joint(space, measurement), initial)
    if state is None:
        covariance = measurement.with_errors(take(take(initial.covariance, rows), rows, axis=1))
        first = Belief(take(initial.mean, rows), covariance, jnp.zeros((len(rows), 0)))
    else:
        first = state.ahead(system)

    def step(before: tuple[Belief, Evidence], y: Array) -> tuple[tuple[Belief, Evidence], Array]:
        z, evidence = before
        revised, record = update(z, y, usual)
        evidence = evidence.plus(record.evidence)
        variables = revised.mean[states:] + revised.diffuse[states:] @ integrate_diffuse(evidence)[1]
        state = Belief(revised.mean[:states], revised.covariance[:states, :states], revised.diffuse[:states])
        return (state.ahead(system), evidence), variables

    flat = first.diffuse.shape[1]
    no_evidence = Evidence(jnp.zeros(()), jnp.zeros(flat), jnp.zeros((flat, flat)))
    return lax.scan(step, (first, no_evidence), data)[1]


@compiled
def expectations(space: StateSpace, measurement: Measurement, data: Array, initial: Initial, horizons: Array) -> Array:
    """E[x(t + h) | y(1), ..., y(t)] for each horizon h and each period t of the sample.

    Args:
        data: Deviations from the mean [period, series], with NaN for a gap.
        horizons: Whole numbers. Zero gives Dynare's updated variables, and one its filtered variables.

    Returns:
        Deviations from the mean [horizon, period, variable].
    """
    updated = _updated(space, measurement, data, initial)

    def one_period_on(_: Array, variables: Array) -> Array:
        return take(variables, space.lagged, axis=1) @ space.H.T

    return jax.vmap(lambda horizon: lax.fori_loop(0, horizon, one_period_on, updated))(horizons)
