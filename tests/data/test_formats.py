"""Workbooks of each kind, Stata and Parquet."""

import datetime
import io
import sys
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from helpers import close
from odf.office import Annotation
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P

from jaxre import JaxreError, JaxreWarning

QUARTERS = pd.period_range("1959Q3", periods=3, freq="Q")
TABLE = pd.DataFrame({"y": [1.5, np.nan, 0.125], "r": [-2.25, 1234.5, 3.0]}, QUARTERS)
ROWS = [["date", "y", "r"], ["1959Q3", 1.5, -2.25], ["1959Q4", None, 1234.5], ["1960Q1", 0.125, 3]]


def assert_same(table, expected=TABLE):
    assert list(table) == list(expected) and table.index.equals(expected.index)
    close(table, expected, 0)


def saved(save, **options):
    save(content := io.BytesIO(), **options)
    return content.getvalue()


def xlsx(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return saved(book.save)


def rewritten(content, part, old, new):
    """A workbook with a change in its XML, such as other programs would write it."""
    with zipfile.ZipFile(io.BytesIO(content)) as before, zipfile.ZipFile(changed := io.BytesIO(), "w") as after:
        for name in before.namelist():
            assert not name.endswith(part) or old in before.read(name)
            after.writestr(name, before.read(name).replace(old, new) if name.endswith(part) else before.read(name))
    return changed.getvalue()


def test_a_workbook_formatted_far_down_takes_little_memory(read):
    lines = [*range(5, 60_000), 1_048_576]
    formatted = "".join(
        f'<row r="{i}" ht="12" customHeight="1"><c r="A{i}" s="0"/><c r="XFD{i}" s="0"/></row>' for i in lines
    )
    content = rewritten(xlsx(ROWS), "sheet1.xml", b"</sheetData>", f"{formatted}</sheetData>".encode())
    read(xlsx(ROWS), "d.xlsx")  # so that no import is counted
    tracemalloc.start()
    table = read(content, "d.xlsx")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert_same(table)
    assert peak < 15e6


def test_the_size_that_a_sheet_states_is_not_trusted(read):
    assert_same(read(rewritten(xlsx(ROWS), "sheet1.xml", b'ref="A1:C4"', b'ref="A1:B2"'), "d.xlsx"))


def test_formulas(read):
    content = xlsx([[*ROWS[0], "z"], *([*row, "=1+1"] for row in ROWS[1:])])
    with pytest.raises(JaxreError, match=r"d.xlsx\[Sheet\]:2: The formula '=1\+1' in D2 has no saved value"):
        read(content, "d.xlsx")
    assert_same(read(content, "d.xlsx", cells="A:C"))
    no_value = (
        b"<v />" if b"<v />" in zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml") else b"<v></v>"
    )
    assert_same(read(rewritten(content, "sheet1.xml", no_value, b"<v>2</v>"), "d.xlsx"), TABLE.assign(z=2.0))
    with pytest.warns(JaxreWarning, match="Every formula has the saved value 0"):
        read(rewritten(content, "sheet1.xml", no_value, b"<v>0</v>"), "d.xlsx")


def test_series_in_the_rows_of_a_sheet(read):
    assert_same(read(xlsx([["Title"], [], [None, *QUARTERS.to_timestamp()], *list(zip(*ROWS))[1:]]), "d.xlsx"))


def test_a_short_header_does_not_shift_the_names_of_a_sheet(read):
    with pytest.raises(JaxreError, match="Column 3 has no name"):
        read(xlsx([["y", "r"], [1.5, 2, 3], [4.5, 5, 6]]), "d.xlsx")


def test_xls_with_dates_and_an_error_value(read):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for j, name in enumerate(ROWS[0]):
        sheet.write(0, j, name)
    for i, (period, y, r) in enumerate(TABLE.itertuples(), 1):
        sheet.write(i, 0, period.start_time.date(), xlwt.easyxf(num_format_str="YYYY-MM-DD"))
        sheet.row(i).set_cell_error(1, "#DIV/0!") if np.isnan(y) else sheet.write(i, 1, y)
        sheet.write(i, 2, r)
    with pytest.warns(JaxreWarning, match=r"d.xls\[data\]:3: 'y'.*#DIV/0!"):
        assert_same(read(saved(book.save), "d.xls"))


def ods_cell(value, **attributes):
    if isinstance(value, datetime.date):
        return TableCell(valuetype="date", datevalue=value.isoformat())
    if not isinstance(value, str):
        return TableCell(**attributes) if value is None else TableCell(valuetype="float", value=value, **attributes)
    cell = TableCell(**({"valuetype": "string"} | attributes))
    comment = Annotation()
    comment.addElement(P(text="a comment"))
    cell.addElement(comment)
    cell.addElement(P(text=value))
    return cell


def ods(rows):
    """As LibreOffice does, it fills the sheet with runs of empty cells and rows."""
    book = OpenDocumentSpreadsheet()
    table = Table(name="data")
    for cells in rows:
        table.addElement(row := TableRow())
        for cell in [*cells, TableCell(numbercolumnsrepeated=16_000)]:
            row.addElement(cell if hasattr(cell, "qname") else ods_cell(cell))
    table.addElement(rest := TableRow(numberrowsrepeated=1_048_000))
    rest.addElement(TableCell(numbercolumnsrepeated=16_384))
    book.spreadsheet.addElement(table)
    return saved(book.write)


def test_open_document(read):
    assert_same(
        read(ods([ROWS[0], *([day.start_time.date(), *row[1:]] for day, row in zip(QUARTERS, ROWS[1:]))]), "d.ods")
    )
    twins = read(
        ods([["y", "r"], [ods_cell(7, numbercolumnsrepeated=2)], [1, ods_cell(2, formula="of:=1+1")]]), "d.ods"
    )
    assert twins.to_dict("list") == {"y": [7, 1], "r": [7, 2]}


def test_faults_in_open_document(read):
    failed = ods_cell("#DIV/0!", valuetype="float", formula="of:=1/0")
    failed.setAttribute("value", 0)
    with pytest.warns(JaxreWarning, match="#DIV/0!"):
        assert_same(read(ods([*ROWS[:2], ["1959Q4", failed, 1234.5], ROWS[3]]), "d.ods"))
    with pytest.raises(JaxreError, match="in B5 has no saved value"):
        read(ods([*ROWS, ["1960Q2", ods_cell(None, formula="of:=1+1"), 1]]), "d.ods")
    with pytest.raises(JaxreError, match="cannot be read"):
        read(rewritten(ods(ROWS), "content.xml", b"1960Q1", b"1960Q1<"), "d.ods")
    with pytest.raises(JaxreError, match="passes the limit"):
        read(ods([*ROWS, [ods_cell(1, numbercolumnsrepeated=10**9)]]), "d.ods")


@pytest.mark.parametrize(("frequency", "stata_format", "version"), [("Q", "tq", 118), ("M", "tm", 114), ("Y", "ty", 117), ("Q", "td", 118)])  # fmt: skip
def test_stata(read, frequency, stata_format, version):
    table = TABLE.set_axis(pd.period_range("1959-11", periods=3, freq=frequency))
    frame = table.assign(t=table.index.to_timestamp())
    content = saved(frame.to_stata, convert_dates={"t": stata_format}, write_index=False, version=version)
    assert_same(read(content, "d.dta"), table)
    with pytest.raises(JaxreError, match="cannot be read"):
        read(content[:200], "d.dta")


@pytest.mark.parametrize("frame", [
    TABLE,
    TABLE.to_timestamp().rename_axis("when")[::-1],
    TABLE.astype("Float64").assign(day=QUARTERS.to_timestamp().date).reset_index(drop=True),
    TABLE.rename_axis("date").reset_index().melt("date").astype({"variable": "category"}),
    TABLE.rename(index=str).T,
])  # fmt: skip
def test_parquet(read, frame):
    assert_same(read(saved(frame.to_parquet), "d.parquet"))


def test_a_row_of_nulls_remains_a_period(read):
    frame = pd.DataFrame({"y": [np.nan, 1, np.nan, 2, np.nan], "r": [np.nan, 3, np.nan, 4, np.nan]})
    assert_same(read(saved(frame.to_parquet), "d.parquet"), frame)


def test_parquet_without_pyarrow_says_what_to_install(read, monkeypatch):
    content = saved(TABLE.to_parquet)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(JaxreError, match="pip install pyarrow"):
        read(content, "d.parquet")


def test_words_that_stata_attaches_to_numbers(read):
    def dta(**columns):
        content = io.BytesIO()
        pd.DataFrame(columns).to_stata(content, write_index=False, value_labels={"k": {0: "no", 1: "yes"}})
        return content.getvalue()

    assert read(dta(year=[2001, 2002], k=[1, 0])).to_dict("list") == {"k": [1, 0]}
    panel = dta(year=[2001, 2002, 2001, 2002], k=[0, 0, 1, 1], y=[1.0, 2.0, 3.0, 4.0])
    assert read(panel).to_dict("list") == {"no": [1, 2], "yes": [3, 4]}


def test_a_sheet_of_notes_is_passed_over_even_with_numbers(read):
    book = openpyxl.Workbook()
    book.active.title = "README"
    book.active.append(["Updated", 2024, 3, 5])
    sheet = book.create_sheet("Annual")
    for row in [["year", "y"], [2001, 1.5], [2002, 2.5]]:
        sheet.append(row)
    book.save(content := io.BytesIO())
    assert read(content.getvalue(), "d.xlsx").to_dict("list") == {"y": [1.5, 2.5]}
