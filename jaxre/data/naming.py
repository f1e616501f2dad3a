"""Names for series that a file describes in several columns of labels, such as country, indicator and unit."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from jaxre.data import headings
from jaxre.data.cell_values import is_number
from jaxre.data.grid import Column
from jaxre.data.source import Source
from jaxre.errors import listed

_CODE_WITH_LABEL = re.compile(r"([\w.\-]+): ?\S.*")  # like "B1GQ: Gross domestic product"


def _as_codes(column: Column) -> Column:
    """The column as text. Of SDMX's "CODE: Label" only the codes stay, if they tell as much."""
    texts = [str(cell) for cell in column.cells]
    codes = [match[1] for match in map(_CODE_WITH_LABEL.fullmatch, texts) if match]
    are_enough = len(codes) == len(texts) and len(set(codes)) == len(set(texts))
    return column._replace(cells=list(codes if are_enough else texts))


def _are_numbers(column: Column) -> bool:
    return all(is_number(cell) or cell == "" for cell in column.cells)


def _drawbacks(column: Column) -> tuple[bool, bool, bool, bool, bool, int]:
    """What makes a column worse for naming than another, in order of weight. The best is a short code of a subject."""
    texts = [str(cell) for cell in column.cells]
    return (
        _are_numbers(column),
        "" in texts,
        headings.mentions(column.heading, headings.QUALIFIERS | headings.ATTRIBUTES),
        not headings.names_the_subject(column.heading),
        any(" " in text for text in texts),
        sum(map(len, texts)),
    )


def _count_kinds(columns: Sequence[Column]) -> int:
    """How many series these columns tell apart."""
    return len(set(zip(*(column.cells for column in columns)))) or 1


def _fewest_that_tell_apart(best_first: list[Column]) -> list[Column]:
    """The columns that are needed to tell as much as all of them do. The worst are the first to go."""
    kinds = _count_kinds(best_first)
    needed = best_first
    for column in reversed(best_first):
        others = [other for other in needed if other is not column]
        if others and _count_kinds(others) == kinds:
            needed = others
    return needed


def _joined(columns: Sequence[Column]) -> list[str]:
    """The labels of each series, joined so that codes give a name that a variable can have."""
    return ["_".join(str(label) for label in labels if label) for labels in zip(*(one.cells for one in columns))]


def series_names(labels: Sequence[Column], source: Source) -> list[str]:
    """Name each series by the column that tells it from the others, or by several if one is not enough.

    Args:
        labels: At least one column, with a cell for each series.
        source: It is told which columns were used.

    Returns:
        The names. They repeat only if two series are labelled alike.
    """
    best_first = sorted(map(_as_codes, labels), key=_drawbacks)
    words = [column for column in best_first if not _are_numbers(column)]
    chosen = _fewest_that_tell_apart(words or best_first)
    names = _joined(chosen)
    source.assume(f"The series are named by {listed(column.title for column in chosen)}.")

    # A number, such as that of a line in the national accounts, is added only to the names that need it.
    uses = Counter(names)
    numbers = [column for column in best_first if _are_numbers(column) and column not in chosen]
    numbered = _joined([*chosen, *numbers[:1]])
    return [name if uses[name] == 1 else longer for name, longer in zip(names, numbered)]
