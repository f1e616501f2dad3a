"""Tables as LaTeX, and a document that holds many. Users' names stay text, or are checked formulas."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from jaxre.errors import JaxreError, whole_number
from jaxre.report.export import formatted
from jaxre.tables.missing import why_nan
from jaxre.tables.tex import formula_for, latex_text

# The levels of a table's columns whose labels are no names of the model's, even if one should be spelt alike.
_LEVELS_OF_WORDS = ("group", "statistic", "moment", "band", "part", "measure", "source")
NEGLIGIBLE_IN_A_ROW = 1e-4  # as a share of its largest number
# What fits on a page of the document.
ROWS_ON_A_PAGE = 42
COLUMNS_ON_A_PAGE = 12

_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2.5cm]{geometry}
\usepackage{amsmath, amssymb, booktabs, graphicx}
% A table that is too wide is made smaller.
\newsavebox{\content}
\newcommand{\fitted}[1]{\sbox{\content}{#1}%
  \ifdim\wd\content>\linewidth\resizebox{\linewidth}{!}{\usebox{\content}}\else\usebox{\content}\fi}
\begin{document}
\raggedright
"""


def _label(label: object, tex_names: Mapping[str, str]) -> str:
    formula = formula_for(label, tex_names)
    return f"${formula}$" if formula else latex_text(label)


def _cell(value: object, text: str, decimals: int, row_size: float) -> str:
    """The formatted `text` of a value. A number gets a true minus sign, and a missing one stays empty.

    A paper has no use for a power of ten where the decimals show a digit, or where the row has far larger numbers.
    """
    if not isinstance(value, float):
        return latex_text(text)
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return r"$\infty$" if value > 0 else r"$-\infty$"
    if abs(value) < 1 and (round(value, decimals) or abs(value) < NEGLIGIBLE_IN_A_ROW * row_size):
        text = f"{round(value, decimals) + 0.0:.{decimals}f}"
    elif abs(value) < 1 and round(value, decimals + 1):
        text = f"{value:.{decimals + 1}f}"
    if found := re.fullmatch(r"(.*)e(.*)", text):
        return rf"${found[1]} \times 10^{{{int(found[2])}}}$"
    return text.replace("-", "$-$")


def _cells(values: Sequence[object], texts: Sequence[str], decimals: int) -> list[str]:
    size = max((abs(value) for value in values if isinstance(value, float) and math.isfinite(value)), default=0.0)
    return [_cell(value, text, decimals, size) for value, text in zip(values, texts)]


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _header(table: pd.DataFrame, tex_names: Mapping[str, str]) -> list[str]:
    """A row for each level of the columns. Neighbours that agree down to that level share one ruled heading."""
    columns = [column if isinstance(column, tuple) else (column,) for column in table.columns]
    rows = []
    for depth, level in enumerate(table.columns.names, 1):
        is_last_row = depth == table.columns.nlevels
        are_words = level in _LEVELS_OF_WORDS or table.attrs.get("kind") == "estimates"
        cells = [latex_text(table.index.name) if is_last_row else ""]
        rules = []
        first = 2
        for labels, neighbours in itertools.groupby(column[:depth] for column in columns):
            heading = _label(labels[-1], {} if are_words else tex_names)
            span = len(list(neighbours))
            cells.append(rf"\multicolumn{{{span}}}{{c}}{{{heading}}}" if span > 1 else heading)
            rules.append(rf"\cmidrule(lr){{{first}-{first + span - 1}}}")
            first += span
        rows += [_row(cells)] if is_last_row else [_row(cells), " ".join(rules)]
    return rows


def tabular(table: pd.DataFrame, decimals: int, tex_names: Mapping[str, str]) -> str:
    """The table for booktabs. Columns of text are set to the left, and those of numbers to the right."""
    values = table.astype(object).to_numpy()
    texts = formatted(table, decimals).to_numpy()
    alignment = "".join("l" if len(column) and isinstance(column[0], str) else "r" for column in values.T)
    body = [
        _row([_label(label, tex_names), *_cells(row_values, row_texts, decimals)])
        for label, row_values, row_texts in zip(table.index, values, texts)
    ]
    lines = [rf"\begin{{tabular}}{{l{alignment}}}", r"\toprule", *_header(table, tex_names), r"\midrule", *body]
    lines += [r"\bottomrule", r"\end{tabular}"]
    if reason := why_nan(table):
        lines.append(f"% The empty cells are {' '.join(reason.split())}")
    return "\n".join(lines) + "\n"


def on_pages(title: str, table: pd.DataFrame, decimals: int, tex_names: Mapping[str, str]) -> str:
    """The table for `document`, in as many pieces as it takes to fit the pages."""
    pieces: list[str] = []
    for left, top in itertools.product(
        range(0, table.shape[1], COLUMNS_ON_A_PAGE), range(0, len(table), ROWS_ON_A_PAGE)
    ):
        piece = tabular(table.iloc[top : top + ROWS_ON_A_PAGE, left : left + COLUMNS_ON_A_PAGE], decimals, tex_names)
        heading = latex_text(f"{title}, continued" if pieces else title)
        pieces.append(f"\\subsection*{{{heading}}}\n\\noindent\\fitted{{%\n{piece}}}\n")
    if reason := why_nan(table):
        pieces.append(paragraph(f"The empty cells are {reason}"))
    return "\n".join(pieces)


def paragraph(text: str, is_bold: bool = False) -> str:
    """A note or a warning for `document`."""
    words = latex_text(text)
    return "\\smallskip\\noindent " + (f"\\textbf{{{words}}}" if is_bold else words) + "\n"


def document(parts: Iterable[str]) -> str:
    """A whole document around these pieces of LaTeX, which pdflatex compiles as it is."""
    return _PREAMBLE + "\n".join(parts) + "\\end{document}\n"


def _table_of(result: object) -> pd.DataFrame:
    """A table as it is, or the one that a paper would show of a result."""
    if isinstance(result, Mapping) and result:
        tables = {name: _table_of(each) for name, each in result.items()}
        if len({table.columns.nlevels for table in tables.values()}) > 1 or not all(
            table.index.is_unique for table in tables.values()
        ):
            raise JaxreError(
                "Tables can stand side by side only if their headings have the same form, and no row repeats."
            )
        side_by_side = pd.concat(tables, axis=1, names=["group"])
        side_by_side.attrs = {
            "tex": {name: text for table in tables.values() for name, text in table.attrs.get("tex", {}).items()}
        }
        return side_by_side
    table = result
    if not isinstance(result, pd.DataFrame | pd.Series):
        table = result.paper_table() if hasattr(result, "paper_table") else getattr(result, "table", None)
    if not isinstance(table, pd.DataFrame | pd.Series):
        raise JaxreError("to_latex takes a table, such as solution.moments() or result.summary().")
    return table.to_frame() if isinstance(table, pd.Series) else table


def to_latex(table: object, decimals: int = 3, *, standalone: bool = False) -> str:
    r"""Write a table, or an estimation's priors and posteriors, as a LaTeX `tabular` for the booktabs package.

    Names are written as their TeX names, where the model's file gives any that are made of ordinary mathematics. A
    few of those need amsmath or amssymb.

    Args:
        table: A DataFrame or a Series, or a result that has a `paper_table()` or a `table`. Or a dict of such,
            which then stand side by side under their names.
        decimals: The digits after the point. A number that they would hide gets a power of ten.
        standalone: Whether to write a whole document around it, which pdflatex compiles as it is.

    Returns:
        The text of the `tabular`, with LaTeX's special characters in all other names escaped.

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
    text = tabular(frame, whole_number("decimals", decimals), frame.attrs.get("tex", {}))
    return document([f"\\noindent\\fitted{{%\n{text}}}\n"]) if standalone else text
