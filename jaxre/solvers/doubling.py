"""Time iteration in its doubling form: step k lands on step 2ᵏ."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from jaxre.aliases import Number
from jaxre.linalg.arrays import take
from jaxre.linalg.dense import solve
from jaxre.linalg.fixed_point import StepLimit
from jaxre.linalg.riccati import riccati
from jaxre.solvers.system import System


def doubling(
    system: System, start: Float[Array, "f s"], tol: Number, max_steps: StepLimit
) -> tuple[Float[Array, "f s"], Int[Array, ""]]:
    """The limit of time iteration from F0 = `start`, in the led rows of F, and the number of doublings.

    Written in the deviation Z = F - F0, time iteration is the Riccati iteration Z ← X + G (I - Z Y)⁻¹ Z E,
    which can be doubled. With M = B + C F0, its coefficients are blocks of the first step:

                       -M⁻¹A     -M⁻¹C
        lagged rows    E         Y
        led rows       X + F0    G
    """
    s = len(system.lagged)
    first_step = -solve(system.current(start), jnp.concatenate([system.A, system.C], axis=1))
    lagged_rows = take(first_step, system.lagged)
    led_rows = take(first_step, system.led)

    E = lagged_rows[:, :s]
    X = led_rows[:, :s] - start
    Y = lagged_rows[:, s:]
    G = led_rows[:, s:]
    Z, steps = riccati(E, X, Y, G, tol, max_steps)
    return start + Z, steps
