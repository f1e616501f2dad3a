"""Scales for equations and variables, so that units do not matter."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxre.kernels.call import shaped
from jaxre.kernels.twins import has_kernel
from jaxre.linalg.tracing import one_at_a_time

# Rough scales serve as well as exact ones, so the iteration is cut off where it is slow.
MAX_SWEEPS = 50

# Where equations and unknowns differ in number the sums cannot all be one, and the scales would drift apart.
MAX_SWEEPS_IF_NOT_SQUARE = 2

# The scales are rounded to powers of two, so a sweep that changes none by more than this factor is the last.
SETTLED_FACTOR = 1.5

# Sums between these have reciprocals that float64 can hold.
SMALLEST_SUM = 1e-300
LARGEST_SUM = 1e300

# About √2: multiplying by it turns rounding down to a power of two into rounding to the nearest.
TO_NEAREST = 1.4

# The bits of a float64 that hold its exponent.
EXPONENT_BITS = 0x7FF0_0000_0000_0000


class _Sweep(NamedTuple):
    """The scales after some sweeps, and the largest factor by which the last sweep changed that of a column."""

    rows: Float[Array, " rows"]
    columns: Float[Array, " columns"]
    change: Float[Array, ""]
    sweeps: Int[Array, ""]


@has_kernel("balance", lambda W: (shaped(W.shape[0]), shaped(W.shape[1])))
@one_at_a_time
def balance(W: Float[Array, "rows columns"]) -> tuple[Float[Array, " rows"], Float[Array, " columns"]]:
    """Powers of two r and c that bring the row and column sums of diag(r) W diag(c) near one.

    W holds magnitudes. Each sweep of Sinkhorn's iteration sets r ← 1 / (W c) and then c ← 1 / (W'r). An empty
    row or column keeps the scale one. There is no derivative.
    """
    equations = W.any(axis=1).sum()
    unknowns = W.any(axis=0).sum()
    max_sweeps = jnp.where(equations == unknowns, MAX_SWEEPS, MAX_SWEEPS_IF_NOT_SQUARE)

    def unsettled(last: _Sweep) -> Bool[Array, ""]:
        return (last.change > SETTLED_FACTOR) & (last.sweeps < max_sweeps)

    def sweep(last: _Sweep) -> _Sweep:
        rows = _reciprocal_or_one(W @ last.columns)
        columns = _reciprocal_or_one(rows @ W)
        change = jnp.maximum(columns / last.columns, last.columns / columns).max(initial=1.0)
        return _Sweep(rows, columns, change, last.sweeps + 1)

    start = _Sweep(jnp.ones(W.shape[0]), jnp.ones(W.shape[1]), change=jnp.array(jnp.inf), sweeps=jnp.array(0))
    end = lax.while_loop(unsettled, sweep, start)
    return power_of_two(TO_NEAREST * end.rows), power_of_two(TO_NEAREST * end.columns)


def _reciprocal_or_one(sums: Float[Array, " n"]) -> Float[Array, " n"]:
    return jnp.where((sums > SMALLEST_SUM) & (sums < LARGEST_SUM), 1 / sums, 1.0)


def power_of_two(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The largest power of two not above x. Scaling by it rounds nothing."""
    bits = lax.bitcast_convert_type(lax.stop_gradient(x), jnp.int64)
    return lax.bitcast_convert_type(bits & EXPONENT_BITS, jnp.float64)


def rescale(
    M: Float[Array, "rows columns"], rows: Float[Array, " rows"], columns: Float[Array, " columns"]
) -> Float[Array, "rows columns"]:
    """diag(rows) M diag(columns)."""
    return rows[:, None] * M * columns[None, :]
