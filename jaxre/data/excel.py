"""The sheets of Excel's workbooks: .xlsx through openpyxl, and .xls through xlrd.

pandas uses the same libraries, but gives NaN both for an error value and for a formula that was never computed.
"""

from __future__ import annotations

import functools
import io
import re
import zipfile
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING

from jaxre.data.files import MEGABYTE
from jaxre.data.sheets import Formula, Sheets
from jaxre.data.source import Row

if TYPE_CHECKING:
    import xlrd
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet.worksheet import Worksheet

# Cells and rows that hold nothing but a format. Each states its own position, so none moves when they are taken out.
_EMPTY_CELL = re.compile(rb'<c r="[^<>]*(/>|></c>)')
_EMPTY_ROW = re.compile(rb'<row r="[^<>]*(/>|>\s*</row>)')


def _without_empty_cells(sheet: IO[bytes]) -> Iterator[bytes]:
    """The XML of a sheet, piece by piece, without the cells and rows that only have a format."""
    rest = b""
    while piece := sheet.read(MEGABYTE):
        whole_rows, start_of_row, unfinished = (rest + piece).rpartition(b"<row ")
        rest = start_of_row + unfinished
        yield _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", whole_rows))
    yield _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", rest))


def _slimmed(archive: zipfile.ZipFile) -> bytes:
    """The workbook without its empty cells.

    A small table may be formatted down to the millionth row, and openpyxl would remember every one of those rows.
    """
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as slim:
        for name in dict.fromkeys(archive.namelist()):
            with archive.open(name) as part, slim.open(name, "w") as copy:
                is_sheet = name.startswith("xl/worksheets/") and name.endswith(".xml")
                copy.writelines(_without_empty_cells(part) if is_sheet else part)
    return content.getvalue()


def _xlsx_cell(saved: ReadOnlyCell, written: ReadOnlyCell) -> object:
    """The value of a cell, or its formula."""
    if written.data_type != "f":
        return saved.value
    gives_empty_text = saved.value is None and saved.data_type != "n"
    text = getattr(written.value, "text", written.value)  # a formula for an array is an object
    return Formula(str(text), "" if gives_empty_text else saved.value)


def _xlsx_rows(values: Worksheet, formulas: Worksheet) -> Iterator[Row]:
    # The size that a sheet states for itself may be too small, or take in all that is formatted.
    values.reset_dimensions()
    formulas.reset_dimensions()
    for line, (saved, written) in enumerate(zip(values.iter_rows(), formulas.iter_rows()), 1):
        if saved:
            yield line, list(map(_xlsx_cell, saved, written))


def xlsx_sheets(archive: zipfile.ZipFile) -> Sheets:
    """The sheets of an .xlsx file. openpyxl gives either values or formulas, so it is opened twice."""
    import openpyxl

    content = _slimmed(archive)
    values = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=False)
    visible = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    return {sheet.title: functools.partial(_xlsx_rows, sheet, formulas[sheet.title]) for sheet in visible}


def _xls_cell(cell: xlrd.sheet.Cell, date_mode: int) -> object:
    """The value of a cell. xlrd gives dates, truth values and errors all as numbers."""
    import xlrd

    if cell.ctype == xlrd.XL_CELL_DATE:
        return xlrd.xldate_as_datetime(cell.value, date_mode)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    return cell.value


def _xls_rows(sheet: xlrd.sheet.Sheet, date_mode: int) -> Iterator[Row]:
    for i in range(sheet.nrows):
        yield i + 1, [_xls_cell(cell, date_mode) for cell in sheet.row(i)]


def xls_sheets(content: bytes) -> Sheets:
    """The sheets of an .xls file."""
    import xlrd

    book = xlrd.open_workbook(file_contents=content, ragged_rows=True, logfile=io.StringIO())
    visible = [sheet for sheet in book.sheets() if not sheet.visibility]
    return {sheet.name: functools.partial(_xls_rows, sheet, book.datemode) for sheet in visible}
