"""The sheets of an OpenDocument workbook (.ods), as LibreOffice saves it, through odfpy."""

from __future__ import annotations

import datetime
import functools
import io
import zipfile
from collections.abc import Iterator
from typing import TYPE_CHECKING
from xml.parsers import expat

from jaxre.data.sheets import Formula, Sheets, require_room
from jaxre.data.source import Row

if TYPE_CHECKING:
    from odf.element import Element

_OFFICE = "urn:oasis:names:tc:opendocument:xmlns:office:1.0"
_TABLE = "urn:oasis:names:tc:opendocument:xmlns:table:1.0"
_TEXT = "urn:oasis:names:tc:opendocument:xmlns:text:1.0"
_LIBREOFFICE = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"


def _children(element: Element, namespace: str, *names: str) -> list[Element]:
    """The elements with these names, directly inside this one."""
    wanted = [(namespace, name) for name in names]
    return [child for child in element.childNodes if getattr(child, "qname", None) in wanted]


def _saved_value(cell: Element) -> object:
    """What a cell holds, or None. The comments on it are no part of that."""
    from odf.teletype import extractText

    kind = cell.attributes.get((_OFFICE, "value-type"))
    shown = " ".join(extractText(paragraph) for paragraph in _children(cell, _TEXT, "p"))
    # A failed formula is saved as the number 0, with the error as its text.
    has_failed = cell.attributes.get((_LIBREOFFICE, "value-type")) == "error" or shown.startswith(("#", "Err:"))
    if kind in ("float", "percentage", "currency") and not has_failed:
        number = cell.attributes.get((_OFFICE, "value"))
        return None if number is None else float(number)
    if kind == "date" and not has_failed:
        return datetime.datetime.fromisoformat(cell.attributes[_OFFICE, "date-value"])
    return shown if kind or shown else None


def _cells(row: Element) -> list[object]:
    """The cells of a row. One element stands for a run of equal cells, and the last run may fill the sheet."""
    cells: list[object] = []
    position = 0
    for cell in _children(row, _TABLE, "table-cell", "covered-table-cell"):
        repeats = int(cell.attributes.get((_TABLE, "number-columns-repeated"), 1))
        value = _saved_value(cell)
        if formula := cell.attributes.get((_TABLE, "formula")):
            value = Formula(formula.removeprefix("of:"), value)
        if value not in (None, ""):
            require_room(position + repeats, "The workbook")
            cells += [None] * (position - len(cells)) + [value] * repeats
        position += repeats
    return cells


def _rows(table: Element) -> Iterator[Row]:
    """The rows in which something is written."""
    from odf.table import TableRow

    line = 1
    for row in table.getElementsByType(TableRow):
        repeats = int(row.attributes.get((_TABLE, "number-rows-repeated"), 1))
        if cells := _cells(row):
            yield from ((line + i, cells) for i in range(repeats))
        line += repeats


def ods_sheets(archive: zipfile.ZipFile, content: bytes) -> Sheets:
    """The sheets of the .ods file with this content."""
    from odf.opendocument import load

    # Of damaged XML odfpy would give the part before the damage, and raise nothing.
    expat.ParserCreate(namespace_separator=" ").Parse(archive.read("content.xml"), True)
    tables = _children(load(io.BytesIO(content)).spreadsheet, _TABLE, "table")
    return {table.attributes[_TABLE, "name"]: functools.partial(_rows, table) for table in tables}
