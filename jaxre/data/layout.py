"""Where a table with a row for each date stands in a file: below titles, under a row of names, above remarks."""

from __future__ import annotations

import re
from collections import Counter

from jaxre.data import headings
from jaxre.data.cell_values import Cell, is_gap, is_meant_as_number, is_number, most, without_blanks, without_gaps
from jaxre.data.source import Row, Source
from jaxre.errors import JaxreError, warn
from jaxre.tables.dates import is_date

# The column of dates is sought in this many rows from the top. No office writes a preamble half as long.
_SAMPLE_ROWS = 200
_LEAD_IN = re.compile(r"(source|quelle|fuente|note|last update|update|download|retrieved)[\w ]*:", re.IGNORECASE)
_CODE = re.compile(r"[^\W\d]\S*")


def _cell_at(cells: list[Cell], position: int | None) -> Cell:
    return cells[position] if position is not None and position < len(cells) else ""


def _likely_date_position(cells_by_row: list[list[Cell]]) -> int | None:
    """The column with the most dates, if any has two. It shows which rows belong to the table."""
    counts = Counter(j for cells in cells_by_row[:_SAMPLE_ROWS] for j, cell in enumerate(cells) if is_date(cell))
    positions = [j for j, count in counts.most_common(1) if count > 1]
    return positions[0] if positions else None


def _label(cells: list[Cell]) -> str:
    """What the first cell says about its row."""
    return headings.plain(_cell_at(cells, 0))


def is_attribution(entries: list[Cell]) -> bool:
    """Whether a row is like "Source: OECD, 2020" or "Last updated:, 2020-01-31", and has no other number."""
    if not entries or not _LEAD_IN.match(str(entries[0])):
        return False
    return all(is_date(cell) for cell in entries if is_number(cell))


def _is_remark(entries: list[Cell]) -> bool:
    """Whether a row is prose, with no numbers but years and the digit of a footnote."""
    has_phrase = any(" " in str(cell) and not is_meant_as_number(cell) for cell in entries)
    numbers = [cell for j, cell in enumerate(entries) if is_number(cell) and not (j == 0 and len(str(cell)) == 1)]
    return has_phrase and all(map(is_date, numbers))


def _holds_data(cells: list[Cell], date_position: int | None) -> bool:
    """Whether a row holds observations, rather than names or a remark.

    It does if it has a date where the others have, or if most of its entries are numbers or dates. With fewer it
    still does if it starts or ends with a number.
    """
    entries = without_gaps(cells)
    in_place_of_date = _cell_at(cells, date_position)
    if is_attribution(entries):
        return False
    if is_date(in_place_of_date) and len(without_blanks(cells)) > 1:
        return True
    if not entries or headings.plain(in_place_of_date) in headings.DATES or _label(cells) in headings.DESCRIPTION_ROWS:
        return False
    if most(entries, lambda cell: is_number(cell) or is_date(cell)):
        return True
    return not _is_remark(entries) and (is_date(entries[0]) or is_number(entries[0]) or is_number(entries[-1]))


def _may_be_period(cells: list[Cell], date_position: int | None) -> bool:
    """Whether a row at the edge of the data could stand for a period: with a date, marked gaps or faulty numbers."""
    written = without_blanks(cells)
    if not written or _label(cells) in headings.DESCRIPTION_ROWS or is_attribution(written):
        return False
    if is_date(cells[0]) or is_date(_cell_at(cells, date_position)):
        return True
    has_number = any(map(is_number, written)) and not _is_remark(written)
    return has_number or most(written, lambda cell: is_gap(cell) or is_meant_as_number(cell))


def _count_names(cells: list[Cell]) -> int:
    """How many names a row of text offers. A row of dashes or of NA offers none."""
    if all(map(is_gap, cells)):
        return 0
    return len(without_blanks(cells))


def _first_row_of_data(is_data: list[bool], is_dated: list[bool], is_full: list[bool]) -> int:
    """The first row of data below a full row of text, so that a number among the titles does not count.

    Where most rows have dates, it is one of those. If no data follow the full row, it is 0.
    """
    are_dated = 2 * sum(is_dated) > sum(is_data)
    counts = [data and dated for data, dated in zip(is_data, is_dated)] if are_dated else is_data
    first_full_row = is_full.index(True) if any(is_full) else 0
    return next((i for i in range(first_full_row, len(counts)) if counts[i]), 0)


def _row_of_names(cells_by_row: list[list[Cell]], candidates: list[int], width: int) -> int:
    """Of several rows of text that span the table, the one that says it holds names, or else looks most like it.

    In a tie it is the highest, since units and descriptions stand below the names. But a table of one or two
    columns is spanned by any title too, and titles stand above the names, so there it is the lowest.
    """

    # A date may be a number too, and needs no name.
    most_series = max(sum(map(is_number, cells)) for cells in cells_by_row[:_SAMPLE_ROWS]) - 1

    def merits(i: int) -> tuple[int, ...]:
        cells = cells_by_row[i]
        names = without_blanks(cells)
        names_something = len(names) >= min(width, 2)
        repeats_a_unit = len(names) > 1 and len(set(names[1:] if len(names) > 2 else names)) == 1
        return (
            not repeats_a_unit,
            len(names) >= most_series,
            _label(cells) in headings.NAME_ROWS and names_something,
            any(headings.plain(cell) in headings.DATES for cell in cells) and names_something,
            _label(cells) not in headings.DESCRIPTION_ROWS,
            sum(bool(_CODE.fullmatch(str(cell))) for cell in cells),
            cells[0] == "" and names_something,  # a description would have a label there
        )

    in_order_of_preference = candidates if width > 2 else reversed(candidates)
    return max(in_order_of_preference, key=merits)


def _find_header(rows: list[Row], is_data: list[bool], date_position: int | None, source: Source) -> int:
    """The position of the row of names."""
    cells_by_row = [cells for _, cells in rows]
    widths = Counter(len(without_blanks(cells)) for cells, data in zip(cells_by_row, is_data) if data)
    width = widths.most_common(1)[0][0]
    name_counts = [0 if data else _count_names(cells) for cells, data in zip(cells_by_row, is_data)]
    # The column of dates may have no name. Split numbers can make the rows wider than any row of names.
    names_needed = max(min(width - 1, max(name_counts)), 1)
    is_full = [count >= names_needed for count in name_counts]
    is_dated = [is_date(_cell_at(cells, date_position)) for cells in cells_by_row]

    data_start = _first_row_of_data(is_data, is_dated, is_full)
    candidates = [i for i in range(data_start) if is_full[i]]
    if source.delimiter == " ":  # every sentence among the titles falls into enough words
        candidates = [i for i in candidates if name_counts[i] <= width] or candidates
    if not candidates:
        line, cells = rows[is_data.index(True)]
        advice = "Put a row of names above the numbers."
        if len(cells) > 1 and most(cells, is_date):
            advice = "If each row is a series, put its name in a column to the left of the dates."
        raise JaxreError(f"{source.place(line)}: The series have no names. {advice}")
    return _row_of_names(cells_by_row, candidates, width)


def _warn_of_words_for_numbers(last_of_data: Row, following: list[Row], source: Source) -> None:
    """Point out a row of single words that goes straight on from data without dates. It may be their last period."""
    if not following:
        return
    line, cells = following[0]
    words = without_blanks(cells)
    fills_the_columns = len(words) == len(without_blanks(last_of_data[1])) and source.delimiter != " "
    if fills_the_columns and not any(" " in str(word) for word in words):
        warn(f"{source.place(line)}: The row with '{words[0]}' is left out. If it is a period, write NA for its gaps.")


def header_and_body(rows: list[Row], source: Source) -> tuple[list[str], list[Row]]:
    """The names of the columns, and the rows from the first period to the last.

    Titles above the names, descriptions below them and remarks below the data are left out, and `source` is told.
    """
    date_position = _likely_date_position([cells for _, cells in rows])
    is_data = [_holds_data(cells, date_position) for _, cells in rows]
    if not any(is_data):
        raise JaxreError(
            f"{source.name}: There are no rows of numbers. The file needs a row of names, and the data below it."
        )
    header_row = _find_header(rows, is_data, date_position, source)
    periods = [i for i in range(header_row + 1, len(rows)) if is_data[i] or _may_be_period(rows[i][1], date_position)]
    first = periods[0]
    last = periods[-1]

    descriptions = rows[header_row + 1 : first]
    source.pass_over(rows[:header_row], "titles")
    source.pass_over(descriptions, "descriptions of the series")
    if any(_label(cells) in ("transform", "tcode") for _, cells in descriptions):
        source.assume("The codes for transforming the series are not applied: the numbers are as in the file.")
    source.pass_over(rows[last + 1 :], "remarks")
    if date_position is None:
        _warn_of_words_for_numbers(rows[last], rows[last + 1 :], source)
    _, header = rows[header_row]
    return [str(cell) for cell in header], rows[first : last + 1]
