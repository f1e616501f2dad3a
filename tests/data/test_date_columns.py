"""Dates in a file, wherever they stand and however they are written."""

import pandas as pd
import pytest

from jaxre import JaxreError, JaxreWarning

QUARTERS = pd.period_range("1999Q3", periods=6, freq="Q")
MONTHS = pd.period_range("1999-09", periods=6, freq="M")
YEARS = pd.period_range("1997", periods=6, freq="Y")
ROMAN = ["I", "II", "III", "IV"]
EXCEL_EPOCH = pd.Timestamp("1899-12-30")


def text(heading, dates):
    return "\n".join([f"y,{heading}", *(f"{i}.5,{date}" for i, date in enumerate(dates))])


FORMS = [
    *((QUARTERS, lambda d, form=form: d.strftime(form)) for form in ("%yQ%q", "Q%q-%y", "%qQ%y", "%Y%q", "%Y0%q", "%Y.%q", "%Y:0%q", "%Yq%q", "%q. Quartal %Y", "%YQ%q (p)", "%y:%q", "%Y (Q%q)")),
    *((QUARTERS, lambda d, form=form: d.end_time.strftime(form)) for form in ("%b-%y", "%d-%b-%y", "%m/%d/%y", "%d.%m.%y", "%d.%m.%Y", "%y-%m-%d", "%Y%m%d", "%Y%m", "%d%b%Y")),
    *((MONTHS, lambda d, form=form: d.strftime(form)) for form in ("%Y%m", "%Y%m.0", "%Y.%m", "%Ym%m", "%Y-M%m", "%y-%b", "%b %y", "%m/%Y", "%m.%Y", "01/%m/%y", "%m/01/%Y", "%Y %B")),
    *((YEARS, lambda d, form=form: d.strftime(form)) for form in ("%Y", "%Y.0", "%Y-01-01", "12/31/%y", "%Y-01", "%Y [YR%Y]")),
    *((MONTHS, lambda d, form=form: d.strftime(form)) for form in ("%m/%y", "%y-%m", "%m%Y", "%y%m%d", "%d%m%Y", "%m01%Y", "%YMM%m", "%A 1st %B %Y")),
    (MONTHS, lambda d: f"{d.year}年{d.month}月"),
    (YEARS, lambda d: f"FY{d.year}"),
    (QUARTERS, lambda d: f"{d.start_time:%b}-{d.end_time:%b %Y}"),
    (QUARTERS, lambda d: int(d.start_time.timestamp())),
    (QUARTERS, lambda d: 1000 * int(d.start_time.timestamp())),
    (QUARTERS, lambda d: 730486 + (d.start_time - pd.Timestamp("2000-01-01")).days),  # MATLAB's datenum
    (QUARTERS, lambda d: f"{ROMAN[d.quarter - 1]}/{d.year}"),
    (QUARTERS, lambda d: d.year + (d.quarter - 1) / 4),
    (QUARTERS, lambda d: (d.start_time - EXCEL_EPOCH).days),
    (MONTHS, lambda d: round(d.year + (d.month - 1) / 12, 3)),
    (MONTHS, lambda d: f"{d.strftime('%b').replace('Oct', 'Okt').replace('Dec', 'déc.')} {d.year}"),
]  # fmt: skip


@pytest.mark.parametrize(("periods", "written"), FORMS, ids=[str(written(periods[0])) for periods, written in FORMS])
def test_a_form_of_date_under_any_heading_and_in_either_direction(read, periods, written):
    for heading, step in (("date", 1), ("wann", -1)):
        table = read(text(heading, map(written, periods[::step])))
        assert table.index.equals(periods)
        assert table.to_dict("list") == {"y": [i + 0.5 for i in range(6)][::step]}


@pytest.mark.parametrize(("heading", "dates", "first"), [
    ("Jahr,Quartal", ["1999,4", "2000,1", "2000,2"], "1999Q4"),
    ("year,q", ["1999,4", "2000,1", "2000,2"], "1999Q4"),
    ("year,period", ["1999,Q4", "2000,Q1", ",Q2"], "1999Q4"),
    ("month,year", ["December,1999", "January,2000", "February,2000"], "1999-12"),
    ("year,x", ["1999,IV", "2000,I", "2000,II"], "1999Q4"),
    ("downloaded,when", ["2024-01-05,1999Q4", "2024-01-05,2000Q1", "2024-01-05,2000Q2"], "1999Q4"),
    ("release date,when", ["2000-01-28,1999Q4", "2000-04-28,2000Q1", "2000-07-28,2000Q2"], "1999Q4"),
])  # fmt: skip
def test_dates_among_two_columns(read, heading, dates, first):
    table = read(text(heading, dates))
    assert list(table) == ["y"] and table.index.equals(pd.period_range(pd.Period(first), periods=3))


@pytest.mark.parametrize("form", ["2001-0{}", "20010{}", "{}/2001", "2001:0{}", "2001.0{}", "2001M{}", "{}/1/2001"])
def test_four_months_are_no_year_of_quarters(read, form):
    assert read(text("date", map(form.format, range(1, 5)))).index.equals(
        pd.period_range("2001-01", "2001-04", freq="M")
    )


def test_where_quarters_and_months_cannot_be_told_apart(read):
    content = text("date", ["2001:1", "2001:2", "2001:3", "2001:4"])
    with pytest.warns(JaxreWarning, match="frequency='M'"):
        assert str(read(content).index[-1]) == "2001Q4"
    assert str(read(content, frequency="M").index[-1]) == "2001-04"
    assert str(read(content.replace(":", "-0"), frequency="Q").index[-1]) == "2001Q4"


def test_two_digit_years_stay_together_over_eighty_years(read):
    periods = pd.period_range("1947Q1", "2026Q4", freq="Q")
    table = read(text("date", periods.to_timestamp().strftime("%b-%y")))
    assert table.index.equals(periods)
    assert "The years have two digits, and are taken for 1947 to 2026." in table.attrs["assumptions"]


def test_the_first_date_of_a_script_keeps_its_frequency(read):
    assert read("INIT__ = '1990M3'; y = [1; 2];", "d.m").index.equals(pd.period_range("1990-03", periods=2, freq="M"))


@pytest.mark.parametrize(("heading", "dates", "message"), [
    ("Años", [2001, 2002, 2003, 2004, 2006], "skip from 2004 to 2006"),
    ("date", ["01/02/03", "01/05/03", "01/08/03"], "order of day, month and year is not clear"),
    ("date", ["2001-01-01", "2001-07-01", "2002-01-01"], "d.csv:2: The dates lie about 181 days apart"),
    ("date", ["2001-S1", "2001-S2"], "'2001-S1' is not read as a date"),
])  # fmt: skip
def test_dates_that_are_refused(read, heading, dates, message):
    with pytest.raises(JaxreError, match=message):
        read(text(heading, dates))


@pytest.mark.parametrize(("content", "first", "last"), [
    ("year,y\n01,3\n00,2\n99,1\n", "1999", "2001"),
    ("year,y\n99,1\n0,2\n1,3\n", "1999", "2001"),
    ("yr,qtr,y\n00,1,3\n99,4,2\n99,3,1\n", "1999Q3", "2000Q1"),
    ("date,y\n9912,1\n0001,2\n0002,3\n", "1999-12", "2000-02"),
    ("date,y\nQ100,3\nQ499,2\nQ399,1\n", "1999Q3", "2000Q1"),
    ("when,y\n1999 Q4,1\n2000 Q1,2\nQ2,3\n", "1999Q4", "2000Q2"),
])  # fmt: skip
def test_years_that_are_short_or_left_out(read, content, first, last):
    table = read(content)
    assert table.to_dict("list") == {"y": [1, 2, 3]}
    assert [str(table.index[0]), str(table.index[-1])] == [first, last]


@pytest.mark.parametrize(
    ("heading", "first"), [("year", 1), ("time", 101), ("obs", 9901), ("n", 730001), ("n", 100101)]
)
def test_a_counter_is_not_taken_for_compact_dates(read, heading, first):
    table = read(f"{heading},y\n" + "".join(f"{first + i},{i}.5\n" for i in range(4)))
    assert list(table.index) == [0, 1, 2, 3]


def test_the_decoding_of_dates_is_among_the_assumptions(read):
    table = read("date,y\n1990.2,1\n1990.3,2\n")
    assert "The dates are in 'date', where 1990.2 stands for 1990Q2." in table.attrs["assumptions"]
