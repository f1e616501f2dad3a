"""The ordinary Kalman filter, on the lagged variables alone, with gaps and any start."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxre.linalg.arrays import Indices, symmetric, take
from jaxre.linalg.dense import inverse_logdet_in_scan
from jaxre.linalg.tracing import pytree, static
from jaxre.statespace.space import StateSpace

LOG_TWO_PI = 1.8378770664093453
# A series counts as predicted exactly once its forecast variance falls this far below its usual one.
SINGULAR = 1e12


@pytree
class Measurement:
    """y(t) = x(t)[observed] + noise, where the noise has the covariance `errors`."""

    errors: Array
    observed: Indices = static()
    noisy: int = static()  # how many series have a measurement error

    def rows(self, space: StateSpace) -> Indices:
        """Where y(t) and a(t+1) stand in x(t)."""
        return self.observed + space.lagged

    def with_errors(self, V: Array) -> Array:
        """The covariance of y(t) and a(t+1), from that of those rows of x(t)."""
        m = len(self.observed)
        return V.at[:m, :m].add(self.errors) if self.noisy else V


class Joint(NamedTuple):
    """z(t) = (y(t), a(t+1)) = F a(t) + noise of covariance V."""

    F: Array
    V: Array


def joint(space: StateSpace, measurement: Measurement) -> Joint:
    Q = take(space.J, measurement.rows(space))
    return Joint(take(space.H, measurement.rows(space)), measurement.with_errors(Q @ space.covariance @ Q.T))


class Belief(NamedTuple):
    """N(mean + diffuse δ, covariance). Unless the start is diffuse, δ has no entries."""

    mean: Array
    covariance: Array
    diffuse: Array

    def ahead(self, system: Joint) -> Belief:
        """From the belief about a(t) to that about z(t)."""
        F, V = system
        return Belief(F @ self.mean, F @ self.covariance @ F.T + V, F @ self.diffuse)


class Evidence(NamedTuple):
    """The log-likelihood as a function of δ: value + score'δ - ½ δ' information δ (de Jong, 1991)."""

    value: Array
    score: Array
    information: Array

    def plus(self, other: Evidence) -> Evidence:
        return Evidence(*(a + b for a, b in zip(self, other)))


class Update(NamedTuple):
    """What one period of the filter leaves for the likelihood and the smoother."""

    evidence: Evidence
    gain: Array
    surprise: Array  # the forecast error times its inverse covariance


def update(z: Belief, y: Array, usual: Array) -> tuple[Belief, Update]:
    """See y(t), with NaN for a gap. The evidence is NaN if its covariance is singular beside `usual`."""
    m, seen = len(y), ~jnp.isnan(y)
    error = jnp.where(seen, jnp.nan_to_num(y) - z.mean[:m], 0.0)
    Omega = jnp.where(jnp.outer(seen, seen), z.covariance[:m, :m], jnp.eye(m))
    cross, E = z.covariance[m:, :m] * seen[None, :], z.diffuse[:m] * seen[:, None]
    W, logdet = inverse_logdet_in_scan(Omega)
    K, surprise = cross @ W, W @ error

    precision = jnp.diagonal(W) * jnp.maximum(usual, jnp.diagonal(Omega))
    regular = jnp.all(~seen | ((precision > 0) & (precision < SINGULAR)))
    value = jnp.where(regular, -0.5 * (seen.sum() * LOG_TWO_PI + logdet + error @ surprise), jnp.nan)
    P = symmetric(z.covariance[m:, m:] - K @ cross.T)
    after = Belief(z.mean[m:] + K @ error, P, z.diffuse[m:] - K @ E)
    return after, Update(Evidence(value, E.T @ surprise, E.T @ W @ E), K, surprise)


def kalman_filter(system: Joint, first: Belief, data: Array, usual: Array) -> tuple[Belief, Update]:
    """Filter from the belief about the first z. Returns that about the z after the last, and each update."""

    def step(z: Belief, y: Array) -> tuple[Belief, Update]:
        state, record = update(z, y, usual)
        return state.ahead(system), record

    return lax.scan(step, first, data)
