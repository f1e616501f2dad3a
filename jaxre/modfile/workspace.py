"""What ties the MATLAB in a model file to Dynare: the parameters, and the structures M_, oo_ and options_.

The statements themselves are carried out by `matlab.interpreter`.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from jaxre.data.files import read_mat
from jaxre.errors import JaxreError, did_you_mean, warn
from jaxre.expression.evaluator import Parsed, all_tokens
from jaxre.matlab import values
from jaxre.matlab.blocks import YES
from jaxre.matlab.evaluator import MatlabEvaluator
from jaxre.matlab.folder import Folder
from jaxre.matlab.interpreter import Interpreter
from jaxre.matlab.text import assigned_names, names_in, split_assignment, split_first_word
from jaxre.matlab.values import Matrix, Unclear, Value, matrix, scalar
from jaxre.matlab.variables import Variable
from jaxre.modfile import option_fields
from jaxre.modfile.source import Place, Refusal, read_text, shortened
from jaxre.modfile.state import PARAMETER, VARIABLE, State, Unknown

T = TypeVar("T")

_STRUCTURES = ("M_", "oo_", "options_", "estim_params_", "bayestopt_")
_HARMLESS_IN_DYNARE = frozenset(
    """dyn_latex_table dyntable set_dynare_seed skipline send_endogenous_variables_to_workspace
    send_exogenous_variables_to_workspace send_irfs_to_workspace""".split()
)
# Functions that can change the model, and the signs of the same in a user's function file.
_REACHES_THE_MODEL = frozenset("eval evalc evalin assignin feval run set_param_value set_all_parameters".split())
_CHANGES_THE_MODEL = re.compile(r"set_param_value|assignin|evalin|M_\.(params|Sigma_e|H)\b[^=\n;]*=(?!=)")

# The author's own message is quoted at more length than a statement.
_MESSAGE_LENGTH = 200


def _in_matlab(value: float | Unknown) -> Value:
    """A number of the model's as a value of MATLAB's."""
    if isinstance(value, Unknown):
        return values.Unknown(str(value.place), value.reason)
    return matrix(value)


class Workspace(Interpreter[Place]):
    """The interpreter for the MATLAB between Dynare's statements, and for the expressions inside them.

    Args:
        state: What the file has said so far.
        settle: Brings the results of the last `steady` into the state. It is called once an expression needs them.
        keywords: Dynare's statements, to suggest for a misspelt one.
    """

    def __init__(self, state: State, settle: Callable[[], None], keywords: frozenset[str]) -> None:
        super().__init__(Folder(state.path.parent, read_text, read_mat))
        self.state = state
        self.settle = settle
        self.keywords = keywords

    # For Dynare's statements

    def evaluate(
        self, expression: str | Parsed, place: Place, in_dynare: bool, convert: Callable[[Value], T]
    ) -> tuple[T | Unknown, frozenset[str]]:
        """The value of an expression or an `Unknown`, and the parameters that went into it.

        Args:
            expression: As text or parsed.
            place: Where it stands.
            in_dynare: Whether it is part of one of Dynare's own statements. There a declared name is the model's;
                in MATLAB it is a variable like any other.
            convert: Turns the value into what is needed, like `scalar`. It may raise `Unclear`.
        """
        sources: set[str] = set()
        look_up = self._look_up_in_model if in_dynare else self.look_up
        evaluator = MatlabEvaluator(lambda name: look_up(name, sources), self.hint)
        try:
            return convert(evaluator(expression)), frozenset(sources)
        except Unclear as reason:
            # Text comes from a MATLAB statement, whose calls have been noted already.
            if not isinstance(expression, str):
                self.note_calls(all_tokens(expression), place)
            return Unknown(place, str(reason)), frozenset()

    def number(self, expression: str | Parsed, place: Place, what: str) -> float:
        """The value of an expression of Dynare's that is needed now. `what` names it in messages."""
        value, _ = self.evaluate(expression, place, True, scalar)
        if isinstance(value, Unknown):
            raise value.refusal(what)
        if np.isnan(value):
            raise place.error(f"The value of {what} is NaN. Assign the parameters in it before this line.")
        return value

    def set_parameter(self, name: str, value: float | Unknown, sources: frozenset[str]) -> None:
        """Dynare's assignment sets both the model's parameter and MATLAB's variable."""
        self.state.set(name, value, sources)
        self.variables[name] = Variable(_in_matlab(value), sources | {name})

    # Messages

    def place_in(self, file: str, line: int) -> Place:
        """A line of a script that the model file runs."""
        return Place(file, line)

    def refusal(self, place: Place, what: str, advice: str | None = None) -> Refusal:
        """The same error as for a statement of Dynare's that is not followed."""
        return Refusal(place, what, advice) if advice else Refusal(place, what)

    def skip(self, place: Place, statement: str) -> None:
        """List the statement in `model.skipped`."""
        self.state.skip(place, shortened(statement))

    def hint(self, name: str) -> str:
        """Suggest the nearest of MATLAB's variables and the declared names."""
        return did_you_mean(name, {*self.variables, *self.state.declared.kinds} - {name})

    def stop(self, message: str, place: Place) -> JaxreError:
        """Quote the beginning of the file's message."""
        return super().stop(shortened(message, _MESSAGE_LENGTH), place)

    def unknown_statement(self, statement: str, place: Place) -> Refusal:
        """What looks like unknown MATLAB may be a misspelt statement of Dynare's."""
        word, _ = split_first_word(statement)
        hint = "" if word in self.keywords else did_you_mean(word, self.keywords)
        what = f"'{shortened(statement)}', which may change the model"
        return Refusal(place, what, f"Remove it if it does not.{hint}")

    def uncertain(self, place: Place, what: str) -> Refusal:
        """Macros and sweeps do what such loops and branches are written for."""
        return Refusal(place, what, "Use @#for and @#if, or jaxre.sweep.")

    # Reading the model

    def has_variable(self, name: str) -> bool:
        """A declared name is never a function."""
        return super().has_variable(name) or name in self.state.declared.kinds

    def look_up(self, name: str, sources: set[str]) -> Value | None:
        """One of Dynare's structures, or a variable of MATLAB's."""
        if name in _STRUCTURES:
            return self._structure(name, sources)
        return super().look_up(name, sources)

    def _look_up_in_model(self, name: str, sources: set[str]) -> Value | None:
        """The same as `look_up`, except that the declared names come first."""
        if name in self.state.declared.kinds:
            return self._declared(name, sources)
        return self.look_up(name, sources)

    def _declared(self, name: str, sources: set[str]) -> Value:
        """A parameter's value, or the level of a variable or a shock."""
        state = self.state
        if name in state.outdated:
            self.settle()
        if state.declared.kinds[name] == PARAMETER:
            value = state.numbers.values.get(name, np.nan)
        else:
            value = state.scenario.levels.get(name, 0.0)
        own_sources = state.numbers.sources.get(name, frozenset()) | {name}
        return Variable(_in_matlab(value), own_sources).read_as(name, sources)

    def _structure(self, name: str, sources: set[str]) -> dict[str, object]:
        """The fields of one of Dynare's structures that jaxre has. Those that may need a steady state wait."""
        parameters = self.state.declared.names(PARAMETER)
        variables = self.state.declared.names(VARIABLE)

        def column(names: tuple[str, ...]) -> Matrix:
            return np.vstack([matrix(self._declared(name, sources)) for name in names])

        def steady_state() -> Matrix:
            if self.state.options.get("loglinear", "0") != "0":
                raise Unclear(
                    "under loglinear, Dynare's oo_ holds the steady state now in logarithms and now in levels"
                )
            return column(variables)

        if name == "oo_":
            return {"steady_state": steady_state, "dr": {"ys": steady_state}}
        if name == "M_":
            return {
                "params": lambda: column(parameters),
                "param_nbr": matrix(len(parameters)),
                "param_names": list(parameters),
                "endo_names": list(variables),
            }
        return {}

    # Changing the model

    def carry_out(self, statement: str, place: Place) -> None:
        """Carry out `set_param_value`, or any statement of MATLAB's."""
        word, rest = split_first_word(statement)
        if word == "set_param_value" and not split_assignment(statement):
            self._set_param_value(rest, place)
        else:
            super().carry_out(statement, place)

    def _set_param_value(self, arguments: str, place: Place) -> None:
        """Set the model's parameter. As in Dynare, MATLAB's variable of that name keeps its value."""
        self.require_certain(place, "sets a parameter")
        found = re.fullmatch(r"\(\s*['\"](?P<name>\w+)['\"]\s*,(?P<value>.*)\)", arguments)
        if not found:
            raise Refusal(place, "this set_param_value, whose parameter is not named in quotes")
        name = self.state.declared.require(found["name"], place, PARAMETER)
        value, sources = self.evaluate(found["value"], place, False, scalar)
        self.state.set(name, value, sources)

    def holds_statement(self, condition: str) -> bool:
        """`set_param_value` is a statement too."""
        return super().holds_statement(condition) or "set_param_value" in condition

    def is_harmless(self, statement: str, place: Place) -> bool:
        """Showing one of Dynare's structures is harmless, and so are some of its functions."""
        word, _ = split_first_word(statement)
        return word in _STRUCTURES or word in _HARMLESS_IN_DYNARE or super().is_harmless(statement, place)

    def note_call(self, name: str, text: str, place: Place) -> None:
        """Refuse a function that can reach the model, through MATLAB's globals or otherwise."""
        if name in _REACHES_THE_MODEL or _CHANGES_THE_MODEL.search(text):
            raise Refusal(place, f"'{name}', which may change the model")
        super().note_call(name, text, place)

    def take_over(self, loaded: dict[str, Value], place: Place) -> None:
        """Refuse a file of Dynare's results."""
        if any(name in _STRUCTURES for name in loaded):
            raise Refusal(place, "this load, which replaces Dynare's own structures")
        super().take_over(loaded, place)

    def assign(self, target: str, expression: str, place: Place) -> None:
        """Assign to one of Dynare's structures, or to a variable of MATLAB's, which leaves the model as it is."""
        if any(name in _STRUCTURES for name in assigned_names(target)):
            self._assign_in_structure(target, expression, place)
            return
        if names_in(target)[:1] == ["Sigma_e"]:
            raise Refusal(place, "the old Sigma_e statement", "Use a shocks block.")
        super().assign(target, expression, place)
        is_parameter = self.state.declared.kinds.get(target) == PARAMETER
        if is_parameter and not self.scripts and self.runs == YES:
            warn(
                f"{place}: As in Dynare, '{target}' does not change here: the line is MATLAB. Start a new line with it."
            )

    def _assign_in_structure(self, target: str, expression: str, place: Place) -> None:
        """Follow an option, skip a change to the results, and refuse a change to the model."""
        if target.startswith("options_."):
            self._assign_option(target, expression, place)
        elif re.match(r"oo_\.(irfs|var|mean)\b", target):
            self.skip(place, f"{target} = {expression}")
        elif re.match(r"oo_\.(endo|exo|exo_det)_simul\b", target):
            self.state.options["changed_paths"] = str(place)
            self.skip(place, f"{target} = {expression}")
        else:
            self.require_certain(place, "changes the model")
            raise Refusal(place, f"the assignment to {shortened(target)}", "Use plain assignments, or set_param_value.")

    def _assign_option(self, target: str, expression: str, place: Place) -> None:
        """Follow an assignment to a field of options_, skip it if no result depends on it, or else name it."""
        field = target.removeprefix("options_.")
        if field in option_fields.FOLLOWED:
            self.require_certain(place, "sets an option")
            text, _ = self.evaluate(expression, place, False, option_fields.as_text)
            if isinstance(text, Unknown):
                raise text.refusal(target)
            option_fields.assign(self.state.options, field, text)
        elif option_fields.is_harmless(field):
            self.skip(place, f"{target} = {expression}")
        else:
            warn(option_fields.not_carried_out(place, target))
