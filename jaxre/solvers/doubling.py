"""Time iteration in its doubling form: step k lands on step 2ᵏ."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from jaxre.linalg.arrays import take
from jaxre.linalg.dense import solve
from jaxre.linalg.riccati import riccati
from jaxre.solvers.system import System


def doubling(system: System, start: Array, tol: Array, most: Array) -> tuple[Array, Array]:
    """F = F0 + Z, where Z ← X + G (I - Z Y)⁻¹ Z E is time iteration written in deviations from F0.

    With M = B + C F0: E and X + F0 are the lagged and led rows of -M⁻¹A, Y and G those of -M⁻¹C.
    """
    s = len(system.lagged)
    first = -solve(system.current(start), jnp.concatenate([system.A, system.C], axis=1))
    lagged, led = take(first, system.lagged), take(first, system.led)
    Z, steps = riccati(lagged[:, :s], led[:, :s] - start, lagged[:, s:], led[:, s:], tol, most)
    return start + Z, steps
