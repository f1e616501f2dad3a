"""Whether a statement inside if, switch, try or a loop runs: yes, no, or maybe.

Statements come one at a time and are never repeated. So whatever stands in a loop only may run, as does a
branch whose condition is unknown.
"""

from __future__ import annotations

import dataclasses
import enum
from collections.abc import Callable
from typing import Generic, TypeVar

LOOPS = ("for", "parfor", "while")
OPENS_A_BLOCK = (*LOOPS, "try", "if", "switch", "function")
CONTINUES_A_BLOCK = ("elseif", "else", "case", "otherwise", "catch")
CLOSES_A_BLOCK = ("end", "endif", "endfor", "endwhile")

P = TypeVar("P")


class Answer(enum.Enum):
    """Whether a condition holds, or a statement runs."""

    YES = "yes"
    NO = "no"
    MAYBE = "maybe"


YES = Answer.YES
NO = Answer.NO
MAYBE = Answer.MAYBE


@dataclasses.dataclass
class Block(Generic[P]):
    """An open if, loop, switch, try or function.

    Attributes:
        keyword: The word that opened it.
        place: Where that word stands.
        subject: The text after that word, which for a switch is what the cases are compared with.
        runs: Whether the present branch runs.
        taken: Whether one of the branches so far ran.
    """

    keyword: str
    place: P
    subject: str
    runs: Answer
    taken: Answer = NO

    def enter_branch(self, condition: str, test: Callable[[str], Answer]) -> None:
        """Go on to the next branch. Its condition is tested only if no earlier branch is certain to have run."""
        if self.taken == YES:
            self.runs = NO
            return
        holds = test(condition)
        if holds == YES and self.taken == MAYBE:
            self.runs = MAYBE
        else:
            self.runs = holds
        if holds != NO:
            self.taken = holds

    def enter_catch(self) -> None:
        """Go on to the `catch` of a `try`. Whether MATLAB would have met an error is not known."""
        self.runs = NO if self.taken == YES else MAYBE


class Blocks(list[Block[P]]):
    """The open blocks, the innermost last."""

    @property
    def runs(self) -> Answer:
        """Whether a statement at this point runs."""
        answers = [block.runs for block in self]
        if NO in answers:
            return NO
        return MAYBE if MAYBE in answers else YES

    def first_uncertain(self) -> Block[P] | None:
        """The outermost block that may or may not run."""
        return next((block for block in self if block.runs == MAYBE), None)

    def open(self, keyword: str, subject: str, place: P) -> Block[P]:
        """Open a block. An `if` has yet to enter its first branch."""
        if self.runs == NO:
            # Marked as taken, so that none of its later branches runs either.
            block = Block(keyword, place, subject, runs=NO, taken=YES)
        elif keyword in ("function", "switch"):
            block = Block(keyword, place, subject, runs=NO)
        elif keyword == "try":
            block = Block(keyword, place, subject, runs=YES)
        else:
            block = Block(keyword, place, subject, runs=MAYBE)
        self.append(block)
        return block

    def advance(self, keyword: str, rest: str, test: Callable[[str], Answer]) -> None:
        """Go on to the next branch of the innermost block, or close it. `test` says whether a condition holds."""
        block = self[-1]
        if keyword in CLOSES_A_BLOCK:
            self.pop()
        elif keyword == "catch":
            block.enter_catch()
        elif keyword == "elseif":
            block.enter_branch(rest, test)
        elif keyword == "case":
            block.enter_branch(f"ismember({block.subject},{rest})", test)
        else:
            block.enter_branch("1", test)
