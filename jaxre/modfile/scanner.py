"""The expanded text, cut into Dynare's statements and the MATLAB between them, and parsed."""

from __future__ import annotations

import bisect
import itertools
import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from lark import Lark, Token, UnexpectedCharacters, UnexpectedInput

from jaxre.errors import JaxreError
from jaxre.matlab.text import BLOCK_COMMENT, EXPRESSION_GRAMMAR, read_line
from jaxre.modfile.commands import SKIPPED_BLOCKS, STOPS
from jaxre.modfile.macros import Expansion
from jaxre.modfile.source import MAX_NESTING, Place, shortened

_BLANK = re.compile(r"(?:[\s;]+|//[^\n]*|%[^\n]*|/\*.*?\*/)*+", re.DOTALL)
_PIECE = re.compile(
    r"(?P<comment>//[^\n]*|%[^\n]*|/\*.*?\*/|\.\.\.(?=\s))|/\*|'[^']*'|\"[^\"\n]*\"|\$[^$]*\$|;", re.DOTALL
)
_WORD = re.compile(r"([A-Za-z_][A-Za-z0-9_]*)(\s*=(?!=))?")
_BLOCK_NAMES = """model steady_state_model shocks mshocks initval endval histval estimated_params estimated_params_init
estimated_params_bounds estimated_params_remove observation_trends optim_weights osr_params_bounds
conditional_forecast_paths homotopy_setup occbin_constraints verbatim""".split()
# What can stand only between blocks: the head of one, a declaration, or a command with options or names.
_OUTSIDE_BLOCKS = re.compile(
    rf"""(?P<block>{"|".join([*_BLOCK_NAMES, *sorted(SKIPPED_BLOCKS)])})\s*(\(\s*[a-z][^=]*(=.*)?\))?\s*
    | (?P<declaration>varexo|varexo_det|parameters|varobs|planner_objective)\s+[a-z_].*
    | (?P<command>{"|".join(sorted(STOPS))})\s*(\(\s*[a-z].*\))?(\s[\w\s]*)?""",
    re.IGNORECASE | re.DOTALL | re.VERBOSE,
)
_STARTS = ["declaration", "command", "equation", "assignment", "shock", "estimated", "weight", "expression"]
# Dashes and the like that come with text pasted from a paper.
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2018": "'", "\u2019": "'"})


@cache
def _parser() -> Lark:
    grammar = files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar + EXPRESSION_GRAMMAR, parser="lalr", start=_STARTS)


class Statement(NamedTuple):
    """Text up to a semicolon, without comments, and the place of each of its lines."""

    text: str
    places: list[Place]

    @property
    def place(self) -> Place:
        return self.places[0]

    def at(self, token: Token) -> Place:
        return self.places[min((token.line or 1) - 1, len(self.places) - 1)]

    def parse(self, start: str) -> Any:
        if self.text.count("(") > MAX_NESTING:
            steps = (1 if bracket == "(" else -1 for bracket in re.findall(r"[()]", self.text))
            if max(itertools.accumulate(steps)) > MAX_NESTING:
                raise self.place.error(f"The brackets are nested deeper than the limit of {MAX_NESTING}. Use # locals.")
        text = self.text.translate(_LOOKALIKES)
        if start == "equation":  # several groups of tags count as one
            text = re.sub(r"^\[", "⟦", re.sub(r"\](\s*)\[", r",\1", text))
        try:
            return _parser().parse(text, start=start)
        except UnexpectedInput as error:
            raise self._explain(error) from None

    def _explain(self, error: Any) -> JaxreError:
        found = error.char if isinstance(error, UnexpectedCharacters) else str(error.token)
        line = min(max(error.line, 1), len(self.places)) - 1
        before = self.text[: max(error.pos_in_stream or 0, 0)]
        advice = "Check the operators and brackets."
        if found and not before.rpartition("\n")[2].strip() and before.strip():
            advice = "Is a semicolon missing at the end of the line before?"
        elif self.text.count("(") != self.text.count(")"):
            advice = "The brackets do not match."
        elif found == "=" or (found[:1].isalpha() and "\n" in before):
            advice = "Is a semicolon or an operator missing before it?"
        what = f"'{shortened(found, 20)}' is not expected" if found else "The statement ends too early"
        return self.places[line].error(
            f"{what} in '{shortened(self.text.splitlines()[line] if self.text else '')}'. {advice}"
        )


def _require_inside(text: str, place: Place, block: str, opened: Place) -> None:
    """Refuse a statement that shows the open block to have lost its `end;`, before it takes a later block's."""
    if found := _OUTSIDE_BLOCKS.fullmatch(text):
        keyword = found["block"] or found["declaration"] or found["command"]
        raise place.error(
            f"'{keyword}' cannot stand inside the {block} block that opens at {opened}. Add 'end;' where that "
            "block ends."
        )


class Scanner:
    """Reads on demand, because what a line is depends on the names declared before it."""

    def __init__(self, expansion: Expansion) -> None:
        self.text, self.places, self.error = "\n".join(expansion.lines), expansion.places, expansion.error
        self.starts = list(itertools.accumulate((len(line) + 1 for line in expansion.lines), initial=0))
        self.position = 0

    def _line(self, position: int) -> int:
        return min(bisect.bisect_right(self.starts, position), len(self.places)) - 1

    @property
    def place(self) -> Place:
        return self.places[self._line(self.position)]

    def at_end(self) -> bool:
        """Skip spaces and comments, and say whether nothing is left."""
        self.position = _BLANK.match(self.text, self.position).end()  # type: ignore[union-attr]
        if self.position >= len(self.text) and self.error:
            raise self.error
        if self.text.startswith("/*", self.position):
            raise self.error or self.place.error("This comment is never closed. Add */.")
        return self.position >= len(self.text)

    def word(self) -> tuple[str, bool]:
        """The next word, and whether something is assigned to it."""
        found = _WORD.match(self.text, self.position)
        return (found[1], bool(found[2])) if found else ("", False)

    def statement(self, skip: int = 0) -> Statement:
        """Up to the next semicolon, less the first `skip` characters."""
        pieces: list[str] = []
        first, done = self._line(self.position), self.position + skip
        for found in _PIECE.finditer(self.text, done):
            if found[0] == "/*":
                break
            if found[0] == ";":
                text, self.position = "".join([*pieces, self.text[done : found.start()]]), found.end()
                return Statement(text, self.places[first : self._line(found.start()) + 1])
            if found["comment"]:
                pieces += [self.text[done : found.start()], " " + "\n" * found[0].count("\n")]
                done = found.end()
        raise self.error or self.place.error(
            "This statement never ends. Add a semicolon, and close any comment or quote."
        )

    def _inside(self, name: str, opened: Place) -> bool:
        if self.at_end():
            raise opened.error(f"This {name} block is never closed. Add 'end;'.")
        return not re.match(r"end\s*;", self.text[self.position : self.position + 40], re.IGNORECASE)

    def block(self, name: str, opened: Place) -> list[Statement]:
        """The statements up to `end;`."""
        statements: list[Statement] = []
        while self._inside(name, opened):
            statement = self.statement()
            if re.fullmatch(r"end\s*", statement.text, re.IGNORECASE):
                return statements
            _require_inside(statement.text, statement.place, name, opened)
            if re.search(r"(^|\s)end(\s|$)", statement.text) and "'" not in statement.text:
                raise statement.place.error(f"A semicolon is missing before or after the 'end' of this {name} block.")
            statements.append(statement)
        self.statement()
        return statements

    def matlab(self) -> list[str]:
        """The statements on one line of MATLAB."""
        place = self.place
        statements, self.position = read_line(self.text, self.position)
        if self.position >= len(self.text) and statements and statements[-1].count("[") > statements[-1].count("]"):
            raise self.error or place.error("This bracket is never closed. Add a ].")
        return statements

    def verbatim(self, opened: Place) -> Iterator[tuple[Place, list[str]]]:
        """The lines of MATLAB up to `end;`."""
        # Dynare knows no block comments, but here MATLAB reads the text. Blanks keep the positions as they are.
        end = re.compile(r"^\s*end\s*;", re.MULTILINE).search(self.text, self.position)
        inside = self.text[self.position : end.start() if end else None]
        blanked = BLOCK_COMMENT.sub(lambda found: re.sub(r".", " ", found[0]), inside)
        self.text = self.text[: self.position] + blanked + self.text[self.position + len(inside) :]
        while self._inside("verbatim", opened):
            place = self.place
            statements = self.matlab()
            for text in statements:
                if text.strip().lower() in _BLOCK_NAMES:
                    _require_inside(text.strip(), place, "verbatim", opened)
            yield place, statements
        self.statement()
