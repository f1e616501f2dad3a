"""The macro processor: directives in, lines out, each with the place that it came from."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jaxre.errors import JaxreError, did_you_mean
from jaxre.modfile.macro_values import Environment, as_text
from jaxre.modfile.source import MAX_FILE_BYTES, MAX_MACRO_DEPTH, MAX_MACRO_STEPS, Place, read_text, shortened

_DIRECTIVE = re.compile(r"\s*@#\s*(\w*)(.*)")
_INSERT = re.compile(r'@\{((?:"[^"]*"|[^}"])*)(\}?)')
_SIMPLE = ("define", "include", "includepath", "echo", "error", "echomacrovars", "line")
_BLOCKS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}


@dataclasses.dataclass
class _Item:
    """A line of text (with no directive), or a directive with the items that it governs."""

    directive: str
    text: str
    place: Place
    body: list[_Item] = dataclasses.field(default_factory=list)
    alternatives: list[_Item] = dataclasses.field(default_factory=list)
    closed: bool = False


class Expansion(NamedTuple):
    """The expanded text. If expansion stopped early, `error` is due when reading gets that far."""

    lines: list[str]
    places: list[Place]
    error: JaxreError | None


def _structure(text: str, file: str) -> list[_Item]:
    top: list[_Item] = []
    open_blocks: list[_Item] = []
    lines = enumerate(text.split("\n"), 1)
    for number, line in lines:
        place = Place(file, number)
        body = (open_blocks[-1].alternatives or [open_blocks[-1]])[-1].body if open_blocks else top
        if not (found := _DIRECTIVE.match(line)):
            body.append(_Item("", line, place))
            continue
        name, rest = found[1].lower(), found[2].strip()
        while (continued := re.search(r"\\\\\s*(//.*)?$", rest)) and (following := next(lines, None)):
            rest = f"{rest[: continued.start()]} {following[1].strip()}"
        item, expected = _Item(name, rest, place), _BLOCKS[open_blocks[-1].directive] if open_blocks else None
        if name == expected:
            open_blocks.pop().closed = True
        elif name in ("else", "elseif") and expected == "endif":
            open_blocks[-1].alternatives.append(item)
        else:
            body.append(item)
            if name in _BLOCKS:
                open_blocks.append(item)
    return top


class _Expander:
    def __init__(self, folder: Path, environment: Environment) -> None:
        self.environment, self.folders = environment, [folder]
        self.lines: list[str] = []
        self.places: list[Place] = []
        self.files: list[Path] = []
        self.characters = self.steps = 0

    def run(self, items: list[_Item], depth: int = 0, turns: int = 1) -> None:
        """`turns` is how often the loops around these items repeat them."""
        for item in items:
            self.count(item.place)
            if depth > MAX_MACRO_DEPTH:
                raise item.place.error(f"The directives are nested deeper than the limit of {MAX_MACRO_DEPTH}.")
            if not item.directive:
                self.write(item)
            elif item.directive in _BLOCKS and not item.closed:
                raise item.place.error(f"This @#{item.directive} is never closed. Add @#{_BLOCKS[item.directive]}.")
            elif item.directive == "for":
                loop = self.environment.turns(item.text, item.place)
                self.count(item.place, len(loop), ahead=turns * len(loop))
                for bindings in loop:
                    self.environment.variables.update(bindings)
                    self.run(item.body, depth + 1, turns * len(loop))
            elif item.directive in _BLOCKS:
                chosen = next((branch for branch in (item, *item.alternatives) if self.holds(branch)), None)
                self.run(chosen.body if chosen else [], depth + 1, turns)
            elif item.directive == "include":
                self.include(item, depth + 1, turns)
            else:
                self.simple(item)

    def count(self, place: Place, steps: int = 1, ahead: int = 0) -> None:
        self.steps += steps
        if max(self.steps, ahead) > MAX_MACRO_STEPS or self.characters > MAX_FILE_BYTES:
            raise place.error(
                f"The macros expand past the limit of {MAX_MACRO_STEPS:,} lines and turns of loops, or "
                f"{MAX_FILE_BYTES >> 20} MB. Check the bounds of the loops."
            )

    def holds(self, branch: _Item) -> bool:
        if branch.directive in ("ifdef", "ifndef"):
            return self.environment.holds(f"defined({branch.text.split('//')[0].split('%')[0]})", branch.place) == (
                branch.directive == "ifdef"
            )
        return branch.directive == "else" or self.environment.holds(branch.text, branch.place)

    def write(self, item: _Item) -> None:
        def insert(found: re.Match[str]) -> str:
            try:
                if not found[2]:
                    raise item.place.error("This @{ is never closed. Add a }.")
                text = as_text(self.environment.value(found[1], item.place))
            except JaxreError:
                if re.match(r"\s*(//|%)", item.text):
                    return found[0]
                raise
            self.characters += len(text)
            self.count(item.place, 0)
            return text

        self.characters += len(item.text)
        self.lines.append(_INSERT.sub(insert, item.text).replace("\n", " ") if "@{" in item.text else item.text)
        self.places.append(item.place)

    def include(self, item: _Item, depth: int, turns: int) -> None:
        name = as_text(self.environment.value(item.text, item.place)).replace("\\", "/")
        folders = [*self.folders, self.files[-1].parent]
        try:
            path = next((folder / name for folder in folders if (folder / name).is_file()), self.folders[0] / name)
            text = read_text(path)
        except (JaxreError, OSError) as error:
            raise item.place.error(f"@#include fails. {error}") from None
        if path.resolve() in self.files:
            cycle = " -> ".join(file.name for file in [*self.files, path])
            raise item.place.error(f"The files include each other in a cycle: {cycle}. Remove one @#include.")
        self.files.append(path.resolve())
        self.run(_structure(text, name), depth, turns)
        self.files.pop()

    def simple(self, item: _Item) -> None:
        name, text, place = item.directive, item.text, item.place
        if name not in _SIMPLE:
            if name in ("else", "elseif", "endif", "endfor"):
                raise place.error(f"This @#{name} has no block to belong to. Check the directives above it.")
            raise place.error(f"@#{name} is not a directive.{did_you_mean(name, [*_SIMPLE, *_BLOCKS])}")
        if name == "error":
            raise place.error(f"The file stops itself: {as_text(self.environment.value(text, place))}")
        if name == "includepath":
            self.folders.append(self.folders[0] / as_text(self.environment.value(text, place)))
        if name == "define":
            if not (found := re.fullmatch(r"([A-Za-z_]\w*)\s*(?:\(([\w\s,]*)\))?\s*(?:=(.*)|//.*)?", text)):
                raise place.error(f"Write '@#define name = value', not '{shortened(text)}'.")
            if found[2] is None:
                self.environment.variables[found[1]] = self.environment.value(found[3] or "true", place)
            else:
                self.environment.functions[found[1]] = found[2].replace(",", " ").split(), found[3] or ""


def expand(text: str, path: Path, defines: Mapping[str, Any]) -> Expansion:
    """`path` names the text, and included files are looked for beside it."""
    environment = Environment()
    if options := re.match(r"\s*//\s*--\+\s*options:(.*?)\+--", text):
        defines = {**dict(re.findall(r"-D(\w+)=(\[[^\]]*\]|[^\s,]+)", options[1])), **defines}
    for name, value in defines.items():
        environment.define(name, value)
    expander = _Expander(path.parent, environment)
    expander.files.append(path.resolve())
    try:
        expander.run(_structure(text, path.name))
    except JaxreError as error:
        return Expansion(expander.lines, expander.places, error)
    return Expansion(expander.lines, expander.places, None)
