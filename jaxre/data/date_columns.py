"""Which columns of a table hold its dates, wherever they stand and whatever they are called."""

from __future__ import annotations

import re
from typing import NamedTuple

from jaxre.data import headings
from jaxre.data.cell_values import Cell, is_evident_date, is_number, most, without_blanks
from jaxre.data.compact_dates import expanded
from jaxre.data.grid import Column
from jaxre.data.numeric_dates import decoded, run_like_a_calendar
from jaxre.errors import listed
from jaxre.tables.date_formats import parse_date
from jaxre.tables.dates import is_date

# The Bureau of Labor Statistics files the average of a year as its thirteenth month, or its fifth quarter.
_WHOLE_YEAR = ("M13", "Q05", "A01")
_YEAR = re.compile(r"[12]\d{3}")
_NUMBER_OF_A_PART = re.compile(r"[01]?\d")
_SHORT_YEAR = re.compile(r"[0-9]{1,2}")
_YEAR_AND_PART = re.compile(r"([12]\d{3})[ :\-]*[^\W\d]\w*\.?")  # like 1990 Q1 and 1990 Jan


class Dates(NamedTuple):
    """The columns that hold the dates, and each row's date, which is "" where it has none."""

    columns: list[Column]
    labels: list[Cell]

    @property
    def name(self) -> str:
        """A name for the index: that of their column, if they have just one and that has a name."""
        has_own_name = len(self.columns) == 1 and self.columns[0].heading != ""
        return self.columns[0].heading if has_own_name else "date"

    @property
    def description(self) -> str:
        """Where the dates stand; and if they had to be decoded, what was made of one of them."""
        sentence = f"The dates are in {listed(column.title for column in self.columns)}"
        changed = [(cell, label) for cell, label in zip(self.columns[0].cells, self.labels) if str(cell) != str(label)]
        if len(self.columns) > 1 or not changed:
            return f"{sentence}."
        cell, label = changed[0]
        return f"{sentence}, where {cell} stands for {label}."


def joined_dates(years: list[Cell], parts: list[Cell], letter: str = "") -> list[Cell] | None:
    """Dates from years and the quarters or months beside them; None if most pairs give no date.

    Args:
        years: A year may be written only once, with the first of its periods.
        parts: Like Q3, III, M07 or July; or bare numbers.
        letter: What a bare number counts: "Q", "M", or "" if that is not known.
    """
    labels: list[Cell] = []
    year = ""
    for written_year, written_part in zip(years, parts):
        year = str(written_year) or year
        part = str(written_part)
        if not part:
            labels.append(written_year)
        elif part in _WHOLE_YEAR:
            labels.append(year)
        elif is_number(part):
            if not _NUMBER_OF_A_PART.fullmatch(part):
                return None
            labels.append(f"{year}{letter or ':'}{part}")
        else:
            labels.append(f"{year} {part}")
    return labels if most(without_blanks(labels), is_evident_date) else None


def _with_short_years(column: Column) -> list[Cell] | None:
    """The cells of a column of years like 98, 99, 00, each with two digits; None if it is no such column.

    A spreadsheet makes 0 of 00. But a column that has single digits and no 99 only counts the years.
    """
    numbers = [str(cell) for cell in column.cells if is_number(cell)]
    if headings.plain(column.heading) not in headings.YEARS - headings.DATES_OR_SERIES or not numbers:
        return None
    turns_the_century = {"99", "0"} <= set(numbers)
    if not all(_SHORT_YEAR.fullmatch(text) and (len(text) == 2 or turns_the_century) for text in numbers):
        return None
    return [f"'{str(cell).zfill(2)}" if is_number(cell) else cell for cell in column.cells]


def _with_years_carried_down(cells: list[Cell]) -> list[Cell]:
    """Whole dates for a column like 1990 Q3, Q4, 1991 Q1, Q2, as bulletins print it."""
    labels = []
    year = ""
    for cell in cells:
        if match := _YEAR_AND_PART.fullmatch(str(cell)):
            year = match[1]
        is_part = bool(year) and str(cell)[:1].isalpha() and is_evident_date(f"{year} {cell}")
        labels.append(f"{year} {cell}" if is_part else cell)
    return labels


def _holds_years(column: Column) -> bool:
    """Whether the column may hold years, as its heading or the lack of one announces."""
    is_announced = not column.heading or headings.plain(column.heading) in headings.YEARS | headings.WHOLE_DATES
    return is_announced and most(without_blanks(column.cells), lambda cell: _YEAR.fullmatch(str(cell)))


def _letter_of_parts(column: Column, years: Column) -> str | None:
    """What the column counts within the years, as `joined_dates` takes it; None if it does nothing of the kind."""
    heading = headings.plain(column.heading)
    entries = without_blanks(column.cells)
    years_repeat = len(set(without_blanks(years.cells))) < len(entries)
    if heading in headings.MONTHS:
        return "M"
    if heading in headings.QUARTERS or (heading == "q" and years_repeat):
        return "Q"
    if heading == "m" and years_repeat:
        return "M"
    if headings.names_the_subject(column.heading):  # M1 and M2 are also measures of money
        return None
    is_text_beside_years = column.position == years.position + 1 and not any(map(is_number, entries))
    return "" if is_text_beside_years or (heading in headings.WHOLE_DATES and years_repeat) else None


def _dates_in_pairs(columns: list[Column]) -> list[Dates]:
    """The dates that a column of years gives together with one of quarters or months."""
    found = []
    for years in columns:
        cells = years.cells if _holds_years(years) else _with_short_years(years)
        if cells is None:
            continue
        for parts in columns:
            letter = None if parts is years else _letter_of_parts(parts, years)
            if letter is not None and (labels := joined_dates(cells, parts.cells, letter)):
                found.append(Dates([years, parts], labels))
    return found


def holds_evident_dates(column: Column) -> bool:
    """Whether the column holds dates that could not be observations."""
    return most(without_blanks(column.cells), is_evident_date)


def _evident_or_announced(column: Column) -> Dates | None:
    """The dates in a column. Plain numbers count only under a heading that announces dates, or first under none."""
    is_announced = headings.plain(column.heading) in headings.DATES or (column.position == 0 and not column.heading)
    labels = _with_years_carried_down(column.cells)
    if not is_announced:
        return Dates([column], labels) if most(without_blanks(labels), is_evident_date) else None
    labels = _with_short_years(column) or decoded(labels)
    if not all(is_date(label) for label in labels if is_number(label)) or not any(map(is_date, labels)):
        is_surely_dates = headings.plain(column.heading) in headings.DATES - headings.DATES_OR_SERIES
        labels = expanded(column.cells, is_announced=is_surely_dates) or labels
    return Dates([column], labels) if most(without_blanks(labels), is_date) else None


def _unannounced_numbers(column: Column) -> Dates | None:
    """The dates in a column of numbers under any heading, if they run like a calendar."""
    labels = decoded(column.cells)
    numbers = [label for label, cell in zip(labels, column.cells) if is_number(cell)]
    is_calendar = most(without_blanks(column.cells), is_number) and run_like_a_calendar(numbers)
    found = labels if is_calendar else expanded(column.cells, is_announced=False)
    return Dates([column], found) if found and most(without_blanks(found), is_date) else None


def _dates_the_publication(dates: Dates) -> bool:
    return headings.mentions(dates.columns[0].heading, headings.SIDE_DATES)


def _merits(dates: Dates) -> tuple[bool, bool, int, bool]:
    """What makes one candidate better than another, in order of weight."""
    labels = without_blanks(dates.labels)
    is_announced = len(dates.columns) == 2 or headings.plain(dates.columns[0].heading) in headings.WHOLE_DATES
    names_its_frequency = "quarter" in (parse_date(labels[0]) or {})
    return not _dates_the_publication(dates), is_announced, len(set(labels)), names_its_frequency


def find_dates(columns: list[Column]) -> Dates | None:
    """The dates of the observations, or None if the table has none."""
    candidates = [*_dates_in_pairs(columns), *filter(None, map(_evident_or_announced, columns))]
    # One date in every row, such as that of the download, dates nothing.
    varying = [dates for dates in candidates if len(set(dates.labels)) > 1 and not _dates_the_publication(dates)]
    if varying:
        return max(varying, key=_merits)
    numbers = next(filter(None, map(_unannounced_numbers, columns)), None)
    if numbers:
        return numbers
    meant_as_dates = [
        dates
        for dates in candidates
        if len(set(dates.labels)) == len(dates.labels) or headings.plain(dates.columns[0].heading) in headings.DATES
    ]
    return max(meant_as_dates, key=_merits, default=None)
