"""How much time and memory a script may take. `values.MAX_ELEMENTS` limits each single value."""

from __future__ import annotations

from collections.abc import Callable

from jaxre.matlab.source import Place, Refusal

# A step is one statement or one operation, and takes some microseconds. The count begins anew at each command.
MAX_STEPS = 1_000_000
# An operation on a large matrix counts as one more step for each so many entries.
ENTRIES_PER_STEP = 50
# Of one `while` loop. Iterations that converge need far fewer.
MAX_ROUNDS = 20_000
MAX_ROUNDS_WITH_COMMANDS = 500
# So many `for` loops and assignments may run out of steps and be given up, before the script itself is.
MAX_LOOPS_GIVEN_UP = 3
# Of functions and scripts that call each other, and of blocks within blocks. Python's own stack ends soon after.
MAX_DEPTH = 32
# 200 MB of floats, in all variables together.
MAX_HELD = 25_000_000
# The variables are counted again once so many entries have been assigned.
_RECOUNT_AFTER = MAX_HELD // 10


class OverLimit(Refusal):
    """A script has passed a limit. No `try` catches this, and no function hides it."""

    def __init__(self, place: Place, what: str, limit: str, is_of_steps: bool = False) -> None:
        advice = "Check that it ends; if it does, put the values that it leads to in the file."
        super().__init__(place, f"{what}, which passes the limit of {limit}", advice)
        self.limit = limit
        self.is_of_steps = is_of_steps


class Budget:
    """The steps and the memory that a script has used.

    Args:
        count_held: Gives the weight of all variables.

    Attributes:
        place: The statement that is being carried out.
        renewals: How often the count of steps has begun anew.
    """

    def __init__(self, count_held: Callable[[], int]) -> None:
        self.place = Place("", 0)
        self.renewals = 0
        self._given_up = 0
        self._count_held = count_held
        self._steps = 0
        self._assigned = 0

    def renew(self) -> None:
        """Begin the count of steps anew, as after a command."""
        self._steps = 0
        self.renewals += 1

    def forgive(self) -> bool:
        """Begin the count anew after a statement that was given up, and say whether that is still allowed."""
        self._given_up += 1
        if self._given_up <= MAX_LOOPS_GIVEN_UP:
            self._steps = 0
        return self._given_up <= MAX_LOOPS_GIVEN_UP

    def spend(self, steps: int = 1) -> None:
        """Count some steps, and refuse to go beyond the limit."""
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise OverLimit(self.place, "this computation", f"{MAX_STEPS:,} steps", is_of_steps=True)

    def hold(self, weight: int) -> None:
        """Count a value that a variable has got, and refuse if all of them together are too large."""
        self._assigned += weight
        if self._assigned < _RECOUNT_AFTER:
            return
        self._assigned = 0
        if self._count_held() > MAX_HELD:
            raise OverLimit(self.place, "this assignment", f"{MAX_HELD:,} entries in all variables")
