"""Minimisation within bounds, by Optax's L-BFGS on exact gradients."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.linalg.tracing import compiled


class Box(NamedTuple):
    """A smooth map from all of space onto the inside of the bounds."""

    low: np.ndarray
    high: np.ndarray

    def inside(self, z: Array) -> tuple[Array, Array]:
        """The point, and the logarithm of the map's Jacobian determinant."""
        below, above = np.isfinite(self.low), np.isfinite(self.high)
        low, high = np.where(below, self.low, 0.0), np.where(above, self.high, 0.0)
        both, one = below & above, below ^ above
        width, side = np.where(both, high - low, 1.0), jnp.where(one, z, 0.0)
        x = jnp.where(
            both, low + width * jax.nn.sigmoid(z), jnp.where(one, low + high + (1.0 * below - above) * jnp.exp(side), z)
        )
        return x, jnp.where(both, np.log(width) + jax.nn.log_sigmoid(z) + jax.nn.log_sigmoid(-z), side).sum()

    def free(self, x: Any) -> np.ndarray:
        """The inverse. A point on a bound is moved just inside it."""
        below, above = np.isfinite(self.low), np.isfinite(self.high)
        with np.errstate(invalid="ignore"):
            margin = np.where(below & above, 1e-6 * (self.high - self.low), 1e-8)
            up, down = np.log(np.maximum(x - self.low, margin)), np.log(np.maximum(self.high - x, margin))
            return np.where(below & above, up - down, np.where(below, up, np.where(above, down, x)))

    def slopes(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """dx/dz, and d²x/dz² divided by it, at the point x."""
        below, above, up, down = np.isfinite(self.low), np.isfinite(self.high), x - self.low, self.high - x
        with np.errstate(invalid="ignore"):
            first = np.where(below & above, up * down / (up + down), np.where(below, up, np.where(above, -down, 1.0)))
            return first, np.where(below & above, (down - up) / (up + down), 1.0 * (below | above))


class Minimum(NamedTuple):
    z: np.ndarray
    value: float
    gradient: np.ndarray
    converged: bool


def minimise(value_and_gradient: Callable[[Any], tuple[Any, Any]], start: Any, most: int = 2000) -> Minimum:
    """From a start with a finite value. A step to where the value is not finite is shortened.

    The loop is in Python, so the objective is compiled once, by the caller, and serves all starts.
    """

    def evaluate(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = map(np.asarray, value_and_gradient(z))
        return float(value) if np.isfinite(value) and np.isfinite(gradient).all() else np.inf, gradient

    z = np.asarray(start, float)
    (value, gradient), memory, idle, fresh = evaluate(z), None, 0, True
    for _ in range(most if np.isfinite(value) else 0):
        step, memory = _direction(gradient, memory, z)
        direction = np.asarray(step)
        found = _line_search(evaluate, z, value, gradient, direction / max(1.0, np.abs(direction).max() / 2))
        if found is None and fresh:
            return Minimum(z, value, gradient, True)
        fresh = found is None
        if found is None:
            memory = None
            continue
        idle = idle + 1 if value - found[1] <= 1e-13 * abs(value) else 0
        z, value, gradient = found
        if idle == 3:
            return Minimum(z, value, gradient, True)
    return Minimum(z, value, gradient, False)


@compiled
def _direction(gradient: Array, memory: Any, z: Array) -> tuple[Array, Any]:
    import optax

    method = optax.scale_by_lbfgs(memory_size=30)
    direction, memory = method.update(gradient, method.init(z) if memory is None else memory, z)
    return -direction, memory


def _line_search(evaluate: Any, z: np.ndarray, value: float, gradient: np.ndarray, direction: np.ndarray) -> Any:
    """A step that meets Wolfe's conditions, or failing that the best which lowers the value; or None."""
    slope, short, long, step, best = gradient @ direction, 0.0, np.inf, 1.0, None
    for _ in range(30 if slope < 0 else 0):
        new, new_gradient = evaluate(z + step * direction)
        if not new <= value + 1e-4 * step * slope:
            long = step
        else:
            short, best = step, (z + step * direction, new, new_gradient)
            if new_gradient @ direction >= 0.9 * slope:
                break
        step = 2 * step if np.isinf(long) else (short + long) / 2
    return best
