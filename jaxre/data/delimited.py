"""Delimited text, cut into rows of cells."""

from __future__ import annotations

import csv
import io
import re
import shlex
from collections import Counter

from jaxre.errors import JaxreError

Row = tuple[int, list]  # the line's number, and its cells

_DELIMITERS = "\t;|,"


def _split(text: str, delimiter: str) -> list[Row]:
    if delimiter == " ":
        # A date like "1990 Q1" is one cell, also here.
        lines = (re.sub(r"^(\s*\d{4}) ([QqTM]\d+)\b", r"\1\2", line) for line in text.split("\n"))
        return [
            (i, shlex.split(line) if line.count('"') % 2 == 0 and '"' in line and "'" not in line else line.split())
            for i, line in enumerate(lines, 1)
        ]
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return [(reader.line_num, cells) for cells in reader]


def _share_cut_alike(rows: list[Row]) -> float:
    """The share of rows that have the commonest number of cells, if that is more than one."""
    counts = Counter(len(cells) for _, cells in rows if any(cell.strip() for cell in cells))
    cut = [count for width, count in counts.items() if width > 1]
    return max(cut, default=0) / max(counts.total(), 1)


def rows_of(text: str, name: object, delimiter: str | None) -> tuple[list[Row], str]:
    """The rows, and the delimiter: the one given, the one announced as Excel does, or the one that fits."""
    if announced := re.match(r'"?sep=(.)"?[^\S\n]*\n', text):
        text, delimiter = text[announced.end() - 1 :], delimiter or announced[1]
    try:
        if delimiter is None:
            head = text[:100_000].rpartition("\n")[0] if len(text) > 100_000 else text
            fits = {mark: _share_cut_alike(_split(head, mark)) for mark in _DELIMITERS + " "}
            delimiter = next((mark for mark in _DELIMITERS if fits[mark] >= 0.5), " " if fits[" "] >= 0.5 else ",")
            # Commas on the lines of numbers but not on that of the names are decimal commas.
            names = next((line for line in reversed(head.split("\n")) if re.match(r'\s*"?[^\W\d]', line)), ",")
            if (
                delimiter == ","
                and "," not in names
                and re.fullmatch(r"[^,]*(\d,\d[^,]*)+", head.strip().rpartition("\n")[2])
            ):
                delimiter = " " if fits[" "] >= 0.5 else ";"
        if len(delimiter) != 1:
            raise JaxreError(f"The delimiter must be one character, not {delimiter!r}.")
        return _split(text, delimiter), delimiter
    except (csv.Error, ValueError) as error:
        raise JaxreError(
            f"{name}: The text cannot be cut into cells ({error}). Look for a quote that is not closed."
        ) from error
