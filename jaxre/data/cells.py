"""Rows of cells, as a spreadsheet or a text file has them, turned into a table of series."""

from __future__ import annotations

import datetime
import math
import re
import unicodedata
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from jaxre.data.delimited import Row
from jaxre.errors import JaxreError, listed, warn
from jaxre.tables.dates import as_periods, is_date

GAPS = frozenset(
    ["", "na", "n/a", "#n/a", "#na", "#nv", "n.a.", "nan", "null", "none", "<na>", ".", "..", "...", "-", "\u2014"]
)
_DATE_NAMES = frozenset(
    """date dates time period periods quarter quarters qtr year month obs observation observation_date time_period
    datum quartal jahr fecha trimestre annee année data""".split()
)
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_NUMERIC = re.compile(r"[-+]?([\d.,' ]*\d[\d.,]*([eEdD][-+]?\d+)?|inf)", re.IGNORECASE)


def _clean(cell: Any) -> Any:
    if not isinstance(cell, str):
        return "" if cell is None else cell
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2013", "-").replace("\u2019", "'")
    return re.sub("[\u200b-\u200d\u2060]", "", text).strip()


def _is_gap(cell: Any) -> bool:
    return cell.lower() in GAPS if isinstance(cell, str) else cell != cell


def _is_number(cell: Any) -> bool:
    return (
        bool(_NUMERIC.fullmatch(cell))
        if isinstance(cell, str)
        else isinstance(cell, int | float) and not isinstance(cell, bool)
    )


def _is_data(cells: list[Any]) -> bool:
    """Whether a row holds observations, rather than names or a remark."""
    filled = [cell for cell in cells if not _is_gap(cell)]
    values = sum(_is_number(cell) or is_date(cell) for cell in filled)
    remark = len(filled) > 0 and " " in str(filled[0]) and not re.match(r"\W*\d", str(filled[0]))
    return 2 * values > len(filled) or (values > 0 and not remark and (is_date(filled[0]) or _is_number(filled[-1])))


def _is_period(cells: list[Any]) -> bool:
    """Whether a row without numbers still stands for a period: it has a date, or marked gaps."""
    return any(cells) and (is_date(cells[0]) or all(map(_is_gap, cells)))


def _header_and_body(rows: list[Row], name: object) -> tuple[list[str], list[Row]]:
    """Titles above the names and remarks below the data are left out."""
    kinds = [_is_data(cells) for _, cells in rows]
    if not any(kinds):
        raise JaxreError(f"{name}: There are no rows of numbers. The file needs a row of names, and the data below it.")
    width = Counter(sum(cell != "" for cell in cells) for (_, cells), kind in zip(rows, kinds) if kind).most_common(1)[
        0
    ][0]
    named = [
        sum(cell != "" for cell in cells) if not kind and not all(map(_is_gap, cells)) else 0
        for (_, cells), kind in zip(rows, kinds)
    ]
    first_name = next((i for i, count in enumerate(named) if count >= max(width - 1, 1)), 0)
    start = next((i for i in range(first_name, len(rows)) if kinds[i]), 0)
    if not any(named[:start]):
        raise JaxreError(f"{name}:{rows[start][0]}: The series have no names. Put a row of names above the numbers.")
    # Of several rows of text that span the table, the names are those that look most like variables.
    wide = [i for i in range(start) if named[i] >= min(max(named[:start]), max(width - 1, 1))]
    top = max(wide, key=lambda i: (sum(str(cell).isidentifier() for cell in rows[i][1]), -i if width > 2 else i))
    first = next((i for i in range(top + 1, start) if _is_period(rows[i][1])), start)
    end = len(rows)
    while not kinds[end - 1] and not _is_period(rows[end - 1][1]):
        end -= 1
    return [str(cell) for cell in rows[top][1]], rows[first:end]


def _decimal_mark(texts: list[tuple[str, str]], delimiter: str | None) -> str:
    """From (place, text) of all numbers. Only a number that could not have thousands in it settles this."""
    proof: dict[str, tuple[str, str]] = {}
    doubtful = None
    for place, text in texts:
        if marks := re.findall(r"[.,]", text):
            if not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", text):
                repeated = len(marks) > 1 and len(set(marks)) == 1
                proof.setdefault({".": ",", ",": "."}[marks[-1]] if repeated else marks[-1], (place, text))
            elif marks[0] == "," or delimiter == ";":
                doubtful = doubtful or (place, text)
    if len(proof) == 2:
        raise JaxreError(
            f"{proof[','][0]}: '{proof[','][1]}' has a decimal comma, but '{proof['.'][1]}' at {proof['.'][0]} a "
            "point. Use one of them throughout."
        )
    if not proof and doubtful:
        raise JaxreError(
            f"{doubtful[0]}: In '{doubtful[1]}' the mark may be a decimal one or part thousands. Say which, with "
            "decimal=',' or decimal='.'."
        )
    return next(iter(proof), ".")


def _number(cell: Any, decimal: str) -> float:
    if not isinstance(cell, str):
        return float(cell)
    whole, _, fraction = cell.lower().replace("d", "e").partition(decimal)
    if re.fullmatch(r"[-+]?\d{1,3}([.,' ]\d{3})+", whole):
        whole = re.sub(r"[.,' ]", "", whole)
    elif "." in whole:
        raise ValueError
    return float(f"{whole}.{fraction}" if fraction else whole)


def _fractional_dates(cells: list[Any]) -> list[str] | None:
    """1990.25 as MATLAB users write it, or 1990.2 as RATS users do."""
    texts = [str(cell).replace(",", ".") for cell in cells]
    if not all(re.fullmatch(r"[12]\d{3}(\.\d*)?", text) for text in texts):
        return None
    years, parts = np.divmod(np.array(texts, float), 1)
    for scale, first, most, form in ((1, 1, 1, "{}"), (4, 1, 4, "{}Q{}"), (10, 0, 4, "{}Q{}"), (12, 1, 12, "{}M{}")):
        numbers = np.round(parts * scale)
        if (
            np.abs(parts * scale - numbers).max() < 0.02
            and numbers.min() + first >= 1
            and numbers.max() + first <= most
        ):
            return [form.format(int(year), int(number) + first) for year, number in zip(years, numbers)]
    return None


def _dates(names: list[str], columns: list[list[Any]]) -> tuple[list[int], list[Any]]:
    """Which columns hold the dates, and a label for each row."""
    lower = [name.lower() for name in names]
    for part, letter in (("quarter", "Q"), ("qtr", "Q"), ("month", "M")):
        if "year" in lower and part in lower:
            used = [lower.index("year"), lower.index(part)]
            pairs = zip(*([str(cell).removesuffix(".0").upper().lstrip("Q") for cell in columns[j]] for j in used))
            if is_date((labels := [f"{year}{letter}{number}" if year or number else "" for year, number in pairs])[0]):
                return used, labels
    for j, column in enumerate(columns):
        filled = [cell for cell in column if cell != ""]
        announced = lower[j] in _DATE_NAMES or (j == 0 and not names[j])
        if filled and announced and all(re.fullmatch(r"[1-7]\d{4}(\.0*)?", str(cell)) for cell in filled):
            # Excel's count of days, in a cell that has lost its format.
            return [j], [cell and _EXCEL_EPOCH + datetime.timedelta(float(cell)) for cell in column]
        if filled and announced and (labels := _fractional_dates(filled) or []):
            remaining = iter(labels)
            return [j], [cell if cell == "" else next(remaining) for cell in column]
        if 2 * sum(is_date(cell) and (announced or not _is_number(cell)) for cell in filled) > len(filled):
            return [j], column
    return [], []


def _pad(header: list[str], body: list[Row], name: object, exact: bool) -> list[str]:
    """Make all rows as long as the header. R leaves out the name of the first column."""
    lengths = Counter(len(cells) for _, cells in body if any(cell != "" for cell in cells))
    usual = lengths.most_common(1)[0][0]
    if usual == len(header) + 1 and any(cells[-1] != "" for _, cells in body if len(cells) == usual):
        header = ["", *header]
    named = max(j + 1 for j, label in enumerate(header) if label)
    for line, cells in body:
        too_short = exact and any(cells) and len(cells) < named and _is_data(cells)
        if too_short or any(cell != "" for cell in cells[len(header) :]):
            raise JaxreError(
                f"{name}:{line}: This row has {len(cells)} cells, but there are {len(header)} names. Mark gaps "
                "with NA, and check the delimiters."
            )
        cells += [""] * (len(header) - len(cells))
    return header


def as_table(rows: list[Row], name: object, delimiter: str | None = None, decimal: str | None = None) -> pd.DataFrame:
    rows = [(line, [_clean(cell) for cell in cells]) for line, cells in rows]
    rows = [(line, cells) for line, cells in rows if not (cells and str(cells[0]).startswith(("# ", "% ", "//")))]
    header, body = _header_and_body(rows, name)
    header = _pad(header, body, name, exact=delimiter is not None)
    used, labels = _dates(header, [list(column) for column in zip(*(cells[: len(header)] for _, cells in body))])

    # An empty row is no period. Without dates it might be one, so that is said.
    empty = [all(cell == "" for cell in cells) for _, cells in body]
    if not used and sum(map(bool, header)) == 1 and any(empty):
        empty = [False] * len(body)
        warn(f"{name}: The empty lines among the numbers are read as gaps. Delete them if they are no periods.")
    elif not used and any(empty) and not all(empty[1::2]):
        warn(f"{name}:{body[empty.index(True)][0]}: An empty row is left out. If it is a period, write NA in it.")
    labels = [label for label, skip in zip(labels, empty) if not skip]
    body = [row for row, skip in zip(body, empty) if not skip]
    while labels[:1] == [""] and all(map(_is_gap, body[0][1])):  # a row of dashes below the names
        labels, body = labels[1:], body[1:]
    places = [f"{name}:{line}" for line, _ in body]
    index = as_periods(labels, places) if used else None

    series = {}
    for j, label in enumerate(header):
        column = [cells[j] for _, cells in body]
        filled = [cell for cell in column if not _is_gap(cell)]
        is_text = filled and not any(re.match(r"[-+(]?.?\d", str(cell)) for cell in filled)
        if j in used or (not label and (j == 0 or not filled)) or is_text:
            if j == 0 and not used and not label and not all(map(_is_number, filled)):
                warn(f"{places[0]}: '{column[0]}' is not read as a date, so the order of the rows is not checked.")
            continue
        if not label or label in series:
            raise JaxreError(
                f"{name}: Column {j + 1} "
                + (f"repeats the name '{label}'." if label else "has no name.")
                + " Give each series its own."
            )
        if label.lower() in _DATE_NAMES and not used and not all(map(_is_number, filled)):
            raise JaxreError(
                f"{places[0]}: '{column[0]}' is not read as a date. Write dates like 1990Q1, 1990M1 or 1990-01-31."
            )
        series[label] = column
    if not series:
        raise JaxreError(f"{name}: None of the columns {listed(header)} holds numbers. Check the delimiter.")
    texts = [
        (place, cell)
        for column in series.values()
        for place, cell in zip(places, column)
        if isinstance(cell, str) and _is_number(cell)
    ]
    decimal = decimal or _decimal_mark(texts, delimiter)
    values = {
        label: [_value(cell, decimal, place, label) for place, cell in zip(places, column)]
        for label, column in series.items()
    }
    return pd.DataFrame(
        values,
        index=None
        if index is None
        else index.rename(header[used[0]] if len(used) == 1 and header[used[0]] else "date"),
    )


def _value(cell: Any, decimal: str, place: str, series: str) -> float:
    if _is_gap(cell):
        return math.nan
    try:
        if _is_number(cell) and math.isfinite(value := _number(cell, decimal)):
            return value
    except ValueError:
        pass
    raise JaxreError(
        f"{place}: '{cell}' in the column '{series}' is not a number. Write plain numbers, and NA for a gap."
    )
