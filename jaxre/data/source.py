"""The file that is being read: what the caller has said about it, and what has been assumed so far."""

from __future__ import annotations

import dataclasses
from typing import TypeAlias

from jaxre.errors import MAX_LISTED

Row: TypeAlias = tuple[int, list]
"""The number of a line, from 1, and its cells: text, or whatever a spreadsheet holds."""


@dataclasses.dataclass
class Source:
    """A file, or a sheet of one.

    Whatever a reader settles for itself it tells to `assume`, so that `jaxre data` can show it. If the choice could
    change a number, or leaves one out, it is a warning instead.

    Attributes:
        name: What messages call the file.
        decimal: The caller's decimal mark, if any.
        frequency: The caller's frequency, if any, as one letter.
        delimiter: The one at which a text was cut. It is None where each cell has its own place, as in a spreadsheet.
        assumptions: Sentences, in the order in which they arose.
    """

    name: str
    decimal: str | None = None
    frequency: str | None = None
    delimiter: str | None = None
    assumptions: list[str] = dataclasses.field(default_factory=list)

    def place(self, line: int) -> str:
        """A line, as messages begin with it."""
        return f"{self.name}:{line}"

    def assume(self, sentence: str) -> None:
        """Record something that was taken to be so."""
        self.assumptions.append(sentence)

    def pass_over(self, rows: list[Row], what: str) -> None:
        """Record that these rows are left out, as `what`. Empty ones are not worth a mention."""
        lines = [line for line, cells in rows if any(cell != "" for cell in cells)]
        if lines:
            self.assume(f"Left out as {what}: {'line' if len(lines) == 1 else 'lines'} {_as_ranges(lines)}.")


def _as_ranges(lines: list[int]) -> str:
    """Ascending numbers in short: 1-3, 7."""
    present = set(lines)
    starts = [line for line in lines if line - 1 not in present]
    ends = [line for line in lines if line + 1 not in present]
    ranges = [str(start) if start == end else f"{start}-{end}" for start, end in zip(starts, ends)]
    return ", ".join(ranges[:MAX_LISTED]) + (" and more" if len(ranges) > MAX_LISTED else "")
