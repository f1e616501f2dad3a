"""What the readers of the three kinds of workbook have in common."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

from jaxre.data.source import Row
from jaxre.errors import JaxreError

MAX_CELLS = 20_000_000
# After so many empty rows the table has surely ended, and more of them would only fill the memory.
_LONGEST_EMPTY_STRETCH = 10_000

Sheets: TypeAlias = dict[str, Callable[[], Iterator[Row]]]
"""For the title of each visible sheet, a function that reads its rows. It may skip the empty ones."""


@dataclasses.dataclass(frozen=True)
class Formula:
    """A cell with a formula, and the value that was saved with it. That is None if no program has computed it."""

    text: str
    value: object


def require_room(cells: int, name: object) -> None:
    """Refuse a table of more cells than the limit."""
    if cells > MAX_CELLS:
        raise JaxreError(f"{name}: The table passes the limit of {MAX_CELLS:,} cells. Copy the data to a new file.")


def filled_rows(rows: Iterable[Row], name: object) -> list[Row]:
    """The rows down to the last in which something is written, each up to its last such cell."""
    kept: list[Row] = []
    last_line = 0
    widest = 0
    for line, cells in rows:
        length = max((j + 1 for j, cell in enumerate(cells) if cell not in (None, "")), default=0)
        if not length:
            continue
        kept += [(empty, []) for empty in range(last_line + 1, line)[:_LONGEST_EMPTY_STRETCH]]
        kept.append((line, cells[:length]))
        last_line = line
        widest = max(widest, length)
        require_room(widest * len(kept), name)
    return kept
