"""Series as they are written, turned into a table of numbers. Every layout ends here."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from jaxre.data.cell_values import Cell, WrittenNumber, decimal_mark, has_flag, is_error_value, is_number, observation
from jaxre.data.source import Source
from jaxre.errors import counted, listed, warn

# A warning about flags or error values quotes this many kinds of them.
_EXAMPLES = 4


class WrittenSeries(NamedTuple):
    """A series with a cell for each period of the table, and the place of each cell in the file."""

    name: str
    cells: Sequence[Cell]
    places: Sequence[str]


def _warn_of(series: Sequence[WrittenSeries], is_odd: Callable[[Cell], bool], what: str, consequence: str) -> None:
    """Give one warning for all the cells of a kind, with the place of the first."""
    found = [(place, cell, one.name) for one in series for place, cell in zip(one.places, one.cells) if is_odd(cell)]
    if not found:
        return
    places, cells, names = zip(*found)
    warn(
        f"{places[0]}: {listed(dict.fromkeys(names), _EXAMPLES)}: {counted(len(cells), 'cell')} with {what}, "
        f"{listed(dict.fromkeys(cells), _EXAMPLES)}. {consequence}"
    )


def _decimal_mark(series: Sequence[WrittenSeries], source: Source) -> str:
    """The caller's decimal mark, or else the one that the numbers show."""
    if source.decimal:
        return source.decimal
    written = [
        WrittenNumber(place, cell)
        for one in series
        for place, cell in zip(one.places, one.cells)
        if isinstance(cell, str) and is_number(cell)
    ]
    mark = decimal_mark(written, source.delimiter)
    if mark == ",":
        source.assume("The decimal mark is a comma.")
    elif any("," in number.text for number in written):
        source.assume("The decimal mark is a point, and commas part the thousands.")
    return mark


def as_frame(series: Sequence[WrittenSeries], index: pd.PeriodIndex | None, source: Source) -> pd.DataFrame:
    """A column of floats for each series, with one decimal mark for all, and NaN for gaps."""
    mark = _decimal_mark(series, source)
    columns = {
        one.name: [observation(cell, mark, place, one.name) for place, cell in zip(one.places, one.cells)]
        for one in series
    }
    _warn_of(series, has_flag, "a flag", "The numbers are read without their flags; check what these mean.")
    _warn_of(
        series, is_error_value, "a spreadsheet's error", "They are read as gaps; mend the formulas if they are none."
    )
    return pd.DataFrame(columns, index=index)
