"""A linear model whose equations change with its regime, and its path when the regimes are foreseen.

An equation may have several versions. In deviations from the steady state of the reference regime, each is

    A x(t-1) + B x(t) + C x(t+1) + D u(t) + constant = 0.

Once no constraint binds any more, the path follows the linear solution x(t) = F x(t-1). Until then it solves a system
with dated matrices (Guerrieri and Iacoviello, 2015).
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxre.nonlinear import dated
from jaxre.nonlinear.dated import Dated, Pattern


class Versions(NamedTuple):
    """The v versions of the n equations, for c constraints. Of those whose needs are met, the last is in force.

    The first n are the equations of the reference regime, in their order, and need nothing.

    Attributes:
        pattern: The slopes of all versions, each in the row of its equation.
        owners: The version to which each slope belongs.
        rows: The equation of each version.
        needs_binding: The constraints that must bind for it.
        needs_slack: Those that must not.
    """

    pattern: Pattern
    owners: Int[np.ndarray, " entries"]
    rows: Int[np.ndarray, " v"]
    needs_binding: Bool[np.ndarray, "v c"]
    needs_slack: Bool[np.ndarray, "v c"]

    def in_force(self, binding: Bool[Array, "periods c"]) -> Bool[Array, "periods v"]:
        """Which versions hold in each period."""
        is_unmet = jnp.where(binding[:, None, :], self.needs_slack[None], self.needs_binding[None]).any(axis=2)
        numbers = np.arange(len(self.rows))[None, :]
        last = jnp.zeros((len(binding), self.pattern.n), int).at[:, self.rows].max(jnp.where(is_unmet, 0, numbers))
        return last[:, self.rows] == numbers


class Coefficients(NamedTuple):
    """The numbers of all versions, and the solution of the reference regime.

    Attributes:
        slopes: The entries of A, B and C.
        D: The slopes in the shocks.
        constants: The residuals at the steady state.
        F: The solution, with a column for every variable.
    """

    slopes: Float[Array, " entries"]
    D: Float[Array, "v k"]
    constants: Float[Array, " v"]
    F: Float[Array, "n n"]


def closure(versions: Versions, coefficients: Coefficients) -> Float[Array, "n n"]:
    """C F in the reference regime: what the expectation of tomorrow adds to B once no constraint is to bind again."""
    slopes = jnp.where(versions.owners < versions.pattern.n, coefficients.slopes, 0.0)
    return versions.pattern.matrix(slopes, +1) @ coefficients.F


def foreseen_path(
    versions: Versions,
    coefficients: Coefficients,
    binding: Bool[Array, "H c"],
    past: Float[Array, " n"],
    shock: Float[Array, " k"],
) -> tuple[Float[Array, "H+1 n"], Int[Array, ""]]:
    """The path from today on, if the constraints bind in these periods and no further shock comes.

    Returns:
        The path up to the first period after the last in which a constraint binds, with zeros in the later rows;
        and the number of those periods.
    """
    pattern = versions.pattern
    length = 1 + jnp.where(binding.any(axis=1), 1 + jnp.arange(len(binding)), 0).max()
    in_force = versions.in_force(jnp.pad(binding, ((0, 1), (0, 0))))
    slopes = jnp.where(in_force[:, versions.owners], coefficients.slopes[None, :], 0.0)

    of_the_past = jnp.where(pattern.shifts < 0, coefficients.slopes * past[pattern.columns], 0.0)
    today = (coefficients.D @ shock).at[versions.owners].add(of_the_past)
    known = jnp.broadcast_to(coefficients.constants[None, :], in_force.shape).at[0].add(today)
    b = jnp.zeros((len(in_force), pattern.n)).at[:, versions.rows].add(jnp.where(in_force, -known, 0.0))
    J = Dated(slopes, closure(versions, coefficients), length)
    return dated.solve(pattern, J, jnp.where(J.counts, b, 0.0)), length
