"""Rendahl's time iteration."""

from __future__ import annotations

from jax import Array

from jaxre.linalg.arrays import take
from jaxre.linalg.dense import solve
from jaxre.linalg.fixed_point import iterate
from jaxre.solvers.system import System


def time_iteration(system: System, start: Array, tol: Array, most: Array) -> tuple[Array, Array]:
    """F ← -(B + CF)⁻¹A, on the rows of the led variables. Rendahl (2017), proposition 1.

    The error shrinks by the ratio of the largest stable root to the smallest unstable one each step.
    """

    def step(X: Array) -> Array:
        return -take(solve(system.current(X), system.A), system.led)

    return iterate(step, start, tol, most)[:2]
