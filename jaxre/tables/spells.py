"""Runs of periods in which something holds, such as a constraint."""

from __future__ import annotations

import numpy as np
from jaxtyping import Bool

# A message lists at most so many.
MAX_NAMED_SPELLS = 4


def spells(holds: Bool[np.ndarray, " periods"], first_period: int) -> list[tuple[int, int]]:
    """The first and the last period of each run."""
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
    return [(first_period + int(start), first_period + int(end) - 1) for start, end in edges]


def spells_in_words(holds: Bool[np.ndarray, " periods"], first_period: int) -> str:
    """The runs as a phrase, like "periods 1 to 4, 7"."""
    runs = spells(holds, first_period)
    named = [str(first) if first == last else f"{first} to {last}" for first, last in runs[:MAX_NAMED_SPELLS]]
    unnamed = sum(last - first + 1 for first, last in runs[MAX_NAMED_SPELLS:])
    noun = "period" if holds.sum() == 1 else "periods"
    return f"{noun} {', '.join(named)}{f' and {unnamed} more' if unnamed else ''}"


def binding_in_words(name: str, binds: Bool[np.ndarray, " periods"]) -> str:
    """A sentence that says when a constraint binds, from period 1 on."""
    return f"'{name}' binds in {spells_in_words(binds, 1)}." if binds.any() else f"'{name}' never binds."
