"""The macro processor: directives in, lines out, each with the place that it came from."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from jaxre.data.files import MEGABYTE
from jaxre.errors import JaxreError, did_you_mean
from jaxre.modfile.macro_evaluator import MacroEvaluator, MacroFunction
from jaxre.modfile.macro_values import as_text
from jaxre.modfile.source import MAX_FILE_BYTES, MAX_MACRO_DEPTH, MAX_MACRO_STEPS, Place, read_text, shortened

_DIRECTIVE = re.compile(r"\s*@#\s*(?P<name>\w*)(?P<rest>.*)")
_CONTINUED = re.compile(r"\\\\\s*(//.*)?$")
_INSERTION = re.compile(r'@\{(?P<expression>(?:"[^"]*"|[^}"])*)(?P<closing>\}?)')
_DEFINITION = re.compile(r"(?P<name>[A-Za-z_]\w*)\s*(?:\((?P<parameters>[\w\s,]*)\))?\s*(?:=(?P<value>.*)|//.*)?")
# A file's first line may hold options for Dynare, like // --+ options: -Dn=3 +--
_OPTIONS_LINE = re.compile(r"\s*//\s*--\+\s*options:(?P<options>.*?)\+--")
_DEFINE_OPTION = re.compile(r"-D(\w+)=(\[[^\]]*\]|[^\s,]+)")

_ONE_LINE_DIRECTIVES = ("define", "include", "includepath", "echo", "error", "echomacrovars", "line")
_CLOSED_BY = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}


class Expansion(NamedTuple):
    """The expanded text. If expansion stopped early, `error` is due when reading gets that far."""

    lines: list[str]
    places: list[Place]
    error: JaxreError | None


@dataclasses.dataclass
class _Item:
    """A line of text, or a directive with the items that it governs.

    Attributes:
        directive: Its name in small letters; empty for a line of text.
        text: The line, or what follows the directive's name.
        body: The items of a loop or a branch.
        alternatives: The @#elseif and @#else of an @#if, each with its own body.
        closed: Whether the block has its @#endif or @#endfor.
    """

    directive: str
    text: str
    place: Place
    body: list[_Item] = dataclasses.field(default_factory=list)
    alternatives: list[_Item] = dataclasses.field(default_factory=list)
    closed: bool = False

    @property
    def last_branch(self) -> _Item:
        """The branch to which the next item belongs."""
        return self.alternatives[-1] if self.alternatives else self


def _flat_items(text: str, file: str) -> Iterator[_Item]:
    r"""The lines of text and the directives. A directive that ends in \\ goes on in the next line."""
    lines = enumerate(text.split("\n"), 1)
    for number, line in lines:
        place = Place(file, number)
        found = _DIRECTIVE.match(line)
        if not found:
            yield _Item("", line, place)
            continue
        rest = found["rest"].strip()
        while (mark := _CONTINUED.search(rest)) and (following := next(lines, None)):
            _, next_line = following
            rest = f"{rest[: mark.start()]} {next_line.strip()}"
        yield _Item(found["name"].lower(), rest, place)


def _nested_items(text: str, file: str) -> list[_Item]:
    """The items of a file, each inside its block. A misplaced directive is an error only once it is reached."""
    top: list[_Item] = []
    open_blocks: list[_Item] = []
    for item in _flat_items(text, file):
        closing = _CLOSED_BY[open_blocks[-1].directive] if open_blocks else None
        if item.directive == closing:
            open_blocks.pop().closed = True
        elif item.directive in ("else", "elseif") and closing == "endif":
            open_blocks[-1].alternatives.append(item)
        else:
            body = open_blocks[-1].last_branch.body if open_blocks else top
            body.append(item)
            if item.directive in _CLOSED_BY:
                open_blocks.append(item)
    return top


class _Expander:
    """Carries out the directives of a file, and collects the lines that they produce."""

    def __init__(self, path: Path, evaluator: MacroEvaluator) -> None:
        self.evaluator = evaluator
        self.folder = path.parent
        self.include_folders: list[Path] = []
        self.open_files = [path.resolve()]
        self.lines: list[str] = []
        self.places: list[Place] = []
        self.steps = 0
        self.characters = 0

    def run(self, items: list[_Item], depth: int = 0, repeats: int = 1) -> None:
        """Expand items that lie in `depth` blocks and files, and that the loops around them repeat so often."""
        for item in items:
            self.steps += 1
            self._check_limits(item.place)
            if depth > MAX_MACRO_DEPTH:
                raise item.place.error(f"The directives are nested deeper than the limit of {MAX_MACRO_DEPTH}.")
            if not item.directive:
                self._write(item)
            elif item.directive in _CLOSED_BY and not item.closed:
                raise item.place.error(f"This @#{item.directive} is never closed. Add @#{_CLOSED_BY[item.directive]}.")
            elif item.directive == "for":
                self._loop(item, depth + 1, repeats)
            elif item.directive in _CLOSED_BY:
                self.run(self._chosen_body(item), depth + 1, repeats)
            elif item.directive == "include":
                self._include(item, depth + 1, repeats)
            else:
                self._one_line_directive(item)

    def _check_limits(self, place: Place, expected_turns: int = 0) -> None:
        """Stop if the expansion is too large, or if the turns that nested loops are set to take would make it so."""
        if max(self.steps, expected_turns) > MAX_MACRO_STEPS or self.characters > MAX_FILE_BYTES:
            raise place.error(
                f"The macros expand past the limit of {MAX_MACRO_STEPS:,} lines and turns of loops, or "
                f"{MAX_FILE_BYTES // MEGABYTE} MB. Check the bounds of the loops."
            )

    def _text_of(self, expression: str, place: Place) -> str:
        return as_text(self.evaluator.evaluate(expression, place))

    def _write(self, item: _Item) -> None:
        """Write a line of text, with the value of each @{...} in its place."""
        line = item.text
        self.characters += len(line)
        if "@{" in line:
            line = _INSERTION.sub(lambda found: self._inserted(found, item), line)
            line = line.replace("\n", " ")  # each line must keep its one place
        self.lines.append(line)
        self.places.append(item.place)

    def _inserted(self, found: re.Match[str], item: _Item) -> str:
        """The text for one @{...}. In a line that is a comment, a faulty one stays as it is."""
        try:
            if not found["closing"]:
                raise item.place.error("This @{ is never closed. Add a }.")
            text = self._text_of(found["expression"], item.place)
        except JaxreError:
            if item.text.lstrip().startswith(("//", "%")):
                return found[0]
            raise
        self.characters += len(text)
        self._check_limits(item.place)
        return text

    def _loop(self, item: _Item, depth: int, repeats: int) -> None:
        """Carry out @#for. The loop's variables keep their last values after it."""
        turns = self.evaluator.turns(item.text, item.place)
        self.steps += len(turns)
        self._check_limits(item.place, expected_turns=repeats * len(turns))
        for bindings in turns:
            self.evaluator.variables.update(bindings)
            self.run(item.body, depth, repeats * len(turns))

    def _chosen_body(self, item: _Item) -> list[_Item]:
        """The items in the first branch of an @#if whose condition holds."""
        for branch in (item, *item.alternatives):
            if self._holds(branch):
                return branch.body
        return []

    def _holds(self, branch: _Item) -> bool:
        """Whether the condition of an @#if, @#ifdef, @#ifndef, @#elseif or @#else holds."""
        if branch.directive == "else":
            return True
        if branch.directive in ("if", "elseif"):
            return self.evaluator.holds(branch.text, branch.place)
        name = re.split(r"//|%", branch.text)[0]  # a comment would hide the closing bracket
        is_defined = self.evaluator.holds(f"defined({name})", branch.place)
        return is_defined if branch.directive == "ifdef" else not is_defined

    def _include(self, item: _Item, depth: int, repeats: int) -> None:
        """Carry out @#include."""
        name = self._text_of(item.text, item.place).replace("\\", "/")
        try:
            path = self._find(name)
            text = read_text(path)
        except (JaxreError, OSError) as error:
            raise item.place.error(f"@#include fails. {error}") from None
        if path.resolve() in self.open_files:
            cycle = " -> ".join(file.name for file in [*self.open_files, path])
            raise item.place.error(f"The files include each other in a cycle: {cycle}. Remove one @#include.")
        self.open_files.append(path.resolve())
        self.run(_nested_items(text, name), depth, repeats)
        self.open_files.pop()

    def _find(self, name: str) -> Path:
        """Look beside the main file, then along @#includepath, and then beside the including file."""
        for folder in (self.folder, *self.include_folders, self.open_files[-1].parent):
            if (folder / name).is_file():
                return folder / name
        return self.folder / name  # reading it gives the message, with the nearest name

    def _one_line_directive(self, item: _Item) -> None:
        """Carry out a directive that governs no lines. @#echo, @#echomacrovars and @#line do nothing."""
        name = item.directive
        place = item.place
        if name == "define":
            self._define(item.text, place)
        elif name == "includepath":
            self.include_folders.append(self.folder / self._text_of(item.text, place))
        elif name == "error":
            raise place.error(f"The file stops itself: {self._text_of(item.text, place)}")
        elif name in ("else", "elseif", "endif", "endfor"):
            raise place.error(f"This @#{name} has no block to belong to. Check the directives above it.")
        elif name not in _ONE_LINE_DIRECTIVES:
            hint = did_you_mean(name, [*_ONE_LINE_DIRECTIVES, *_CLOSED_BY])
            raise place.error(f"@#{name} is not a directive.{hint}")

    def _define(self, text: str, place: Place) -> None:
        """Define a function, or a variable, which is true if it is given no value."""
        found = _DEFINITION.fullmatch(text)
        if not found:
            raise place.error(f"Write '@#define name = value', not '{shortened(text)}'.")
        if found["parameters"] is None:
            self.evaluator.variables[found["name"]] = self.evaluator.evaluate(found["value"] or "true", place)
        else:
            parameters = found["parameters"].replace(",", " ").split()
            self.evaluator.functions[found["name"]] = MacroFunction(parameters, found["value"] or "")


def _defines_in_first_line(text: str) -> dict[str, str]:
    found = _OPTIONS_LINE.match(text)
    return dict(_DEFINE_OPTION.findall(found["options"])) if found else {}


def expand(text: str, path: Path, defines: Mapping[str, object]) -> Expansion:
    """Carry out the macro directives of a model file.

    Args:
        text: The file's text.
        path: It names the text, and included files are looked for beside it.
        defines: Macro variables, which take precedence over those in the options of the file's first line.
    """
    evaluator = MacroEvaluator()
    for name, value in {**_defines_in_first_line(text), **defines}.items():
        evaluator.define(name, value)
    expander = _Expander(path, evaluator)
    try:
        expander.run(_nested_items(text, path.name))
    except JaxreError as error:
        return Expansion(expander.lines, expander.places, error)
    return Expansion(expander.lines, expander.places, None)
