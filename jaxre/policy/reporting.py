"""The variables that only report on the economy, such as welfare in W = U + β W(+1), and so constrain no planner.

If nothing else reads such a variable, the planner's condition for it is μ(t) = μ(t-1), where μ is the multiplier of
its equation. Any μ is then a steady state, and each but zero belongs to a planner who gives W a weight of its own. A
planner who starts without promises has μ = 0 for ever, so that takes the place of the condition.
"""

from __future__ import annotations

import weakref
from collections import defaultdict
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool

from jaxre.linalg.tracing import compiled
from jaxre.model.economy import Economy
from jaxre.model.equations import TEST_RANGE, Equations, Term
from jaxre.model.formula import Objective

# A function shows what it reads only through its slopes. They are taken at this many points, and at as many with
# random signs, so that both sides of a branch are met.
PROBES = 16
# The parameters are drawn from here, as a calibrated zero would hide a term. It suits a share or a persistence.
PARAMETER_RANGE = (0.2, 0.8)

_PROBED: weakref.WeakKeyDictionary[Equations, Bool[np.ndarray, " entries"]] = weakref.WeakKeyDictionary()


class Reporting(NamedTuple):
    """A variable that nothing reads but its own equation, and those of other such variables.

    Attributes:
        variable: Its row.
        equation: The row of the equation that gives it.
        is_recursive: Whether that equation holds its future too.
    """

    variable: int
    equation: int
    is_recursive: bool


def reporting_variables(economy: Economy, objective: Objective) -> tuple[Reporting, ...]:
    """All that only report; but none unless one is recursive, since the others get their zero multipliers unaided.

    A variable with a lag is not among them: debt may stand in one equation only, but it must stay bounded.
    """
    equations = economy.equations
    other_readers = [objective.period, *(each.equation for each in economy.regimes.alternatives)]
    matters = {term.name for reader in other_readers for term in reader.terms if term.shift is not None}
    matters |= {bound.variable for bound in economy.bounds.each}
    candidates = [name for name in equations.names.variables if name not in matters]
    if not any(term.is_lead and term.name in candidates for term in equations.terms):
        return ()

    appearances = _appearances(equations)
    found: list[Reporting] = []
    while another := _next_reporting(equations, appearances, candidates, {each.equation for each in found}):
        found.append(another)
    return tuple(found) if any(each.is_recursive for each in found) else ()


def _next_reporting(
    equations: Equations, appearances: dict[str, list[tuple[int, Term]]], candidates: list[str], set_aside: set[int]
) -> Reporting | None:
    """A candidate that stands in just one of the equations that are left, today and otherwise only with leads."""
    for name in candidates:
        left = [(row, term) for row, term in appearances[name] if row not in set_aside]
        rows = {row for row, _ in left}
        shifts = {term.shift or 0 for _, term in left}
        if len(rows) == 1 and min(shifts) == 0:
            return Reporting(equations.names.variables.index(name), rows.pop(), is_recursive=max(shifts) > 0)
    return None


def _appearances(equations: Equations) -> dict[str, list[tuple[int, Term]]]:
    """For each name, the equations that hold it and at which dates."""
    rows, columns = equations.entries
    if not equations.nodes:
        if equations not in _PROBED:
            _PROBED[equations] = _has_slope(equations)
        rows = rows[_PROBED[equations]]
        columns = columns[_PROBED[equations]]
    appearances = defaultdict(list)
    for row, column in zip(rows.tolist(), columns.tolist()):
        term = equations.terms[column]
        if term.shift is not None:
            appearances[term.name].append((row, term))
    return appearances


def _has_slope(equations: Equations) -> Bool[np.ndarray, " entries"]:
    """The entries that are not zero at some random point, and those that are finite at none."""
    rng = np.random.default_rng(0)
    points = rng.uniform(*TEST_RANGE, (2 * PROBES, len(equations.terms)))
    points[PROBES:] *= rng.choice([-1, 1], points[PROBES:].shape)
    p = {name: rng.uniform(*PARAMETER_RANGE, len(points)) for name in sorted(equations.parameters)}
    _, slopes = compiled(jax.vmap(equations.linearise), once=True)(points, p)
    is_finite = np.isfinite(slopes)
    return (is_finite & (np.asarray(slopes) != 0)).any(axis=0) | ~is_finite.any(axis=0)
