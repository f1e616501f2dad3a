"""Run a user's function on symbols, so that its results are formulas that follow the parameters.

Where it needs a plain number, as for the length of a loop, the symbols behind that number are pinned at their present
values, and the function is run again. Its results then hold only for those values.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

from jaxre.errors import JaxreError
from jaxre.expression.graph import Node, symbol
from jaxre.matlab import formulas
from jaxre.matlab.evaluator import failures_as_unclear
from jaxre.matlab.frames import Variables
from jaxre.matlab.functions.containers import PartialStruct
from jaxre.matlab.paths import DeadEnd
from jaxre.matlab.source import Place, Refusal, Stopped
from jaxre.matlab.values import Matrix, Unclear, Value
from jaxre.model.equations import Term
from jaxre.model.stages import Failure, Special, constant, in_order, inputs_of, operands, replaced, stage_of
from jaxre.modfile import option_fields
from jaxre.modfile.scripting.interpreter import DynareInterpreter
from jaxre.modfile.scripting.structures import STRUCTURES, structure
from jaxre.modfile.state import PARAMETER, State, Unknown

# After so many runs that each needed further numbers, all symbols are pinned.
MAX_RUNS = 20
# A bisection needs more halvings than this to pass for a steady state, and other code has no such chain of decisions.
MAX_CHAINED_DECISIONS = 12
_DECISIONS = ("sign", "<", "<=")
# A steady state is what these fields are for, and Dynare overwrites the last two with its results.
_MAY_CHANGE = ("M_.params", "oo_.steady_state", "oo_.dr")


class Trace(NamedTuple):
    """What a user's code computes.

    Attributes:
        formulas: Its results by name, in the parameters and in the levels of initval.
        failures: When it gives up.
        pinned: The values of the symbols that the formulas do not follow.
        reason: Why the first of those had to be pinned.
    """

    formulas: dict[str, Node]
    failures: list[Failure]
    pinned: dict[Hashable, float]
    reason: str


class Tracer(DynareInterpreter):
    """An interpreter for one run. It works on copies, so the file's own variables stay as they are.

    Attributes:
        seen: The keys of the symbols that the code has been handed.
    """

    def __init__(self, state: State, pinned: dict[Hashable, float], place: Place) -> None:
        folder = copy.copy(state.folder)
        folder.written = dict(folder.written)
        super().__init__(state, folder, dict(state.matlab.variables), dict(state.matlab.shared))
        self.place = place
        self.seen: set[Hashable] = set()
        self._pinned = pinned
        self._original = {name: structure(name, state, self.column) for name in STRUCTURES}
        self.shared.update(self._original)

    def as_argument(self, nodes: Iterable[Node]) -> Matrix:
        """Expressions as a column, with numbers for what is pinned."""
        nodes = list(nodes)
        self.seen.update(inputs_of(nodes))
        return formulas.column_of(
            replaced(nodes, lambda key: constant(self._pinned[key]) if key in self._pinned else None)
        )

    def column(self, names: tuple[str, ...]) -> Matrix:
        """The symbols of some declared names."""
        kinds = self.state.declared.kinds
        return self.as_argument(symbol(name if kinds[name] == PARAMETER else Term(name, None)) for name in names)

    def structure(self, name: str) -> Variables:
        """It is an ordinary global here."""
        value = self.shared[name]
        if not isinstance(value, dict):
            raise Unclear(f"it replaces {name}")
        return value

    def change_model(self, field: str, value: Value) -> None:
        """Only this run sees the change."""
        self.shared["M_"] = PartialStruct(self.structure("M_") | {field: value})

    def require_structures_unchanged(self) -> None:
        """Give up if the code has changed a field on which later results may depend."""
        for name, original in self._original.items():
            for field, value in self.structure(name).items():
                is_harmless = name == "options_" and option_fields.is_harmless(field)
                if value is not original.get(field) and f"{name}.{field}" not in _MAY_CHANGE and not is_harmless:
                    raise Unclear(f"it changes {name}.{field}")


def present_value(state: State, key: Hashable) -> float | Unknown:
    """The value that the symbol of a parameter or of a level has now."""
    return state.given(key.name if isinstance(key, Term) else str(key))


def _require_no_staircase(results: Iterable[Node]) -> None:
    """Give up on results that are rounded, or searched for by signs: their values are right, but not their slopes."""
    decisions: dict[Node, int] = {}  # the longest chain of them below each node
    for node in in_order(results):
        stage = stage_of(node)
        if stage and stage.operation == Special("floor"):
            raise Unclear("it rounds a result, which then has no derivative", inputs_of([node]))
        decisions[node] = max((decisions[operand] for operand in operands(node)), default=0)
        decisions[node] += node.operation in _DECISIONS
        if decisions[node] > MAX_CHAINED_DECISIONS:
            raise Unclear("it is a search, in which each step depends on a sign before it", inputs_of([node]))


def _as_error(failure: Exception, place: Place, what: str) -> JaxreError:
    if isinstance(failure, JaxreError):
        return failure
    if isinstance(failure, Unclear):
        return Refusal(place, f"{what}: {failure}".rstrip("?"), "Correct it, or write it with plainer MATLAB.")
    return place.error(f"Every way through {what} ends in an error. Correct it.")


def trace(
    state: State, place: Place, what: str, run: Callable[[Tracer], dict[str, Node]], may_pin: bool = True
) -> Trace:
    """Trace some code with as few symbols pinned as it allows.

    Args:
        state: It gives the values to pin, and the structures and the globals that the code can read.
        place: Where the code is called, or begins.
        what: What a message calls it.
        run: Runs it in the given interpreter, and returns its results.
        may_pin: If not, code that needs a plain number is refused.
    """
    pinned: dict[Hashable, float] = {}
    reason = ""
    runs = 0
    while True:
        runs += 1
        tracer = Tracer(state, pinned, place)
        try:
            with failures_as_unclear():
                results = run(tracer)
                tracer.require_structures_unchanged()
                if may_pin:
                    _require_no_staircase(results.values())
            return Trace(results, tracer.paths.failures, pinned, reason)
        except (Unclear, Refusal, Stopped, DeadEnd) as failure:
            if isinstance(failure, DeadEnd) and len(tracer.paths.failures) == 1:
                raise Stopped(tracer.paths.failures[0].message) from None
            needed = tracer.seen.intersection(getattr(failure, "inputs", ()))
            # Without a culprit, only a run on numbers alone shows whether the symbols were the trouble.
            keys = sorted((needed if needed and runs < MAX_RUNS else tracer.seen).difference(pinned), key=str)
            present = {key: present_value(state, key) for key in keys if may_pin}
            numbers = {key: value for key, value in present.items() if not isinstance(value, Unknown)}
            for key, value in present.items():
                if isinstance(value, Unknown) and key in needed:
                    raise value.refusal(f"'{key}'") from None
            if not numbers:
                raise _as_error(failure, place, what) from None
            pinned = pinned | numbers
            cause = f"it meets {failure.what}" if isinstance(failure, Refusal) else str(failure)
            reason = reason or f"{place}: jaxre can run {what} only on plain numbers: {cause}"
