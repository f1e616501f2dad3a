"""What ties the MATLAB in a model file to the model: the parameters, and the structures M_, oo_ and options_.

The statements themselves are carried out by `matlab.interpreter`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from jaxre.errors import did_you_mean, warn
from jaxre.expression.evaluator import Parsed, all_tokens
from jaxre.matlab import values
from jaxre.matlab.calls import Unfollowed
from jaxre.matlab.control import Events
from jaxre.matlab.environment import assignin
from jaxre.matlab.evaluator import MatlabEvaluator, failures_as_unclear
from jaxre.matlab.frames import Variables
from jaxre.matlab.functions.containers import PartialStruct
from jaxre.matlab.text import assigned_names, split_assignment, split_first_word, targets_in
from jaxre.matlab.values import Matrix, Unclear, Value, known, matrix, scalar, text
from jaxre.modfile import option_fields
from jaxre.modfile.scripting import changes, result_functions
from jaxre.modfile.scripting.command_calls import command_call
from jaxre.modfile.scripting.interpreter import DynareInterpreter
from jaxre.modfile.scripting.structures import STRUCTURES, in_matlab, structure
from jaxre.modfile.settling import snapshot_of
from jaxre.modfile.source import Place, Refusal, shortened
from jaxre.modfile.state import PARAMETER, VARIABLE, State, Unknown

T = TypeVar("T")

# The fields of oo_ that no later command reads, so that a file may change them at will.
_MERE_RESULTS = ("irfs", "var", "mean", "autocorr", "variance_decomposition", "occbin")
_PATHS = ("endo_simul", "exo_simul", "exo_det_simul")


class Workspace(DynareInterpreter):
    """The interpreter for the MATLAB between Dynare's statements, and for the expressions inside them.

    Args:
        state: What the file has said so far.
        value_in: From a state and a declared name, its value there, with the results of the last `steady`.
        keywords: Dynare's statements, to suggest for a misspelt one.
    """

    def __init__(
        self, state: State, value_in: Callable[[State, str], float | Unknown], keywords: frozenset[str]
    ) -> None:
        super().__init__(state, state.folder, state.matlab.variables, state.matlab.shared)
        self.functions |= result_functions.FUNCTIONS
        self.functions["get_mean"] = lambda _, names, wanted: [self._get_mean(names)]
        self._value_in = value_in
        self._keywords = keywords
        # A value that was computed from a parameter does not follow it, and the user is warned when that matters.
        # So these hold the parameters behind each variable, and those that the present statement has read.
        self._sources: dict[str, frozenset[str]] = {}
        self._read: set[str] = set()

    # For Dynare's statements

    def value_of(
        self, expression: Parsed, place: Place, convert: Callable[[Value], T]
    ) -> tuple[T | Unknown, frozenset[str]]:
        """The value of an expression in one of Dynare's statements, and the parameters that went into it.

        There a declared name is the model's; in MATLAB it is a variable like any other.

        Args:
            expression: As it was parsed.
            place: Where it stands.
            convert: Turns the value into what is needed, like `scalar`. It may raise `Unclear`.
        """
        self.place = place
        self._read = set()
        try:
            return convert(MatlabEvaluator(self, self._look_up_in_model)(expression)), frozenset(self._read)
        except Unclear as reason:
            self.allow_for_calls_in(" ".join(all_tokens(expression)))
            return Unknown(place, str(reason)), frozenset()

    def number(self, expression: Parsed, place: Place, what: str) -> float:
        """The value of an expression of Dynare's that is needed now. `what` names it in messages."""
        value, _ = self.value_of(expression, place, scalar)
        if isinstance(value, Unknown):
            raise value.refusal(what)
        if np.isnan(value):
            raise place.error(f"The value of {what} is NaN. Assign the parameters in it before this line.")
        return value

    def assign_parameter(self, name: str, value: float | Unknown, sources: frozenset[str]) -> None:
        """Dynare's assignment sets both the model's parameter and MATLAB's variable."""
        self.state.set(name, value, sources)
        self._read = {*sources, name}
        self.write(name, in_matlab(value))

    # Messages

    def skip(self, statement: str) -> None:
        """List a statement of the file or of its scripts in `model.skipped`."""
        if len(self.frames) == 1:
            self.state.skip(self.place, shortened(statement))

    def is_harmless(self, word: str) -> bool:
        """A declared name is never a function."""
        return super().is_harmless(word) or (word in self.state.declared.kinds and len(self.frames) == 1)

    def unknown_statement(self, statement: str, reason: Unclear) -> Refusal:
        """What looks like unknown MATLAB may be a misspelt statement of Dynare's."""
        word, _ = split_first_word(statement)
        if len(self.frames) > 1:
            return super().unknown_statement(statement, reason)
        what = f"'{shortened(statement)}', which may change the model"
        if not str(reason).startswith(f"'{word}' is neither"):
            return Refusal(self.place, f"{what}: {reason}".rstrip("?"), "Remove it if it does not.")
        hint = "" if word in self._keywords else did_you_mean(word, self._keywords)
        return Refusal(self.place, what, f"Remove it if it does not.{hint}")

    # Reading the model

    def _is_structure(self, name: str) -> bool:
        return name in STRUCTURES and self.slot(name)[0] is self.shared

    def has_variable(self, name: str) -> bool:
        """The structures are always there."""
        return self._is_structure(name) or super().has_variable(name)

    def held_by(self, name: str) -> Value:
        """One of Dynare's structures, or a variable of MATLAB's."""
        if self._is_structure(name):
            return self.structure(name)
        if self.frame is self.frames[0] or name in self.frame.shared:
            self._read |= self._sources.get(name, frozenset())
        return super().held_by(name)

    def structure(self, name: str) -> Variables:
        """It is made from a snapshot, so that a copy of it keeps the values of this moment."""
        snapshot = self.state.copy()
        snapshot.matlab.variables = {}  # or each copy would keep all earlier ones alive
        snapshot.matlab.shared = {}
        self.budget.spend(len(snapshot.declared.kinds) // 10)
        return structure(name, snapshot, partial(self._column, snapshot))

    def _look_up_in_model(self, name: str) -> Value | None:
        """The same as `look_up`, except that the declared names come first."""
        return self._declared(self.state, name) if name in self.state.declared.kinds else self.look_up(name)

    def _declared(self, state: State, name: str) -> Matrix:
        """A parameter's value, or the level of a variable or a shock."""
        self._read |= {name, *state.numbers.sources.get(name, ())}
        return matrix(known(in_matlab(self._value_in(state, name)), name))

    def _column(self, state: State, names: tuple[str, ...]) -> Matrix:
        return np.array([self._declared(state, name) for name in names]).reshape(-1, 1)

    def parameter(self, name: str) -> Value:
        """Only this one need be known."""
        return self._declared(self.state, name)

    def _get_mean(self, names: list[Value]) -> Matrix:
        """The steady state of some variables at the present parameters, whatever oo_ holds."""
        variables = tuple(self._name(VARIABLE, name) for name in names)
        now = snapshot_of(self.state)
        now.outdated = dict.fromkeys(variables, snapshot_of(self.state))
        return self._column(now, variables)

    # Changing the model

    def carry_out(self, statement: str) -> Events:
        """Carry out `set_param_value` or any statement of MATLAB's, or hand back a call of a command."""
        if len(self.frames) == 1:
            self._read = set()
        word, rest = split_first_word(statement)
        call = command_call(statement, self.place)
        if call and not self.has_variable(call.name):
            yield call
        elif word == "set_param_value" and rest.startswith("(") and not split_assignment(statement):
            self._set_param_value_statement(statement, targets_in(f"[{rest[1:-1]}]"))
        else:
            yield from super().carry_out(statement)

    def _set_param_value_statement(self, statement: str, arguments: list[str]) -> None:
        """The value may be unknown, which matters only if the model needs it."""
        self.control.require_certain("sets a parameter")
        try:
            with failures_as_unclear():
                quoted, expression = arguments
                name = self.state.declared.require(text(self.evaluate(quoted)), self.place, PARAMETER)
        except Unclear as reason:
            raise self.unknown_statement(statement, reason) from None
        try:
            self._set_param_value(name, self.evaluate(expression))
        except Unclear as reason:
            self.allow_for_calls_in(expression)
            self.state.set(name, Unknown(self.place, str(reason)))
            assignin(self, ["base", name, values.Unknown(self.place, str(reason))], 0)

    def set_parameter(self, name: str, value: Value) -> None:
        """Give a parameter of the model a new value, which then follows from all that the statement has read."""
        self.state.set(name, scalar(value), self._read)
        self._read.add(name)

    def change_model(self, field: str, value: Value) -> None:
        """Take over new parameters, or a new covariance matrix of the shocks."""
        if field == "Sigma_e":
            changes.set_shock_covariance(self.state, matrix(value), self.place)
            return
        sources = frozenset(self._read)
        changes.set_parameters(
            self.state, self._column(self.state, self.state.declared.names(PARAMETER)), matrix(value), sources
        )

    def write(self, name: str, value: Value) -> None:
        """Give a variable its value. No structure of Dynare's can be replaced as a whole."""
        if self._is_structure(name):
            advice = "Set parameters with set_param_value, and options one by one."
            raise Unfollowed(self.place, f"this statement, which replaces Dynare's {name}", advice)
        if self.frame is self.frames[0] or name in self.frame.shared:
            self._sources[name] = frozenset(self._read)
        super().write(name, value)

    def assign(self, left_side: str, expression: str) -> None:
        """Assign to one of Dynare's structures, or to a variable of MATLAB's, which leaves the model as it is."""
        if left_side.startswith("options_.") and self._is_structure("options_"):
            self._assign_option(left_side, expression)
            return
        if (
            assigned_names(left_side) == ["Sigma_e"]
            and "Sigma_e" not in self.state.declared.kinds
            and not self.is_nested
        ):
            raise Refusal(self.place, "this Sigma_e", "Write Sigma_e = [...]; on a line of its own, or a shocks block.")
        super().assign(left_side, expression)
        if self.state.declared.kinds.get(left_side) == PARAMETER and not self.is_nested and self.is_certain:
            warn(
                f"{self.place}: As in Dynare, '{left_side}' does not change here: the line is MATLAB. Start a new line "
                "with it."
            )

    def assign_to(self, target: str, value: Value | None) -> None:
        """Follow a change to the parameters, the shocks' covariance or the results; refuse any other to a structure."""
        name, accessors = split_first_word(target)
        if not self._is_structure(name):
            super().assign_to(target, value)
            return
        field, _ = split_first_word(accessors.removeprefix("."))
        if name == "oo_" and field in (*_MERE_RESULTS, *_PATHS):
            self._assign_result(target, field, value)
            return
        self.control.require_certain("changes the model")
        what = f"the assignment to {shortened(target)}"
        if name != "M_" or field not in ("params", "Sigma_e"):
            raise Unfollowed(self.place, what, "Use plain assignments, or set_param_value.")
        try:
            sources = set(self._read)
            new = self._field_after(target, field, value)
            self._read = sources  # the entries that stay as they are have been read too
            self.change_model(field, new)
        except Unclear as reason:
            raise Unfollowed(self.place, f"{what}: {reason}".rstrip("?")) from None

    def _field_after(self, target: str, field: str, value: Value | None) -> Value:
        """What a field of a structure holds after this assignment to it, or to a part of it."""
        if isinstance(value, values.Unknown):
            raise Unclear(value.reason)
        changed = MatlabEvaluator(self, self.look_up).assigned(target, value)
        assert isinstance(changed, PartialStruct)
        return changed[field]

    def _assign_result(self, target: str, field: str, value: Value | None) -> None:
        if field in _PATHS:
            self.state.options["changed_paths"] = str(self.place)
        try:
            new = self._field_after(target, field, value)
        except Unclear as reason:
            new = self.lose(f"{target} = ...", reason)
        self.state.matlab.results[field] = new

    def _assign_order(self, expression: str) -> None:
        """An order that is not certain counts as not set, so a command that is called warns of a higher one."""
        try:
            self.state.matlab.order = option_fields.as_text(self.evaluate(expression)) if self.is_certain else None
        except Unclear:
            self.allow_for_calls_in(expression)
            self.state.matlab.order = None

    def _assign_option(self, target: str, expression: str) -> None:
        """Follow an assignment to a field of options_, skip it if no result depends on it, or else name it."""
        field = target.removeprefix("options_.")
        if field in option_fields.FOLLOWED:
            self.control.require_certain("sets an option")
            try:
                option_fields.assign(self.state.options, field, option_fields.as_text(self.evaluate(expression)))
            except Unclear as reason:
                raise Unknown(self.place, str(reason)).refusal(target) from None
        elif field == "order":
            self._assign_order(expression)
        elif option_fields.is_harmless(field):
            self.skip(f"{target} = {expression}")
        else:
            warn(option_fields.not_carried_out(self.place, target))
