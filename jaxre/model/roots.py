"""The root of some expressions, as a stage with the derivative of the implicit function theorem."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxre.expression.graph import Node, number, symbol
from jaxre.expression.parameters import ParameterVector
from jaxre.linalg import dense
from jaxre.linalg.tracing import one_at_a_time
from jaxre.model.root_finding import JAX, NUMPY, Backend, Residuals, Vector, solve_in_bracket, solve_system
from jaxre.model.staged_program import StagedProgram
from jaxre.model.stages import in_order, operands, rebuilt, replaced, results_of


def _names(count: int) -> list[str]:
    """The symbols of a `Root`'s residuals. No parameter can have such a name."""
    return [f"argument {position}" for position in range(count)]


@dataclasses.dataclass(frozen=True)
class Root:
    """The x that solves f(x, a) = 0; NaN if none is found. The stage's arguments are the start, and then a.

    Attributes:
        residuals: f, in symbols for x and then for a.
        size: The length of x.
        by_bracket: Whether to search as `fzero` does, from a guess or an interval.
        start_size: The length of the start, which is that of x unless it is an interval.
    """

    residuals: tuple[Node, ...]
    size: int
    by_bracket: bool
    start_size: int

    @cached_property
    def _program(self) -> StagedProgram:
        return StagedProgram(self.residuals)

    def _search(self, backend: Backend, f: Residuals, start: Vector) -> tuple[Vector, Vector]:
        if self.by_bracket:
            return solve_in_bracket(backend, f, start)
        return solve_system(backend, f, start, len(self.residuals))

    def on_numbers(self, arguments: np.ndarray) -> np.ndarray:
        """The root, found in NumPy."""
        start, given = np.split(arguments, [self.start_size])
        names = _names(self.size + len(given))
        residuals = replaced(self.residuals, dict(zip(names[self.size :], map(number, given))).get)

        def f(x: np.ndarray) -> np.ndarray:
            return np.array([node.value for node in replaced(residuals, dict(zip(names, map(number, x))).get)])

        x, found = self._search(NUMPY, f, start)
        return np.where(found, x, np.nan)

    def on_arrays(self, arguments: Array, fixed: dict[int, float]) -> Array:
        """The root, found in JAX. Where there is none, no derivative flows back to the arguments."""
        start, given = jnp.split(arguments, [self.start_size])
        names = _names(self.size + len(given))
        known = {names[self.size + i - self.start_size]: value for i, value in fixed.items() if i >= self.start_size}

        def f(x: Array, a: Array) -> Array:
            return jnp.asarray(self._program(ParameterVector(names, jnp.concatenate([x, a]), known)))

        @one_at_a_time
        def search(start: Array, a: Array) -> tuple[Array, Array]:
            return self._search(JAX, lambda x: f(x, a), start)

        x, found = search(start, given)
        x = _with_derivative(f, x, jnp.where(found, given, lax.stop_gradient(given)))
        return jnp.where(found, x, jnp.nan)


def _with_derivative(f: Callable[[Array, Array], Array], x: Array, a: Array) -> Array:
    """The root x, with the derivative that f(x, a) = 0 implies: dx = -(∂f/∂x)⁻¹ (∂f/∂a) da."""

    @jax.custom_jvp
    def root(x: Array, a: Array) -> Array:
        return x

    @root.defjvp
    def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
        _, a = primals
        _, da = tangents
        # Through the function itself, so that second derivatives see x move.
        x = root(*primals)
        J = jax.jacfwd(f)(x, a)
        _, change = jax.jvp(lambda a: f(x, a), (a,), (da,))
        inverse = dense.inverse(J) if len(J) == len(x) else dense.inverse(J.T @ J) @ J.T
        return x, -inverse @ change

    return root(x, a)


def root_of(residuals: Sequence[Node], unknowns: Sequence[Node], start: Sequence[Node], by_bracket: bool) -> list[Node]:
    """The values of the symbols `unknowns` at which the residuals are zero, as expressions in all else.

    The parts of the residuals that hold no unknown become arguments of the stage, so a search computes them once.
    """
    moving = dict.fromkeys(unknowns)
    for node in in_order(residuals):
        if any(operand in moving for operand in operands(node)):
            moving[node] = None
    parts = dict.fromkeys([*(operand for node in moving for operand in operands(node)), *residuals])
    given = [part for part in parts if part not in moving and part.operation != "number"]

    old = [*unknowns, *given]
    new = rebuilt(residuals, dict(zip(old, map(symbol, _names(len(old))))))
    root = Root(tuple(new[residual] for residual in residuals), len(unknowns), by_bracket, len(start))
    return results_of(root, [*start, *given])
