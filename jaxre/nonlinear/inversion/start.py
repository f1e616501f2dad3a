"""The state before the sample, which the inversion filter must know, as the first-order solution estimates it.

Taken at its mean, the state would leave the first shocks to explain all of the first period's distance from there.
They would be huge, and might not exist. So it starts at the most likely state â, and Bayes' rule allows for that:

    log p(y) = log p(y | â) + log p(â) - log p(â | y).

The last two terms are taken to first order. For a linear model this is the Kalman likelihood from a stationary start.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxre.linalg.arrays import take
from jaxre.linalg.dense import inverse_logdet
from jaxre.linalg.stein import lyapunov
from jaxre.nonlinear.inversion.explanation import Noise, explain
from jaxre.statespace.space import StateSpace


class Evidence(NamedTuple):
    """What some periods say of the first state a: their log density is b'a - a'Ga / 2, and a constant."""

    G: Float[Array, "s s"]
    b: Float[Array, " s"]


_Carried: TypeAlias = tuple[Array, Array, Evidence]


def stationary_covariance(space: StateSpace) -> Float[Array, "s s"]:
    """P, that of the state to first order. It is NaN if there is a unit root."""
    return lyapunov(space.T, space.R @ space.covariance @ space.R.T)


def _evidence(space: StateSpace, noise: Noise, data: Float[Array, "T m"]) -> Evidence:
    """Invert the linear solution from a state of zero, and follow how each surprise depends on that state."""
    Z = take(space.H, noise.observed)
    J = take(space.J, noise.observed)
    s = len(space.lagged)

    def next_period(before: _Carried, data_today: Array) -> tuple[_Carried, None]:
        state, slopes, evidence = before
        surprise = data_today - Z @ state
        found = explain(surprise, J, noise)
        weighted = found.precision @ Z @ slopes
        evidence = Evidence(evidence.G + (Z @ slopes).T @ weighted, evidence.b + jnp.nan_to_num(surprise) @ weighted)
        next_slopes = space.T @ slopes - space.R @ noise.shocks @ J.T @ weighted
        return (space.T @ state + space.R @ found.shocks, next_slopes, evidence), None

    nothing = Evidence(jnp.zeros((s, s)), jnp.zeros(s))
    end, _ = lax.scan(next_period, (jnp.zeros(s), jnp.eye(s), nothing), data)
    return end[2]


def _update(P: Float[Array, "s s"], evidence: Evidence) -> tuple[Float[Array, " s"], Float[Array, ""]]:
    """The most likely state P (I + GP)⁻¹ b, and log det(I + GP)."""
    W, logdet = inverse_logdet(jnp.eye(len(P)) + evidence.G @ P)
    return P @ W @ evidence.b, logdet


def _log_gain(P: Float[Array, "s s"], evidence: Evidence, state: Float[Array, " s"]) -> Float[Array, ""]:
    """log p(state | the evidence) - log p(state)."""
    most_likely, logdet = _update(P, evidence)
    return evidence.b @ state - (state @ evidence.G @ state + evidence.b @ most_likely - logdet) / 2


def estimated_start(
    space: StateSpace, noise: Noise, data: Float[Array, "T m"], presample: int
) -> tuple[Float[Array, " s"], Float[Array, ""]]:
    """â, and what must be added to the log density of the periods after the presample. The data have a mean of zero."""
    if not space.lagged:
        return jnp.zeros(0), jnp.zeros(())
    P = stationary_covariance(space)
    evidence = _evidence(space, noise, data)
    state, _ = _update(P, evidence)
    correction = -_log_gain(P, evidence, state)
    if presample:
        correction += _log_gain(P, _evidence(space, noise, data[:presample]), state)
    return state, correction
