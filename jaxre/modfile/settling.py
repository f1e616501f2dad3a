"""What a command that computes the steady state leaves behind: the variables' levels, and the parameters set with them.

That is computed only once a later statement reads it, from a snapshot of the state at the command.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from jaxre.model import solving
from jaxre.model.definition import Definition
from jaxre.modfile.scripting.steady_file import keep_effects, steady_state_file
from jaxre.modfile.state import PARAMETER, VARIABLE, State, Unknown


def defer_steady_state(state: State, with_levels: bool = True) -> None:
    """Keep what it takes to compute the present steady state; without `with_levels`, only for the parameters."""
    file = steady_state_file(state)
    formulas = {} if file else state.steady.formulas or {}
    parameters = {name for name in formulas if state.declared.kinds.get(name) == PARAMETER}
    if with_levels or parameters:
        state.settled = state.copy()
        state.settled.settled = None  # or each snapshot would keep all earlier ones alive
        state.outdated = {*(state.declared.names(VARIABLE) if with_levels else state.outdated), *parameters}
    if file:
        keep_effects(state, file)


class Settling:
    """Computes the steady states that were put off. `build` makes the definition of a state."""

    def __init__(self, build: Callable[[State], Definition]) -> None:
        self._build = build
        self._last: tuple[State, dict[str, float]] | None = None

    def _outcome(self, snapshot: State) -> dict[str, float]:
        """The level of each variable, auxiliary ones included, and the value of each parameter that is set."""
        if self._last is None or self._last[0] is not snapshot:
            definition = self._build(snapshot)
            linear = solving.linearise(definition, definition.overrides({}))
            solving.require_linearised(definition, linear)
            levels = dict(zip(definition.economy.equations.names.variables, np.asarray(linear.levels).tolist()))
            parameters = {name: float(linear.parameters[name]) for name in definition.economy.steady.sets}
            self._last = (snapshot, levels | parameters)
        return self._last[1]

    def value_in(self, state: State, name: str) -> float | Unknown:
        """The value of a declared name. The state stays as it is, and so does the guess of later steady states."""
        if state.settled is not None and name in state.outdated:
            return self._outcome(state.settled)[name]
        return state.given(name)

    def settle(self, state: State) -> None:
        """Put the results into `state`, which is the present one or a snapshot, for the names not set since."""
        if state.settled is None or not state.outdated:
            return
        for name, value in self._outcome(state.settled).items():
            # The auxiliary variables come along, since a planner's path starts from its multipliers.
            if name in state.outdated or name not in state.declared.kinds:
                is_parameter = state.declared.kinds.get(name) == PARAMETER
                (state.numbers.values if is_parameter else state.scenario.levels)[name] = value
        state.outdated = set()
