"""The problem of perfect foresight: f(x(t-1), x(t), x(t+1), u(t)) = 0 for t from 1 to T, between two given ends."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int, PyTree

from jaxre.nonlinear.dated import Dated, Pattern

Windows: TypeAlias = Float[Array, "T 3*n+k"]
"""A row [x(t-1) x(t) x(t+1) u(t)] for each period."""


class PeriodEquations(NamedTuple):
    """The function f, for all periods at once. Its second argument is `Scenario.constants`.

    Attributes:
        pattern: Where its slopes in the variables stand.
        residuals: f in each period.
        linearise: The same, and the slopes in each period.
    """

    pattern: Pattern
    residuals: Callable[[Windows, PyTree], Float[Array, "T n"]]
    linearise: Callable[[Windows, PyTree], tuple[Float[Array, "T n"], Float[Array, "T entries"]]]


class Scenario(NamedTuple):
    """All the numbers that are given. The path has a derivative in each of them.

    Attributes:
        initial: x(0).
        terminal: x(T+1).
        shocks: u(t) from period 1 on.
        final_shocks: Their levels after period T. Only the homotopy and the diagnosis read them.
        constants: What else the equations read, such as their parameters.
        length: The horizon T, if that is shorter than `shocks`. The path then stays at `terminal` in the later rows.
        F: If given, the end is not fixed but follows the linear solution: x(T+1) - terminal = F (x(T) - terminal).
    """

    initial: Float[Array, " n"]
    terminal: Float[Array, " n"]
    shocks: Float[Array, "T k"]
    final_shocks: Float[Array, " k"]
    constants: PyTree
    length: Int[Array, ""] | None = None
    F: Float[Array, "n n"] | None = None

    @property
    def horizon(self) -> Int[Array, ""]:
        """The number of periods whose equations must hold."""
        return jnp.asarray(len(self.shocks) if self.length is None else self.length)

    def within_horizon(self, rows: Float[Array, "T columns"], later: Float[Array, " columns"]) -> Array:
        """The rows, with `later` in place of those after the horizon."""
        if self.length is None:
            return rows
        return jnp.where((jnp.arange(len(rows)) < self.length)[:, None], rows, later[None, :])

    def with_ends(self, x: Float[Array, "T n"]) -> Float[Array, "T+2 n"]:
        """The path from period 0 to T + 1."""
        end = self.terminal
        if self.F is not None:
            end = end + self.F @ (x[self.horizon - 1] - self.terminal)
        return jnp.concatenate([self.initial[None], self.within_horizon(x, end), end[None]])

    def windows(self, x: Float[Array, "T n"]) -> Windows:
        """What the equations of each period read."""
        path = self.with_ends(x)
        return jnp.concatenate([path[:-2], path[1:-1], path[2:], self.shocks], axis=1)

    def at_rest(self, levels: Float[Array, " n"]) -> Scenario:
        """The scenario in which nothing happens: it begins and ends at these levels, under the final shocks."""
        shocks = jnp.broadcast_to(self.final_shocks[None, :], self.shocks.shape)
        return self._replace(initial=levels, terminal=levels, shocks=shocks)

    def constant_path(self, levels: Float[Array, " n"]) -> Float[Array, "T n"]:
        """These levels in every period."""
        return jnp.broadcast_to(levels[None, :], (len(self.shocks), len(levels)))


def residuals_along(equations: PeriodEquations, scenario: Scenario, x: Float[Array, "T n"]) -> Float[Array, "T n"]:
    """The stacked residuals r(x)."""
    residuals = equations.residuals(scenario.windows(x), scenario.constants)
    return scenario.within_horizon(residuals, jnp.zeros(equations.pattern.n))


def linearised_along(
    equations: PeriodEquations, scenario: Scenario, x: Float[Array, "T n"]
) -> tuple[Float[Array, "T n"], Dated]:
    """The stacked residuals r(x), and their Jacobian J."""
    pattern = equations.pattern
    residuals, slopes = equations.linearise(scenario.windows(x), scenario.constants)
    residuals = scenario.within_horizon(residuals, jnp.zeros(pattern.n))
    slopes = scenario.within_horizon(slopes, jnp.zeros(len(pattern.rows)))
    if scenario.F is None:
        closure = jnp.zeros((pattern.n, pattern.n))
    else:
        closure = pattern.matrix(slopes[scenario.horizon - 1], +1) @ scenario.F
    return residuals, Dated(slopes, closure, scenario.horizon)
