"""The verdict: a cheap proof from the solution itself, and a count of the roots where that fails.

All matrices here are balanced, so that their entries are of order one and the thresholds can be absolute.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from jaxre.aliases import Number
from jaxre.errors import Status
from jaxre.linalg.arrays import norm, take
from jaxre.linalg.dense import inverse, pseudo_inverse, rank
from jaxre.linalg.spectrum import decays_or_grows, dimension, stable_projector
from jaxre.linalg.tracing import first_that_holds
from jaxre.solvers.system import Factors, System

# With M⁻¹ this large, F and G may be good to five digits only: too few to place a root against the cutoff.
MAX_TRUSTED_INVERSE = 1e11

# Rounding leaves a singular matrix with an inverse of about 1e16. This allows for a thousand times that rounding.
SINGULAR_INVERSE = 1e13

# A regular pencil is singular only at its roots, and no model has roots at both of these arbitrary points.
TRIAL_POINTS = (-0.9873, 1.0371)

# The rank condition fails if the stable subspace reaches a direction of the lagged variables by less than this.
# F would have entries of the reciprocal size. The QZ method applies the same bound, so that the verdicts agree.
RANK_TOLERANCE = 1e-10


def verdict_from_solvent(system: System, factors: Factors, cutoff: Number) -> tuple[Int[Array, ""], Bool[Array, ""]]:
    """The verdict that an exact solvent proves, or UNDECIDED; and whether it may be the unique stable one.

    F holds n of the roots and G the reciprocals of the others (Rendahl, 2017, tests (i) to (iii)):

                      G decays              G grows
        F decays      UNIQUE                INDETERMINATE
        F grows       NO_STABLE_SOLUTION    UNDECIDED

    If both grow, this may be the wrong solvent, so nothing follows. Nor does it if M is nearly singular.
    """
    F = decays_or_grows(take(factors.F, system.lagged) / cutoff)
    G = decays_or_grows(take(factors.G, system.led) * cutoff)
    is_accurate = norm(factors.W) < MAX_TRUSTED_INVERSE
    verdict = first_that_holds(
        (~is_accurate, Status.UNDECIDED),
        (F.decays & G.decays, Status.UNIQUE),
        (F.decays & G.grows, Status.INDETERMINATE),
        (F.grows & G.decays, Status.NO_STABLE_SOLUTION),
        otherwise=Status.UNDECIDED,
    )
    may_be_unique = ~F.grows & ~G.grows
    return verdict, may_be_unique


def is_singular(G: Float[Array, "n n"], H: Float[Array, "n n"]) -> Bool[Array, ""]:
    """Whether det(Gz - H) vanishes for every z, tried at two arbitrary points. G and H must be balanced."""
    inverse_norms = lax.map(lambda z: norm(inverse(z * G - H)), jnp.array(TRIAL_POINTS))
    return ~jnp.any(inverse_norms < SINGULAR_INVERSE)


class RootCount(NamedTuple):
    """What the count of the roots shows: a `Status`, and the solution X if that is UNIQUE."""

    verdict: Int[Array, ""]
    X: Float[Array, "f s"]


def count_roots(system: System, cutoff: Number) -> RootCount:
    """The verdict from the stable subspace, with no solvent needed: ties and singular matrices are fine.

    A stable solution exists if that subspace covers every value of the lagged variables (the rank condition), and
    it is unique if the subspace is no larger. Split the projector onto it into the s rows P₁ of the lagged
    variables and the n rows P₂ of today's: the solution is then F = P₂ P₁⁺. This costs some thirty times a solve.
    """
    s = len(system.lagged)
    G, H = system.pencil()
    P = stable_projector(cutoff * G, H)
    rank_condition_holds = rank(P[:s], RANK_TOLERANCE) == s
    verdict = first_that_holds(
        (is_singular(G, H), Status.SINGULAR),
        (jnp.isnan(P).any(), Status.NOT_CONVERGED),
        (rank_condition_holds & (dimension(P) == s), Status.UNIQUE),
        (rank_condition_holds, Status.INDETERMINATE),
        (dimension(P) == s, Status.RANK_FAILURE),
        otherwise=Status.NO_STABLE_SOLUTION,
    )
    X = take(P[s:], system.led) @ pseudo_inverse(P[:s], jnp.array(s))
    return RootCount(verdict, X)
