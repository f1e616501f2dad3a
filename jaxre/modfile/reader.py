"""Go through a model file, statement by statement, and hand out its commands."""

from __future__ import annotations

import contextlib
import copy
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxre.errors import JaxreError
from jaxre.matlab.evaluator import scalar
from jaxre.matlab.text import split_assignment
from jaxre.model import solving
from jaxre.model.model import Model
from jaxre.model.parts import calibration_of, model_of
from jaxre.modfile import declarations, settings
from jaxre.modfile.build import Builder
from jaxre.modfile.commands import COMMANDS, REFUSED, SKIPPED, SKIPPED_BLOCKS, Command, options_of
from jaxre.modfile.macros import expand
from jaxre.modfile.scanner import Scanner, Statement
from jaxre.modfile.source import Refusal, shortened
from jaxre.modfile.state import DISCOUNT, PARAMETER, VARIABLE, State
from jaxre.modfile.workspace import CLOSES_A_BLOCK, ENDS_THE_FILE, NO, OPENS_A_BLOCK, Workspace

# Dynare's preprocessor reads these whatever the MATLAB around them does.
_STRUCTURE_BLOCKS = {"model": declarations.model_block, "steady_state_model": declarations.steady_state_block}
_STRUCTURE = frozenset(
    [*declarations.KINDS, "predetermined_variables", "varobs", "change_type", "planner_objective", "osr_params",
     "external_function", "model_local_variable"]
)  # fmt: skip
_PLANNERS = ("ramsey_model", "ramsey_policy", "discretionary_policy")
_BLOCKS = {*_STRUCTURE_BLOCKS, *settings.BLOCKS, *SKIPPED_BLOCKS}
_OTHERS = {"verbatim", "ramsey_model", "load_params_and_steady_state", "periods", "unit_root_vars"}
KEYWORDS = frozenset().union(_STRUCTURE, _BLOCKS, _OTHERS, COMMANDS, SKIPPED, REFUSED)
# After these, the steady state and the parameters set with it are there for later statements to read.
_SETTLING = ("steady", "check", "stoch_simul", "ramsey_policy", "discretionary_policy", "osr")
# The option by which a command turns off the check of a given steady state.
_UNCHECKING = {"steady": "nocheck"} | dict.fromkeys(["estimation", "calib_smoother"], "diffuse_filter")


class Reader:
    """Iterate over it for the commands. At each one, `model()` is the model as it stands."""

    def __init__(self, text: str, path: Path, defines: Mapping[str, Any] | None = None) -> None:
        self.state = State(path)
        self.scanner = Scanner(expand(text, path, defines or {}))
        self.workspace = Workspace(self.state, lambda: self.settle(self.state), KEYWORDS)
        self._builder = Builder()
        self._model: Model | None = None

    def model(self) -> Model:
        if self._model is None:
            self._model = model_of(self._builder.definition(self.state))
        return self._model

    def settle(self, state: State) -> None:
        """Compute the steady state that the last `steady` stood for, now that something needs it."""
        if state.settled is None or not state.outdated:
            return
        definition = self._builder.definition(state.settled)
        linear = solving.linearise(definition, definition.overrides({}))
        solving.require_linearised(definition, linear)
        levels = dict(zip(definition.economy.equations.names.variables, np.asarray(linear.levels).tolist()))
        # The auxiliary variables come along, since a planner's path starts from its multipliers.
        state.scenario.levels |= {
            name: x for name, x in levels.items() if name in state.outdated or name not in state.declared.kinds
        }
        state.numbers.values |= {
            name: float(value) for name, value in linear.parameters.items() if name in state.outdated
        }
        state.outdated = set()

    def adopt(self, values: Mapping[str, float]) -> None:
        """Take over estimated or optimised values, as Dynare does for the commands that follow."""
        if not values:
            return
        calibration = calibration_of(self.model())
        for name, value in values.items():
            if (key := calibration.key(name)).startswith("corr "):
                self.state.numbers.pairs[tuple(sorted(key[5:].split(", ")))] = np.nan, value  # type: ignore[index]
            else:
                self.state.set(key, value)
        for pair, (_, correlation) in self.state.numbers.pairs.items():
            if correlation is not None:
                self.state.numbers.pairs[pair] = np.nan, correlation
        self._model = None

    def commands_remain(self) -> bool:
        rest = self.scanner.text[self.scanner.position :]
        return bool(re.search(rf"^\s*({'|'.join(COMMANDS)})\b", rest, re.MULTILINE | re.IGNORECASE))

    def preview(self) -> Iterator[Command]:
        """What is certain to come after the present command, read without carrying anything out.

        It yields the commands, the statements that will be refused, and each assignment to a field of
        options_ as a command of that name. It passes over whatever stands in a MATLAB branch or loop, and
        ends at the first text that cannot be read.
        """
        scanner = copy.copy(self.scanner)
        depth = len(self.workspace.blocks)
        with contextlib.suppress(JaxreError):
            while not scanner.at_end():
                place = scanner.place
                word, assigned = scanner.word()
                keyword = word.lower()
                if word in self.state.declared.kinds:
                    scanner.statement()
                elif keyword not in KEYWORDS or assigned or keyword == "data":
                    for text in scanner.matlab():
                        first_word = re.split(r"\W", text, maxsplit=1)[0]
                        if first_word in ENDS_THE_FILE:
                            return
                        depth += (first_word in OPENS_A_BLOCK) - (first_word in CLOSES_A_BLOCK)
                        if first_word == "options_" and not depth and (sides := split_assignment(text)):
                            yield Command(sides[0], {}, (), place)
                elif keyword in REFUSED:
                    yield Command(keyword, {}, (), place)
                    return
                else:
                    statement = scanner.statement(len(word))
                    if keyword in _BLOCKS:
                        scanner.block(keyword, place)
                    elif keyword == "verbatim" or keyword in declarations.KINDS:
                        return  # either may change what the rest means
                    elif keyword in COMMANDS and not depth:
                        yield _command(keyword, statement)

    def __iter__(self) -> Iterator[Command]:
        scanner, workspace = self.scanner, self.workspace
        while not workspace.finished and not scanner.at_end():
            place, (word, assigned) = scanner.place, scanner.word()
            keyword = word.lower()
            if word in self.state.declared.kinds:
                self._assign(scanner.statement())
            elif keyword not in KEYWORDS or assigned or (word == "data" and word in workspace.helpers):
                for text in scanner.matlab():
                    workspace.execute(text, place)
            elif keyword in REFUSED:
                raise Refusal(place, f"Dynare's '{keyword}'", "Remove it, or use Dynare for this file.")
            elif command := self._statement(keyword, scanner.statement(len(word))):
                yield command
                if keyword in _SETTLING:
                    self._expect_steady_state()
                continue
            self._model = None

    def _expect_steady_state(self) -> None:
        state = self.state
        state.settled = state.copy()
        state.settled.settled = None
        state.outdated = {
            *state.declared.names(VARIABLE),
            *(name for name in state.steady.formulas or () if name in state.declared.kinds),
        }

    def _assign(self, statement: Statement) -> None:
        place = statement.place
        if not re.match(r"\w+\s*=", statement.text):
            raise Refusal(
                place, f"'{shortened(statement.text)}'", "Outside the blocks a declared name can only be assigned."
            )
        left, right = statement.parse("assignment").children
        name = self.state.declared.require(left.children[0], place, PARAMETER)
        if self.workspace.runs != NO:
            self.workspace.require_certain(place, "sets a parameter")
            self.workspace.set_parameter(name, *self.workspace.evaluate(right, place, True, scalar))

    def _statement(self, keyword: str, statement: Statement) -> Command | None:
        state, workspace, place = self.state, self.workspace, statement.place
        body = self.scanner.block(keyword, place) if keyword in _BLOCKS and self._opens(keyword, statement) else []
        if keyword in _STRUCTURE:
            self._structure(keyword, statement)
        elif keyword in _STRUCTURE_BLOCKS:
            _STRUCTURE_BLOCKS[keyword](state, _command(keyword, statement).options, statement, body)
        elif keyword == "verbatim":
            for line, texts in self.scanner.verbatim(place):
                for text in texts:
                    workspace.execute(text, line)
        elif workspace.runs == NO:
            pass
        elif keyword in SKIPPED or keyword in SKIPPED_BLOCKS:
            state.skip(place, keyword)
        elif keyword in COMMANDS or keyword in _PLANNERS:
            return self._request(_command(keyword, statement), statement)
        else:
            workspace.require_certain(place, f"has {keyword}")
            if keyword == "periods":
                state.options["periods"] = statement.text.strip(" =")
            elif keyword == "unit_root_vars":
                state.options["diffuse_filter"], state.steady.nocheck = "1", True
            elif keyword == "load_params_and_steady_state":
                settings.load_params_and_steady_state(workspace, statement)
            else:
                settings.BLOCKS[keyword](workspace, _command(keyword, statement).options, statement, body)
        return None

    @staticmethod
    def _opens(keyword: str, statement: Statement) -> bool:
        if not re.fullmatch(r"\s*(\(.*\))?\s*", statement.text, re.DOTALL):
            raise statement.place.error(f"A semicolon is missing after '{keyword}'.")
        return True

    def _structure(self, keyword: str, statement: Statement) -> None:
        state = self.state
        if keyword in declarations.KINDS:
            declarations.declare(state, keyword, statement)
        elif keyword == "change_type":
            declarations.change_type(state, statement)
        elif keyword == "predetermined_variables":
            state.declared.predetermined |= {*declarations.listed_names(state, statement, VARIABLE)}
        elif keyword == "varobs":
            state.estimation.observables = list(
                dict.fromkeys(state.estimation.observables + declarations.listed_names(state, statement, VARIABLE))
            )
        elif keyword == "osr_params":
            state.policy.rule = dict.fromkeys(declarations.listed_names(state, statement, PARAMETER), (-np.inf, np.inf))
        elif keyword == "planner_objective":
            state.policy.objective = declarations.formula(state, statement)
        elif keyword == "external_function":
            declarations.external_function(_command(keyword, statement))

    def _request(self, command: Command, statement: Statement) -> Command | None:
        state = self.state
        if command.name in _PLANNERS:
            state.policy.planner = command
            if DISCOUNT in state.declared.kinds and "planner_discount" in command.options:
                raise command.place.error(f"The discount factor is given twice. Keep planner_discount or {DISCOUNT}.")
            if "planner_discount" in command.options:
                discount = Statement(command.options["planner_discount"], statement.places)
                state.policy.discount = settings.frozen(
                    self.workspace, discount, discount.parse("expression"), "the discount factor"
                )
        # As in Dynare, the diffuse filter takes a given steady state on trust: it may have a drift.
        if _UNCHECKING.get(command.name) in command.options:
            state.steady.nocheck = True
        if "qz_criterium" in command.options:
            state.options["qz_criterium"] = command.options["qz_criterium"]
        if command.name in _PLANNERS or command.options.keys() & {*_UNCHECKING.values(), "qz_criterium"}:
            self._model = None
        return None if command.name == "ramsey_model" else command


def _command(keyword: str, statement: Statement) -> Command:
    if keyword == "resid":  # old files write resid(1)
        return Command(keyword, {}, (), statement.place)
    options, *symbols = statement.parse("command").children
    for symbol in symbols:
        if symbol in COMMANDS:
            raise statement.place.error(f"A semicolon is missing after '{keyword}', before '{symbol}'.")
    return Command(keyword, options_of(options), tuple(map(str, symbols)), statement.place)
