"""The shocks that explain one period's data where these are linear in them, and what the filter makes of a sample."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int, PyTree

from jaxre.linalg.arrays import Indices
from jaxre.linalg.dense import inverse_logdet_in_scan

# If the other series leave less than one part in so many of a series' variance open, it is no shock's own.
MAX_INFLATION = 1e12


class Noise(NamedTuple):
    """What is random in a period, and which variables are observed.

    Attributes:
        shocks: Their covariance Σ.
        errors: That of the measurement errors, R. Each counts as one more shock.
        observed: The row of each series among the variables.
    """

    shocks: Float[Array, "k k"]
    errors: Float[Array, "m m"]
    observed: Indices


class Explanation(NamedTuple):
    """One period's data, explained. All is NaN if the shocks cannot move the series independently.

    Attributes:
        shocks: Those of the model.
        errors: The measurement errors.
        log_density: That of the data.
        log_slope: log |det ∂y/∂u|, with the shocks in standard deviations.
        spread: The standard deviation of each series.
        precision: The inverse of their covariance, with zeros for the gaps.
    """

    shocks: Float[Array, " k"]
    errors: Float[Array, " m"]
    log_density: Float[Array, ""]
    log_slope: Float[Array, ""]
    spread: Float[Array, " m"]
    precision: Float[Array, "m m"]


def explain(surprise: Float[Array, " m"], J: Float[Array, "m k"], noise: Noise) -> Explanation:
    """Solve J u + errors = surprise. With S = J Σ J' + R, that is u = Σ J' S⁻¹ surprise.

    NaN is a gap. The other series then leave the shocks open, and these are the most likely ones.
    """
    is_seen = ~jnp.isnan(surprise)
    surprise = jnp.where(is_seen, surprise, 0.0)
    both_seen = is_seen[:, None] & is_seen[None, :]
    S = jnp.where(both_seen, J @ noise.shocks @ J.T + noise.errors, jnp.eye(len(surprise)))

    # As correlations, so that the units of the series do not matter.
    spread = lax.stop_gradient(jnp.sqrt(jnp.diagonal(S)))
    W, logdet = inverse_logdet_in_scan(S / jnp.outer(spread, spread))
    is_regular = (jnp.abs(jnp.diagonal(W)) < MAX_INFLATION).all()
    precision = jnp.where(is_regular, jnp.where(both_seen, W, 0.0) / jnp.outer(spread, spread), jnp.nan)
    weights = precision @ surprise

    log_slope = logdet / 2 + jnp.log(spread).sum()
    log_density = -(is_seen.sum() * jnp.log(2 * jnp.pi) + surprise @ weights) / 2 - log_slope
    shocks = noise.shocks @ (J.T @ weights)
    return Explanation(shocks, noise.errors @ weights, log_density, log_slope, spread, precision)


class Inverted(NamedTuple):
    """A sample, explained. The numbers mean something only if the status is UNIQUE.

    Attributes:
        path: The deviations of all variables from the steady state.
        explanations: That of each period, stacked.
        end: The state after the last period.
        status: UNIQUE, or why the data have no likelihood.
        period: The first one that failed, counted from 1.
        at_bound: The observations that a constraint holds in place.
        flattening: The least factor by which a period's shocks have scaled det ∂y/∂u. Near zero, other shocks
            close by would explain the data too.
    """

    path: Float[Array, "T n"]
    explanations: Explanation
    end: PyTree
    status: Int[Array, ""]
    period: Int[Array, ""]
    at_bound: Bool[Array, "T m"]
    flattening: Float[Array, ""]
