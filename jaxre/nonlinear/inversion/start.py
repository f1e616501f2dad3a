"""The state before the sample, which the inversion filter must know, as the first-order solution estimates it.

Taken at its mean, the state would leave the first shocks to explain all of the first period's distance from there.
They would be huge, and might not exist. So it starts at the most likely state â, and Bayes' rule allows for that:

    log p(y) = log p(y | â) + log p(â) - log p(â | y).

The last two terms are taken to first order. For a linear model this is the Kalman likelihood from a stationary start.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxre.linalg.arrays import take
from jaxre.linalg.dense import inverse_logdet
from jaxre.linalg.stein import lyapunov
from jaxre.nonlinear.inversion.explanation import Noise, explain
from jaxre.statespace.space import StateSpace


class _Information(NamedTuple):
    """What some periods say of the first state a: their log density is b'a - a'Ga / 2, and a constant."""

    G: Float[Array, "s s"]
    b: Float[Array, " s"]


def stationary_covariance(space: StateSpace) -> Float[Array, "s s"]:
    """P, that of the state to first order. It is NaN if there is a unit root."""
    return lyapunov(space.T, space.R @ space.covariance @ space.R.T)


def _information(space: StateSpace, noise: Noise, data: Float[Array, "T m"]) -> _Information:
    """Invert the linear solution from a state of zero, and follow how each surprise depends on that state."""
    Z = take(space.H, noise.observed)
    J = take(space.J, noise.observed)
    s = len(space.lagged)
    # These depend only on where the gaps are, and so need not wait for the period before.
    precisions = jax.vmap(lambda today: explain(today, J, noise).precision)(data)
    gains = space.R @ noise.shocks @ J.T @ precisions

    def next_period(state: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        target, gain = row
        surprise = target - Z @ state
        return space.T @ state + gain @ surprise, surprise

    # The first column follows the data from a state of zero. The others follow each entry of the state, without data.
    targets = jnp.pad(jnp.where(jnp.isnan(data), 0.0, data)[:, :, None], ((0, 0), (0, 0), (0, s)))
    _, surprises = lax.scan(next_period, jnp.eye(s, 1 + s, 1), (targets, gains))
    products = jnp.einsum("tia,tib->ab", surprises, precisions @ surprises)
    return _Information(G=products[1:, 1:], b=-products[1:, 0])


def _update(P: Float[Array, "s s"], information: _Information) -> tuple[Float[Array, " s"], Float[Array, ""]]:
    """The most likely state P (I + GP)⁻¹ b, and log det(I + GP)."""
    W, logdet = inverse_logdet(jnp.eye(len(P)) + information.G @ P)
    return P @ W @ information.b, logdet


def _log_gain(P: Float[Array, "s s"], information: _Information, state: Float[Array, " s"]) -> Float[Array, ""]:
    """log p(state | the information) - log p(state)."""
    most_likely, logdet = _update(P, information)
    return information.b @ state - (state @ information.G @ state + information.b @ most_likely - logdet) / 2


def estimated_start(
    space: StateSpace, noise: Noise, data: Float[Array, "T m"], presample: int
) -> tuple[Float[Array, " s"], Float[Array, ""]]:
    """â, and what must be added to the log density of the periods after the presample. The data have a mean of zero."""
    if not space.lagged:
        return jnp.zeros(0), jnp.zeros(())
    P = stationary_covariance(space)
    information = _information(space, noise, data)
    state, _ = _update(P, information)
    correction = -_log_gain(P, information, state)
    if presample:
        correction += _log_gain(P, _information(space, noise, data[:presample]), state)
    return state, correction
