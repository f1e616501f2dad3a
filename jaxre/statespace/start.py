"""Where the filter starts: stationary, diffuse in the unit roots, or as given."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.errors import JaxreError, position
from jaxre.linalg.arrays import as_array, take
from jaxre.linalg.stein import lyapunov
from jaxre.linalg.tracing import is_traced, pytree, static
from jaxre.statespace.diffuse import UnitRoots, diffuse_state, find_unit_roots
from jaxre.statespace.diffuse import integrate_diffuse as integrate_diffuse
from jaxre.statespace.kalman import Belief, Joint, Measurement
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
    """What the filter believes before it has seen any data."""
    return start_and_unit_roots(space, measurement, system, initial)[0]


def start_and_unit_roots(
    space: StateSpace, measurement: Measurement, system: Joint, initial: Initial
) -> tuple[Start, UnitRoots | None]:
    """The start, and if it is diffuse the unit roots in which it is flat."""
    series = len(measurement.observed)
    states = len(space.lagged)
    T = system.F[series:]
    V = system.V[series:, series:]
    if initial.kind == "given":
        rows = measurement.rows(space)
        covariance = measurement.with_errors(take(take(initial.covariance, rows), rows, axis=1))
        two_steps = Belief(jnp.zeros(states), V, jnp.zeros((states, 0))).ahead(system).covariance
        first = Belief(take(initial.mean, rows), covariance, jnp.zeros((series + states, 0)))
        return Start(None, first, jnp.diagonal(two_steps)[:series]), None
    if initial.kind == "stationary":
        roots = None
        state = Belief(jnp.zeros(states), lyapunov(T, V), jnp.zeros((states, 0)))
    else:
        roots = find_unit_roots(system)
        state = diffuse_state(system, roots)
    first = state.ahead(system)
    return Start(state, first, jnp.diagonal(first.covariance)[:series]), roots
