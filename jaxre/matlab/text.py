"""MATLAB text, cut into statements that the expression grammar can read."""

from __future__ import annotations

import re
from functools import cache
from importlib.resources import files

from lark import Lark

EXPRESSION_GRAMMAR = files(__package__).joinpath("expression.lark").read_text(encoding="utf-8")

_TOKEN = re.compile(
    r"""(?P<space>[^\S\n]+|\.\.\.[^\n]*\n?|/\*.*?\*/|(?:%|//)[^\n]*)
      | (?P<word>(?:\d+(?:\.(?![*/^']|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?|\w+)
      | (?P<other>\.[*/^']|.)""",
    re.VERBOSE | re.DOTALL,
)
_STRING = re.compile(r"'(?:[^'\n]|'')*'|\"[^\"\n]*\"")
_ENDS_VALUE = re.compile(r"[\w)\]}'\"†]$")


@cache
def expression_parser() -> Lark:
    return Lark(EXPRESSION_GRAMMAR, parser="lalr", start="expression")


BLOCK_COMMENT = re.compile(r"^[^\S\n]*%\{[^\S\n]*$.*?^[^\S\n]*%\}[^\S\n]*$", re.MULTILINE | re.DOTALL)


def without_block_comments(text: str) -> str:
    return BLOCK_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)


def read_line(text: str, position: int) -> tuple[list[str], int]:
    """The statements on the logical line that begins at `position`, and where the next begins.

    Comments go, a transposing quote becomes †, and the spaces and line ends that part the entries of a
    matrix become commas and semicolons.
    """
    statements: list[str] = []
    pieces: list[str] = []
    brackets: list[str] = []
    spaced = False
    while found := _TOKEN.match(text, position):
        token, position = found[0], found.end()
        if found.lastgroup == "space":
            spaced = True
            continue
        in_matrix = bool(brackets) and brackets[-1] != "("
        after_value = bool(pieces and _ENDS_VALUE.search(pieces[-1][-1]))
        if token == ".'" or (token == "'" and after_value and not spaced):
            token = "†"
        elif token in "'\"" and (string := _STRING.match(text, found.start())):
            token, position = string[0], string.end()
        if token == "\n" and not in_matrix:
            break
        if token in ";,\n" and not brackets:
            statements.append("".join(pieces))
            pieces = []
        elif in_matrix and token in ";\n]}":
            while pieces[-1] in ",;":
                pieces.pop()
            if token in "]}" or pieces[-1] not in "[{":
                pieces.append(token.replace("\n", ";"))
        else:
            signs = token in "+-~" and text[position : position + 1] not in " \t="
            if in_matrix and spaced and after_value and (found.lastgroup == "word" or token[0] in "([{'\"" or signs):
                pieces.append(",")
            elif spaced and pieces and not in_matrix:
                pieces.append(" ")
            pieces.append(token)
        if token in "([{":
            brackets.append(token)
        elif token in ")]}" and brackets:
            brackets.pop()
        spaced = False
    return [statement for statement in (*statements, "".join(pieces)) if statement], position


def split_assignment(statement: str) -> tuple[str, str] | None:
    """The two sides of `left = right`."""
    depth = 0
    for found in re.finditer(rf"{_STRING.pattern}|[<>~!=]=|[()\[\]{{}}=]", statement):
        depth += (found[0] in "([{") - (found[0] in ")]}")
        if found[0] == "=" and not depth:
            return statement[: found.start()].strip(), statement[found.end() :].strip()
    return None


def names_in(statement: str) -> list[str]:
    """The names outside strings, without those of fields."""
    return re.findall(r"(?<![\w.])[A-Za-z_]\w*", _STRING.sub("''", statement))
