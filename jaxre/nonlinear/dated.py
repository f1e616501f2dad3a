"""Linear equations with dated matrices, A(t) x(t-1) + B(t) x(t) + C(t) x(t+1) = b(t), for t from 1 to T.

Stacked, they are one block-tridiagonal system J x = b. It is solved by time iteration, run backwards from the last
period, in which each step has that period's matrices:

    M(t) = B(t) + C(t) F(t+1),    F(t) = -M(t)⁻¹ A(t),    d(t) = M(t)⁻¹ (b(t) - C(t) d(t+1)).

One pass forwards then gives x(t) = F(t) x(t-1) + d(t). Time and memory are linear in T.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxre.kernels import library
from jaxre.kernels.call import indices, run, shaped
from jaxre.kernels.twins import either
from jaxre.linalg import dense
from jaxre.linalg.arrays import Indices, spread, take
from jaxre.linalg.tracing import one_at_a_time


class Pattern(NamedTuple):
    """Where the slopes of one period stand. Two that stand in the same place are added.

    Attributes:
        n: The number of equations, and of variables.
        rows: The equation of each slope.
        columns: Its variable.
        shifts: Its matrix: -1 for A, 0 for B and +1 for C.
    """

    n: int
    rows: Int[np.ndarray, " entries"]
    columns: Int[np.ndarray, " entries"]
    shifts: Int[np.ndarray, " entries"]

    def variables_at(self, shift: int) -> Indices:
        """The lagged variables for -1, and the led ones for +1."""
        return tuple(np.unique(self.columns[self.shifts == shift]).tolist())

    def matrix(self, slopes: Float[Array, " entries"], shift: int) -> Float[Array, "n n"]:
        """A, B or C of one period, with all its columns."""
        chosen = np.flatnonzero(self.shifts == shift)
        return jnp.zeros((self.n, self.n)).at[self.rows[chosen], self.columns[chosen]].add(slopes[chosen])

    def sum_by_equation(self, terms: Float[Array, "T entries"]) -> Float[Array, "T n"]:
        """In each period and each equation, the sum of the numbers that stand in its entries."""
        # With the entries along the first axis, each is added as one piece of memory.
        return jnp.zeros((self.n, len(terms))).at[self.rows].add(terms.T).T

    def variable_of_each_entry(self, with_ends: Float[Array, "T+2 n"]) -> Float[Array, "T entries"]:
        """What each slope multiplies, along a path from period 0 to T + 1."""
        neighbours = jnp.concatenate([with_ends[:-2], with_ends[1:-1], with_ends[2:]], axis=1)
        return neighbours[:, (self.shifts + 1) * self.n + self.columns]


class Dated(NamedTuple):
    """The numbers of the stacked matrix J. Before the first period and after the last, x is zero.

    Attributes:
        slopes: Those of each period, in the order of a `Pattern`.
        closure: It is added to B in the last period. With x(T+1) = F x(T) it is C(T) F.
        length: How many periods count. In later rows the equation is x(t) = 0, so that one compiled program
            serves every shorter horizon.
    """

    slopes: Float[Array, "T entries"]
    closure: Float[Array, "n n"]
    length: Int[Array, ""]

    @property
    def counts(self) -> Array:
        """A column that says of each period whether it counts."""
        return (jnp.arange(len(self.slopes)) < self.length)[:, None]


def times(pattern: Pattern, J: Dated, x: Float[Array, "T n"]) -> Float[Array, "T n"]:
    """J x."""
    with_ends = jnp.pad(jnp.where(J.counts, x, 0.0), ((1, 1), (0, 0)))
    products = pattern.sum_by_equation(J.slopes * pattern.variable_of_each_entry(with_ends))
    is_last = (jnp.arange(len(x)) == J.length - 1)[:, None]
    from_closure = J.closure @ jnp.where(is_last, x, 0.0).sum(axis=0)
    return jnp.where(J.counts, products, 0.0) + jnp.where(is_last, from_closure[None, :], 0.0)


def _transposed(pattern: Pattern, J: Dated) -> tuple[Pattern, Dated]:
    """J' is block-tridiagonal too: in period t it has C(t-1)', B(t)' and A(t+1)'."""
    padded = jnp.pad(jnp.where(J.counts, J.slopes, 0.0), ((1, 1), (0, 0)))
    shifts = pattern.shifts[None, :]
    slopes = jnp.where(shifts > 0, padded[:-2], jnp.where(shifts < 0, padded[2:], padded[1:-1]))
    return Pattern(pattern.n, pattern.columns, pattern.rows, -pattern.shifts), Dated(slopes, J.closure.T, J.length)


def absent_variables(pattern: Pattern, J: Dated) -> Bool[Array, "T n"]:
    """Where a variable has no slope in any equation of any period."""
    transposed, J = _transposed(pattern, J)
    return (transposed.sum_by_equation(jnp.abs(J.slopes)) == 0) & J.counts


def _by_time_iteration(pattern: Pattern, J: Dated, b: Float[Array, "T m n"]) -> Float[Array, "T m n"]:
    """The two passes, for m right sides. A period's rule is the matrix [F d]."""
    lagged = pattern.variables_at(-1)
    led = pattern.variables_at(+1)
    s = len(lagged)
    periods, m, n = b.shape

    def earlier_rule(done: Array, rules: Float[Array, "T+1 n s+m"]) -> Array:
        t = J.length - 1 - done
        A, B, C = (pattern.matrix(J.slopes[t], shift) for shift in (-1, 0, +1))
        expected = take(C, led, axis=1) @ take(rules[t + 1], led)
        M = B + spread(expected[:, :s], lagged, n) + jnp.where(done == 0, J.closure, 0.0)
        right_sides = jnp.concatenate([-take(A, lagged, axis=1), b[t].T - expected[:, s:]], axis=1)
        return rules.at[t].set(dense.solve(M, right_sides))

    rules = lax.fori_loop(0, J.length, earlier_rule, jnp.zeros((periods + 1, n, s + m)))

    def next_period(t: Array, path: Float[Array, "T+1 n m"]) -> Array:
        return path.at[t + 1].set(rules[t, :, :s] @ take(path[t], lagged) + rules[t, :, s:])

    path = lax.fori_loop(0, J.length, next_period, jnp.zeros((periods + 1, n, m)))
    return path[1:].transpose(0, 2, 1)


def _by_kernel(pattern: Pattern, J: Dated, b: Float[Array, "T m n"]) -> Float[Array, "T m n"]:
    side_by_side = b.reshape(len(b), -1)
    places = map(indices, (pattern.rows, pattern.columns, pattern.shifts + 1))
    return run(
        "dated_solve", shaped(*side_by_side.shape), J.closure, *places, J.length, J.slopes, side_by_side
    ).reshape(b.shape)


def solve_many(pattern: Pattern, J: Dated, b: Float[Array, "T m n"]) -> Float[Array, "T m n"]:
    """J⁻¹b for m right sides, without a derivative. A singular M(t) gives infinity or NaN."""
    definition = one_at_a_time(partial(_by_time_iteration, pattern))
    if not library.are_used():
        return definition(J, b)
    return either(definition, partial(_by_kernel, pattern), *lax.stop_gradient((J, b)))


def solve(pattern: Pattern, J: Dated, b: Float[Array, "T n"]) -> Float[Array, "T n"]:
    """J⁻¹b, with derivatives of every order. Reverse mode makes the same two passes over J'."""

    def forwards(_: object, right_side: Array) -> Array:
        return solve_many(pattern, J, right_side[:, None])[:, 0]

    def backwards(_: object, right_side: Array) -> Array:
        return solve_many(*_transposed(pattern, J), right_side[:, None])[:, 0]

    return lax.custom_linear_solve(partial(times, pattern, J), b, forwards, backwards)
