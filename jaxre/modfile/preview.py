"""A look at the rest of a file without carrying it out, so that a fault shows before a long computation."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator

from jaxre.errors import JaxreError
from jaxre.matlab.control import ENDS_THE_FILE
from jaxre.matlab.syntax import CLOSES_A_BLOCK, OPENS_A_BLOCK
from jaxre.matlab.text import split_assignment
from jaxre.modfile.commands import COMMANDS, OUTPUTS, REFUSED, Command
from jaxre.modfile.declarations import KINDS
from jaxre.modfile.keywords import BLOCKS, KEYWORDS
from jaxre.modfile.scanner import Scanner
from jaxre.modfile.state import Declarations


class Preview:
    """What is certain to come: iterate over it for the commands.

    It also yields the statements that will be refused, and each assignment to a field of options_ as a command
    of that name. It passes over whatever stands in a MATLAB branch or loop, and ends at the first text that
    cannot be read.

    Args:
        scanner: One that the preview may move.
        declared: The names declared so far.
    """

    def __init__(self, scanner: Scanner, declared: Declarations) -> None:
        self._scanner = scanner
        self._declared = declared
        self._depth = 0
        self._finished = False

    def __iter__(self) -> Iterator[Command]:
        with contextlib.suppress(JaxreError):
            while not self._finished and not self._scanner.at_end():
                word = self._scanner.word()
                keyword = word.text.lower()
                if word.text in self._declared.kinds:
                    self._scanner.statement()
                # Only carrying out the MATLAB would tell whether `data` is its variable or Dynare's command.
                elif keyword not in KEYWORDS or word.is_assigned or keyword == "data":
                    yield from self._matlab_line()
                else:
                    yield from self._dynare_statement(keyword)

    def _matlab_line(self) -> Iterator[Command]:
        """Keep count of the open branches and loops, and yield the assignments to options_ outside them."""
        place = self._scanner.place
        for text in self._scanner.matlab():
            first_word = re.split(r"\W", text, maxsplit=1)[0]
            if first_word in ENDS_THE_FILE:
                self._finished = True
                return
            if first_word in OPENS_A_BLOCK:
                self._depth += 1
            elif first_word in CLOSES_A_BLOCK:
                self._depth -= 1
            elif first_word == "options_" and self._depth == 0 and (sides := split_assignment(text)):
                target, _ = sides
                yield Command(target, {}, (), place)

    def _dynare_statement(self, keyword: str) -> Iterator[Command]:
        """Move past a statement or a block, and yield it if it is a command or will be refused."""
        place = self._scanner.place
        if keyword in REFUSED:
            self._finished = True
            yield Command(keyword, {}, (), place)
            return
        statement = self._scanner.statement(skip=len(keyword))
        if keyword in BLOCKS:
            self._scanner.block(keyword, place)
        elif keyword == "verbatim" or keyword in KINDS:
            self._finished = True  # either may change what the rest means
        elif keyword in COMMANDS - OUTPUTS and self._depth == 0:
            yield statement.as_command(keyword)
