"""Timing within the period: the impact of shocks that some decisions do not wait for."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxre.errors import Status
from jaxre.linalg.arrays import norm
from jaxre.linalg.balance import balance, rescale
from jaxre.linalg.dense import pseudo_inverse, rank
from jaxre.linalg.tracing import first_that_holds


class Information(NamedTuple):
    """For each shock, the equations that hold after it is seen, and the variables that can respond."""

    equations: Any
    variables: Any


def impact_with_timing(M: Array, D: Array, free: Any) -> tuple[Array, Array]:
    """Q, whose column j solves M[j] q + D[j] = 0 with q zero outside free[j]; and a status.

    Timing leaves the response to the past as it is. Only the impact changes: the equations that hold in
    expectation have zero rows in M[j] and D[j]. King and Watson (2002), equation (39).
    """

    def one(M: Array, d: Array, free: Array) -> tuple[Array, Array, Array]:
        rows, columns = balance(jnp.abs(M) * free[None, :])
        M, d = rescale(M, rows, columns * free), rows * d
        determined = rank(M, 1e-10)
        q = -pseudo_inverse(M, determined) @ d
        return columns * free * q, norm(M @ q + d) <= 1e-8 * (norm(d) + norm(q)), determined == free.sum()

    Q, possible, unique = jax.vmap(one)(M, D, jnp.asarray(free))
    status = first_that_holds(
        (~possible.all(), Status.NO_STABLE_SOLUTION), (~unique.all(), Status.INDETERMINATE), otherwise=Status.UNIQUE
    )
    return Q.T, status
