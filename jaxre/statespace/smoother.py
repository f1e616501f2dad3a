"""The variables and shocks given the whole sample, and who caused what."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxre.linalg.tracing import compiled
from jaxre.statespace.kalman import Evidence, Measurement, Update, joint, kalman_filter, update
from jaxre.statespace.space import StateSpace
from jaxre.statespace.start import Initial, integrate_diffuse, start


class Smoothed(NamedTuple):
    variables: Array  # [period, variable], deviations from the mean
    shocks: Array  # [period, shock]
    errors: Array  # [period, series], the measurement errors
    end_covariance: Array  # of the state after the last period


@compiled
def smooth(space: StateSpace, measurement: Measurement, data: Array, initial: Initial) -> Smoothed:
    """The disturbance smoother of Durbin and Koopman (2012, section 4.5), from any start."""
    system, m = joint(space, measurement), data.shape[1]
    state, first, usual = start(space, measurement, system, initial)
    rows = jnp.array(measurement.rows(space), int)
    if initial.kind == "diffuse" and state is not None:
        # Given the estimate of δ, the rest is an ordinary problem.
        each = kalman_filter(system, first, data, usual)[1].evidence
        total = Evidence(*(part.sum(axis=0) for part in each))
        state = state._replace(mean=state.diffuse @ integrate_diffuse(total)[1])
        first = state.ahead(system)
    last, early = kalman_filter(system, first, data[:-1], usual)
    end, final = update(last, data[-1], usual)
    updates = jax.tree.map(lambda a, b: jnp.concatenate([a, b[None]]), early, final)
    end_covariance = end.covariance
    if initial.kind == "diffuse":
        spread = jax.vmap(lambda d: integrate_diffuse(total._replace(score=d))[1])(end.diffuse)
        end_covariance += spread @ end.diffuse.T

    def backward(r: Array, step: Update) -> tuple[Array, Array]:
        """The slope of the log-likelihood in z(t), from its slope r in a(t+1)."""
        slope = jnp.concatenate([step.surprise - step.gain.T @ r, r])
        return system.F.T @ slope, slope

    r, slopes = lax.scan(backward, jnp.zeros(len(space.lagged)), updates, reverse=True)
    shocks = slopes @ space.J[rows] @ space.covariance
    forcing = shocks @ space.J.T
    if state is None:
        forcing = forcing.at[0].set(initial.mean + initial.covariance[:, rows] @ slopes[0])
    a = 0 * r if state is None else state.mean + state.covariance @ r
    return Smoothed(space.propagate(a, forcing), shocks, slopes[:, :m] @ measurement.errors, end_covariance)


@compiled
def contributions(space: StateSpace, smoothed: Smoothed) -> Array:
    """[period, variable, cause]: each shock's part in the deviations, then that of the initial state."""
    forcing = space.J[None] * smoothed.shocks[:, None, :]
    by_shock = space.propagate(jnp.zeros(space.R.shape), forcing)
    return jnp.concatenate([by_shock, (smoothed.variables - by_shock.sum(axis=2))[:, :, None]], axis=2)
