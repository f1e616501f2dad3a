"""The one problem that every form is mapped onto, and what a solver hands back."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxre.linalg.arrays import Indices, spread, take
from jaxre.linalg.balance import balance, rescale
from jaxre.linalg.dense import inverse
from jaxre.linalg.tracing import pytree, static


@pytree
class System:
    """A x(t-1) + B x(t) + C E x(t+1) = 0, keeping only the columns of A and C that can be nonzero.

    With s lagged and f led variables among n, A is n by s and C is n by f. The unknown is X, the
    f by s block of F: all else follows from it in one step.
    """

    A: Array
    B: Array
    C: Array
    lagged: Indices = static()
    led: Indices = static()

    @classmethod
    def dense(cls, A: Array, B: Array, C: Array) -> System:
        everything = tuple(range(len(B)))
        return cls(A=A, B=B, C=C, lagged=everything, led=everything)

    def full(self) -> tuple[Array, Array, Array]:
        """A, B and C as square matrices."""
        n = self.B.shape[1]
        return spread(self.A, self.lagged, n), self.B, spread(self.C, self.led, n)

    def balanced(self) -> tuple[System, Array, Array]:
        """The system in better units, with the scales of its equations and of its variables."""
        rows, columns = balance(sum(jnp.abs(M) for M in self.full()))
        A = rescale(self.A, rows, take(columns, self.lagged))
        C = rescale(self.C, rows, take(columns, self.led))
        B = rescale(self.B, rows, columns)
        return System(A=A, B=B, C=C, lagged=self.lagged, led=self.led), rows, columns

    def current(self, X: Array) -> Array:
        """M = B + C F: the coefficient on x(t), once expectations are formed by X."""
        return self.B + spread(self.C @ X, self.lagged, self.B.shape[1])

    def step(self, X: Array) -> Factors:
        """One step of time iteration from X."""
        W = inverse(self.current(X))
        return Factors(-W @ self.A, -W @ self.C, W)

    def pencil(self) -> tuple[Array, Array]:
        """G and H of G z(t+1) = H z(t), for z(t) = (the lagged variables at t-1, x(t))."""
        n, s = self.A.shape
        G = jnp.block([[jnp.eye(s), jnp.zeros((s, n))], [jnp.zeros((n, s)), self.full()[2]]])
        H = jnp.block([[jnp.zeros((s, s)), take(jnp.eye(n), self.lagged)], [-self.A, -self.B]])
        return G, H


class Factors(NamedTuple):
    """A + Bz + Cz² = M (I - Gz)(zI - F), so x(t) = F x(t-1) - Σ Gʲ W E forcing(t+j) with W = M⁻¹.

    F is n by s and G is n by f. The roots are the eigenvalues of F and the reciprocals of those of G.
    """

    F: Array
    G: Array
    W: Array


class Outcome(NamedTuple):
    factors: Factors
    status: Array
    usable: Array  # unique, or picked by `select`
    iterations: Array


# An iteration takes the system, a start for X, a tolerance and a cap, and returns X and its step count.
Iteration = Callable[[System, Array, Array, Array], tuple[Array, Array]]
