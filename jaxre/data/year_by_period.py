"""One series with a row for each year and a column for each month or quarter, as the BLS gives it."""

from __future__ import annotations

import re

import pandas as pd

from jaxre.data import headings
from jaxre.data.cell_values import most, without_blanks
from jaxre.data.date_columns import Dates
from jaxre.data.grid import Grid
from jaxre.data.source import Row, Source
from jaxre.errors import listed, warn
from jaxre.tables.date_formats import parse_date
from jaxre.tables.date_readings import frequency_of

_PERIODS_IN_A_YEAR = {"month": 12, "quarter": 4}
_FREQUENCIES = {"month": "M", "quarter": "Q"}
_DEFAULT_NAME = "value"
# Variables are called so too: the prices of four kinds of capital, say.
_MAY_NAME_A_SERIES = re.compile(r"[a-z]\d|[iv]+", re.IGNORECASE)
_SUMS_UP_A_YEAR = re.compile(r"annual|year|total|sum|av[eg]|mean|half", re.IGNORECASE)


def _columns_of_the_year(names: list[str], field: str) -> list[str]:
    """The names of all twelve months, or of all four quarters, in their order. Without all of them, none."""
    numbers = {name: (parse_date(f"2000 {name}") or {}).get(field) for name in names if name[:1].isalpha()}
    parts = [name for name, number in numbers.items() if number]
    is_whole_year = [numbers[name] for name in parts] == list(range(1, _PERIODS_IN_A_YEAR[field] + 1))
    return parts if is_whole_year else []


def _name_among_titles(rows: list[Row]) -> str:
    """The code in a line like "Series Id:, LNS14000000"."""
    for _, cells in rows:
        entries = without_blanks(cells)
        if len(entries) == 2 and headings.plain(entries[0]) in headings.NAME_ROWS:
            return str(entries[1])
    return _DEFAULT_NAME


def _year_in_columns(names: list[str]) -> tuple[str, list[str]] | None:
    """Whether the names are of months or of quarters, and which are; None if there are other series among them."""
    for field in _FREQUENCIES:
        parts = _columns_of_the_year(names, field)
        if parts and all(name in parts or _SUMS_UP_A_YEAR.match(name) for name in names):
            return field, parts
    return None


def has_columns_of_frequency(grid: Grid, dates: Dates, frequency: str | None) -> bool:
    """Whether the rows are years, and it is the columns that have this frequency."""
    are_years = most(dates.labels, lambda label: (parse_date(label) or {}).keys() == {"year"})
    found = _year_in_columns([one.heading for one in grid.columns if one not in dates.columns and one.holds_series])
    return are_years and found is not None and _FREQUENCIES[found[0]] == frequency


def as_one_series(table: pd.DataFrame, rows: list[Row], source: Source) -> pd.DataFrame:
    """The series in a table of years whose columns are months or quarters. Any other table stays as it is.

    Args:
        table: The file, read as if each column were a series.
        rows: All rows of the file.
        source: The file. With the frequency "Y" its columns do stay series.
    """
    found = _year_in_columns(list(table.columns))
    if found is None or frequency_of(table.index) != "Y" or source.frequency == "Y":
        return table
    field, parts = found
    sentence = f"The columns '{parts[0]}' to '{parts[-1]}' are read as the {field}s of one series."
    if others := [name for name in table.columns if name not in parts]:
        sentence += f" Left out beside them: {listed(others)}."
    if _MAY_NAME_A_SERIES.fullmatch(parts[0]) and source.frequency is None:
        warn(f"{source.name}: {sentence} If each is a series, give frequency='Y'.")
    else:
        source.assume(sentence)
    values = table[parts].to_numpy().ravel()
    index = pd.period_range(table.index[0].asfreq(_FREQUENCIES[field], "start"), periods=len(values), name="date")
    series = pd.DataFrame({_name_among_titles(rows): values}, index)
    return series.loc[: series.last_valid_index()]  # the last year is seldom over
