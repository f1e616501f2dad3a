"""A branch whose condition is a formula: both ways are taken, and their variables are joined by a choice.

A way that ends in `error` is noted as a failure, with the condition under which it is taken. One that ends in
`return` waits until its function ends, and is joined there.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxre.expression.graph import ONE, Node
from jaxre.matlab import formulas
from jaxre.matlab.frames import Variables
from jaxre.matlab.source import Place, Stopped
from jaxre.matlab.values import Later, Unclear, Unknown, Value
from jaxre.model.stages import Failure, choice, in_order, inputs_of

# Each join is compiled on its own. So many arise only in a loop, which is better run on numbers.
MAX_JOINS = 60
# A branch that is decided by its own earlier choices so many times in a row is a search, like bisection. The formula
# of its result would have the right value, but it moves in steps, and so has the wrong derivative.
MAX_CHAINED = 4


class Returned(Exception):
    """A `return` statement."""


class DeadEnd(Exception):
    """Every way from an earlier branch has failed or returned, so none goes on."""


class Way(NamedTuple):
    """The condition under which a point is reached, and a copy of each set of variables there."""

    condition: Node
    stores: list[Variables]


def _chosen(condition: Node, if_true: Value | None, if_false: Value | None, place: Place) -> Value:
    """What a variable holds after a branch. Where one way leaves it undefined, it is NaN."""
    if if_true is None or if_false is None:
        defined = if_false if if_true is None else if_true
        assert defined is not None
        if not isinstance(defined, np.ndarray):
            return defined
        missing = np.full(defined.shape, np.nan)
        if_true = missing if if_true is None else if_true
        if_false = missing if if_false is None else if_false
    if if_true is if_false or (isinstance(if_true, str) and isinstance(if_false, str) and if_true == if_false):
        return if_true
    if isinstance(if_true, dict) and isinstance(if_false, dict):
        return type(if_true)(_joined(condition, if_true, if_false, place))
    if isinstance(if_true, np.ndarray) and isinstance(if_false, np.ndarray) and if_true.shape == if_false.shape:
        try:
            return formulas.entrywise(partial(choice, condition), if_true, if_false)
        except Unclear:
            pass  # complex numbers have no formulas
    reason = "its size or type depends on a branch that follows the parameters"
    return Later(lambda: Unknown(place, reason, frozenset(inputs_of([condition]))))


def _joined(condition: Node, if_true: Variables, if_false: Variables, place: Place) -> Variables:
    return {name: _chosen(condition, if_true.get(name), if_false.get(name), place) for name in if_true | if_false}


class Paths:
    """The ways through a function that is being traced.

    Args:
        stores: Gives all sets of variables that a statement can change.

    Attributes:
        condition: Under which the present statement is reached.
        failures: Those noted so far.
        returns: The ways on which the present function has returned.
        joins: How many there have been.
    """

    def __init__(self, stores: Callable[[], list[Variables]]) -> None:
        self.condition = ONE
        self.failures: list[Failure] = []
        self.returns: list[Way] = []
        self.joins = 0
        self._stores = stores
        self._chains: dict[Place, tuple[Node, int]] = {}  # each branch's last condition, and the length of its chain

    def require_traceable(self, condition: Node, place: Place) -> None:
        """Note the condition of a branch. Raises `Unclear` if the code around it is better run on numbers."""
        if self.joins > MAX_JOINS:
            raise Unclear("too many branches depend on the parameters", inputs_of([condition]))
        last, length = self._chains.get(place, (condition, 0))
        length = length + 1 if last is not condition and last in set(in_order([condition])) else 1
        self._chains[place] = (condition, length)
        if length > MAX_CHAINED:
            raise Unclear("it is a search, in which each branch depends on those before", inputs_of([condition]))

    def here(self) -> Way:
        """The present way."""
        return Way(self.condition, [dict(store) for store in self._stores()])

    def _go_to(self, way: Way) -> None:
        self.condition = way.condition
        for store, variables in zip(self._stores(), way.stores):
            store.clear()
            store.update(variables)

    def fail_if(self, condition: Node, message: str) -> None:
        """Note that the function gives up here, if the condition holds."""
        self.failures.append(Failure(formulas.both(self.condition, condition), message))

    def join(self, ways: list[Way], place: Place) -> None:
        """Go on with the variables of whichever way is taken. Raises `DeadEnd` if there is none."""
        if not ways:
            raise DeadEnd
        *others, joined = ways
        for way in reversed(others):
            self.joins += 1
            stores = [_joined(way.condition, *pair, place) for pair in zip(way.stores, joined.stores)]
            joined = Way(formulas.either(way.condition, joined.condition), stores)
        self._go_to(joined)

    def fork(self, condition: Node, if_true: Callable[[], None], if_false: Callable[[], None], place: Place) -> None:
        """Carry out both branches, each from the present variables, and join them."""
        start = self.here()
        earlier_returns = len(self.returns)
        ways = []
        try:
            for holds, branch in ((condition, if_true), (formulas.negation(condition), if_false)):
                self._go_to(start._replace(condition=formulas.both(start.condition, holds)))
                if self._goes_on_after(branch):
                    ways.append(self.here())
            self.join(ways, place)
        finally:
            if len(self.returns) == earlier_returns:
                self.condition = start.condition

    def _goes_on_after(self, branch: Callable[[], None]) -> bool:
        try:
            branch()
        except Stopped as stopped:
            self.fail_if(ONE, str(stopped))
        except Returned:
            self.returns.append(self.here())
        except DeadEnd:
            pass
        else:
            return True
        return False
