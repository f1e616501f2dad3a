"""The one problem that every form is mapped onto, and what a solver hands back."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from jaxre.aliases import Number
from jaxre.linalg.arrays import Indices, norm, spread, take
from jaxre.linalg.balance import balance, rescale
from jaxre.linalg.dense import inverse
from jaxre.linalg.fixed_point import StepLimit
from jaxre.linalg.tracing import pytree, static


@pytree
class System:
    """A x(t-1) + B x(t) + C E x(t+1) = 0, keeping only the columns of A and C that can be nonzero.

    The solution is x(t) = F x(t-1), where F solves A + BF + CF² = 0. The unknown is X, the f by s block of F in
    the led rows and the lagged columns: all else follows from it in one step.

    Attributes:
        A: The coefficients on the s lagged variables.
        B: The coefficients on today's n variables.
        C: The coefficients on the expectations of the f led variables.
        lagged: The variable to which each column of A belongs.
        led: The variable to which each column of C belongs.
    """

    A: Float[Array, "n s"]
    B: Float[Array, "n n"]
    C: Float[Array, "n f"]
    lagged: Indices = static()
    led: Indices = static()

    @classmethod
    def dense(cls, A: Float[Array, "n n"], B: Float[Array, "n n"], C: Float[Array, "n n"]) -> System:
        """The system in which every variable counts as both lagged and led, so that X is all of F."""
        everything = tuple(range(len(B)))
        return cls(A=A, B=B, C=C, lagged=everything, led=everything)

    def full(self) -> tuple[Float[Array, "n n"], Float[Array, "n n"], Float[Array, "n n"]]:
        """A, B and C as square matrices."""
        n = self.B.shape[1]
        return spread(self.A, self.lagged, n), self.B, spread(self.C, self.led, n)

    def balanced(self) -> tuple[System, Float[Array, " n"], Float[Array, " n"]]:
        """The system in better units, with the scales r of its equations and c of its variables.

        Each matrix M becomes diag(r) M diag(c), so the new variables are x / c.
        """
        magnitudes = sum(jnp.abs(M) for M in self.full())
        rows, columns = balance(magnitudes)
        A = rescale(self.A, rows, take(columns, self.lagged))
        C = rescale(self.C, rows, take(columns, self.led))
        B = rescale(self.B, rows, columns)
        return System(A=A, B=B, C=C, lagged=self.lagged, led=self.led), rows, columns

    def current(self, X: Float[Array, "f s"]) -> Float[Array, "n n"]:
        """M = B + C F: the coefficient on x(t), once expectations are formed by X."""
        return self.B + spread(self.C @ X, self.lagged, self.B.shape[1])

    def step(self, X: Float[Array, "f s"]) -> Factors:
        """One step of time iteration from X: F = -M⁻¹A, and with it G = -M⁻¹C and W = M⁻¹."""
        W = inverse(self.current(X))
        return Factors(F=-W @ self.A, G=-W @ self.C, W=W)

    def step_length(self, X: Float[Array, "f s"], stepped: Factors) -> Float[Array, ""]:
        """How far `stepped = self.step(X)` lies from X, relative to X where that is large. At a solvent it is zero."""
        return norm(take(stepped.F, self.led) - X) / jnp.maximum(1.0, norm(X))

    def pencil(self) -> tuple[Float[Array, "s+n s+n"], Float[Array, "s+n s+n"]]:
        """G and H of the first-order form G z(t+1) = H z(t), for z(t) = (the lagged variables at t-1, x(t)).

        With S picking the lagged variables out of x:

            G = [I  0]      H = [ 0   S]
                [0  C]          [-A  -B]
        """
        n, s = self.A.shape
        _, _, C = self.full()
        G = jnp.block([[jnp.eye(s), jnp.zeros((s, n))], [jnp.zeros((n, s)), C]])
        H = jnp.block([[jnp.zeros((s, s)), take(jnp.eye(n), self.lagged)], [-self.A, -self.B]])
        return G, H


class Factors(NamedTuple):
    """A + Bz + Cz² = M (I - Gz)(zI - F), so x(t) = F x(t-1) - Σ Gʲ W E forcing(t+j) with W = M⁻¹.

    F keeps the columns of the lagged variables, and G those of the led ones. The model's roots are the
    eigenvalues of F and the reciprocals of those of G.
    """

    F: Float[Array, "n s"]
    G: Float[Array, "n f"]
    W: Float[Array, "n n"]


class Outcome(NamedTuple):
    """What a method found.

    Attributes:
        factors: The factors at the method's last answer.
        status: A `Status`: the verdict, or the way in which the method failed.
        usable: From a method, whether the factors are those of a solvent. Once `select` has been applied, whether
            that solvent is the unique stable one or the one that `select` picks.
        iterations: How many steps the method took.
    """

    factors: Factors
    status: Int[Array, ""]
    usable: Bool[Array, ""]
    iterations: Int[Array, ""]


class Iteration(Protocol):
    """A method that improves a guess at X. It need not judge its answer, nor have a derivative."""

    def __call__(
        self, system: System, start: Float[Array, "f s"], tol: Number, max_steps: StepLimit, /
    ) -> tuple[Float[Array, "f s"], Int[Array, ""]]:
        """X and the number of steps taken, once X is within `tol` of its limit, is NaN, or the steps are up."""
