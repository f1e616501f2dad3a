"""What is expected of the shocks as news arrives: from the blocks with learnt_in, or from Dynare's table of them."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxre.commands.session import Outlook
from jaxre.data.cell_values import WrittenNumber, cleaned, decimal_mark, is_gap, is_number, observation
from jaxre.data.delimited import text_rows
from jaxre.data.source import Source
from jaxre.errors import JaxreError, position
from jaxre.modfile.source import read_text
from jaxre.modfile.state import News

_LAYOUT = (
    "The first column holds labels. Each other column holds a shock's name, the period in which this is learnt, and "
    "the shock's level in each period from 1 on. Before or after those, a row labelled 'terminal' has its final level."
)
# Besides the names and the periods, there is a row for the periods of learning and one for the final levels.
_OTHER_ROWS = 2
_LABEL_OF_FINAL_LEVELS = re.compile(r"termin|final|steady", re.IGNORECASE)


def _changed(old: Float[np.ndarray, ...], operation: str, value: float | np.ndarray) -> Float[np.ndarray, ...]:
    return {"=": np.zeros_like(old) + value, "+": old + value, "*": old * value}[operation]


def after_news(first: Outlook, all_news: list[News], shocks: tuple[str, ...]) -> list[Outlook]:
    """Return the outlook of period 1, and that of each later period with news. New final levels come before paths."""
    outlooks = [first]
    periods = len(first.shocks)
    for news in sorted(all_news, key=lambda news: (news.learnt_in, isinstance(news.values, dict))):
        last_period = max(news.values) if isinstance(news.values, dict) else news.learnt_in
        if last_period > periods:
            raise JaxreError(
                f"There is news of '{news.shock}' for period {last_period}. Use more than {periods} periods."
            )
        if news.learnt_in > outlooks[-1].learnt_in:
            outlooks.append(Outlook(news.learnt_in, outlooks[-1].shocks.copy(), outlooks[-1].final_shocks.copy()))
        _, paths, final = outlooks[-1]
        column = shocks.index(news.shock)
        if isinstance(news.values, dict):
            rows = np.array(list(news.values)) - 1
            paths[rows, column] = _changed(paths[rows, column], news.operation, np.array(list(news.values.values())))
        else:
            final[column] = _changed(final[column], news.operation, news.values)
            paths[news.learnt_in - 1 :, column] = final[column]
    return outlooks


def _final_levels_come_last(file: Path, labels: list[str]) -> bool:
    """Dynare 5 has them before the periods and later versions after them, so the labels of those rows must tell."""
    is_first, is_last = (bool(_LABEL_OF_FINAL_LEVELS.search(label)) for label in (labels[0], labels[-1]))
    if is_first == is_last:
        raise JaxreError(
            f"{file.name}: Label the row of the final levels 'terminal'. Dynare 5 takes the third row for it, and "
            "later versions the last."
        )
    return is_last


def _columns(file: Path) -> list[tuple[str, Float[np.ndarray, " rows"]]]:
    """Each column after the labels: its heading; and its period of learning, final level and path. NaN is a gap."""
    source = Source(file.name)
    lines = [(line, list(map(cleaned, cells))) for line, cells in text_rows(read_text(file), None, source)]
    lines = [(line, cells) for line, cells in lines if any(cell != "" for cell in cells[1:])]
    if len(lines) <= 1 + _OTHER_ROWS:
        raise JaxreError(f"{file.name}: The table is too short. {_LAYOUT}")
    if _final_levels_come_last(file, [str(cells[0]) for _, cells in lines[2:]]):
        lines.insert(2, lines.pop())
    (_, headings), *body = [(source.place(line), cells[1:]) for line, cells in lines]
    while is_gap(headings[-1]) and len(headings) > 1:
        headings.pop()
    for place, cells in body:
        if not all(map(is_gap, cells[len(headings) :])):
            raise JaxreError(f"{place}: This row has more cells than there are names. {_LAYOUT}")
    written = [WrittenNumber(str(cell), place) for place, cells in body for cell in cells if is_number(cell)]
    decimal = decimal_mark(written, source.delimiter)

    def column(j: int, name: str) -> np.ndarray:
        return np.array(
            [observation(cells[j], decimal, place, name) if j < len(cells) else np.nan for place, cells in body]
        )

    return [(str(name), column(j, str(name))) for j, name in enumerate(headings)]


def news_in_table(file: Path, shocks: tuple[str, ...], periods: int) -> list[News]:
    """Return the news in the datafile of perfect_foresight_with_expectation_errors_setup."""
    all_news = []
    seen = set()
    for name, numbers in _columns(file):
        try:
            position(name, shocks, "a shock of the model")
        except JaxreError as error:
            raise JaxreError(f"{file.name}: {error} {_LAYOUT}") from None
        learnt_in, final, *path = numbers.tolist()
        if len(path) != periods:
            raise JaxreError(f"{file.name}: The table has {len(path)} periods, but the path {periods}. {_LAYOUT}")
        if learnt_in not in range(1, periods + 1) or (name, learnt_in) in seen:
            raise JaxreError(
                f"{file.name}: A column of '{name}' is learnt in period {learnt_in:g}. Give each of its columns "
                f"another period from 1 to {periods}."
            )
        seen.add((name, learnt_in))
        later = {period: value for period, value in enumerate(path, 1) if period >= learnt_in}
        if np.isnan([final, *later.values()]).any():
            raise JaxreError(f"{file.name}: The column of '{name}' for period {learnt_in:g} has a gap. Fill it in.")
        all_news += [News(int(learnt_in), name, "=", final), News(int(learnt_in), name, "=", later)]
    return all_news
