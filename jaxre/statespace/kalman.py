"""The ordinary Kalman filter, on the lagged variables alone, with gaps and any start.

The same shocks move today's series and tomorrow's state, so the filter predicts both at once, as
z(t) = (y(t), a(t+1)). A period then has two steps: `Estimate.predict` goes from a(t) to z(t), and `update`
conditions z(t) on y(t), which leaves a(t+1).

A diffuse start is handled by the augmented filter (de Jong, 1991): every mean is linear in an unknown
vector δ, and the filter carries the coefficients on δ along.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from jaxre.aliases import AnyArray
from jaxre.linalg.arrays import Indices, symmetric, take
from jaxre.linalg.dense import inverse_logdet_in_scan
from jaxre.linalg.tracing import pytree, static
from jaxre.statespace.space import StateSpace

LOG_TWO_PI = 1.8378770664093453
# A series counts as predicted exactly once its forecast variance is this many times below its reference variance.
SINGULAR_VARIANCE_RATIO = 1e12


@pytree
class Measurement:
    """The measurement equation y(t) = x(t)[observed] + measurement error.

    Attributes:
        errors: The covariance of the measurement errors.
        observed: The positions of the series among the variables.
        noisy: How many series have a measurement error.
    """

    errors: Float[Array, "m m"]
    observed: Indices = static()
    noisy_count: int = static()

    def rows(self, space: StateSpace) -> Indices:
        """Say where y(t) and a(t+1) stand in x(t)."""
        return self.observed + space.lagged

    def with_errors(self, covariance: Float[Array, "z z"]) -> Float[Array, "z z"]:
        """Turn the covariance of those rows of x(t) into that of y(t) and a(t+1)."""
        if not self.noisy_count:
            return covariance
        m = len(self.observed)
        return covariance.at[:m, :m].add(self.errors)


class System(NamedTuple):
    """The measurement and transition equations, one above the other.

        y(t)   = Z a(t) + disturbance
        a(t+1) = T a(t) + disturbance

    Attributes:
        loadings: Z above T.
        disturbance_covariance: The covariance of both disturbances together. They are correlated.
    """

    loadings: Float[Array, "z s"]
    disturbance_covariance: Float[Array, "z z"]

    @property
    def state_count(self) -> int:
        """The number s of states."""
        return self.loadings.shape[1]

    @property
    def series_count(self) -> int:
        """The number m of observed series."""
        return len(self.loadings) - self.state_count

    @property
    def Z(self) -> Float[Array, "m s"]:
        """The loadings of the series on the state."""
        return self.loadings[: self.series_count]

    @property
    def T(self) -> Float[Array, "s s"]:
        """The transition matrix."""
        return self.loadings[self.series_count :]

    @property
    def V(self) -> Float[Array, "s s"]:
        """The covariance of the state's disturbance, which Durbin and Koopman write as R Q R'."""
        m = self.series_count
        return self.disturbance_covariance[m:, m:]

    def predicted_covariance(self, P: Float[Array, "s s"]) -> Float[Array, "z z"]:
        """Compute the covariance of z(t) when a(t) has the covariance P."""
        return self.loadings @ P @ self.loadings.T + self.disturbance_covariance


def system_of(space: StateSpace, measurement: Measurement, extra_rows: Indices = ()) -> System:
    """Pick the equations of y(t) and a(t+1) out of the state space.

    The variables in `extra_rows` are appended to z(t), so that an update revises them too. Such a system
    serves `Estimate.predict` alone, since its properties take z(t) to end with the state.
    """
    rows = measurement.rows(space) + extra_rows
    impact = take(space.J, rows)
    return System(take(space.H, rows), measurement.with_errors(impact @ space.covariance @ impact.T))


class Estimate(NamedTuple):
    """The distribution N(mean + diffuse δ, covariance) of a(t) or of z(t), given the data so far.

    Unless the start is diffuse, δ has no entries.
    """

    mean: Float[Array, " rows"]
    covariance: Float[Array, "rows rows"]
    diffuse: Float[Array, "rows d"]

    @classmethod
    def proper(cls, mean: Float[Array, " rows"], covariance: Float[Array, "rows rows"]) -> Estimate:
        """Make an estimate without a diffuse part."""
        return cls(mean, covariance, jnp.zeros((len(mean), 0)))

    def predict(self, system: System) -> Estimate:
        """Go from the estimate of a(t) to the prediction of z(t)."""
        return Estimate(
            mean=system.loadings @ self.mean,
            covariance=system.predicted_covariance(self.covariance),
            diffuse=system.loadings @ self.diffuse,
        )


class LogLikelihood(NamedTuple):
    """The log-likelihood as a function of δ: value + score'δ - ½ δ' information δ (de Jong, 1991).

    The filter gives one for each period, stacked along a leading axis.
    """

    value: Float[Array, "*batch"]
    score: Float[Array, "... d"]
    information: Float[Array, "... d d"]

    def plus(self, other: LogLikelihood) -> LogLikelihood:
        """Add the contribution of further periods."""
        return jax.tree.map(jnp.add, self, other)

    def total(self, periods: int) -> LogLikelihood:
        """Sum the stacked contributions of the first periods."""
        return jax.tree.map(lambda by_period: by_period[:periods].sum(axis=0), self)


class Update(NamedTuple):
    """What one period of the filter leaves for the likelihood and the smoother.

    Attributes:
        log_likelihood: The log density of y(t), given the periods before.
        gain: The Kalman gain K.
        weighted_error: F⁻¹ v, the forecast error times the inverse of its variance.
    """

    log_likelihood: LogLikelihood
    gain: Float[Array, "... s m"]
    weighted_error: Float[Array, "... m"]


def is_nonsingular(F_inverse: Float[Array, "m m"], reference_variances: Float[Array, " m"]) -> Bool[Array, " m"]:
    """Tell for each series whether some of it is left unpredicted by the past and by the other series.

    The variance of what is left is the reciprocal of the diagonal of F⁻¹.
    """
    ratios = jnp.diagonal(F_inverse) * reference_variances
    return (ratios > 0) & (ratios < SINGULAR_VARIANCE_RATIO)


def kalman_gain(M: Float[Array, "s m"], F: Float[Array, "m m"], F_inverse: Float[Array, "m m"]) -> Float[Array, "s m"]:
    """Compute K = M F⁻¹, refined once.

    The error that an inverse leaves in P - K M' grows with the condition of F, and the next period's F⁻¹ magnifies
    it by as much again. With one shock a thousand times smaller than the rest, that would spoil the likelihood's
    third decimal. The refinement is zero but for rounding, so it has no derivative.
    """
    K = M @ F_inverse
    return K + lax.stop_gradient((M - K @ F) @ F_inverse)


def update(
    prediction: Estimate, y: Float[AnyArray, " m"], reference_variances: Float[Array, " m"]
) -> tuple[Estimate, Update]:
    """Condition the prediction of z(t) on y(t), in which NaN marks a gap.

    With the forecast error v, its variance F, and the covariance M of a(t+1) with v:

        K = M F⁻¹,    a ← a + K v,    P ← P - K M',    log density = -½ (m log 2π + log det F + v'F⁻¹v).

    A missing series gets a zero error and a row of the identity in F, so that it counts for nothing and all
    shapes stay fixed.

    Returns:
        The estimate of a(t+1), and the period's record. Its log density is NaN if F is singular beside the
        reference variances.
    """
    m = len(y)
    present = ~jnp.isnan(y)
    v = jnp.where(present, jnp.nan_to_num(y) - prediction.mean[:m], 0.0)
    F = jnp.where(jnp.outer(present, present), prediction.covariance[:m, :m], jnp.eye(m))
    M = prediction.covariance[m:, :m] * present[None, :]
    X = prediction.diffuse[:m] * present[:, None]  # given δ, the forecast error is v - X δ

    F_inverse, logdet = inverse_logdet_in_scan(F)
    K = kalman_gain(M, F, F_inverse)
    weighted_error = F_inverse @ v

    nonsingular = is_nonsingular(F_inverse, jnp.maximum(reference_variances, jnp.diagonal(F)))
    log_density = -0.5 * (present.sum() * LOG_TWO_PI + logdet + v @ weighted_error)
    log_likelihood = LogLikelihood(
        value=jnp.where(jnp.all(~present | nonsingular), log_density, jnp.nan),
        score=X.T @ weighted_error,
        information=X.T @ F_inverse @ X,
    )
    state = Estimate(
        mean=prediction.mean[m:] + K @ v,
        covariance=symmetric(prediction.covariance[m:, m:] - K @ M.T),
        diffuse=prediction.diffuse[m:] - K @ X,
    )
    return state, Update(log_likelihood, K, weighted_error)


def kalman_filter(
    system: System, prediction: Estimate, data: Float[AnyArray, "periods m"], reference_variances: Float[Array, " m"]
) -> tuple[Estimate, Update]:
    """Run the filter from the prediction of z(1).

    Returns:
        The prediction of z for the period after the data, and the updates of all periods, stacked.
    """

    def step(prediction: Estimate, y: Float[AnyArray, " m"]) -> tuple[Estimate, Update]:
        state, record = update(prediction, y, reference_variances)
        return state.predict(system), record

    return lax.scan(step, prediction, data)


def filter_to_last_state(
    system: System,
    prediction: Estimate,
    data: Float[Array, "periods m"],
    reference_variances: Float[Array, " m"],
    periods: int,
) -> tuple[Estimate, Update]:
    """Run `kalman_filter` through the first periods of the data, but stop before its last prediction.

    Returns:
        The estimate of the state after those periods, and their updates, stacked.
    """
    last_prediction, earlier = kalman_filter(system, prediction, data[: periods - 1], reference_variances)
    state, last = update(last_prediction, data[periods - 1], reference_variances)
    updates = jax.tree.map(lambda stacked, one: jnp.concatenate([stacked, one[None]]), earlier, last)
    return state, updates
