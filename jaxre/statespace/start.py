"""Where the filter starts: stationary, diffuse in the unit roots, or as given."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxre.errors import JaxreError, position
from jaxre.linalg.arrays import as_array, size, take
from jaxre.linalg.dense import eigh, inverse_logdet
from jaxre.linalg.stein import lyapunov
from jaxre.linalg.tracing import is_traced, pytree, static
from jaxre.statespace.kalman import Belief, Evidence, Joint, Measurement
from jaxre.statespace.moments import unit_root_projector
from jaxre.statespace.space import StateSpace


@pytree
class Initial:
    """The kind of start, and for a given one the moments of all variables at the first date."""

    kind: str = static()
    mean: Any = None
    covariance: Any = None


def as_initial(initial: Any, n: int) -> Initial:
    if isinstance(initial, Initial):
        return initial
    if isinstance(initial, str):
        position(initial, ["stationary", "diffuse"], "a start of the filter")
        return Initial(kind=initial)
    if not (isinstance(initial, tuple | list) and len(initial) == 2):
        raise JaxreError("initial must be 'stationary', 'diffuse' or a pair (mean, covariance).")
    if not is_traced(initial):
        V = np.asarray(initial[1], float)
        if V.shape == (n, n) and not (np.allclose(V, V.T) and np.linalg.eigvalsh(V).min() >= -1e-10 * np.abs(V).max()):
            raise JaxreError("The initial covariance must be symmetric and positive semidefinite.")
    mean, covariance = as_array("The initial mean", initial[0], n), as_array("The initial covariance", initial[1], n, n)
    return Initial(kind="given", mean=mean, covariance=covariance)


class Start(NamedTuple):
    state: Belief | None  # about a(1); a given start has none
    first: Belief  # about z(1)
    usual: Array  # a variance of each series against which a singular one is recognised


def start(space: StateSpace, measurement: Measurement, system: Joint, initial: Initial) -> Start:
    m, s = len(measurement.observed), len(space.lagged)
    T, V = system.F[m:], system.V[m:, m:]
    if initial.kind == "given":
        rows = measurement.rows(space)
        covariance = measurement.with_errors(take(take(initial.covariance, rows), rows, axis=1))
        two_steps = Belief(jnp.zeros(s), V, jnp.zeros((s, 0))).ahead(system).covariance
        first = Belief(take(initial.mean, rows), covariance, jnp.zeros((m + s, 0)))
        return Start(None, first, jnp.diagonal(two_steps)[:m])
    if initial.kind == "stationary":
        state = Belief(jnp.zeros(s), lyapunov(T, V), jnp.zeros((s, 0)))
    else:
        wandering = unit_root_projector(T)
        rest = jnp.eye(s) - wandering
        # Variance in the flat directions changes nothing, and it keeps the first forecasts nonsingular.
        padding = lax.stop_gradient(jnp.where(jnp.trace(V) > 0, jnp.trace(V), 1.0)) * wandering
        state = Belief(jnp.zeros(s), lyapunov(rest @ T @ rest, rest @ V @ rest) + padding, wandering)
    first = state.ahead(system)
    return Start(state, first, jnp.diagonal(first.covariance)[:m])


def integrate_diffuse(evidence: Evidence) -> tuple[Array, Array]:
    """The exact diffuse log-likelihood of Durbin and Koopman (2012, section 7.2), and the estimate of δ.

    Directions of δ on which the data are silent, like an unobserved price level, drop out.
    """
    value, score, S = evidence
    if not len(S):
        return value, score
    unit = lax.stop_gradient(jnp.where(size(S) > 1e-20, size(S), 1.0))
    eigenvalues, vectors = eigh(S / unit)
    silent = eigenvalues < 1e-11
    null, identity = (vectors * silent[None, :]) @ vectors.T, jnp.eye(len(S))
    W, logdet = inverse_logdet(S / unit + null)
    # The last term is zero here, but not its second derivative: the null space turns with the parameters.
    logdet += (~silent).sum() * jnp.log(unit) + inverse_logdet(null @ W @ W @ null + identity - null)[1]
    delta = W @ (score / unit)
    return value + 0.5 * (score @ delta - logdet), delta
