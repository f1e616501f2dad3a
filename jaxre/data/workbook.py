"""A sheet of an Excel workbook, as a table."""

from __future__ import annotations

import io
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import pandas as pd

from jaxre.data.cells import as_table
from jaxre.data.delimited import Row
from jaxre.data.files import MAX_DATA_BYTES, MEGABYTE
from jaxre.errors import JaxreError, position

if TYPE_CHECKING:
    from openpyxl.cell import Cell
    from openpyxl.worksheet.worksheet import Worksheet

MAX_CELLS = 20_000_000
# An .xlsx file is a zip archive, so a small one can unpack to any size.
MAX_UNPACKED_BYTES = 5 * MAX_DATA_BYTES

# A sheet of notes may hold a number or two, such as a year.
_FEWEST_NUMBERS_IN_DATA = 3

_XLSX_MARK = b"PK\x03\x04"
_XLS_MARK = b"\xd0\xcf\x11\xe0"

Grid: TypeAlias = list[list[object]]
"""The cells of a sheet, row by row."""


class _Window(NamedTuple):
    """The part of a sheet that is read."""

    rows: slice
    columns: slice

    def of(self, grid: Grid) -> list[Row]:
        """The rows inside the window, each with its number in the sheet."""
        numbered = list(enumerate(grid, 1))
        return [(number, row[self.columns]) for number, row in numbered[self.rows]]


def is_workbook(content: bytes) -> bool:
    """Whether a file begins as an .xlsx or an .xls file does, whatever its name."""
    return content.startswith((_XLSX_MARK, _XLS_MARK))


def read_workbook(
    content: bytes, path: Path, sheet: str | int | None, cells: str | None, decimal: str | None
) -> pd.DataFrame:
    """The table on one sheet. The options are those of `read_data`."""
    grids = _grids(content, path)
    window = _window(cells)
    sheets = {title: window.of(grid) for title, grid in grids.items()}
    title = _chosen_title(sheets, sheet, path)
    return as_table(sheets[title], f"{path.name}[{title}]", decimal=decimal)


def _grids(content: bytes, path: Path) -> dict[str, Grid]:
    """The cells of each sheet, by its title."""
    try:
        if content.startswith(_XLSX_MARK):
            return _xlsx_grids(content, path)
        return _xls_grids(content)
    except JaxreError:
        raise
    except Exception as error:  # the readers raise many kinds on a damaged file
        raise JaxreError(f"{path}: This workbook cannot be read ({error}). Save it again as .xlsx or .csv.") from error


def _xls_grids(content: bytes) -> dict[str, Grid]:
    frames = pd.read_excel(io.BytesIO(content), sheet_name=None, header=None, dtype=object, na_filter=False)
    return {title: frame.to_numpy().tolist() for title, frame in frames.items()}


def _xlsx_grids(content: bytes, path: Path) -> dict[str, Grid]:
    """The cells of each visible sheet. openpyxl gives either values or formulas, so the file is read twice."""
    import openpyxl

    parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
    if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
        raise JaxreError(f"{path}: Unpacked, the workbook passes the limit of {MAX_UNPACKED_BYTES // MEGABYTE} MB.")
    values = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    formulas = openpyxl.load_workbook(io.BytesIO(content), data_only=False)
    if any(sheet.max_row * sheet.max_column > MAX_CELLS for sheet in values.worksheets):
        raise JaxreError(f"{path}: A sheet passes the limit of {MAX_CELLS:,} cells. Copy the data to a new workbook.")
    visible = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    return {sheet.title: _xlsx_grid(sheet, formulas[sheet.title]) for sheet in visible}


def _xlsx_grid(values: Worksheet, formulas: Worksheet) -> Grid:
    rows = zip(values.iter_rows(), formulas.iter_rows(values_only=True))
    return [list(map(_cell_value, cells, written)) for cells, written in rows]


def _cell_value(cell: Cell, written: object) -> object:
    """A formula gives its saved value. Without one it stays as its text, so that it is not taken for a gap."""
    has_no_saved_value = cell.value is None and cell.data_type == "n"
    return written if has_no_saved_value else cell.value


def _window(cells: str | None) -> _Window:
    """The rows and columns in a range like "B1:H200"; without one, all."""
    from openpyxl.utils import range_boundaries

    if not cells:
        return _Window(rows=slice(None), columns=slice(None))
    try:
        left, top, right, bottom = range_boundaries(cells)
    except ValueError:
        raise JaxreError(f"'{cells}' is not a range of cells. Write it like B1:H200.") from None
    # A range like B:H or 1:200 leaves two of the bounds open.
    first_row = top or 1
    first_column = left or 1
    return _Window(rows=slice(first_row - 1, bottom), columns=slice(first_column - 1, right))


def _chosen_title(sheets: dict[str, list[Row]], sheet: str | int | None, path: Path) -> str:
    """The title of the sheet that was asked for by name or number; by default, of the first that holds data."""
    titles = list(sheets)
    if sheet is None:
        with_data = [title for title in titles if _holds_data(sheets[title])]
        candidates = with_data or titles
        sheet = candidates[0] if candidates else ""
    elif isinstance(sheet, int) and 1 <= sheet <= len(titles):
        sheet = titles[sheet - 1]
    return titles[position(sheet, titles, f"a sheet of {path.name}")]


def _holds_data(rows: list[Row]) -> bool:
    numbers = sum(isinstance(cell, int | float) for _, cells in rows for cell in cells)
    return numbers >= _FEWEST_NUMBERS_IN_DATA
