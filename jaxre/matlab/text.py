"""MATLAB text, cut into statements that the expression grammar can read."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from importlib.resources import files

from lark import Lark

from jaxre.expression.evaluator import Parsed

EXPRESSION_GRAMMAR = files(__package__).joinpath("expression.lark").read_text(encoding="utf-8")

# Stands for a quote that transposes, since the grammar could not tell it from one that opens a text.
TRANSPOSE = "†"

# Comments and the ... that continues a line count as space. The point in 1.*x or 1... is not the number's.
_TOKEN = re.compile(
    r"""(?P<space>[^\S\n]+|\.\.\.[^\n]*\n?|/\*.*?\*/|(?:%|//)[^\n]*)
      | (?P<word>(?:\d+(?:\.(?![*/^']|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?|\w+)
      | (?P<other>\.[*/^']|.)""",
    re.VERBOSE | re.DOTALL,
)
_STRING = re.compile(r"'(?:[^'\n]|'')*'|\"[^\"\n]*\"")
_ENDS_VALUE = re.compile(rf"[\w)\]}}'\"{TRANSPOSE}]")
# Texts and comparisons are matched only so that an = inside them is passed over.
_BRACKET_OR_EQUALS = re.compile(rf"{_STRING.pattern}|[<>~!=]=|[()\[\]{{}}=]")
_PARAMETERS = re.compile(r"@ ?\([^()]*\)$")
_LONGEST_PARAMETERS = 100  # in tokens
_OCTAVE_COMMENT = re.compile(r"^[^\S\n]*#.*", re.MULTILINE)
# A loop meets its statements again and again, so what was found out about the latest is kept.
_REMEMBERED = 4096
_OPENING = ("(", "[", "{")
_CLOSING = (")", "]", "}")


@cache
def expression_parser() -> Lark:
    """The parser of expression.lark, which is built at its first use."""
    return Lark(EXPRESSION_GRAMMAR, parser="lalr", start="expression")


@lru_cache(maxsize=_REMEMBERED)
def parsed(expression: str) -> Parsed:
    """The tree of an expression. Raises `LarkError`."""
    return expression_parser().parse(expression)


def without_block_comments(text: str) -> str:
    """The text with spaces in place of the lines from %{ to %}, so that all else keeps its position."""
    lines = text.split("\n")
    depth = 0
    for number, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            lines[number] = " " * len(line)
            depth -= line.strip() == "%}"
    return "\n".join(lines)


class _LineReader:
    """Reads one logical line, token by token. A matrix may run over many lines of the text."""

    def __init__(self, text: str, position: int) -> None:
        self.text = text
        self.position = position
        self.statements: list[str] = []
        self.pieces: list[str] = []  # of the statement that is being read
        self.open_brackets: list[str] = []
        self.after_space = False

    def read(self) -> list[str]:
        """The statements up to the end of the line. `position` is then at the start of the next."""
        while found := _TOKEN.match(self.text, self.position):
            self.position = found.end()
            if found.lastgroup == "space":
                self.after_space = True
                continue
            token = self._with_quotes_resolved(found)
            in_matrix = bool(self.open_brackets) and self.open_brackets[-1] != "("
            if token == "\n" and not in_matrix:
                break
            if token in (";", ",") and not self.open_brackets:
                self._end_statement()
            elif in_matrix and token in (";", "\n", "]", "}"):
                self._end_row(token)
            else:
                self._add(token, found.lastgroup == "word", in_matrix)
            self._track_brackets(token)
            self.after_space = False
        self._end_statement()
        return self.statements

    def _after_value(self) -> bool:
        return bool(self.pieces and _ENDS_VALUE.match(self.pieces[-1][-1]))

    def _space_parts_values(self) -> bool:
        """Whether there is a space here that counts: any but one in round brackets, or after a closing one."""
        if self.open_brackets:
            return self.after_space and self.open_brackets[-1] != "("
        return self.after_space and self.pieces[-1] not in ("]", "}")

    def _with_quotes_resolved(self, found: re.Match[str]) -> str:
        """The token. A quote right after a value transposes it, and any other opens a text, which is read whole."""
        token = found[0]
        if token == ".'" or (token == "'" and self._after_value() and not self._space_parts_values()):
            return token.replace("'", TRANSPOSE)
        if token in ("'", '"') and (string := _STRING.match(self.text, found.start())):
            self.position = string.end()
            return string[0]
        return token

    def _end_statement(self) -> None:
        if self.pieces:
            self.statements.append("".join(self.pieces))
        self.pieces = []

    def _end_row(self, token: str) -> None:
        """End a row of a matrix, or the matrix itself. Spare separators and empty rows are dropped."""
        while self.pieces[-1] in (",", ";"):
            self.pieces.pop()
        if token in _CLOSING:
            self.pieces.append(token)
        elif self.pieces[-1] not in ("[", "{"):
            self.pieces.append(";")

    def _add(self, token: str, is_word: bool, in_matrix: bool) -> None:
        """Add a token, with what the space before it stands for: in a matrix, a comma between two values."""
        if self.after_space and self.pieces:
            if not in_matrix:
                self.pieces.append(" ")
            elif self._after_value() and not self._after_parameters() and (is_word or self._begins_value(token)):
                self.pieces.append(",")
        if token.startswith(".") and not is_word and self.pieces and self.pieces[-1].isdigit():
            self.pieces.append(" ")  # or the grammar would take the point of 1./x for the number's
        self.pieces.append(token)

    def _after_parameters(self) -> bool:
        """Whether the `@(x, y)` of an anonymous function has just ended."""
        return self.pieces[-1] == ")" and bool(_PARAMETERS.search("".join(self.pieces[-_LONGEST_PARAMETERS:])))

    def _begins_value(self, token: str) -> bool:
        """Whether a token that is no word begins an entry. [1 -2] has two, but [1 - 2] and [1 ~= 2] have one."""
        if token in ("+", "-", "~"):
            if token == "~" and self.text.startswith((" ", ","), self.position):
                return True  # a result that is not wanted, as in [x ~ flag]
            following = self.text[self.position : self.position + 1]
            return following not in ("", " ", "\t", "=")
        return token.startswith((*_OPENING, "'", '"', "@"))

    def _track_brackets(self, token: str) -> None:
        if token in _OPENING:
            self.open_brackets.append(token)
        elif token in _CLOSING and self.open_brackets:
            self.open_brackets.pop()


def read_line(text: str, position: int) -> tuple[list[str], int]:
    """The statements on the logical line that begins at `position`, and where the next begins.

    Comments go, a transposing quote becomes †, and the spaces and line ends that part the entries of a
    matrix become commas and semicolons.
    """
    reader = _LineReader(text, position)
    statements = reader.read()
    return statements, reader.position


def numbered_statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement of a whole file, after the number of the line on which its logical line begins."""
    text = _OCTAVE_COMMENT.sub("", without_block_comments(text))
    line = 1
    start = 0
    while start < len(text):
        statements, end = read_line(text, start)
        for statement in statements:
            yield line, statement
        line += text.count("\n", start, end)
        start = end


@lru_cache(maxsize=_REMEMBERED)
def split_first_word(statement: str) -> tuple[str, str]:
    """The word with which a statement begins, which may be empty, and the rest."""
    word = re.split(r"\W", statement, maxsplit=1)[0]
    return word, statement.removeprefix(word).strip()


@lru_cache(maxsize=_REMEMBERED)
def split_assignment(statement: str) -> tuple[str, str] | None:
    """The two sides of `left = right`; None if the statement is no assignment."""
    depth = 0
    for found in _BRACKET_OR_EQUALS.finditer(statement):
        if found[0] in _OPENING:
            depth += 1
        elif found[0] in _CLOSING:
            depth -= 1
        elif found[0] == "=" and depth == 0:
            return statement[: found.start()].strip(), statement[found.end() :].strip()
    return None


def without_shorthand(statement: str) -> str:
    """Octave's x++ and x += 1, written out as plain assignments."""
    statement = re.sub(r"^(\w+) ?([-+])\2$", r"\1 \2= 1", statement)
    return re.sub(r"^([\w.]+(?:\([\w, ]*\))?) ?([-+*/])=(.*)", r"\1 = \1 \2 (\3)", statement)


def names_in(statement: str) -> list[str]:
    """The names outside strings, without those of fields."""
    return re.findall(r"(?<![\w.])[A-Za-z_]\w*", _STRING.sub("''", statement))


def targets_in(left_side: str) -> list[str]:
    """The targets of an assignment: one, or those of `[a, b(1), ~]`."""
    if not left_side.startswith("["):
        return [left_side]
    statements, _ = read_line(re.sub(r"~(?=\w)", "~,", left_side[1:-1]), 0)
    return statements


def assigned_names(left_side: str) -> list[str]:
    """The variables that an assignment changes: both in `[a, b]`, but only the first in `x(i)`."""
    return [name for target in targets_in(left_side) for name in names_in(target)[:1]]
