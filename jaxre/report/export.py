"""Tables as text, CSV, LaTeX and JSON. Users' names stay text in each."""

from __future__ import annotations

import itertools
import math
from typing import TypeAlias

import numpy as np
import pandas as pd

from jaxre.errors import JaxreError

Json: TypeAlias = "float | int | str | list[Json] | None"

_ROUNDING_NOISE = 1e-11  # anything smaller is printed as zero
_TOO_MANY_DIGITS = 1e9  # from here on, fixed decimals would widen the whole column

# A spreadsheet would run text that begins with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_LATEX_ESCAPES = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        # At the start of a row, these would be read as part of the \\ that ends the row above.
        "[": "{[}",
        "*": "{*}",
    }
)


def number_text(value: object, decimals: int = 4) -> str:
    """A cell as text. A float has fixed decimals, unless they would hide it or it is huge."""
    if value is None:
        return ""
    if not isinstance(value, float | np.floating):
        return str(value)
    number = float(value)
    if math.isnan(number):
        return "NaN"
    would_be_hidden = _ROUNDING_NOISE < abs(number) < 10.0**-decimals
    if would_be_hidden or _TOO_MANY_DIGITS <= abs(number) < math.inf:
        return f"{number:.2e}"
    rounded = round(number, decimals) + 0.0  # adding zero turns -0.0 into 0.0
    return f"{rounded:.{decimals}f}"


def formatted(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    """The table with all cells as text. Effective sample sizes have no decimals."""
    text = table.astype(object).map(number_text, decimals=decimals)
    if "ess" in table.columns:
        text["ess"] = table["ess"].map(lambda value: number_text(value, 0))
    return text


def _never_a_formula(label: object) -> object:
    if isinstance(label, str) and label.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{label}"
    return label


def to_csv(table: pd.DataFrame, index: bool = True) -> str:
    """The table as CSV, with an apostrophe before any text that a spreadsheet would run as a formula."""
    safe = table.rename(index=_never_a_formula if index else None, columns=_never_a_formula)
    safe = safe.rename_axis(index=[_never_a_formula(name) for name in table.index.names])
    for j, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(j, safe.iloc[:, j].map(_never_a_formula))
    return safe.to_csv(index=index, lineterminator="\n")


def _json_value(value: object) -> Json:
    """A cell or a label in JSON's own types. A label of several levels becomes a list."""
    if value is None:
        return None
    if isinstance(value, tuple):
        return [_json_value(part) for part in value]
    if isinstance(value, float | np.floating):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, int | np.integer):
        return int(value)
    return str(value)


def to_json(table: pd.DataFrame) -> dict[str, Json]:
    """The table's "index", "columns" and "data" for strict JSON, in which a missing or infinite number is null."""
    return {
        "index": [_json_value(label) for label in table.index],
        "columns": [_json_value(label) for label in table.columns],
        "data": [_json_value(row) for row in table.itertuples(index=False, name=None)],
    }


def _latex_text(label: object) -> str:
    return "" if label is None else str(label).translate(_LATEX_ESCAPES)


def _latex_cell(value: object, text: str) -> str:
    """The formatted `text` of a value for LaTeX. A number gets a true minus sign, and a missing one stays empty."""
    if not isinstance(value, float):
        return _latex_text(text)
    return "" if math.isnan(value) else text.replace("-", "$-$")


def _latex_row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_header(table: pd.DataFrame) -> list[str]:
    """A row for each level of the columns. Neighbours that agree down to that level share one heading."""
    columns = [column if isinstance(column, tuple) else (column,) for column in table.columns]
    rows = []
    for depth in range(1, table.columns.nlevels + 1):
        is_last_row = depth == table.columns.nlevels
        cells = [_latex_text(table.index.name) if is_last_row else ""]
        for labels, neighbours in itertools.groupby(column[:depth] for column in columns):
            heading = _latex_text(labels[-1])
            span = len(list(neighbours))
            cells.append(rf"\multicolumn{{{span}}}{{c}}{{{heading}}}" if span > 1 else heading)
        rows.append(_latex_row(cells))
    return rows


def _latex_body(table: pd.DataFrame, decimals: int) -> list[str]:
    """A row for each of the table's, with its label first."""
    values = table.astype(object).to_numpy()
    texts = formatted(table, decimals).to_numpy()
    return [
        _latex_row([_latex_text(label), *map(_latex_cell, row_values, row_texts)])
        for label, row_values, row_texts in zip(table.index, values, texts)
    ]


def _table_of(result: object) -> pd.DataFrame:
    """A table as it is, or the one that sums up a result."""
    if isinstance(result, pd.DataFrame | pd.Series):
        return pd.DataFrame(result)
    table = result.summary() if hasattr(result, "summary") else getattr(result, "table", None)
    if table is None:
        raise JaxreError("to_latex takes a table, such as solution.moments() or result.summary().")
    return pd.DataFrame(table)


def to_latex(table: object, decimals: int = 3) -> str:
    r"""Write a table, or a result's summary, as a LaTeX `tabular` for the booktabs package.

    Args:
        table: A DataFrame or a Series, or a result that has a `summary()` or a `table`.
        decimals: The digits after the point. A number that they would hide is written like 1.20e-05.

    Returns:
        The text of the `tabular`, with LaTeX's special characters in the names escaped.

    Raises:
        JaxreError: If there is no table in what was passed.

    Examples:
        >>> print(jaxre.to_latex(solution.responses(2)["e"], decimals=2))
        \begin{tabular}{lrr}
        \toprule
        period & p & u \\
        \midrule
        0 & 1.82 & 1.00 \\
        1 & 0.91 & 0.50 \\
        \bottomrule
        \end{tabular}
    """
    frame = _table_of(table)
    alignment = "l" + "r" * len(frame.columns)
    lines = [
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        *_latex_header(frame),
        r"\midrule",
        *_latex_body(frame, decimals),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
