"""The derivative of the solution, by the implicit-function theorem. Every method shares it."""

from __future__ import annotations

from functools import partial

import jax
from jax import Array

from jaxre.linalg.arrays import spread, take
from jaxre.linalg.stein import stein
from jaxre.solvers.system import Factors, System


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def with_derivative(direct: bool, system: System, D: Array, factors: Factors) -> tuple[Factors, Array]:
    """The factors, however they were found, as a function of the system; and Q = -M⁻¹D.

    Differentiating A + BF + CF² = 0 gives M dF + C dF F = -(dA + dB F + dC F²). On the block of led
    rows and lagged columns that is a small Stein equation. `direct` is passed on to its solver.
    """
    return factors, -factors.W @ D


@with_derivative.defjvp
def _(direct: bool, primals: tuple, tangents: tuple) -> tuple:
    (system, _, _), (change, dD, _) = primals, tangents
    # Calling the function itself here is what gives the higher orders.
    (F, G, W), Q = with_derivative(direct, *primals)
    lagged, led, n = system.lagged, system.led, len(W)

    dM = change.current(take(F, led))  # with expectations held fixed
    direct_effect = -take(W, led) @ (change.A + dM @ F)
    dX = stein(take(G, led), take(F, lagged), direct_effect, direct=direct)
    dM = dM + spread(system.C @ dX, lagged, n)
    dF, dG, dQ = -W @ (change.A + dM @ F), -W @ (change.C + dM @ G), -W @ (dD + dM @ Q)
    return (Factors(F, G, W), Q), (Factors(dF, dG, -W @ dM @ W), dQ)
