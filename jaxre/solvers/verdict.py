"""The verdict: a cheap proof from the solution itself, and a count of the roots where that fails."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxre.errors import Status
from jaxre.linalg.arrays import norm, take
from jaxre.linalg.dense import inverse, pseudo_inverse, rank
from jaxre.linalg.spectrum import decays_or_grows, dimension, stable_projector
from jaxre.linalg.tracing import first_that_holds
from jaxre.solvers.system import Factors, System


def certificate(system: System, factors: Factors, cutoff: Array) -> tuple[Array, Array]:
    """The verdict that an exact solvent proves, or UNDECIDED; and whether it looks like the stable one.

    F holds n of the roots and G the reciprocals of the others (Rendahl, tests (i) to (iii)). If both
    explode, this may be the wrong solvent, so nothing follows. Nor does it if M is nearly singular.
    """
    stable, explosive = decays_or_grows(take(factors.F, system.lagged) / cutoff)
    unique, many = decays_or_grows(take(factors.G, system.led) * cutoff)
    verdict = first_that_holds(
        (~(norm(factors.W) < 1e11), Status.UNDECIDED),
        (stable & unique, Status.UNIQUE),
        (stable & many, Status.INDETERMINATE),
        (explosive & unique, Status.NO_STABLE_SOLUTION),
        otherwise=Status.UNDECIDED,
    )
    return verdict, ~explosive & ~many


def is_singular(G: Array, H: Array) -> Array:
    """Whether det(Gz - H) vanishes for every z, tried at two arbitrary points. Needs balanced input."""
    sizes = lax.map(lambda z: norm(inverse(z * G - H)), jnp.array([-0.9873, 1.0371]))
    return ~jnp.any(sizes < 1e13)


class Census(NamedTuple):
    verdict: Array
    X: Array  # the solution, if the verdict is UNIQUE


def census(system: System, cutoff: Array) -> Census:
    """The verdict from the stable subspace, with no solvent needed: ties and singular matrices are fine.

    A stable solution exists if that subspace covers every value of the lagged variables, and it is
    unique if the subspace is no larger. This costs some thirty times a solve.
    """
    s = len(system.lagged)
    G, H = system.pencil()
    P = stable_projector(cutoff * G, H)
    covered = rank(P[:s], 1e-10) == s
    verdict = first_that_holds(
        (is_singular(G, H), Status.SINGULAR),
        (jnp.isnan(P).any(), Status.NOT_CONVERGED),
        (covered & (dimension(P) == s), Status.UNIQUE),
        (covered, Status.INDETERMINATE),
        (dimension(P) == s, Status.RANK_FAILURE),
        otherwise=Status.NO_STABLE_SOLUTION,
    )
    return Census(verdict, take(P[s:], system.led) @ pseudo_inverse(P[:s], jnp.array(s)))
