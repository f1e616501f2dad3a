"""Tables as text, CSV, LaTeX and JSON. Users' names stay text in each."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd

from jaxre.errors import JaxreError

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
    }
    | {"[": "{[}", "*": "{*}"}
)


def number_text(value: Any, decimals: int = 4) -> str:
    """Fixed decimals, except for a number that they would hide."""
    if not isinstance(value, float | np.floating):
        return "" if value is None else str(value)
    if math.isnan(value := float(value)):
        return "NaN"
    if 1e-11 < abs(value) < 10.0**-decimals or 1e9 <= abs(value) < math.inf:
        return f"{value:.2e}"
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def formatted(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    """All cells as text."""
    text = table.astype(object).map(number_text, decimals=decimals)
    if "ess" in table.columns:
        text["ess"] = table["ess"].map(lambda value: number_text(value, 0))
    return text


def _inert(label: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    return (
        f"'{label}"
        if isinstance(label, str) and label.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
        else label
    )


def to_csv(table: pd.DataFrame, index: bool = True) -> str:
    safe = table.rename(index=_inert if index else None, columns=_inert).rename_axis(
        index=[_inert(name) for name in table.index.names]
    )
    for j in (j for j, kind in enumerate(safe.dtypes) if not pd.api.types.is_numeric_dtype(kind)):
        safe.isetitem(j, safe.iloc[:, j].map(_inert))
    return safe.to_csv(index=index, lineterminator="\n")


def to_json(table: pd.DataFrame) -> dict[str, Any]:
    """Strict JSON: a missing or infinite number is null."""

    def plain(value: Any) -> Any:
        if isinstance(value, tuple):
            return [plain(part) for part in value]
        if isinstance(value, float | np.floating):
            return float(value) if math.isfinite(value) else None
        return int(value) if isinstance(value, int | np.integer) else None if value is None else str(value)

    rows = [[plain(value) for value in row] for row in table.itertuples(index=False, name=None)]
    return {"index": list(map(plain, table.index)), "columns": list(map(plain, table.columns)), "data": rows}


def to_latex(table: Any, decimals: int = 3) -> str:
    """A table, or a result's summary, as a LaTeX `tabular` for the booktabs package."""
    if not isinstance(table, pd.DataFrame | pd.Series):
        table = table.summary() if hasattr(table, "summary") else getattr(table, "table", None)
    if table is None:
        raise JaxreError("to_latex takes a table, such as solution.moments() or result.summary().")
    table = pd.DataFrame(table)

    def escaped(label: Any) -> str:
        return str("" if label is None else label).translate(_LATEX)

    def cell(value: Any, text: str) -> str:
        return escaped(text) if not isinstance(value, float) else "" if math.isnan(value) else text.replace("-", "$-$")

    header = []
    for level in range(table.columns.nlevels):
        keys = [(column if isinstance(column, tuple) else (column,))[: level + 1] for column in table.columns]
        spans = [(len(list(run)), escaped(key[-1])) for key, run in itertools.groupby(keys)]
        corner = table.index.name if level == table.columns.nlevels - 1 else None
        header.append(
            [escaped(corner), *(rf"\multicolumn{{{n}}}{{c}}{{{text}}}" if n > 1 else text for n, text in spans)]
        )
    rows = zip(table.index, table.astype(object).to_numpy(), formatted(table, decimals).to_numpy())
    body = [[escaped(label), *map(cell, values, texts)] for label, values, texts in rows]
    lines = [" & ".join(row) + r" \\" for row in (*header, *body)]
    top = [rf"\begin{{tabular}}{{l{'r' * len(table.columns)}}}", r"\toprule"]
    return "\n".join(
        [*top, *lines[: len(header)], r"\midrule", *lines[len(header) :], r"\bottomrule", r"\end{tabular}", ""]
    )
