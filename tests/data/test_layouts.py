"""Long tables, series in rows, and the rule that no row is dropped or shifted in silence."""

import contextlib
import random
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import close

from jaxre import JaxreError, JaxreWarning

nan = np.nan
DATED = "date,y,r\n2001Q1,1.5,10\n2001Q2,2.5,20\n2001Q3,3.5,30\n"
UNDATED = "y,r\n1.5,10\n2.5,20\n3.5,30\n"
LONG = "date,name,value\n2001Q1,y,1\n2001Q2,y,2\n2001Q1,r,3\n2001Q2,r,4\n"
IN_ROWS = "name,2001Q1,2001Q2,2001Q3\ny,1.5,2.5,3.5\nr,10,20,30\n"


def assert_holds(table, **series):
    assert list(table) == list(series)
    close(table.T, np.array(list(series.values()), float), 0)


@pytest.mark.parametrize(("content", "series"), [
    (LONG, {"y": [1, 2], "r": [3, 4]}),
    ("was,wann,wieviel\ny,2001Q2,2\nr,2001Q2,4\ny,2001Q1,1\nr,2001Q1,3\n", {"y": [1, 2], "r": [3, 4]}),
    ("value,date,name\n1,2001,y\n2,2002,y\n3,2003,r\n", {"y": [1, 2, nan], "r": [nan, nan, 3]}),
    ("date,name,value\n2001Q1,y,1\n2001Q2,y,2\n", {"y": [1, 2]}),
    ("date,value,government\n2001Q1,1,left\n2001Q2,2,right\n", {"value": [1, 2]}),
    ("date,series,value\n2001,7,1\n2002,7,2\n2001,8,3\n2002,8,4\n", {"7": [1, 2], "8": [3, 4]}),
    ("date,name,unit,value,source\n2001,Real GDP,USD,1,a\n2002,Real GDP,USD,2,b\n2001,CPI,pc,3,a\n", {"Real GDP": [1, 2], "CPI": [3, nan]}),
    ("geo,item,TIME_PERIOD,OBS_VALUE\nFR,y,2001,1\nDE,y,2001,2\nFR,r,2001,3\nDE,r,2002,4\n", {"y_FR": [1, nan], "y_DE": [2, nan], "r_FR": [3, nan], "r_DE": [nan, 4]}),
    # Two countries are not spliced, although their dates would allow it.
    ("geo,TIME_PERIOD,OBS_VALUE\nFR,2001,1\nDE,2002,2\n", {"FR": [1, nan], "DE": [nan, 2]}),
    ("country,year,y,r\nFR,2001,1,5\nFR,2002,2,6\nDE,2001,3,7\nDE,2002,4,8\n", {"y_FR": [1, 2], "y_DE": [3, 4], "r_FR": [5, 6], "r_DE": [7, 8]}),
    ("OBS_VALUE,TIME_PERIOD,geo\n1,2001,FR\n2,2001,DE\n", {"FR": [1], "DE": [2]}),
    ("TITLE,OBS_VALUE,TIME_PERIOD,STO\nReal output,1,2001,y\nShort rate,2,2001,r\n", {"y": [1], "r": [2]}),
    ("year,name,value\n2001,M1,1\n2001,M2,2\n2002,M1,3\n2002,M2,4\n", {"M1": [1, 3], "M2": [2, 4]}),
    ("year,quarter,m\n2001,1,1.5\n2001,2,2.5\n", {"m": [1.5, 2.5]}),
    ("Period,1990,2020\ny,r,p\n1,2,3\n4,5,6\n", {"y": [1, 4], "r": [2, 5], "p": [3, 6]}),
    ("date,country,value\n2001Q1,FR,1\n2001Q2,FR,2\n2001Q3,DE,3\n", {"FR": [1, 2, nan], "DE": [nan, nan, 3]}),
    ("date,name,value,symbol\n2001Q1,y,1,\n2001Q2,y,2,r\n2001Q1,r,3,\n2001Q2,r,4,\n", {"y": [1, 2], "r": [3, 4]}),
    ("id,date,name,value\n1,2001Q1,y,1\n2,2001Q1,r,2\n3,2001Q2,y,3\n4,2001Q2,r,4\n", {"y": [1, 3], "r": [2, 4]}),
    ("k,date,x\ny,2001Q1,1\n,2001Q2,2\nr,2001Q1,3\n,2001Q2,4\n", {"y": [1, 2], "r": [3, 4]}),
    ("year,ifs,y\n2001,111,1\n2002,111,2\n2001,112,3\n2002,112,4\n", {"111": [1, 2], "112": [3, 4]}),
    ("Series ID,Year,Period,Label,Value\nLN,2001,M01,2001 Jan,1\nLN,2001,M02,2001 Feb,2\n", {"LN": [1, 2]}),
    (";BBK.A;BBK.A_FLAGS\n;Zins am Ende;\nArt;GKZ;\n2001-01;1,5;\n2001-02;2,5;\n", {"BBK.A": [1.5, 2.5]}),
    ("Title: Real output\nDate Range: first to last\n\nDATE  Y\n2001-01-01  1\n2001-04-01  2\n2001-07-01  3\n", {"Y": [1, 2, 3]}),
    ("y,r\nmissing,missing\n1,2\n", {"y": [nan, 1], "r": [nan, 2]}),
    ("n,2001,2002,2003\ny,1,2,3\n\nn,2001,2002,2003\nr,4,5,6\n", {"y": [1, 2, 3], "r": [4, 5, 6]}),
    ("n,2001,2002,2003\nhours per year,1850,1843,1830\n", {"hours per year": [1850, 1843, 1830]}),
    ("code,2001,2002,2003\n111,1,2,3\n", {"111": [1, 2, 3]}),
    ("year,y,q1,q2,q3,q4\n2001,1,2,3,4,5\n", {"y": [1], "q1": [2], "q2": [3], "q3": [4], "q4": [5]}),
    (LONG.replace(",r,", ",Y,"), {"y": [1, 2], "Y": [3, 4]}),
    (IN_ROWS, {"y": [1.5, 2.5, 3.5], "r": [10, 20, 30]}),
    (",2003,2002,2001\ny,3,2,1\n", {"y": [1, 2, 3]}),
    ("year,2001,2002\ny,1,2\n", {"y": [1, 2]}),
    ("name,yr2001,yr2002,yr2003\ny,1,2,3\n", {"y": [1, 2, 3]}),
    ("year,2001,2001,2002\nquarter,3,4,1\ny,1,2,3\n", {"y": [1, 2, 3]}),
    ("Line,,2001Q1,2001Q2\n1,Output,1,2\n2,Goods,3,4\n3,Goods,5,6\n", {"Output": [1, 2], "Goods_2": [3, 4], "Goods_3": [5, 6]}),
    ("Country,Code,2001,2002,2003\nPeru,PER,1,2,3\nNamibia,NA,4,5,6\nMars,MRS,,,\n", {"PER": [1, 2, 3], "NA": [4, 5, 6], "MRS": [nan] * 3}),
    # Numbers that merely look like years, and names that look like dates.
    ("date,a,b,c\n2001Q1,1990,1991,1992\n2001Q2,5,6,7\n", {"a": [1990, 5], "b": [1991, 6], "c": [1992, 7]}),
    ("a,b\n1990,1500\n1985,1501\n2003,1502\n", {"a": [1990, 1985, 2003], "b": [1500, 1501, 1502]}),
    ("date,1,5,10\n2001Q1,1,2,3\n2001Q2,4,5,6\n", {"1": [1, 4], "5": [2, 5], "10": [3, 6]}),
    ("date,y,date,r\n2001Q1,1,2001Q1,3\n2001Q2,2,,\n", {"y": [1, 2], "r": [3, nan]}),
    ("date,y,base,note\n2001Q1,1,2015=100,\n2001Q2,2,2015=100,2nd estimate\n", {"y": [1, 2]}),
    ('"date","y"\n"1","2001Q1",1\n"2","2001Q2",2\n', {"y": [1, 2]}),
])  # fmt: skip
def test_the_series_of_a_layout(read, content, series):
    assert_holds(read(content), **series)


@pytest.mark.parametrize(("content", "warning", "series"), [
    (UNDATED.replace("3.5,30", "3.5p,30 (r)"), r"d.csv:4: 'y' and 'r': 2 cells with a flag, '3.5p' and '30 \(r\)'", {"y": [1.5, 2.5, 3.5], "r": [10, 20, 30]}),
    (UNDATED.replace("1.5,10", "1.5*,10²"), "d.csv:2: .*flag", {"y": [1.5, 2.5, 3.5], "r": [10, 20, 30]}),
    (UNDATED.replace("1.5,10", "#VALUE!,#WERT!"), "d.csv:2: .*'#VALUE!' and '#WERT!'", {"y": [nan, 2.5, 3.5], "r": [nan, 20, 30]}),
    (UNDATED.replace("3.5,30", "Err:502,#NAME?"), "d.csv:4: .*error", {"y": [1.5, 2.5, nan], "r": [10, 20, nan]}),
    (DATED + "Average,2.5,20\n", "d.csv:5: 'Average' is not a date", {"y": [1.5, 2.5, 3.5], "r": [10, 20, 30]}),
    (DATED.replace("r\n", "r\nweight,3,4\n"), "d.csv:2: 'weight' is not a date", {"y": [1.5, 2.5, 3.5], "r": [10, 20, 30]}),
    ("date,y\n2001Q1,1\n2001Q3,3\n2001Q2,2\n", "d.csv:3: The dates are out of order", {"y": [1, 2, 3]}),
    (LONG.replace("Q2", "Q3").replace("r,4", "r,NA"), "No series has a row for 1 period, the first of which is 2001Q2", {"y": [1, nan, 2], "r": [3, nan, nan]}),
    ("time,y\n155,2\n154,1\n", "d.csv:3: 'time' goes from 155 to 154", {"time": [155, 154], "y": [2, 1]}),
    (LONG.replace("y,2", "Y,2"), "'y' and 'Y' are taken for one label", {"y": [1, 2], "r": [3, 4]}),
    ("y,r\n1,2\n3,4\nerror,error\n", "d.csv:4: The row with 'error' is left out", {"y": [1, 3], "r": [2, 4]}),
    ("y,r\n1,2\n# 3,4\n5,6\n", "d.csv:3: This row of numbers is a comment", {"y": [1, 5], "r": [2, 6]}),
    (DATED + "#REF!,#REF!,#REF!\n", "d.csv:5: '#REF!' is not a date", {"y": [1.5, 2.5, 3.5], "r": [10, 20, 30]}),
    ("date,y\n2000-12-31T23:00:00Z,1\n2001-03-31T22:00:00Z,2\n", "another time zone", {"y": [1, 2]}),
    ("year,Q1,Q2,Q3,Q4\n2001,1,2,3,4\n2002,5,6,7,8\n", "the quarters of one series", {"value": [1, 2, 3, 4, 5, 6, 7, 8]}),
    ("when,y\nH2 2001,1\nH1 2001,2\n", "'H2 2001' is not read as a date", {"y": [1, 2]}),
])  # fmt: skip
def test_what_might_lose_a_number_gets_a_warning(read, content, warning, series):
    with pytest.warns(JaxreWarning, match=warning):
        assert_holds(read(content), **series)


def test_quarters_among_months_get_a_warning(read):
    rows = [f"2001-{month:02}-01,r,1" for month in range(1, 8)] + [f"2001-{month:02}-01,y,2" for month in (1, 4, 7)]
    with pytest.warns(JaxreWarning, match="The dates of 'y' lie further apart"):
        read("\n".join(["date,name,value", *rows]))


@pytest.mark.parametrize(("content", "message"), [
    (UNDATED.replace("3.5,30", "3.5x,30x"), "d.csv:4: '3.5x' in the column 'y'"),
    (UNDATED.replace("1.5,10", "$1.5,$10"), r"d.csv:2: '\$1.5' in the column 'y'"),
    (UNDATED.replace("30", "30m"), "'30m' in the column 'r'"),
    (DATED.replace("2001Q3", ""), "d.csv:4: The date is missing"),
    (DATED.replace("2001Q1", "2OO1Q1"), "d.csv:2: '2OO1Q1' is not a date"),
    (DATED.replace("2001Q3", "2002"), "mix several forms"),
    (DATED.replace(".", ","), "d.csv:2: This row has 4 cells, but there are 3 names. A comma inside a number"),
    (DATED.replace("date", "when").replace(".", ","), "A comma inside a number"),
    (UNDATED.replace(".", ","), "A comma inside a number"),
    (DATED.replace("2.5,20", "1,502.5,"), "d.csv:3: .*A comma inside a number"),
    (DATED.replace("\n", ",\n").replace("2.5,20,", "1,502.5,20"), "A comma inside a number"),
    (LONG.replace("y,2", "y,2,5"), "d.csv:3: .*A comma inside a number"),
    (IN_ROWS.replace("2.5", "2,5"), "d.csv:2: .*A comma inside a number"),
    ("date,y_obs,OBS_R\n2001Q1,1,2\n2001Q2,3\n", "d.csv:3: This row has 2 cells"),
    (DATED.replace("20\n", "(20)\n"), "put a minus sign before it"),
    ("n,2001,2002,2003\ny,1,2,3\n\nn,2004,2005,2006\nr,4,5,6\n", "d.csv:4: This row holds other dates than line 1"),
    ("n,2001,2001,2001\n,Q1,Q2,Q3\ny,1,2,3\nn,2002,2002,2002\n,Q1,Q2,Q3\nr,4,5,6\n", "d.csv:4: This row holds other dates"),
    ("year,k,y\n2001,1,1.5\n2001,2,2.5\n2002,1,3.5\n2002,2,4.5\n", "The date 2001 is repeated"),
    ("n,2001,2002,2003\nn,2001,2002,2003\n", "no series below the dates"),
    ("date,y\n2021-01-07,1\n2021-01-08,2\n2021-01-11,3\n2021-01-12,4\n", "d.csv:4: The dates skip the weekend"),
    (IN_ROWS.replace("20,", ""), "d.csv:3: This row has 3 cells"),
    (IN_ROWS.replace("2.5", "two"), "d.csv:2, column 3: 'two'"),
    (IN_ROWS.replace("2001Q3", "2001Q4"), "d.csv:1, column 4: The dates skip from 2001Q2 to 2001Q4"),
    (IN_ROWS.replace("2001Q3", "2001Q5"), "d.csv:1, column 4: '2001Q5' is not a date"),
    (IN_ROWS.replace("r,", "y,"), "d.csv:3: This series repeats the name 'y' of line 2"),
    (LONG + "2001Q2,r,5\n", "d.csv:6: The date 2001Q2 is repeated from d.csv:5"),
    ("item,TIME_PERIOD,OBS_VALUE,UNIT_MULT\ny,2001,1000,6\ny,2002,1,9\n", "d.csv:3: 'UNIT_MULT' changes from 6 to 9"),
    ("date,y,date,r\n2001Q1,1,2001Q2,3\n2001Q2,2,2001Q3,4\n", "d.csv:2: Column 1 has the date '2001Q1', but column 3 has '2001Q2'"),
    ('y,r\n1,2\n3,4\n"5,6\n', "d.csv:4: A quote is opened here and not closed"),
    ('y,note\n1,a\n2,"b\n3,c\n4,"d\n5,e\n', "d.csv:3: A quote is opened here and not closed"),
    ('<?xml version="1.0"?>\n<data year="2001"/>', "Download the data as CSV"),
])  # fmt: skip
def test_what_would_shift_a_number_is_refused(read, content, message):
    with pytest.raises(JaxreError, match=message):
        read(content)


def random_rows(table, chance):
    """A table as rows of text, in one of the three layouts, and with its dates in either direction."""
    dates = [str(date) for date in table.index]
    cells = table.map(lambda x: "NA" if np.isnan(x) else repr(x)).set_axis(dates).iloc[:: chance.choice([1, -1])]
    layout = chance.choice(["columns", "rows", "long"])
    if layout == "rows":
        return [["code", *cells.index], *([name, *cells[name]] for name in cells)]
    if layout == "long":
        body = [[date, name, cells.loc[date, name]] for name in cells for date in cells.index]
        chance.shuffle(body)
        rows = [["when", "variable", "value"], *body]
    else:
        rows = [["when", *cells], *map(list, cells.itertuples())]
    order = chance.sample(range(len(rows[0])), len(rows[0]))
    return [[row[j] for j in order] for row in rows]


def random_table(chance):
    index = pd.period_range(f"{chance.randint(1940, 2020)}-10", periods=chance.randint(5, 9), freq=chance.choice("YQM"))
    names = chance.sample(["y", "pi", "r", "m2", "c_obs"], chance.randint(1, 4))
    table = pd.DataFrame({name: [round(chance.gauss(0, 500), 2) for _ in index] for name in names}, index)
    table.iloc[chance.randrange(len(index)), 0] = nan
    return table


@pytest.mark.parametrize("seed", range(4))
def test_a_random_table_comes_back_from_any_layout(read, seed):
    chance = random.Random(seed)
    for _ in range(25):
        table = random_table(chance)
        text = "\n".join(map(chance.choice(",;\t|").join, random_rows(table, chance)))
        text = chance.choice(["", "Made-up data, 2020\n\n"]) + text + chance.choice(["", "\n\nSource: none, 2020\n"])
        found = read(text)
        assert found.index.equals(table.index) and sorted(found) == sorted(table), text
        close(found[table.columns], table, 0)


@pytest.mark.parametrize("seed", range(4))
def test_a_spoilt_cell_never_moves_the_other_numbers(read, seed):
    """Whatever is typed in place of one number, the file is refused or all its other numbers stay at their dates."""
    chance = random.Random(seed)
    for _ in range(40):
        table = random_table(chance)
        rows = random_rows(table, chance)
        row, j = chance.choice([(row, j) for row in rows[1:] for j, cell in enumerate(row) if "." in cell])
        lost = float(row[j])
        row[j] = chance.choice(["3p", "#REF!", "1,5", "1,234.5", "x", "", ":", "2001Q1", "3 4", "(3)", "n.a.", '"'])
        text = "\n".join(map(",".join, rows))
        with warnings.catch_warnings(), contextlib.suppress(JaxreError):
            warnings.simplefilter("ignore", JaxreWarning)
            found = read(text)
            assert found.index.equals(table.index) and sorted(found) == sorted(table), text
            close(found[table.columns].where(table != lost), table.where(table != lost), 0)


def test_a_row_for_each_year_and_a_column_for_each_quarter(read):
    content = "Series Id:,PRS85\n\nYear,Qtr1,Qtr2,Qtr3,Qtr4,Annual\n2002,5,6,,,\n2001,1,2,3,4,2.5\n"
    table = read(content)
    assert_holds(table, PRS85=[1, 2, 3, 4, 5, 6])
    assert [str(table.index[0]), str(table.index[-1])] == ["2001Q1", "2002Q2"]
    assert read(content, frequency="Q").equals(table)
    assert list(read(content, frequency="Y")) == ["Qtr1", "Qtr2", "Qtr3", "Qtr4", "Annual"]


def test_a_row_for_each_year_and_a_column_for_each_month(read):
    table = read("Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n2001,1,2,3,4,5,6,7,8,9,10,11,12\n")
    assert table.loc["2001-05", "value"] == 5 and len(table) == 12
