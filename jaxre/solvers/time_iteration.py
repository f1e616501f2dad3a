"""Rendahl's time iteration."""

from __future__ import annotations

from jax import Array
from jaxtyping import Float, Int

from jaxre.aliases import Number
from jaxre.linalg.arrays import take
from jaxre.linalg.dense import solve
from jaxre.linalg.fixed_point import StepLimit, iterate
from jaxre.solvers.system import System


def time_iteration(
    system: System, start: Float[Array, "f s"], tol: Number, max_steps: StepLimit
) -> tuple[Float[Array, "f s"], Int[Array, ""]]:
    """Repeat F ← -(B + CF)⁻¹A on the rows of the led variables, and return them with the number of steps.

    The error shrinks by the ratio of the largest stable root to the smallest unstable one each step.
    Rendahl (2017), proposition 1.
    """

    def step(X: Float[Array, "f s"]) -> Float[Array, "f s"]:
        return -take(solve(system.current(X), system.A), system.led)

    X, steps, _ = iterate(step, start, tol, max_steps)
    return X, steps
