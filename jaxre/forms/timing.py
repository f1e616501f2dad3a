"""Timing within the period: the impact of shocks that some decisions do not wait for."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxre.aliases import AnyArray
from jaxre.errors import Status
from jaxre.linalg.arrays import norm
from jaxre.linalg.balance import balance, rescale
from jaxre.linalg.dense import pseudo_inverse, rank
from jaxre.linalg.tracing import first_that_holds

# A singular value of the balanced equations up to this is rounding error.
NEGLIGIBLE_SINGULAR_VALUE = 1e-10
# Least squares has solved the equations if what is left is within this share of their terms.
RELATIVE_RESIDUAL = 1e-8


class Information(NamedTuple):
    """For each shock, the equations that hold after it is seen, and the variables that can respond."""

    equations: Bool[np.ndarray, "k n"]
    variables: Bool[np.ndarray, "k n"]


class _Impact(NamedTuple):
    """The response to one shock, whether it solves the equations, and whether no other does."""

    response: Float[Array, " n"]
    exists: Bool[Array, ""]
    unique: Bool[Array, ""]


def impact_with_timing(
    M: Float[AnyArray, "k n n"], D: Float[AnyArray, "k n"], can_respond: Bool[AnyArray, "k n"]
) -> tuple[Float[Array, "n k"], Int[Array, ""]]:
    """Q, whose column j solves M[j] q + D[j] = 0 with q zero outside can_respond[j]; and a status.

    Timing leaves the response to the past as it is. Only the impact changes: the equations that hold in
    expectation have zero rows in M[j] and D[j]. King and Watson (2002), equation (39).
    """
    impacts = jax.vmap(_impact_of_one_shock)(jnp.asarray(M), jnp.asarray(D), jnp.asarray(can_respond))
    status = first_that_holds(
        (~impacts.exists.all(), Status.NO_STABLE_SOLUTION),
        (~impacts.unique.all(), Status.INDETERMINATE),
        otherwise=Status.UNIQUE,
    )
    return impacts.response.T, status


def _impact_of_one_shock(M: Float[Array, "n n"], d: Float[Array, " n"], can_respond: Bool[Array, " n"]) -> _Impact:
    """The least-squares solution of M q + d = 0 in the variables that can respond, found in balanced units."""
    rows, columns = balance(jnp.abs(M) * can_respond[None, :])
    units = columns * can_respond
    M = rescale(M, rows, units)
    d = rows * d
    n_determined = rank(M, NEGLIGIBLE_SINGULAR_VALUE)
    q = -pseudo_inverse(M, n_determined) @ d
    return _Impact(
        response=units * q,
        exists=norm(M @ q + d) <= RELATIVE_RESIDUAL * (norm(d) + norm(q)),
        unique=n_determined == can_respond.sum(),
    )
