"""The blocks shocks and endval with the option learnt_in: what becomes known only after the first period."""

from __future__ import annotations

import re
from collections.abc import Callable

from jaxre.modfile.commands import Command, Options
from jaxre.modfile.settings.shocks import path_by_period
from jaxre.modfile.state import SHOCK, News
from jaxre.modfile.statements import DynareBlock, Statement
from jaxre.modfile.workspace import Workspace

_OPERATIONS = {"values": "=", "add": "+", "multiply": "*"}
_CHANGE = re.compile(rf"\s*(?P<word>{'|'.join(_OPERATIONS)})\b(?P<values>.*)", re.IGNORECASE | re.DOTALL)
_FINAL_LEVEL = re.compile(r"\s*(?P<name>\w+)\s*(?P<operation>[+*]?)=(?P<value>.*)", re.DOTALL)
_HOW_TO_WRITE = "With learnt_in, write 'var name; periods ...;' and then 'values ...;', 'add ...;' or 'multiply ...;'."


def _change_in_path(workspace: Workspace, lines: list[Statement], learnt_in: int) -> News:
    """Read the three lines that name a shock, its periods and its values."""
    place = lines[0].place
    change = _CHANGE.fullmatch(lines[2].text) if len(lines) == 3 else None
    if not change:
        raise place.error(_HOW_TO_WRITE)
    choice = lines[0].parse("shock")
    periods = lines[1].parse("shock")
    if choice.data != "choice" or periods.data != "periods":
        raise place.error(_HOW_TO_WRITE)
    name = workspace.state.declared.require(choice.children[0], place, SHOCK)
    values = lines[2].with_text(f"values {change['values']}").parse("shock")
    path = path_by_period(workspace, periods.children, values.children, lines[2].place)
    if min(path) < learnt_in:
        raise lines[1].place.error(f"What is learnt in period {learnt_in} cannot change period {min(path)}.")
    return News(learnt_in, name, _OPERATIONS[change["word"].lower()], path)


def later_shocks(workspace: Workspace, block: DynareBlock, learnt_in: int) -> None:
    """Read a shocks block. With `overwrite` it takes the place of the earlier ones for its period."""
    scenario = workspace.state.scenario
    if "overwrite" in block.options:
        scenario.news = [
            news for news in scenario.news if news.learnt_in != learnt_in or isinstance(news.values, float)
        ]
    for first in range(0, len(block.body), 3):
        scenario.news.append(_change_in_path(workspace, block.body[first : first + 3], learnt_in))


def later_endval(workspace: Workspace, block: DynareBlock, learnt_in: int) -> None:
    """Read lines `name = value;`, `name += value;` and `name *= value;` for the lasting levels of shocks."""
    for statement in block.body:
        line = _FINAL_LEVEL.fullmatch(statement.text)
        if not line:
            raise statement.place.error("Write 'shock = value;' here, or the same with += or *=.")
        name = workspace.state.declared.require(line["name"], statement.place, SHOCK)
        value = workspace.number(statement.with_text(line["value"]).parse("expression"), statement.place, name)
        workspace.state.scenario.news.append(News(learnt_in, name, line["operation"] or "=", float(value)))


def by_date(
    at_once: Callable[[Workspace, DynareBlock], None], later: Callable[[Workspace, DynareBlock, int], None]
) -> Callable[[Workspace, DynareBlock], None]:
    """The reader of a block that is known from the start, unless its option learnt_in names a later period."""

    def read(workspace: Workspace, block: DynareBlock) -> None:
        learnt_in = Options(Command("learnt_in", block.options, (), block.place)).count("learnt_in", 1, minimum=1)
        if learnt_in == 1:
            at_once(workspace, block)
        else:
            later(workspace, block, learnt_in)

    return read
