"""Which statements run, and how often: branches, loops and `try`.

A condition is one of three things. If it is a number, it decides. If it is a formula, `paths.py` takes both ways.
If it is unknown, the block is in doubt: it is gone through once, all that it assigns becomes unknown, and
anything else that could change a result is refused.
"""

from __future__ import annotations

import contextlib
from collections.abc import Generator, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from jaxre.expression.graph import ONE, ZERO, Node
from jaxre.matlab import formulas, indexing
from jaxre.matlab.evaluator import failures_as_unclear
from jaxre.matlab.limits import MAX_ROUNDS, MAX_ROUNDS_WITH_COMMANDS, OverLimit
from jaxre.matlab.operators import binary
from jaxre.matlab.paths import Returned
from jaxre.matlab.source import Place, Refusal, Stopped
from jaxre.matlab.syntax import Arm, Attempt, Branches, Foreign, Function, Loop, Simple, Statement
from jaxre.matlab.values import Cell, Unclear, Unknown, Value, array, count_of, is_formula, single, size_of
from jaxre.model.stages import inputs_of

if TYPE_CHECKING:
    from jaxre.matlab.interpreter import Interpreter

Events: TypeAlias = Generator[Foreign, None, None]
"""Statements are carried out as this is iterated over. It yields the foreign ones, and waits until they are done."""

ENDS_THE_FILE = ("return", "exit", "quit")
JUMPS = ("break", "continue", *ENDS_THE_FILE)


class Doubt(NamedTuple):
    """A block of which it is not known whether it runs, or how often; what a message calls it; and why."""

    place: Place
    kind: str
    reason: Unclear

    def unclear(self) -> Unclear:
        """Why a variable that is assigned in the block is unknown."""
        words = f"it is set in the {self.kind} at {self.place}, which jaxre cannot follow, since {self.reason}"
        return Unclear(words, self.reason.inputs)


class Round(NamedTuple):
    """The present round of a loop: its number, and the name and the value of its counter if it has one."""

    number: int
    counter: str | None
    value: Value | None

    def __str__(self) -> str:
        if isinstance(self.value, np.ndarray) and self.value.size == 1 and self.value.dtype == float:
            return f"{self.counter} = {self.value.item():g}"
        return f"round {self.number}"


class _Break(Exception):
    pass


class _Continue(Exception):
    pass


class _Undecided(Exception):
    """A `break` or `continue` that may or may not be reached, which puts the rest of its loop in doubt."""

    def __init__(self, reason: Unclear) -> None:
        self.reason = reason


def _needs_numbers(condition: Node) -> Unclear:
    return Unclear("how often it runs depends on the parameters", inputs_of([condition]))


def _holds(value: Value) -> Node:
    """Whether a condition holds: it must have entries, and none of them zero."""
    entries = array(value)
    if is_formula(entries):
        return formulas.all_of(entries)
    return ONE if entries.size and entries.all() else ZERO


def _matches(subject: Value, case: Value) -> Node:
    """Whether the subject of a `switch` is the value of a case, or one of those in its braces."""
    matches = ZERO
    for label in case if isinstance(case, Cell) else [case]:
        if isinstance(subject, str) or isinstance(label, str):
            is_same = ONE if isinstance(subject, str) and isinstance(label, str) and subject == label else ZERO
        else:
            is_same = _holds(binary("==", single(subject), single(label)))
        matches = formulas.either(matches, is_same)
    return matches


def _columns(value: Value) -> Iterator[Value]:
    """The values that the counter of a `for` takes."""
    _, count = indexing.lengths_for(size_of(value), 2)
    for column in range(count if count_of(value) else 0):
        if isinstance(value, np.ndarray) and value.shape[:-1] == (1,):  # much quicker for a long range
            yield array(value[:, column : column + 1])
        else:
            yield indexing.part(value, [None, np.array([[column]])])


class Control:
    """The blocks that are open in one interpreter.

    Attributes:
        doubt: The outermost block that is in doubt, if any is.
        rounds: The present one of each open loop.
        attempts: How many `try` blocks are open.
    """

    def __init__(self, interpreter: Interpreter) -> None:
        self.doubt: Doubt | None = None
        self.rounds: list[Round] = []
        self.attempts = 0
        self._interpreter = interpreter
        self._loops_in_doubt = 0

    def run(self, statements: Iterable[Statement]) -> Events:
        """Carry out the statements in order."""
        interpreter = self._interpreter
        for statement in statements:
            interpreter.place = statement.place
            interpreter.budget.spend()
            match statement:
                case Simple():
                    yield from interpreter.carry_out(statement.text)
                case Branches():
                    yield from self._branches(statement, statement.arms)
                case Loop():
                    yield from self._loop(statement)
                case Attempt():
                    yield from self._attempt(statement)
                case Function() if statement.name not in interpreter.frame.routines:
                    interpreter.frame.define([statement])
                case Foreign():
                    yield statement

    def require_certain(self, what: str) -> None:
        """Refuse the present statement, which does `what`, if a block around it is in doubt."""
        if self.doubt:
            place, kind, reason = self.doubt
            what = f"this MATLAB {kind}, in which line {self._interpreter.place.line} {what}, since {reason}"
            raise Refusal(place, what.rstrip("?"), "Write it with values that jaxre has.", reason.inputs)

    def jump(self, word: str) -> None:
        """Carry out `break`, `continue` or `return`."""
        if word not in ("break", "continue"):
            self.require_certain("ends the file or the function")
            raise Returned
        if self._loops_in_doubt:
            return
        if not self.rounds:
            raise Refusal(self._interpreter.place, f"a '{word}' outside a loop", "Write 'return'.")
        if self.doubt:
            raise _Undecided(self.doubt.reason)
        raise _Break if word == "break" else _Continue

    def _in_doubt(self, doubt: Doubt, statements: Iterable[Statement]) -> Events:
        outer = self.doubt
        self.doubt = outer or doubt
        try:
            yield from self.run(statements)
        finally:
            self.doubt = outer

    def _value(self, expression: str, place: Place) -> Value:
        """The value of a condition or a range. Raises `Unclear`, as it always does in a block that is in doubt."""
        interpreter = self._interpreter
        interpreter.place = place
        try:
            if self.doubt:
                raise self.doubt.reason
            return interpreter.evaluate(expression)
        except Unclear:
            interpreter.allow_for_calls_in(expression)
            raise

    # Branches

    def _test(self, block: Branches, arm: Arm) -> Node:
        if arm.test is None:
            return ONE
        with failures_as_unclear():
            value = self._value(arm.test, arm.place)
            subject = None if block.subject is None else self._value(block.subject, block.place)
            holds = _holds(value) if subject is None else _matches(subject, value)
        if holds.operation != "number":
            self._interpreter.paths.require_traceable(holds, arm.place)
        return holds

    def _branches(self, block: Branches, arms: list[Arm]) -> Events:
        """Carry out the first of these arms whose test holds."""
        for position, arm in enumerate(arms):
            try:
                holds = self._test(block, arm)
            except Unclear as reason:
                doubt = Doubt(block.place, "'if' block" if block.subject is None else "'switch' block", reason)
                yield from self._in_doubt(doubt, [statement for other in arms[position:] for statement in other.body])
                return
            if holds is ONE:
                yield from self.run(arm.body)
                return
            if holds is not ZERO:
                self._fork(holds, arm.body, [block._replace(arms=arms[position + 1 :])], arm.place)
                return

    def _fork(self, holds: Node, if_true: list[Statement], if_false: list[Statement], place: Place) -> None:
        run = self._interpreter.run_inside
        try:
            self._interpreter.paths.fork(holds, lambda: run(if_true), lambda: run(if_false), place)
        except (_Break, _Continue):
            raise _Undecided(_needs_numbers(holds)) from None
        except Refusal as refusal:
            # With numbers in the condition, the branch that cannot be followed might not be taken.
            refusal.inputs = refusal.inputs or frozenset(inputs_of([holds]))
            raise

    # Loops

    def _turns(self, loop: Loop) -> Iterator[Value | None]:
        """Yield the counter's value, if any, before each round. Raises `Unclear`."""
        if loop.counter:
            for value in _columns(self._value(loop.expression, loop.place)):
                self._interpreter.write(loop.counter, value)
                yield value
            return
        for _ in range(MAX_ROUNDS):
            with failures_as_unclear():
                holds = _holds(self._value(loop.expression, loop.place))
            if holds is ZERO:
                return
            if holds is not ONE:
                raise _needs_numbers(holds)
            yield None
        raise OverLimit(loop.place, "this loop", f"{MAX_ROUNDS:,} rounds")

    def _repeat(self, loop: Loop) -> Events:
        budget = self._interpreter.budget
        commands_before = budget.renewals
        for number, value in enumerate(self._turns(loop), 1):
            if not loop.counter and number > MAX_ROUNDS_WITH_COMMANDS and budget.renewals > commands_before:
                raise OverLimit(loop.place, "this loop", f"{MAX_ROUNDS_WITH_COMMANDS:,} rounds with commands")
            budget.spend()
            self.rounds.append(Round(number, loop.counter, value))
            try:
                yield from self.run(loop.body)
            except _Continue:
                continue
            except _Break:
                return
            finally:
                self.rounds.pop()

    def _loop(self, loop: Loop) -> Events:
        """Repeat a loop for as long as that can be followed, and leave the rest of it in doubt."""
        interpreter = self._interpreter
        try:
            yield from self._repeat(loop)
            return
        except Unclear as unclear:
            reason = unclear
        except _Undecided as undecided:
            reason = undecided.reason
        except OverLimit as over:
            if not over.is_of_steps:
                raise
            # A `for` does end, and a long one mostly prepares figures. So it is refused only if its results matter.
            if not (loop.counter and interpreter.may_give_up(over)):
                raise OverLimit(loop.place, "this loop", over.limit, is_of_steps=bool(loop.counter)) from None
            reason = Unclear(f"it passes the limit of {over.limit}")

        doubt = Doubt(loop.place, "loop", reason)
        if loop.counter:
            interpreter.write(loop.counter, Unknown(loop.place, str(doubt.unclear()), reason.inputs))
        self._loops_in_doubt += 1
        try:
            yield from self._in_doubt(doubt, loop.body)
        finally:
            self._loops_in_doubt -= 1

    # try and catch

    def _attempt(self, block: Attempt) -> Events:
        """The handler runs after an `error`. It is in doubt if a value was lost, where MATLAB might have failed."""
        interpreter = self._interpreter
        earlier = interpreter.last_loss
        try:
            with self._counting_attempt():
                yield from self.run(block.body)
        except Stopped:
            yield from self.run(block.handler)
            return
        loss = interpreter.last_loss
        if self.doubt or loss is not earlier:
            reason = Unclear("it is not known whether MATLAB meets an error there", loss.inputs if loss else ())
            yield from self._in_doubt(Doubt(block.place, "'try' block", reason), block.handler)

    @contextlib.contextmanager
    def _counting_attempt(self) -> Iterator[None]:
        self.attempts += 1
        try:
            yield
        finally:
            self.attempts -= 1
