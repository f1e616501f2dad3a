"""A data file of any kind that economists have, as a table."""

from __future__ import annotations

import io
import os
import re
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxre.data.cells import as_table
from jaxre.data.delimited import Row, rows_of
from jaxre.data.files import MAX_DATA_BYTES, MEGABYTE, decode, read_bytes, read_mat
from jaxre.errors import JaxreError, listed, position
from jaxre.matlab.evaluator import Evaluator, Unclear
from jaxre.matlab.text import read_line, split_assignment, without_block_comments
from jaxre.tables.dates import as_periods

MAX_CELLS = 20_000_000


def _sheets(content: bytes, path: Path, cells: str | None) -> dict[str, list[Row]]:
    """Each sheet's rows. A formula gives the value that was saved with it."""
    try:
        if content.startswith(b"PK"):
            import openpyxl

            if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > 5 * MAX_DATA_BYTES:
                raise JaxreError(
                    f"{path}: Unpacked, the workbook passes the limit of {5 * MAX_DATA_BYTES // MEGABYTE} MB."
                )
            values, formulas = (openpyxl.load_workbook(io.BytesIO(content), data_only=only) for only in (True, False))
            if any(sheet.max_row * sheet.max_column > MAX_CELLS for sheet in values.worksheets):
                raise JaxreError(
                    f"{path}: A sheet passes the limit of {MAX_CELLS:,} cells. Copy the data to a new workbook."
                )
            # A formula without a saved value stays as its text, so that it is not taken for a gap.
            grids = {
                sheet.title: [
                    [
                        cell.value if cell.value is not None or cell.data_type != "n" else raw
                        for cell, raw in zip(row, written)
                    ]
                    for row, written in zip(sheet.iter_rows(), formulas[sheet.title].iter_rows(values_only=True))
                ]
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
        else:
            frames = pd.read_excel(io.BytesIO(content), sheet_name=None, header=None, dtype=object, na_filter=False)
            grids = {title: frame.to_numpy().tolist() for title, frame in frames.items()}
    except JaxreError:
        raise
    except Exception as error:  # the readers raise many kinds on a damaged file
        raise JaxreError(f"{path}: This workbook cannot be read ({error}). Save it again as .xlsx or .csv.") from error
    rows, columns = _window(cells)
    return {title: [(i, row[columns]) for i, row in list(enumerate(grid, 1))[rows]] for title, grid in grids.items()}


def _window(cells: str | None) -> tuple[slice, slice]:
    from openpyxl.utils import range_boundaries

    try:
        left, top, right, bottom = range_boundaries(cells) if cells else (None,) * 4
    except ValueError:
        raise JaxreError(f"'{cells}' is not a range of cells. Write it like B1:H200.") from None
    return slice((top or 1) - 1, bottom), slice((left or 1) - 1, right)


def _workbook(
    content: bytes, path: Path, sheet: str | int | None, cells: str | None, decimal: str | None
) -> pd.DataFrame:
    sheets = _sheets(content, path, cells)
    if sheet is None:
        with_numbers = [
            title
            for title, rows in sheets.items()
            if sum(isinstance(c, int | float) for _, row in rows for c in row) > 2
        ]
        sheet = (with_numbers or list(sheets) or [""])[0]
    elif isinstance(sheet, int) and 1 <= sheet <= len(sheets):
        sheet = list(sheets)[sheet - 1]
    position(sheet, sheets, f"a sheet of {path.name}")
    return as_table(sheets[str(sheet)], f"{path.name}[{sheet}]", decimal=decimal)


def _script(text: str, path: Path) -> dict[str, Any]:
    """The variables that a plain .m file assigns."""
    variables: dict[str, Any] = {}
    text = without_block_comments(text)
    evaluate, start = Evaluator(variables.get), 0
    while start < len(text):
        line = text.count("\n", 0, start) + 1
        statements, start = read_line(text, start)
        for statement in statements:
            if re.fullmatch(r"clc|close all|format \w+", statement) or (
                statement.startswith("clear") and not variables
            ):
                continue
            try:
                if not (sides := split_assignment(statement)):
                    raise Unclear("it is not an assignment")
                name, value = re.split(r"[(.]", sides[0])[0].strip(), evaluate(sides[1])
                variables[name] = value if sides[0].isidentifier() else evaluate.assigned(sides[0], value)
            except Unclear as reason:
                raise JaxreError(
                    f"{path.name}:{line}: jaxre cannot follow this line: {reason}. Save the data as .csv or .mat."
                ) from None
    return variables


def _from_variables(variables: dict[str, Any], path: Path) -> pd.DataFrame:
    """Each vector is a series. Dynare's INIT__ gives the first date."""
    if len(variables) == 1 and isinstance(only := next(iter(variables.values())), dict):
        variables = only
    series = {
        name: x.ravel() for name, x in variables.items() if isinstance(x, np.ndarray) and min(x.shape) == 1 < x.size
    }
    if not series:
        raise JaxreError(
            f"{path}: There are no series in it, only {listed(variables)}. Save each as a vector with its own name."
        )
    length = Counter(map(len, series.values())).most_common(1)[0][0]
    table = pd.DataFrame({name: x for name, x in series.items() if len(x) == length})
    table.attrs["left out"] = {
        name: f"it has {len(x)} values and the others have {length}" for name, x in series.items() if len(x) != length
    }
    if isinstance(first := variables.get("INIT__"), str) and (dates := as_periods([first])) is not None:
        table.index = pd.period_range(dates[0], periods=length, name="date")
    return table


def read_data(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    cells: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """A table with a column of floats for each series, NaN for gaps, and the dates (if any) as its index.

    It reads delimited text of any extension, Excel workbooks, `.mat` files and plain `.m` files, of up to
    200 MB. Dates must advance by one period from row to row. The options are seldom needed: where the file
    is ambiguous, the error says which to give.

    Args:
        sheet: A name, or a number from 1; by default the first with numbers in it.
        cells: A range of that sheet, like "B1:H200".
        delimiter: One character; a space stands for any run of spaces.
        decimal: "." or ",".
        encoding: By default the one that the file marks, or UTF-8, or Windows-1252.
    """
    if not isinstance(path, str | os.PathLike):
        raise JaxreError(
            f"read_data takes the path of a file, not a {type(path).__name__}. A DataFrame can be used as it is."
        )
    if decimal is not None:
        position(decimal, ".,", "a decimal mark")
    path = Path(path)
    content = read_bytes(path)
    if path.suffix.lower() == ".mat" or content.startswith(b"MATLAB 5"):
        return _from_variables(read_mat(path), path)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(content, path, sheet, cells, decimal)
    text = decode(content, path, encoding)
    if path.suffix.lower() == ".m":
        return _from_variables(_script(text, path), path)
    rows, delimiter = rows_of(text, path.name, delimiter)
    return as_table(rows, path.name, delimiter, decimal)
