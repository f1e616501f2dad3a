"""Scales for equations and variables, so that units do not matter."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax

from jaxre.linalg.tracing import one_at_a_time

MAX_SWEEPS = 50


def power_of_two(x: Array) -> Array:
    """The largest power of two not above x. Scaling by it rounds nothing."""
    exponent = lax.bitcast_convert_type(lax.stop_gradient(x), jnp.int64) & 0x7FF0_0000_0000_0000
    return lax.bitcast_convert_type(exponent, jnp.float64)


@one_at_a_time
def balance(W: Array) -> tuple[Array, Array]:
    """Powers of two r and c that bring the row and column sums of diag(r) W diag(c) near one.

    W holds magnitudes. Sinkhorn's iteration; an empty row or column keeps the scale one.
    """

    # Where equations and unknowns differ in number the sums cannot all be one, and the scales would drift apart.
    most = jnp.where(W.any(axis=1).sum() == W.any(axis=0).sum(), MAX_SWEEPS, 2)

    def reciprocal(sums: Array) -> Array:
        return jnp.where((sums > 1e-300) & (sums < 1e300), 1 / sums, 1.0)

    def sweep(state: tuple) -> tuple:
        _, old, _, count = state
        rows = reciprocal(W @ old)
        columns = reciprocal(rows @ W)
        return rows, columns, jnp.maximum(columns / old, old / columns).max(initial=1.0), count + 1

    start = jnp.ones(W.shape[0]), jnp.ones(W.shape[1]), jnp.array(jnp.inf), jnp.array(0)
    rows, columns, *_ = lax.while_loop(lambda s: (s[2] > 1.5) & (s[3] < most), sweep, start)
    return power_of_two(1.4 * rows), power_of_two(1.4 * columns)


def rescale(M: Array, rows: Array, columns: Array) -> Array:
    """diag(rows) M diag(columns)."""
    return rows[:, None] * M * columns[None, :]
