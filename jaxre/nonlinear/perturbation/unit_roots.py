"""The rules without their unit roots, and the variables for which that changes nothing."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from jaxre.linalg.arrays import take
from jaxre.linalg.tensors import Tensor, transformed
from jaxre.nonlinear.perturbation.rules import Rules
from jaxre.statespace.moments import ABSOLUTE_LOADING_TOLERANCE, RELATIVE_LOADING_TOLERANCE, is_stationary
from jaxre.statespace.space import StateSpace
from jaxre.statespace.unit_roots import unit_root_projector
from jaxre.tables.names import Names


class StationaryRules(NamedTuple):
    """Rules whose state is Q a, where Q projects off the directions of the unit roots.

    Attributes:
        rules: Their rows are the n variables, and then the s entries of the next Q a.
        is_exact: For each variable, whether it follows these rules, and so has moments.
    """

    rules: Rules
    is_exact: Bool[Array, " n"]


def without_unit_roots(rules: Rules) -> StationaryRules:
    """Remove the unit roots from the state.

    A variable that is stationary to first order need not be so beyond it: a product may hold a unit root.
    """
    n = len(rules.g_z)
    s = len(rules.lagged)
    k = len(rules.covariance)
    projector = unit_root_projector(rules.T)
    Q = jnp.eye(s) - projector
    Q_of_z = jnp.eye(s + k) - jnp.pad(projector, (0, k))

    def with_next_state(derivative: Tensor) -> Tensor:
        return jnp.concatenate([derivative, jnp.tensordot(Q, take(derivative, rules.lagged), 1)])

    def projected(derivative: Tensor) -> Tensor:
        return transformed(derivative, *[Q_of_z.T] * (derivative.ndim - 1))

    extended = jax.tree.map(with_next_state, (rules.g_z, rules.higher))
    g_z, higher = jax.tree.map(projected, extended)
    stationary = Rules(g_z=g_z, higher=higher, covariance=rules.covariance, lagged=tuple(range(n, n + s)))

    dropped = jax.tree.map(jnp.subtract, extended[1], higher)
    is_moved = _moved_by_unit_roots(_by_argument(dropped, g_z.shape), _by_argument((g_z, higher), g_z.shape), s)
    return StationaryRules(stationary, _is_stationary_to_first_order(rules, projector) & ~is_moved[:n])


def _is_stationary_to_first_order(rules: Rules, projector: Float[Array, "s s"]) -> Bool[Array, " n"]:
    n = len(rules.g_z)
    space = StateSpace(
        H=rules.F,
        J=rules.g_z[:, len(rules.lagged) :],
        mean=jnp.zeros(n),
        covariance=rules.covariance,
        status=jnp.zeros((), int),
        lagged=rules.lagged,
        names=Names.numbered(n, len(rules.covariance)),
    )
    return is_stationary(space, projector)


def _by_argument(derivatives: object, shape: tuple[int, ...]) -> Float[Array, "rows m"]:
    """For each row and each entry of z, the sum of the sizes of the derivatives in that entry."""
    total = jnp.zeros(shape)
    for derivative in jax.tree.leaves(derivatives):
        if derivative.ndim > 1:
            total += jnp.abs(derivative).sum(axis=tuple(range(2, derivative.ndim)))
    return total


def _moved_by_unit_roots(dropped: Float[Array, "rows m"], kept: Float[Array, "rows m"], s: int) -> Bool[Array, " rows"]:
    """The rows that lose more than rounding error with the unit roots, or that depend on a state which does."""
    rounding = RELATIVE_LOADING_TOLERANCE * kept.sum(axis=1) + ABSOLUTE_LOADING_TOLERANCE
    depends_on = kept[:, :s] > rounding[:, None]

    def pass_on(_: int, is_moved: Bool[Array, " rows"]) -> Bool[Array, " rows"]:
        of_states = is_moved[len(is_moved) - s :]
        return is_moved | (depends_on & of_states[None, :]).any(axis=1)

    # No chain of states is longer than their number.
    return lax.fori_loop(0, s, pass_on, dropped.sum(axis=1) > rounding)
