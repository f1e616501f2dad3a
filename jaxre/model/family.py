"""Definitions that differ only in their numbers, as the rounds of a loop do, and so can share compiled code.

A definition folds its calibration into its programs. Here the first of a family does that for all, and the others
pass it the numbers in which they differ.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jaxre.linalg.tracing import RecentlyUsed

if TYPE_CHECKING:
    from jaxre.model.definition import Definition

# Each keeps its compiled programs alive.
MAX_HEADS = 8


class Family:
    """For each kind of linearisation, the first definition that needed it and the keys that have varied since."""

    def __init__(self) -> None:
        self._heads = RecentlyUsed(MAX_HEADS)

    def __reduce__(self) -> tuple[object, ...]:
        return Family, ()

    def head_and_changes(self, member: Definition) -> tuple[Definition, dict[str, float]]:
        """The first definition of the member's kind, and the overrides that give it the member's numbers.

        A key that has varied once stays among the overrides, so that their program stays the same.
        """
        calibration = member.calibration
        values = calibration.values
        structure = (calibration.shocks, frozenset(values), frozenset(calibration.covariances))
        kind = (member.economy, type(member.method).__name__, member.observation.logs, structure)
        head, varied = self._heads.fetch(kind, lambda: (member, set[str]()))
        first_values = head.calibration.values
        varied.update(key for key in values if not np.array_equal(values[key], first_values[key], equal_nan=True))
        if not varied.isdisjoint(dict(member.economy.steady.pinned.values)):
            return member, {}
        if varied:  # or the head would work out these correlations from its own covariances
            varied.update(calibration.covariances)
        return head, {key: values[key] for key in varied}
