"""The rows of files whose columns have names and types of their own: Stata's .dta, and Parquet."""

from __future__ import annotations

import decimal
import io
import re

import pandas as pd

from jaxre.data.cell_values import Cell, cleaned
from jaxre.data.date_columns import find_dates
from jaxre.data.files import refusing_damage
from jaxre.data.grid import Column
from jaxre.data.sheets import require_room
from jaxre.data.source import Row, Source
from jaxre.errors import JaxreError

# Before Stata 13, a file began with the number of its format, its byte order, and the bytes 1 and 0.
_STATA_MARK = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00")
_PARQUET_MARK = b"PAR1"


def is_stata(content: bytes) -> bool:
    """Whether a file begins as one of Stata does, whatever its name."""
    return bool(_STATA_MARK.match(content))


def is_parquet(content: bytes) -> bool:
    """Whether a file begins as Parquet does, and not as text whose first series is called PAR1."""
    return content.startswith(_PARQUET_MARK) and b"\0" in content


def _as_cell(value: object) -> Cell:
    """A value as a spreadsheet would hold it. A null is a marked gap, so that a row of them remains a period."""
    if not pd.api.types.is_scalar(value):
        return str(value)
    if pd.isna(value):
        return "NA"
    if isinstance(value, decimal.Decimal):
        return float(value)
    if isinstance(value, pd.Period) and value.freqstr.startswith("W"):
        return value.end_time  # as text, a week is a pair of days
    return str(value) if isinstance(value, pd.Period) else value


def _rows(frame: pd.DataFrame) -> list[Row]:
    """The names as line 0, and the observations from line 1. The index comes first, unless it only counts them."""
    if frame.index.names != [None] or not frame.index.equals(pd.RangeIndex(len(frame))):
        frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    names = ["_".join(filter(None, map(str, name))) if isinstance(name, tuple) else name for name in frame.columns]
    rows = [names, *frame.astype(object).to_numpy().tolist()]
    return [(line, [_as_cell(value) for value in row]) for line, row in enumerate(rows)]


def _repeats_its_dates(rows: list[Row]) -> bool:
    """Whether the table has several rows for a date, as a panel does."""
    columns = zip(*(map(cleaned, cells) for _, cells in rows))
    dates = find_dates([Column(j, str(heading), cells) for j, (heading, *cells) in enumerate(columns)])
    return dates is not None and len(set(dates.labels)) < len(dates.labels)


def stata_rows(content: bytes, source: Source) -> list[Row]:
    """The rows of a .dta file. pandas turns numbers of the formats %tq, %tm, %td and %ty into dates.

    Stata can attach words to numbers. In a panel they name its members. Elsewhere, as with 0 for "no" and 1 for
    "yes", the numbers are the series.
    """
    with refusing_damage(source.name, "Save it again in Stata, or export it as .csv."):
        with pd.read_stata(io.BytesIO(content), iterator=True, convert_categoricals=False) as reader:
            numbers = _rows(reader.read())
            has_words = bool(reader.value_labels())
        return _rows(pd.read_stata(io.BytesIO(content))) if has_words and _repeats_its_dates(numbers) else numbers


def parquet_rows(content: bytes, source: Source) -> list[Row]:
    """The rows of a Parquet file."""
    try:
        from pyarrow import parquet
    except ImportError:
        raise JaxreError(
            f"{source.name}: Reading Parquet needs the package pyarrow. Install it with: pip install pyarrow"
        ) from None
    with refusing_damage(source.name, "Write it again, or export it as .csv."):
        size = parquet.read_metadata(io.BytesIO(content))
        require_room(size.num_rows * size.num_columns, source.name)
        return _rows(pd.read_parquet(io.BytesIO(content), engine="pyarrow"))
