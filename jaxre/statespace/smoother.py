"""The variables and shocks given the whole sample, and the historical decomposition."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxre.linalg.tracing import compiled
from jaxre.statespace.diffuse import estimate_diffuse
from jaxre.statespace.kalman import (
    Estimate,
    LogLikelihood,
    Measurement,
    System,
    Update,
    filter_to_last_state,
    kalman_filter,
    system_of,
)
from jaxre.statespace.space import StateSpace
from jaxre.statespace.start import Initial, Start, start_filter


class Smoothed(NamedTuple):
    """Expectations given the whole sample.

    Attributes:
        variables: The deviations from the mean.
        shocks: The structural shocks.
        errors: The measurement errors.
        end_covariance: The covariance of the state after the last period, from which forecasts start.
    """

    variables: Float[Array, "periods n"]
    shocks: Float[Array, "periods k"]
    errors: Float[Array, "periods m"]
    end_covariance: Float[Array, "s s"]


def _with_estimated_diffuse_part(
    system: System, start: Start, data: Float[Array, "periods m"]
) -> tuple[Start, LogLikelihood]:
    """Centre a diffuse start on the estimate of δ from the whole sample. The rest is then an ordinary problem.

    Returns:
        The new start, and the log-likelihood in δ that gave the estimate.
    """
    assert start.state is not None
    _, updates = kalman_filter(system, start.prediction, data, start.reference_variances)
    log_likelihood = updates.log_likelihood.total(len(data))
    state = start.state._replace(mean=start.state.diffuse @ estimate_diffuse(log_likelihood))
    return start._replace(state=state, prediction=state.predict(system)), log_likelihood


def _covariance_from_diffuse_part(state: Estimate, log_likelihood: LogLikelihood) -> Float[Array, "s s"]:
    """Compute A information⁺ A', which the error in δ adds to a state with the coefficients A on δ."""

    def times_inverse_information(row: Float[Array, " d"]) -> Float[Array, " d"]:
        return estimate_diffuse(log_likelihood._replace(score=row))

    return jax.vmap(times_inverse_information)(state.diffuse) @ state.diffuse.T


def _backward_pass(system: System, updates: Update) -> tuple[Float[Array, " s"], Float[Array, "periods z"]]:
    """Run the smoothing recursion from r = 0 after the last period:

        u(t) = F⁻¹v(t) - K(t)' r(t),    r(t-1) = Z' u(t) + T' r(t).

    The smoothing error u(t) and the cumulant r(t) are the slopes of the log-likelihood in the predictions of
    y(t) and a(t+1). Anything normal is smoothed by adding its covariance with z(t) times these slopes.

    Returns:
        r(0), and (u(t), r(t)) for each period.
    """

    def step(r: Float[Array, " s"], update: Update) -> tuple[Float[Array, " s"], Float[Array, " z"]]:
        u = update.weighted_error - update.gain.T @ r
        slope = jnp.concatenate([u, r])
        return system.loadings.T @ slope, slope

    return lax.scan(step, jnp.zeros(system.state_count), updates, reverse=True)


@compiled
def smooth(space: StateSpace, measurement: Measurement, data: Float[Array, "periods m"], initial: Initial) -> Smoothed:
    """Run the disturbance smoother of Durbin and Koopman (2012, section 4.5), from any start.

    The filter goes forwards, and `_backward_pass` gives the smoothed shocks and first state. The variables
    follow by running the model on those. The data are deviations from the mean, with NaN for a gap.
    """
    periods, m = data.shape
    system = system_of(space, measurement)
    start = start_filter(space, measurement, system, initial)
    if initial.kind == "diffuse":
        start, log_likelihood = _with_estimated_diffuse_part(system, start, data)

    last_state, updates = filter_to_last_state(system, start.prediction, data, start.reference_variances, periods)
    end_covariance = last_state.covariance
    if initial.kind == "diffuse":
        end_covariance += _covariance_from_diffuse_part(last_state, log_likelihood)

    r, slopes = _backward_pass(system, updates)
    rows = jnp.array(measurement.rows(space), int)
    shocks = slopes @ space.J[rows] @ space.covariance
    errors = slopes[:, :m] @ measurement.errors

    forcing = shocks @ space.J.T
    if start.state is None:
        # A given start describes x(1) itself, which takes the place of the first state and the first shocks.
        mean, covariance = initial.moments()
        forcing = forcing.at[0].set(mean + covariance[:, rows] @ slopes[0])
        first_state = jnp.zeros_like(r)
    else:
        first_state = start.state.mean + start.state.covariance @ r
    return Smoothed(space.propagate(first_state, forcing), shocks, errors, end_covariance)


@compiled
def contributions(space: StateSpace, smoothed: Smoothed) -> Float[Array, "periods n k+1"]:
    """Split the smoothed deviations into each shock's part and, last, that of the initial state."""
    forcing = space.J[None] * smoothed.shocks[:, None, :]
    by_shock = space.propagate(jnp.zeros(space.R.shape), forcing)
    by_initial_state = smoothed.variables - by_shock.sum(axis=2)
    return jnp.concatenate([by_shock, by_initial_state[:, :, None]], axis=2)
