"""MATLAB with the functions that Dynare adds to it."""

from __future__ import annotations

import re

import numpy as np

from jaxre.errors import did_you_mean
from jaxre.matlab import indexing, solvers
from jaxre.matlab.calls import Unfollowed
from jaxre.matlab.environment import assignin
from jaxre.matlab.folder import Folder
from jaxre.matlab.frames import Variables
from jaxre.matlab.interpreter import Interpreter
from jaxre.matlab.operators import binary
from jaxre.matlab.values import Value, array, known, single, text, texts
from jaxre.modfile.scripting.structures import STRUCTURES
from jaxre.modfile.state import PARAMETER, SHOCK, State

_HARMLESS_IN_DYNARE = frozenset(
    """dyn_latex_table dyntable set_dynare_seed skipline send_endogenous_variables_to_workspace
    send_exogenous_variables_to_workspace send_irfs_to_workspace""".split()
)
# Functions that can change the model, and the signs of the same in a user's function file.
_REACHES_THE_MODEL = frozenset(
    "eval evalc evalin assignin feval run set_param_value set_all_parameters set_shock_stderr_value".split()
)
_CHANGES_THE_MODEL = re.compile(r"set_param_value|assignin|evalin|M_\.(params|Sigma_e|H)\b[^=\n;]*=(?!=)")


def _positions_among(names: Value, all_names: Value) -> Value:
    return np.array([texts(all_names).index(name) + 1.0 for name in texts(names)]).reshape(-1, 1)


def _dynare_solve(interpreter: Interpreter, arguments: list[Value], wanted: int) -> list[Value]:
    """[x, failed] = dynare_solve(function, guess, [iterations, tolerances,] options_, further arguments)."""
    function, guess, *others = arguments
    options = [isinstance(other, dict) for other in others].index(True)
    root, flag = solvers.csolve(interpreter, [function, guess, *[indexing.EMPTY] * 3, *others[options + 1 :]], wanted)
    return [root, binary("~=", flag, array(0))]


class DynareInterpreter(Interpreter):
    """What the MATLAB in a model file and that of a steady state have in common.

    As in Dynare, the structures are global, and the file itself has declared them so.

    Attributes:
        state: What the file has said so far.
    """

    def __init__(self, state: State, folder: Folder, variables: Variables, shared: Variables) -> None:
        super().__init__(folder, variables, shared)
        self.state = state
        self.frame.shared.update({name: name for name in STRUCTURES})
        self.functions |= {
            "set_param_value": lambda _, arguments, wanted: self._set_param_value(*arguments),
            "set_shock_stderr_value": lambda _, arguments, wanted: self._set_shock_stderr_value(*arguments),
            "get_param_by_name": lambda _, arguments, wanted: [self.parameter(self._name(PARAMETER, *arguments))],
            "get_shock_stderr_by_name": lambda _, arguments, wanted: [self._get_shock_stderr(*arguments)],
            "varlist_indices": lambda _, arguments, wanted: [_positions_among(*arguments)],
            # jaxre keeps its auxiliary variables out of sight, and gives them their steady state itself.
            "add_auxiliary_variables_to_steadystate": lambda _, arguments, wanted: arguments[:1],
            "dynare_solve": _dynare_solve,
        }

    # What a subclass supplies, or may do in its own way

    def structure(self, name: str) -> Variables:
        """The present value of a global structure."""
        raise NotImplementedError

    def change_model(self, field: str, value: Value) -> None:
        """Assign to a field of the global M_."""
        raise NotImplementedError

    def parameter(self, name: str) -> Value:
        """The entry of M_.params for a declared parameter."""
        return self._entry("M_", "params", PARAMETER, name)

    def set_parameter(self, name: str, value: Value) -> None:
        """Change that entry."""
        position = self._position(name, PARAMETER)
        self.change_model("params", indexing.with_part(self._field("M_", "params"), [position], single(value)))

    # Dynare's functions

    def _name(self, kind: str, name: Value) -> str:
        return self.state.declared.require(text(name), self.place, kind)

    def _position(self, name: Value, kind: str) -> indexing.Index:
        return np.array([[self.state.declared.names(kind).index(self._name(kind, name))]])

    def _field(self, structure: str, field: str) -> Value:
        return known(self.structure(structure)[field], f"{structure}.{field}")

    def _entry(self, structure: str, field: str, kind: str, name: Value) -> Value:
        return indexing.part(self._field(structure, field), [self._position(name, kind)])

    def _get_shock_stderr(self, name: Value) -> Value:
        variance = indexing.part(self._field("M_", "Sigma_e"), 2 * [self._position(name, SHOCK)])
        return binary("^", variance, array(0.5))

    def _set_param_value(self, name: Value, value: Value) -> list[Value]:
        """Set the model's parameter, and the model file's variable of that name."""
        self.set_parameter(self._name(PARAMETER, name), value)
        return assignin(self, ["base", name, value], 0)

    def _set_shock_stderr_value(self, name: Value, value: Value) -> list[Value]:
        variance = binary("^", single(value), array(2))
        cell = 2 * [self._position(name, SHOCK)]
        self.change_model("Sigma_e", indexing.with_part(self._field("M_", "Sigma_e"), cell, variance))
        return []

    # What is skipped and what is refused

    def hint(self, name: str) -> str:
        """Suggest the nearest of MATLAB's variables and the declared names."""
        candidates = {*self.frame.variables, *self.state.declared.kinds} - {name}
        self.budget.spend(len(candidates))  # or a long loop around an unknown function would take minutes to refuse
        return did_you_mean(name, candidates)

    def is_harmless(self, word: str) -> bool:
        """Some of Dynare's functions only show results."""
        return word in _HARMLESS_IN_DYNARE or super().is_harmless(word)

    def allow_for_call(self, name: str, code: str) -> None:
        """Give up if the function can reach the model, through MATLAB's globals or otherwise."""
        if name in _REACHES_THE_MODEL or _CHANGES_THE_MODEL.search(code):
            raise Unfollowed(self.place, f"'{name}', which may change the model")
        super().allow_for_call(name, code)
