"""The rows of one sheet of a workbook, of Excel or of LibreOffice."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import NamedTuple

from jaxre.data.archives import ZIP_MARK, open_zip
from jaxre.data.cell_values import Cell, is_number
from jaxre.data.excel import xls_sheets, xlsx_sheets
from jaxre.data.files import refusing_damage
from jaxre.data.open_document import ods_sheets
from jaxre.data.sheets import Formula, Sheets, filled_rows
from jaxre.data.source import Row, Source
from jaxre.errors import JaxreError, listed, position, warn

_XLS_MARK = b"\xd0\xcf\x11\xe0"
# A sheet of notes may hold a number or two, such as a year.
_FEWEST_NUMBERS_IN_DATA = 3
_TITLES_OF_NOTES = ("readme", "read me", "contents", "table of contents", "notes", "metadata")  # these are tried last
_HOW_TO_COMPUTE = "Open the workbook in Excel or LibreOffice, have it recalculated, and save it."


class _Window(NamedTuple):
    """The part of a sheet that is read. Rows count from 1, and columns from 0."""

    first_row: int = 1
    last_row: int | None = None
    columns: slice = slice(0, None)

    def of(self, rows: list[Row]) -> list[Row]:
        """The rows inside the window, each with its number in the sheet."""
        inside = [(line, cells) for line, cells in rows if self.first_row <= line <= (self.last_row or line)]
        return [(line, cells[self.columns]) for line, cells in inside]


def _window(cells: str | None) -> _Window:
    """The rows and columns in a range like "B1:H200"; without one, all."""
    from openpyxl.utils import range_boundaries

    if not cells:
        return _Window(columns=slice(0, None))
    try:
        left, top, right, bottom = range_boundaries(cells)
    except (TypeError, ValueError):
        raise JaxreError(f"'{cells}' is not a range of cells. Write it like B1:H200.") from None
    # A range like B:H or 1:200 leaves two of the bounds open.
    first_column = left or 1
    return _Window(first_row=top or 1, last_row=bottom, columns=slice(first_column - 1, right))


def is_workbook(content: bytes) -> bool:
    """Whether a file begins as an .xlsx, an .ods or an .xls file does, whatever its name."""
    return content.startswith((ZIP_MARK, _XLS_MARK))


def _sheets(content: bytes, source: Source) -> Sheets:
    if content.startswith(_XLS_MARK):
        return xls_sheets(content)
    archive = open_zip(content, source)
    if "content.xml" in archive.namelist():
        return ods_sheets(archive, content)
    return xlsx_sheets(archive)


def _holds_data(rows: list[Row], counts: Callable[[Cell], bool]) -> bool:
    return sum(counts(cell) for _, cells in rows for cell in cells) >= _FEWEST_NUMBERS_IN_DATA


def _first_with_data(titles: list[str], read: Callable[[str], list[Row]]) -> tuple[str, list[Row]]:
    """The first sheet with numbers; or else with numbers that are stored as text; or else the very first."""
    seen = {}
    titles = sorted(titles, key=lambda title: title.strip().lower() in _TITLES_OF_NOTES)
    for title in titles:
        seen[title] = read(title)
        if _holds_data(seen[title], lambda cell: isinstance(cell, int | float | Formula)):
            return title, seen[title]
    title = next((title for title in titles if _holds_data(seen[title], is_number)), titles[0])
    return title, seen[title]


def _title_of(sheet: str | int, titles: list[str], source: Source) -> str:
    """The title of the sheet that was asked for by name or by number."""
    if isinstance(sheet, int) and 1 <= sheet <= len(titles):
        return titles[sheet - 1]
    return titles[position(str(sheet), titles, f"a sheet of {source.name}")]


def _with_saved_values(rows: list[Row], window: _Window, source: Source) -> list[Row]:
    """The rows with each formula replaced by the value that was saved with it. jaxre computes none itself."""
    from openpyxl.utils import get_column_letter

    formulas = [(line, j, cell) for line, cells in rows for j, cell in enumerate(cells) if isinstance(cell, Formula)]
    for line, j, formula in formulas:
        if formula.value is None:
            address = f"{get_column_letter(window.columns.start + j + 1)}{line}"
            raise JaxreError(
                f"{source.place(line)}: The formula '{formula.text}' in {address} has no saved value. {_HOW_TO_COMPUTE}"
            )
    # Some programs that write workbooks save 0 for every formula.
    if formulas and all(formula.value == 0 for _, _, formula in formulas):
        first_line, _, _ = formulas[0]
        warn(
            f"{source.place(first_line)}: Every formula has the saved value 0, so it may be that none was computed. "
            f"{_HOW_TO_COMPUTE}"
        )
    return [(line, [cell.value if isinstance(cell, Formula) else cell for cell in cells]) for line, cells in rows]


def workbook_rows(content: bytes, sheet: str | int | None, cells: str | None, source: Source) -> list[Row]:
    """The rows of one sheet, whose title the source adds to its name. The options are those of `read_data`."""
    window = _window(cells)
    with refusing_damage(source.name, "Save it again as .xlsx or .csv."), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # it reports the styles that it does not know
        sheets = _sheets(content, source)
        titles = list(sheets)
        if not titles:
            raise JaxreError(f"{source.name}: The workbook has no visible sheet. Unhide the one with the data.")

        def read(title: str) -> list[Row]:
            return window.of(filled_rows(sheets[title](), source.name))

        if sheet is None:
            title, rows = _first_with_data(titles, read)
        else:
            title = _title_of(sheet, titles, source)
            rows = read(title)
    if sheet is None and len(titles) > 1:
        others = listed(other for other in titles if other != title)
        source.assume(f"The sheet '{title}' is read, as the first with data, and not {others}.")
    source.name = f"{source.name}[{title}]"
    return _with_saved_values(rows, window, source)
