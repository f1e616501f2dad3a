"""The files beside a script: other scripts, functions, and what `load` reads."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NoReturn

from jaxre.matlab.evaluator import MatlabEvaluator
from jaxre.matlab.text import read_line
from jaxre.matlab.values import Unclear, Unknown, Value

# A longer name is cut off, since the operating system raises an error at a file name that is too long.
_LONGEST_NAME = 100


def defines_function(text: str) -> bool:
    """Whether a .m file is a function and not a script."""
    return bool(re.search(r"^\s*function\b", text, re.MULTILINE))


def globals_assigned(text: str) -> list[str]:
    """The variables that a function declares as global and assigns to, as a whole or in part."""
    declared = " ".join(re.findall(r"\bglobal\b([\w ]*)", text)).split()
    return [name for name in declared if re.search(rf"\b{name}\s*(\([^=\n]*\))?\s*=(?!=)", text)]


def _no_access(path: Path) -> NoReturn:
    raise Unclear("this file may not read others")


class Folder:
    """The interpreter's only way to the disk. It reads through the two functions given, and never writes.

    Args:
        path: The folder of the file that is being run; None if it may use no other file.
        read_text: Gives the text of a file, or raises `JaxreError`.
        read_mat: Gives the variables of a .mat file, with None for those of a type that is not read.
    """

    def __init__(
        self,
        path: Path | None = None,
        read_text: Callable[[Path], str] = _no_access,
        read_mat: Callable[[Path], Mapping[str, Value | None]] = _no_access,
    ) -> None:
        self.path = path
        self.read_text = read_text
        self.read_mat = read_mat
        self._was_left = False
        self._saved: set[str] = set()

    def m_file(self, name: str) -> Path | None:
        """The script or function of this name, if there is one."""
        if self.path is None or not name.isidentifier():
            return None
        path = self.path / f"{name[:_LONGEST_NAME]}.m"
        return path if path.is_file() else None

    def function_text(self, name: str) -> str:
        """The text of the function file of this name; empty if there is none."""
        path = self.m_file(name)
        text = self.read_text(path) if path else ""
        return text if defines_function(text) else ""

    def note_cd(self) -> None:
        """After a `cd`, which is not carried out, it is not known which file a name means."""
        self._was_left = True

    def note_save(self, words: list[str]) -> None:
        """After a `save`, which is not carried out, the file on the disk is not what MATLAB would read."""
        names = words or ["matlab"]  # a bare `save` writes matlab.mat
        self._saved.update(Path(name).stem for name in names)

    def load(self, words: Value, place: object) -> dict[str, Value]:
        """The variables that `load` reads, given its arguments: a file, the names wanted if not all, and flags."""
        if not isinstance(words, list) or not words or not all(isinstance(word, str) for word in words):
            raise Unclear("the file's name is not plain text")
        without_flags = [word for word in words if not word.startswith("-")]
        file, *wanted = without_flags or [""]
        found = self._variables_in(file)
        chosen = {name: value for name, value in found.items() if not wanted or name in wanted}
        unread = Unknown(str(place), "its type is not read")
        return {name: unread if value is None else value for name, value in chosen.items()}

    def _variables_in(self, file: str) -> Mapping[str, Value | None]:
        """The variables of a .mat file. Any other file holds one matrix as text, which is named after it."""
        if self.path is None:
            _no_access(Path(file))
        if self._was_left or Path(file).stem in self._saved:
            raise Unclear("an earlier cd or save decides what it reads")
        path = self.path / (file if Path(file).suffix else f"{file}.mat")
        if path.suffix.lower() == ".mat":
            return self.read_mat(path)
        statements, _ = read_line(f"[{self.read_text(path)}\n]", 0)
        evaluate = MatlabEvaluator(look_up=lambda name: None)
        return {path.stem: evaluate(statements[0])}
