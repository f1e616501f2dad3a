import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import close
from scipy.io import savemat

import jaxre
from jaxre import JaxreError, JaxreWarning

VALUES = np.array([[1.5, -2.25], [np.nan, 1234.5], [0.125, 3.0]])
QUARTERS = pd.period_range("1990Q3", periods=3, freq="Q")
CLEAN = "date,y,r\n1990Q3,1.5,-2.25\n1990Q4,,1234.5\n1991Q1,0.125,3\n"


def assert_same(table, dated=True):
    assert list(table.columns) == ["y", "r"]
    close(table, VALUES, 0)
    assert not dated or table.index.equals(QUARTERS)


def with_dates(*dates):
    return CLEAN.replace("1990Q3", "{0}").replace("1990Q4", "{1}").replace("1991Q1", "{2}").format(*dates)


@pytest.mark.parametrize("content", [
    CLEAN, CLEAN.encode("utf-8-sig"), CLEAN.encode("utf-16"), CLEAN.encode("utf-16-le"), CLEAN.replace("\n", "\r"),
    ("Données trimestrielles\n\n" + CLEAN).encode("cp1252"),
    CLEAN.replace(",", "\t"), CLEAN.replace(",", " , "), CLEAN.replace(",,", ",NA,").replace(",", "   "),
    CLEAN.replace(",", ";").replace(".", ","), "sep=;\n" + CLEAN.replace(",", ";"),
    CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"), CLEAN.replace("1234.5", '"1,234.5"'),
    "US data, 1990 to 1991,,\n,,\n" + CLEAN.replace("\n1991", "\n,,\n1991") + "\nSource: made up, 2020\n",
    CLEAN.replace("date", ""), CLEAN.replace("date,", ""), CLEAN.replace("\n", ",\n"), CLEAN.replace("-2", "\u22122"),
    CLEAN.replace(",r\n", ",r\nunit,percent,percent\n"),
    *(CLEAN.replace(",,", f",{gap},") for gap in ("NA", "#N/A", ".", "NaN")),
    with_dates("1990 Q3", "1990 Q4", "1991 Q1"), with_dates("1990T3", "1990T4", "1991T1"), with_dates("1990:3", "1990:4", "1991:1"),
    with_dates("1990-07-01", "1990-10-01", "1991-01-01"), with_dates("30.09.1990", "31.12.1990", "31.03.1991"),
    with_dates("7/1/1990", "10/1/1990", "1/1/1991"), with_dates("01/07/1990", "01/10/1990", "01/01/1991"),
    with_dates("Q3-1990", "Q4-1990", "Q1-1991"), with_dates("1990.5", "1990.75", "1991"), with_dates("Jul 1990", "Oct 1990", "Jan 1991"),
    with_dates("33055", "33147", "33239"), CLEAN.replace(",r\n", ",r\n,-,-\n"),
    with_dates("1990,3", "1990,4", "1991,1").replace("date", "year,quarter"),
])  # fmt: skip
def test_text_as_people_save_it(read, content):
    assert_same(read(content, "d.txt"))


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("series")
    for row in (
        ["Quarterly data"],
        [],
        [None, " y", "r "],
        *([day.start_time, *(None if x != x else x for x in v)] for day, v in zip(QUARTERS, VALUES)),
    ):
        sheet.append(row)
    book.save(tmp_path / "d.xlsx")
    assert_same(jaxre.read_data(tmp_path / "d.xlsx"))
    assert_same(jaxre.read_data(tmp_path / "d.xlsx", sheet="series", cells="B3:C6"), dated=False)
    sheet.append([datetime.date(1991, 4, 1), "=1+1", 2])
    book.save(tmp_path / "d.xlsx")
    with pytest.raises(JaxreError, match="The formula '=1\\+1' in B7 has no saved value"):
        jaxre.read_data(tmp_path / "d.xlsx")


def test_matlab_files(read, tmp_path):
    assert_same(
        read(
            "% data\nINIT__ = '1990Q3';\nall = [1.5 -2.25\nNaN 123450e-2 % odd\n.125, 3];\ny = all(:,1);\nr = 100*all(:, end)'/100;",
            "d.m",
        )
    )
    savemat(tmp_path / "d.mat", {"y": VALUES[:, 0], "r": VALUES[:, 1:], "note": "text"})
    assert_same(jaxre.read_data(tmp_path / "d.mat"), dated=False)
    with pytest.raises(JaxreError, match="d.m:2: jaxre cannot follow"):
        read("y = [1; 2];\ny = x12arima(y);", "d.m")


def test_one_column(read):
    close(read("y\n1,5\n2,25\n")["y"], [1.5, 2.25])
    with pytest.warns(JaxreWarning, match="read as gaps"):
        close(read("y\n1\n\n2\n3\n")["y"], [1, np.nan, 2, 3])


@pytest.mark.parametrize(("content", "message"), [
    (with_dates("1990Q3", "1990Q3", "1990Q4"), "d.csv:3: The date 1990Q3 is repeated"),
    (with_dates("1990-01-01", "1990-04-01", "1990-10-01"), "d.csv:4: The dates skip from 1990Q2 to 1990Q4"),
    (with_dates("1990Q3", "1990Q5", "1991Q1"), "'1990Q5' is not a date"),
    (CLEAN.replace("0.125", "0.1x"), "d.csv:4: '0.1x' in the column 'y'"),
    (CLEAN.replace("0.125", "0,125"), "d.csv:4: This row has 4 cells"),
    (CLEAN.replace(",,", ","), "d.csv:3: This row has 2 cells"),
    (CLEAN.replace(",r", ",y"), "repeats the name 'y'"),
    ("y;r\n1,234;2,500\n3,100;4,000\n", "decimal=','"),
    ("y;r\n1,25;2.5\n3;4\n", "decimal comma"),
    ("1,2\n3,4\n", "no names"),
    ("", "no rows of numbers"),
    (b"PK\x03\x04broken", "cannot be read"),
    (b"\x01\x02\x00\x03" + bytes(range(1, 200)), "not a text file"),
])  # fmt: skip
def test_what_is_wrong_or_ambiguous_is_named(read, content, message):
    with pytest.raises(JaxreError, match=message):
        read(content)


def test_a_missing_file_gets_the_nearest_name(read, tmp_path):
    read(CLEAN, "usdata.csv")
    with pytest.raises(JaxreError, match="Did you mean 'usdata.csv'"):
        jaxre.read_data(tmp_path / "us_data.csv")
