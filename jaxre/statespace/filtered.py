"""The variables as they could be known in each period, from the data up to then."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from jaxre.linalg.arrays import take
from jaxre.linalg.tracing import compiled
from jaxre.statespace.diffuse import estimate_diffuse
from jaxre.statespace.kalman import Estimate, LogLikelihood, Measurement, system_of, update
from jaxre.statespace.space import StateSpace
from jaxre.statespace.start import Initial, given_prediction, start_filter


class _FilterState(NamedTuple):
    """The prediction for the coming period, and the log-likelihood in δ of the periods so far."""

    prediction: Estimate
    log_likelihood: LogLikelihood


def _updated_variables(
    space: StateSpace, measurement: Measurement, data: Float[Array, "periods m"], initial: Initial
) -> Float[Array, "periods n"]:
    """Compute E[x(t) | y(1), ..., y(t)].

    The filter runs on z(t) = (y(t), a(t+1), x(t)), so that each update revises all variables. From a diffuse
    start, each period uses the estimate of the flat directions that the data so far give.
    """
    s = len(space.lagged)
    all_variables = tuple(range(len(space.H)))
    system = system_of(space, measurement, extra_rows=all_variables)
    start = start_filter(space, measurement, system_of(space, measurement), initial)
    if start.state is None:
        prediction = given_prediction(initial, measurement, measurement.rows(space) + all_variables)
    else:
        prediction = start.state.predict(system)

    def step(before: _FilterState, y: Float[Array, " m"]) -> tuple[_FilterState, Float[Array, " n"]]:
        revised, record = update(before.prediction, y, start.reference_variances)
        log_likelihood = before.log_likelihood.plus(record.log_likelihood)
        variables = revised.mean[s:] + revised.diffuse[s:] @ estimate_diffuse(log_likelihood)
        state = Estimate(revised.mean[:s], revised.covariance[:s, :s], revised.diffuse[:s])
        return _FilterState(state.predict(system), log_likelihood), variables

    d = prediction.diffuse.shape[1]
    without_data = LogLikelihood(jnp.zeros(()), jnp.zeros(d), jnp.zeros((d, d)))
    _, updated = lax.scan(step, _FilterState(prediction, without_data), data)
    return updated


@compiled
def expectations(
    space: StateSpace,
    measurement: Measurement,
    data: Float[Array, "periods m"],
    initial: Initial,
    horizons: Int[Array, " horizons"],
) -> Float[Array, "horizons periods n"]:
    """Compute E[x(t + h) | y(1), ..., y(t)] for each horizon h and each period t of the sample.

    Args:
        space: The solved model.
        measurement: Which variables are observed, and with what error.
        data: Deviations from the mean, with NaN for a gap.
        initial: The start of the filter.
        horizons: Zero gives Dynare's updated variables, and one its filtered variables.

    Returns:
        Deviations from the mean.
    """
    updated = _updated_variables(space, measurement, data, initial)

    def one_period_on(_: Int[Array, ""], variables: Float[Array, "periods n"]) -> Float[Array, "periods n"]:
        return take(variables, space.lagged, axis=1) @ space.H.T

    return jax.vmap(lambda horizon: lax.fori_loop(0, horizon, one_period_on, updated))(horizons)
