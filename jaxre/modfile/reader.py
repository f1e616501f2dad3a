"""Go through a model file, statement by statement, and hand out its commands."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from jaxre.matlab.blocks import NO
from jaxre.matlab.values import scalar
from jaxre.model import solving
from jaxre.model.model import Model
from jaxre.model.parts import calibration_of, model_of
from jaxre.modfile import declarations
from jaxre.modfile.building.builder import Builder
from jaxre.modfile.commands import COMMANDS, REFUSED, SKIPPED, SKIPPED_BLOCKS, Command
from jaxre.modfile.keywords import BLOCKS, KEYWORDS
from jaxre.modfile.macros import expand
from jaxre.modfile.preview import Preview
from jaxre.modfile.scanner import Scanner, Word
from jaxre.modfile.settings import blocks as settings
from jaxre.modfile.settings.policy import appoint_planner
from jaxre.modfile.source import Refusal, shortened
from jaxre.modfile.state import PARAMETER, VARIABLE, Comovement, State
from jaxre.modfile.statements import DynareBlock, Statement
from jaxre.modfile.workspace import Workspace

_PLANNERS = ("ramsey_model", "ramsey_policy", "discretionary_policy")
# After these, the steady state and the parameters set with it are there for later statements to read.
_COMPUTE_THE_STEADY_STATE = ("steady", "check", "stoch_simul", "ramsey_policy", "discretionary_policy", "osr")
# The option by which a command turns off the check of a given steady state. As in Dynare, the diffuse filter
# takes one on trust: it may have a drift.
_NOCHECK_OPTIONS = {"steady": "nocheck", "estimation": "diffuse_filter", "calib_smoother": "diffuse_filter"}
_OPTIONS_OF_THE_MODEL = frozenset([*_NOCHECK_OPTIONS.values(), "qz_criterium"])


def _as_block(keyword: str, head: Statement, body: list[Statement]) -> DynareBlock:
    return DynareBlock(head.place, head.as_command(keyword).options, body)


class Reader:
    """A model file, read on demand. Iterate over it for the commands; at each, `model()` is the model as it stands.

    Args:
        text: The file's text, with its macros.
        path: It names the text in messages, and other files are looked for beside it.
        defines: Macro variables, as with Dynare's -D.

    Attributes:
        state: What the file has said so far.
        scanner: The position in its text.
        workspace: The variables, branches and loops of the MATLAB in it.
    """

    def __init__(self, text: str, path: Path, defines: Mapping[str, object] | None = None) -> None:
        self.state = State(path)
        self.scanner = Scanner(expand(text, path, defines or {}))
        self.workspace = Workspace(self.state, lambda: self.settle(self.state), KEYWORDS)
        self._builder = Builder()
        self._model: Model | None = None  # kept until a statement may have changed it

    def __iter__(self) -> Iterator[Command]:
        while not self.workspace.finished and not self.scanner.at_end():
            command = self._read_next()
            if command is None:
                self._model = None
                continue
            yield command
            if command.name in _COMPUTE_THE_STEADY_STATE:
                self._defer_steady_state()

    def model(self) -> Model:
        """The model that the statements so far describe."""
        if self._model is None:
            self._model = model_of(self._builder.definition(self.state))
        return self._model

    def settle(self, state: State) -> None:
        """Compute the steady state that the last `steady` stood for, now that something needs it.

        The results go into `state`, which is the present one or a snapshot, for the names not set since.
        """
        if state.settled is None or not state.outdated:
            return
        definition = self._builder.definition(state.settled)
        linear = solving.linearise(definition, definition.overrides({}))
        solving.require_linearised(definition, linear)
        variables = definition.economy.equations.names.variables
        for name, level in zip(variables, np.asarray(linear.levels).tolist()):
            # The auxiliary variables come along, since a planner's path starts from its multipliers.
            if name in state.outdated or name not in state.declared.kinds:
                state.scenario.levels[name] = level
        for name, value in linear.parameters.items():
            if name in state.outdated:
                state.numbers.values[name] = float(value)
        state.outdated = set()

    def adopt(self, values: Mapping[str, float]) -> None:
        """Take over estimated or optimised values, as Dynare does for the commands that follow."""
        if not values:
            return
        calibration = calibration_of(self.model())
        pairs = self.state.numbers.pairs
        for name, value in values.items():
            key = calibration.key(name)
            if key.startswith("corr "):
                first, second = sorted(key.removeprefix("corr ").split(", "))
                pairs[first, second] = Comovement(covariance=math.nan, correlation=value)
            else:
                self.state.set(key, value)
        # A covariance that came from a correlation no longer holds under the new standard deviations.
        for pair, comovement in pairs.items():
            if comovement.correlation is not None:
                pairs[pair] = comovement._replace(covariance=math.nan)
        self._model = None

    def commands_remain(self) -> bool:
        """Whether any later line begins with a command. It needs no more of the text to be readable."""
        rest = self.scanner.text[self.scanner.position :]
        return bool(re.search(rf"^\s*({'|'.join(COMMANDS)})\b", rest, re.MULTILINE | re.IGNORECASE))

    def preview(self) -> Iterator[Command]:
        """What is certain to come after the present command, read without carrying anything out; see `Preview`."""
        return iter(Preview(copy.copy(self.scanner), self.state.declared, depth=len(self.workspace.blocks)))

    def _read_next(self) -> Command | None:
        """Read an assignment, a line of MATLAB or one of Dynare's statements. Return it if it is a command."""
        place = self.scanner.place
        word = self.scanner.word()
        keyword = word.text.lower()
        if word.text in self.state.declared.kinds:
            self._assign_parameter(self.scanner.statement())
        elif self._begins_matlab(word):
            for text in self.scanner.matlab():
                self.workspace.execute(text, place)
        elif keyword in REFUSED:
            raise Refusal(place, f"Dynare's '{keyword}'", "Remove it, or use Dynare for this file.")
        else:
            return self._dynare_statement(keyword, self.scanner.statement(skip=len(keyword)))
        return None

    def _begins_matlab(self, word: Word) -> bool:
        # `data` is one of Dynare's commands, but also a common name for a MATLAB variable.
        is_data_variable = word.text == "data" and "data" in self.workspace.variables
        return word.text.lower() not in KEYWORDS or word.is_assigned or is_data_variable

    def _assign_parameter(self, statement: Statement) -> None:
        """Carry out a statement that begins with a declared name, which can only be `parameter = value;`."""
        place = statement.place
        if not re.match(r"\w+\s*=", statement.text):
            advice = "Outside the blocks a declared name can only be assigned."
            raise Refusal(place, f"'{shortened(statement.text)}'", advice)
        left, right = statement.parse("assignment").children
        name = self.state.declared.require(left.children[0], place, PARAMETER)
        if self.workspace.runs == NO:
            return
        self.workspace.require_certain(place, "sets a parameter")
        value, sources = self.workspace.evaluate(right, place, in_dynare=True, convert=scalar)
        self.workspace.set_parameter(name, value, sources)

    def _dynare_statement(self, keyword: str, statement: Statement) -> Command | None:
        """Carry out the statement that follows a keyword, and any block that it opens. A command is only returned."""
        body = self._read_body(keyword, statement) if keyword in BLOCKS else []
        # Dynare's preprocessor reads the first three kinds whatever the MATLAB around them does.
        if keyword in declarations.STATEMENTS:
            declarations.STATEMENTS[keyword](self.state, statement)
        elif keyword in declarations.BLOCKS:
            declarations.BLOCKS[keyword](self.state, _as_block(keyword, statement, body))
        elif keyword == "verbatim":
            for place, texts in self.scanner.verbatim(statement.place):
                for text in texts:
                    self.workspace.execute(text, place)
        elif self.workspace.runs == NO:
            return None
        elif keyword in SKIPPED or keyword in SKIPPED_BLOCKS:
            self.state.skip(statement.place, keyword)
        elif keyword in COMMANDS or keyword in _PLANNERS:
            command = statement.as_command(keyword)
            self._apply_to_model(command, statement)
            if keyword in COMMANDS:  # ramsey_model changes the model, and computes nothing
                return command
        else:
            self._setting(keyword, statement, body)
        return None

    def _read_body(self, keyword: str, head: Statement) -> list[Statement]:
        """The statements of a block. In its head, only options may follow the keyword."""
        if not re.fullmatch(r"\s*(\(.*\))?\s*", head.text, re.DOTALL):
            raise head.place.error(f"A semicolon is missing after '{keyword}'.")
        return self.scanner.block(keyword, head.place)

    def _setting(self, keyword: str, statement: Statement, body: list[Statement]) -> None:
        """Carry out a statement or a block that gives numbers. It must be certain that MATLAB would reach it."""
        self.workspace.require_certain(statement.place, f"has {keyword}")
        if keyword in settings.STATEMENTS:
            settings.STATEMENTS[keyword](self.state, statement)
        else:
            settings.BLOCKS[keyword](self.workspace, _as_block(keyword, statement, body))

    def _apply_to_model(self, command: Command, statement: Statement) -> None:
        """Take over what a command says about the model itself: its planner, nocheck and qz_criterium."""
        if command.name in _PLANNERS:
            appoint_planner(self.workspace, command, statement)
        if _NOCHECK_OPTIONS.get(command.name) in command.options:
            self.state.steady.nocheck = True
        if "qz_criterium" in command.options:
            self.state.options["qz_criterium"] = command.options["qz_criterium"]
        if command.name in _PLANNERS or not _OPTIONS_OF_THE_MODEL.isdisjoint(command.options):
            self._model = None

    def _defer_steady_state(self) -> None:
        """Keep what `settle` needs to compute the present steady state, should a later statement read it."""
        state = self.state
        state.settled = state.copy()
        state.settled.settled = None  # or each snapshot would keep all earlier ones alive
        set_by_formulas = [name for name in state.steady.formulas or () if name in state.declared.kinds]
        state.outdated = {*state.declared.names(VARIABLE), *set_by_formulas}
