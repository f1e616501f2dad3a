"""Among many stable solutions, one that depends on the lagged variables alone: select="minimal_state"."""

from __future__ import annotations

from jax import Array
from jaxtyping import Bool, Float

from jaxre.aliases import Number
from jaxre.errors import Status
from jaxre.linalg.arrays import take
from jaxre.linalg.fixed_point import iterate
from jaxre.linalg.spectrum import decays_or_grows
from jaxre.linalg.stein import stein
from jaxre.linalg.tracing import choose, if_needed
from jaxre.solvers.search import LATER_ROUND_ERROR, generic_start
from jaxre.solvers.system import Factors, Outcome, System

# Newton's method starts next to X = 0, which ignores expectations. At zero itself a singular B would stop it.
NEWTON_START_SCALE = 1e-3

# It converges quadratically, so a tolerance near rounding costs a step at most, and a long run means failure.
NEWTON_TOLERANCE = 1e-13
MAX_NEWTON_STEPS = 50


def minimal_state(system: System, found: Outcome, cutoff: Number) -> Outcome:
    """The outcome with a stable solvent where the model is indeterminate. The status stays as it was found.

    Time iteration finds such a solvent only if its roots are the smallest. A persistent shock beside a smaller
    sunspot root defeats that, so Newton's method takes over, from a start that ignores expectations.
    """
    is_indeterminate = found.status == Status.INDETERMINATE
    is_reached = found.usable & _is_stable(system, found.factors, cutoff)
    factors, usable = if_needed(
        is_indeterminate & ~is_reached,
        lambda: _by_newton(system, cutoff),
        (found.factors, is_reached),
    )
    selected = found._replace(factors=factors, usable=usable)
    unless_indeterminate = found._replace(usable=found.status == Status.UNIQUE)
    return choose(is_indeterminate, selected, unless_indeterminate)


def _is_stable(system: System, factors: Factors, cutoff: Number) -> Bool[Array, ""]:
    """Whether all eigenvalues of F are proved to lie within the cutoff."""
    return decays_or_grows(take(factors.F, system.lagged) / cutoff).decays


def _by_newton(system: System, cutoff: Number) -> tuple[Factors, Bool[Array, ""]]:
    """The factors at which Newton's method ends, and whether they are those of a stable solvent."""
    start = NEWTON_START_SCALE * generic_start(len(system.led), len(system.lagged))
    X = iterate(lambda X: _newton_step(system, X), start, NEWTON_TOLERANCE, MAX_NEWTON_STEPS).x
    factors = system.step(X)
    is_solvent = system.step_length(X, factors) < LATER_ROUND_ERROR
    return factors, is_solvent & _is_stable(system, factors, cutoff)


def _newton_step(system: System, X: Float[Array, "f s"]) -> Float[Array, "f s"]:
    """One step of Newton's method on X = T(X), where T is a step of time iteration.

    T has the derivative dX ↦ G dX F, in the led rows of G and the lagged rows of F. So the correction solves
    the Stein equation dX = G dX F + T(X) - X. Under indeterminacy its series can diverge, so it is solved directly.
    """
    F, G, _ = system.step(X)
    gap = take(F, system.led) - X
    return X + stein(take(G, system.led), take(F, system.lagged), gap, direct=True)
