"""Two made-up series, laid out as each statistical office lays out its downloads."""

import contextlib
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import close

from jaxre import JaxreError, JaxreWarning

VALUES = np.array([[2100.5, 0.5], [2110.25, np.nan], [2090.0, -0.25]])
QUARTERS = ["2019Q3", "2019Q4", "2020Q1"]
MONTHS = ["2019-11", "2019-12", "2020-01"]
YEARS = ["2018", "2019", "2020"]

FRED_QD = """sasdate,GDPC1,FEDFUNDS
factors,0,1
transform,5,2
9/1/2019,2100.5,0.5
12/1/2019,2110.25,
3/1/2020,2090,-0.25
,,
"""
FRED_MD = """sasdate,RPI,S&P 500
Transform:,5,5
11/1/2019,2100.5,0.5
12/1/2019,2110.25,
1/1/2020,2090,-0.25
"""
FRED_API = """realtime_start,realtime_end,date,series_id,value
2024-05-02,2024-05-02,2019-07-01,GDP,2100.5
2024-05-02,2024-05-02,2019-10-01,GDP,2110.25
2024-05-02,2024-05-02,2020-01-01,GDP,2090
2024-05-02,2024-05-02,2019-07-01,DFF,0.5
2024-05-02,2024-05-02,2019-10-01,DFF,.
2024-05-02,2024-05-02,2020-01-01,DFF,-0.25
"""
FEDERAL_RESERVE = """"Series Description","Total index","Federal funds"
"Unit:","Index:_2017_100","Percent:_Per_Year"
"Multiplier:","1","1"
"Currency:","NA","NA"
"Unique Identifier: ","G17/IP/IP.B50001.S","H15/H15/RIFSPFF_N.M"
"Time Period","IP.B50001.S","RIFSPFF_N.M"
2019-11,2100.5,0.5
2019-12,2110.25,ND
2020-01,2090,-0.25
"""
ECB_PORTAL = """"DATE","TIME PERIOD","Output (MNA.Q.B1GQ)","Rate (FM.Q.EONIA)"
"2019-09-30","2019Q3","2100.5","0.5"
"2019-12-31","2019Q4","2110.25",""
"2020-03-31","2020Q1","2090","-0.25"
"""
ECB_WAREHOUSE = """Data Source in SDW: somewhere
,BSI.M.U2.M3,FM.M.U2.EONIA
,"Money, stocks","Overnight rate"
Collection:,End of period (E),Average (A)
Period\\Unit:,[Millions of Euro],[Percent]
2020Jan,2090,-0.25
2019Dec,2110.25,-
2019Nov,2100.5,0.5
"""
ECB_LONG = """KEY,FREQ,ADJUSTMENT,REF_AREA,STO,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS,TITLE,UNIT_MULT
MNA.Q.Y.I9.B1GQ,Q,Y,I9,B1GQ,2019-Q3,2100.5,A,2,"Output, total",6
MNA.Q.Y.I9.B1GQ,Q,Y,I9,B1GQ,2019-Q4,2110.25,A,2,"Output, total",6
MNA.Q.Y.I9.B1GQ,Q,Y,I9,B1GQ,2020-Q1,2090,P,0,"Output, total",6
MNA.Q.N.I9.P52,Q,N,I9,P52,2019-Q3,0.5,A,2,Inventories,0
MNA.Q.N.I9.P52,Q,N,I9,P52,2020-Q1,-0.25,E,2,Inventories,0
"""
OECD = """STRUCTURE,STRUCTURE_NAME,ACTION,REF_AREA,Reference area,UNIT_MEASURE,Unit of measure,MEASURE,Measure,TIME_PERIOD,Time period,OBS_VALUE,Observation value,OBS_STATUS,Observation status,BASE_PER,Base period
DATAFLOW,Key indicators,I,USA,United States,PA,Percent,IR3TIB,Short rate,2020,,-0.25,,P,Provisional value,,
DATAFLOW,Key indicators,I,USA,United States,IX,Index,B1GQ_Q,Output,2019,,2110.25,,A,Normal value,2015,
DATAFLOW,Key indicators,I,USA,United States,IX,Index,B1GQ_Q,Output,2020,,2090,,A,Normal value,2015,
DATAFLOW,Key indicators,I,USA,United States,PA,Percent,IR3TIB,Short rate,2018,,0.5,,A,Normal value,,
DATAFLOW,Key indicators,I,USA,United States,IX,Index,B1GQ_Q,Output,2018,,2100.5,,A,Normal value,2015,
"""
OECD_STAT = """"LOCATION","Country","SUBJECT","Subject","TIME","Time","PowerCode Code","Reference Period","Value","Flag Codes","Flags"
"KOR","Korea","GDP","Gross product","2019-Q3","Q3-2019","6","2015",2100.5,,
"KOR","Korea","GDP","Gross product","2019-Q4","Q4-2019","6","2015",2110.25,,
"KOR","Korea","GDP","Gross product","2020-Q1","Q1-2020","6","2015",2090,"E","Estimated value"
"KOR","Korea","CPI","Consumer prices","2019-Q3","Q3-2019","0",,0.5,,
"KOR","Korea","CPI","Consumer prices","2020-Q1","Q1-2020","0",,-0.25,,
"""
BIS = """FREQ:Frequency,REF_AREA:Reference area,TIME_PERIOD:Time period or range,OBS_VALUE:Observation Value,UNIT_MULT:Unit Multiplier
M: Monthly,AR: Argentina,2019-11,2100.5,0: Units
M: Monthly,AR: Argentina,2019-12,2110.25,0: Units
M: Monthly,AR: Argentina,2020-01,2090,0: Units
M: Monthly,CH: Switzerland,2019-11,0.5,0: Units
M: Monthly,CH: Switzerland,2019-12,NaN,0: Units
M: Monthly,CH: Switzerland,2020-01,-0.25,0: Units
"""
CANADA = """REF_DATE,GEO,Estimates,UOM_ID,SCALAR_ID,VECTOR,COORDINATE,VALUE,STATUS,DECIMALS
2019-07,Canada,Gross product,81,6,v101,1.1.30,2100.5,,2
2019-07,Canada,Net lending,81,6,v102,1.1.31,0.5,,2
2019-10,Canada,Gross product,81,6,v101,1.1.30,2110.25,,2
2019-10,Canada,Net lending,81,6,v102,1.1.31,,..,2
2020-01,Canada,Gross product,81,6,v101,1.1.30,2090,,2
2020-01,Canada,Net lending,81,6,v102,1.1.31,-0.25,,2
"""
LABOR_STATISTICS = """series_id   \tyear\tperiod\t   value\tfootnote_codes
CES01   \t2019\tM11\t  2100.5\t
CES01   \t2019\tM12\t  2110.25\t
CES01   \t2020\tM01\t  2090\tP
LNS14   \t2019\tM11\t  0.5\t
LNS14   \t2020\tM01\t  -0.25\t
"""
EUROSTAT_TSV = """freq,unit,na_item,geo\\TIME_PERIOD\t2019-Q3 \t2019-Q4 \t2020-Q1 \nQ,MEUR,B1GQ,FR\t2100.5 \t2110.25 \t2090 \nQ,PC,P52,FR\t0.5 \t: c\t-0.25 \n"""
EUROSTAT_OLD = (
    """unit,geo\\time\t2020M01 \t2019M12 \t2019M11 \nI15,DE\t2090 \t2110.25 \t2100.5 \nI15,FR\t-0.25 \t: \t0.5 \n"""
)
EUROSTAT_SHEET = """Data extracted on 05/03/2024 10:00:00 from [ESTAT];;;;;;
Last updated: ;05/03/2024 23:00;;;;;
Time frequency;;Quarterly;;;;
;;;;;;
TIME;2019-Q3;;2019-Q4;;2020-Q1;
GEO (Labels);;;;;;
Germany;2.100,5;;2.110,25;b;2.090;p
France;0,5;;:;;-0,25;
;;;;;;
Special value;;;;;;
:;not available;;;;;
"""
WORLD_BANK = """\ufeff"Data Source","World Development Indicators",

"Last Updated Date","2024-03-28",

"Country Name","Country Code","Indicator Name","Indicator Code","2018","2019","2020",
"Korea, Rep.","KOR","GDP (current US$)","NY.GDP.MKTP.CD","2100.5","2110.25","2090",
"Peru","PER","GDP (current US$)","NY.GDP.MKTP.CD","0.5","","-0.25",
"""
DATABANK = """Series Name,Series Code,Country Name,Country Code,2018 [YR2018],2019 [YR2019],2020 [YR2020]
GDP (current US$),NY.GDP.MKTP.CD,Peru,PER,2100.5,2110.25,2090
"Inflation, consumer prices",FP.CPI.TOTL.ZG,Peru,PER,0.5,..,-0.25
,,,,,,
,,,,,,
Data from database: World Development Indicators,,,,,,
Last Updated: 03/28/2024,,,,,,
"""
DATABANK_BY_TIME = """Country Name,Country Code,Time,Time Code,gdp,cpi
Costa Rica,CRI,2018,YR2018,2100.5,0.5
Costa Rica,CRI,2019,YR2019,2110.25,..
Costa Rica,CRI,2020,YR2020,2090,-0.25
,,,,,
Last Updated: 03/28/2024,,,,,
"""
IMF_OUTLOOK = """WEO Country Code\tISO\tWEO Subject Code\tCountry\tSubject Descriptor\tUnits\tScale\t2018\t2019\t2020\tEstimates Start After
293\tPER\tNGDP_R\tPeru\tGross domestic product\tNational currency\tBillions\t2,100.500\t2,110.250\t2,090.000\t2019
293\tPER\tPCPIPCH\tPeru\tInflation\tPercent change\t\t0.500\tn/a\t-0.250\t2019

International Monetary Fund, World Economic Outlook Database, April 2020
"""
IMF_STATISTICS = """SERIES_CODE,FREQUENCY,2019,2019-Q3,2019-Q4,2019-M11,2019-M12,2020-Q1
GDP.A,Annual,8000,,,,,
GDP.Q,Quarterly,,2100.5,2110.25,,,2090
CPI.Q,Quarterly,,0.5,,,,-0.25
CPI.M,Monthly,,,,1,2,
"""
BEA = """Table 1.1.5. Gross Domestic Product
[Billions of dollars] Seasonally adjusted at annual rates
"Last Revised on: April 29, 2020"
Line,,2019,,2020
Line,,Q3,Q4,Q1
1,    Gross domestic product,"2,100.5","2,110.25","2,090.0"
,Addenda:,,,
2,Net exports,0.5,---,-0.25
Legend / Footnotes:
"1. Made up, in 2020."
"""
ONS = """"Title","Gross Domestic Product: chained volume","Bank Rate"
"CDID","ABMI","AMIH"
"PreUnit","£",""
"Unit","m","%"
"Release date","13-02-2024","13-02-2024"
"Next release","28 March 2024","28 March 2024"
"Important notes",,
"2019","8000","1"
"2020","8100","2"
"2019 Q3","2100.5","0.5"
"2019 Q4","2110.25",""
"2020 Q1","2090","-0.25"
"2019 NOV","","3"
"2019 DEC","","4"
"""
BUNDESBANK = """"";BBNZ1.Q.DE;BBNZ1.Q.DE_FLAGS;BBK01.SU0101;BBK01.SU0101_FLAGS
"";Bruttoinlandsprodukt / Deutschland;;Tagesgeld / Monatsdurchschnitt;
Einheit;EUR;;% p.a.;
Dimension;Milliarden;;Eins;
Dezimalstellen;2;;2;
Stand vom;23.02.2024 08:00:00 Uhr;;01.03.2024 09:00:00 Uhr;
2019-11;2100,5;;0,5;
2019-12;2110,25;;.;Kein Wert vorhanden
2020-01;2090;Vorläufiger Wert;-0,25;
"";Bemerkung: Ab 1991 Gesamtdeutschland.
"""


@pytest.mark.parametrize(("content", "names", "dates", "warning"), [
    (FRED_QD, ["GDPC1", "FEDFUNDS"], QUARTERS, None),
    (FRED_MD, ["RPI", "S&P 500"], MONTHS, None),
    (FRED_API, ["GDP", "DFF"], QUARTERS, None),
    (FEDERAL_RESERVE, ["IP.B50001.S", "RIFSPFF_N.M"], MONTHS, None),
    (ECB_PORTAL, ["Output (MNA.Q.B1GQ)", "Rate (FM.Q.EONIA)"], QUARTERS, None),
    (ECB_WAREHOUSE, ["BSI.M.U2.M3", "FM.M.U2.EONIA"], MONTHS, None),
    (ECB_LONG, ["B1GQ", "P52"], QUARTERS, None),
    (OECD, ["B1GQ_Q", "IR3TIB"], YEARS, None),
    (OECD_STAT, ["GDP", "CPI"], QUARTERS, None),
    (BIS, ["AR", "CH"], MONTHS, None),
    (CANADA, ["v101", "v102"], QUARTERS, None),
    (LABOR_STATISTICS, ["CES01", "LNS14"], MONTHS, None),
    (EUROSTAT_TSV, ["B1GQ", "P52"], QUARTERS, None),
    (EUROSTAT_TSV.replace("2090 ", "2090 bp"), ["B1GQ", "P52"], QUARTERS, "d.csv:2, column 4: .*'2090 bp'"),
    (EUROSTAT_OLD, ["DE", "FR"], MONTHS, None),
    (EUROSTAT_SHEET, ["Germany", "France"], QUARTERS, None),
    (WORLD_BANK, ["KOR", "PER"], YEARS, None),
    (DATABANK, ["NY.GDP.MKTP.CD", "FP.CPI.TOTL.ZG"], YEARS, None),
    (DATABANK_BY_TIME, ["gdp", "cpi"], YEARS, None),
    (IMF_OUTLOOK.encode("utf-16-le"), ["NGDP_R", "PCPIPCH"], YEARS, "forecasts"),
    (IMF_STATISTICS, ["GDP.Q", "CPI.Q"], QUARTERS, "Its quarters are read, and 1 year and 2 months left out"),
    (BEA, ["Gross domestic product", "Net exports"], QUARTERS, None),
    (ONS, ["ABMI", "AMIH"], QUARTERS, "several frequencies"),
    (BUNDESBANK, ["BBNZ1.Q.DE", "BBK01.SU0101"], MONTHS, None),
], ids=lambda argument: argument[0][:12] if isinstance(argument, list) else "")  # fmt: skip
def test_a_download(read, content, names, dates, warning):
    with pytest.warns(JaxreWarning, match=warning) if warning else contextlib.nullcontext():
        table = read(content)
    assert sorted(table.columns) == sorted(names)
    assert isinstance(table.index, pd.PeriodIndex) and list(map(str, table.index)) == dates
    close(table[names], VALUES, 0)


def test_one_series_of_the_ons_is_named_by_its_code(read):
    one_series = "\n".join(line.rpartition(",")[0] for line in ONS.splitlines())
    assert read(one_series, frequency="Q").to_dict("list") == {"ABMI": [2100.5, 2110.25, 2090]}


def test_the_frequency_is_chosen_and_never_converted(read):
    assert read(ONS, frequency="Y").to_dict("list") == {"ABMI": [8000, 8100], "AMIH": [1, 2]}
    assert read(IMF_STATISTICS, frequency="M").to_dict("list") == {"CPI.M": [1, 2]}
    with pytest.raises(JaxreError, match="The dates are months, but frequency='Q'"):
        read(FRED_MD, frequency="Q")
    with pytest.raises(JaxreError, match="'X' is not a frequency"):
        read(FRED_MD, frequency="X")


def test_the_assumptions_are_listed(read):
    said = " ".join(read(FRED_QD).attrs["assumptions"])
    assert "lines 2-3" in said and "not applied" in said and "month, day, year" in said and "'sasdate'" in said
    assert "named by 'STO'" in " ".join(read(ECB_LONG).attrs["assumptions"])


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def test_packed_downloads(read, monkeypatch):
    close(read(gzip.compress(EUROSTAT_TSV.encode()), "d.tsv.gz"), VALUES, 0)
    close(read(zipped({"Metadata_Country.csv": "a,b\n1,2\n", "API.csv": WORLD_BANK}), "d.zip"), VALUES, 0)
    two = zipped({"md.csv": FRED_MD, "qd.csv": FRED_QD})
    assert list(read(two, "d.zip", sheet="qd.csv")) == ["GDPC1", "FEDFUNDS"]
    with pytest.raises(JaxreError, match="holds 'md.csv' and 'qd.csv'"):
        read(two, "d.zip")
    with pytest.raises(JaxreError, match="cannot be read"):
        read(gzip.compress(FRED_MD.encode())[:-12], "d.gz")
    monkeypatch.setattr("jaxre.data.archives.MAX_DATA_BYTES", 50)
    with pytest.raises(JaxreError, match="passes the limit"):
        read(gzip.compress(FRED_MD.encode()), "d.gz")
