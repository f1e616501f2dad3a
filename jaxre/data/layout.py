"""Where the table stands among the rows of a file: below titles, under a row of names, above remarks."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

from jaxre.data.cell_values import Cell, is_gap, is_number, without_blanks, without_gaps
from jaxre.data.delimited import Row
from jaxre.errors import JaxreError
from jaxre.tables.dates import is_date


def _commonest(counts: Iterable[int]) -> int:
    return Counter(counts).most_common(1)[0][0]


def _holds_data(cells: list[Cell]) -> bool:
    """Whether a row holds observations, rather than names or a remark.

    It does if most of its entries are numbers or dates. With fewer it still does if it starts with a date
    or ends in a number, unless it opens with a phrase, as "Source: Eurostat, 2020" does.
    """
    entries = without_gaps(cells)
    values = sum(is_number(cell) or is_date(cell) for cell in entries)
    if values == 0:
        return False
    if values > len(entries) / 2:
        return True
    opening = str(entries[0])
    opens_with_phrase = " " in opening and not re.match(r"\W*\d", opening)
    return not opens_with_phrase and (is_date(entries[0]) or is_number(entries[-1]))


def _is_period_without_data(cells: list[Cell]) -> bool:
    """Whether a row without numbers still stands for a period: it has a date, or marked gaps."""
    return any(cells) and (is_date(cells[0]) or all(map(is_gap, cells)))


def _count_names(cells: list[Cell]) -> int:
    """How many names a row of text offers. A row of dashes or of NA offers none."""
    if all(map(is_gap, cells)):
        return 0
    return len(without_blanks(cells))


def _first_row_of_data(is_data: list[bool], name_counts: list[int], names_needed: int) -> int:
    """The first row of data below a full row of text, so that a number among the titles does not count.

    If no row of text is full it is the first row of data, and if no data follow the full row it is 0.
    """
    first_full_row = next((i for i, count in enumerate(name_counts) if count >= names_needed), 0)
    return next((i for i in range(first_full_row, len(is_data)) if is_data[i]), 0)


def _row_of_names(cells_by_row: list[list[Cell]], candidates: list[int], width: int) -> int:
    """Of several rows of text that span the table, the one whose cells look most like the names of variables.

    In a tie it is the highest, since units and descriptions stand below the names. But a table of one or two
    columns is spanned by any title too, and titles stand above the names, so there it is the lowest.
    """

    def count_identifiers(i: int) -> int:
        return sum(str(cell).isidentifier() for cell in cells_by_row[i])

    in_order_of_preference = candidates if width > 2 else reversed(candidates)
    return max(in_order_of_preference, key=count_identifiers)


def header_and_body(rows: list[Row], name: object) -> tuple[list[str], list[Row]]:
    """The names of the columns, and the rows from the first period to the last.

    Titles above the names, units below them and remarks below the data are left out. Messages call the file `name`.
    """
    cells_by_row = [cells for _, cells in rows]
    is_data = [_holds_data(cells) for cells in cells_by_row]
    if not any(is_data):
        raise JaxreError(f"{name}: There are no rows of numbers. The file needs a row of names, and the data below it.")
    width = _commonest(len(without_blanks(cells)) for cells, data in zip(cells_by_row, is_data) if data)
    names_needed = max(width - 1, 1)  # the column of dates may have no name
    name_counts = [0 if data else _count_names(cells) for cells, data in zip(cells_by_row, is_data)]

    data_start = _first_row_of_data(is_data, name_counts, names_needed)
    most_names = max(name_counts[:data_start], default=0)
    if most_names == 0:
        line, _ = rows[data_start]
        raise JaxreError(f"{name}:{line}: The series have no names. Put a row of names above the numbers.")
    candidates = [i for i in range(data_start) if name_counts[i] >= min(most_names, names_needed)]
    header_row = _row_of_names(cells_by_row, candidates, width)

    first = header_row + 1
    while first < data_start and not _is_period_without_data(cells_by_row[first]):
        first += 1
    last = len(rows) - 1
    while not is_data[last] and not _is_period_without_data(cells_by_row[last]):
        last -= 1
    return [str(cell) for cell in cells_by_row[header_row]], rows[first : last + 1]


def _lacks_first_name(header: list[str], body: list[Row]) -> bool:
    """Whether the rows have one cell more than there are names, as R writes them, and not just a final delimiter."""
    length = _commonest(len(cells) for _, cells in body if without_blanks(cells))
    return length == len(header) + 1 and any(cells[-1] != "" for _, cells in body if len(cells) == length)


def rectangular(header: list[str], body: list[Row], name: object, is_text: bool) -> tuple[list[str], list[Row]]:
    """The header with an entry for each column, and the rows with a cell for each.

    A cell beyond the header is an error. So is a short row of data if the file `is_text`, because nothing says
    which of its cells was left out. In a spreadsheet each cell keeps its column.
    """
    if _lacks_first_name(header, body):
        header = ["", *header]
    width = len(header)
    up_to_last_name = max(j + 1 for j, label in enumerate(header) if label)
    padded: list[Row] = []
    for line, cells in body:
        too_short = is_text and any(cells) and len(cells) < up_to_last_name and _holds_data(cells)
        too_long = bool(without_blanks(cells[width:]))
        if too_short or too_long:
            raise JaxreError(
                f"{name}:{line}: This row has {len(cells)} cells, but there are {width} names. Mark gaps "
                "with NA, and check the delimiters."
            )
        padding = [""] * (width - len(cells))
        padded.append((line, cells[:width] + padding))
    return header, padded
