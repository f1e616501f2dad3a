"""The MATLAB between Dynare's statements: follow what is plain, skip what is harmless, refuse the rest."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from jaxre.data.files import read_mat
from jaxre.errors import JaxreError, did_you_mean, warn
from jaxre.expression.library import FUNCTIONS
from jaxre.matlab.evaluator import Evaluator, Unclear, matrix, scalar
from jaxre.matlab.text import names_in, read_line, split_assignment, without_block_comments
from jaxre.modfile import option_fields
from jaxre.modfile.source import Place, Refusal, read_text, shortened
from jaxre.modfile.state import PARAMETER, VARIABLE, State, Unknown

HARMLESS = frozenset(
    """addpath annotation area assert axes axis bar barh beep box cla clc clf close colorbar colormap contour
    contourf csvwrite datatip delete diary disp display dlmwrite drawnow dyn_latex_table dyntable errorbar
    exportgraphics fclose figure fill format fprintf fwrite global grid hist histogram hold legend line linkaxes
    loglog mesh mkdir more nexttile orient patch path pause pkg plot plot3 plotyy print printf quiver rand randn
    rmpath rng saveas savefig scatter semilogx semilogy set set_dynare_seed sgtitle shading shg skipline sprintf
    stairs stem subplot suptitle surf text tic tiledlayout title toc view warning who whos writematrix writetable
    xlabel xlim xline xlswrite xticklabels xticks ylabel ylim yline yticklabels yticks yyaxis zlabel zlim
    send_endogenous_variables_to_workspace send_exogenous_variables_to_workspace send_irfs_to_workspace""".split()
)
_REACHES_THE_MODEL = frozenset(
    ["eval", "evalc", "evalin", "assignin", "feval", "run", "set_param_value", "set_all_parameters"]
)
_GLOBALS = ("M_", "oo_", "options_", "estim_params_", "bayestopt_")
_TOUCHES = re.compile(r"set_param_value|assignin|evalin|M_\.(params|Sigma_e|H)\b[^=\n;]*=(?!=)")

OPENS_A_BLOCK = ("for", "parfor", "while", "try", "if", "switch", "function")
CLOSES_A_BLOCK = ("end", "endif", "endfor", "endwhile")
ENDS_THE_FILE = ("return", "exit", "quit")

YES, NO, MAYBE = "yes", "no", "maybe"


@dataclasses.dataclass
class Block:
    """An open if, loop, switch or try: whether the present branch runs, and whether one before it did."""

    keyword: str
    place: Place
    runs: str
    taken: str = NO
    subject: str = ""


class Workspace:
    """`settle` brings the results of the last `steady` into the state, if some expression needs them."""

    def __init__(self, state: State, settle: Callable[[], None], keywords: frozenset[str]) -> None:
        self.state, self.settle, self.keywords = state, settle, keywords
        self.helpers: dict[str, tuple[Any, frozenset[str]]] = {}
        self.blocks: list[Block] = []
        self.finished = False
        self._folder: Path | None = state.path.parent
        self._saved: set[str] = set()
        self._scripts: list[Path] = []

    @property
    def runs(self) -> str:
        answers = [block.runs for block in self.blocks]
        return NO if NO in answers else MAYBE if MAYBE in answers else YES

    def require_certain(self, place: Place, what: str) -> None:
        if block := next((block for block in self.blocks if block.runs == MAYBE), None):
            kind = "loop" if block.keyword in ("for", "parfor", "while") else f"'{block.keyword}' block"
            advice = "Use @#for and @#if, or jaxre.sweep."
            raise Refusal(block.place, f"this MATLAB {kind}, in which line {place.line} {what}", advice)

    # Values

    def _declared(self, name: str) -> Any:
        state = self.state
        if name in state.outdated:
            self.settle()
        value = (
            state.numbers.values.get(name, np.nan)
            if state.declared.kinds[name] == PARAMETER
            else state.scenario.levels.get(name, 0.0)
        )
        return value if isinstance(value, Unknown) else matrix(value)

    def _global(self, name: str, sources: set[str]) -> dict[str, Any]:
        parameters, variables = self.state.declared.names(PARAMETER), self.state.declared.names(VARIABLE)

        def column(names: tuple[str, ...]) -> Callable[[], Any]:
            return lambda: np.vstack([self._read(name, True, sources) for name in names])

        def steady_state() -> np.ndarray:
            if self.state.options.get("loglinear", "0") != "0":
                raise Unclear(
                    "under loglinear, Dynare's oo_ holds the steady state now in logarithms and now in levels"
                )
            return column(variables)()

        if name == "oo_":
            return {"steady_state": steady_state, "dr": {"ys": steady_state}}
        lists = {"param_names": list(parameters), "endo_names": list(variables)}
        return {"params": column(parameters), "param_nbr": matrix(len(parameters)), **lists} if name == "M_" else {}

    def _read(self, name: str, in_dynare: bool, sources: set[str]) -> Any:
        """In Dynare's own statements a declared name is the model's; in MATLAB it is a variable like any other."""
        if in_dynare and name in self.state.declared.kinds:
            value, origins = self._declared(name), self.state.numbers.sources.get(name, frozenset()) | {name}
        elif name in _GLOBALS:
            return self._global(name, sources)
        elif name not in self.helpers and name not in FUNCTIONS and self._beside(name):
            raise Unclear(f"it calls {name}.m")
        else:
            value, origins = self.helpers.get(name, (None, frozenset()))
        if isinstance(value, Unknown):
            known = value.reason.startswith("it needs")
            raise Unclear(value.reason if known else f"it needs '{name}' from {value.place}, where {value.reason}")
        sources.update(origins)
        return value

    def _evaluator(self, in_dynare: bool, sources: set[str]) -> Evaluator:
        known = [*self.helpers, *self.state.declared.kinds]
        return Evaluator(
            lambda name: self._read(name, in_dynare, sources), lambda name: did_you_mean(name, set(known) - {name})
        )

    def evaluate(
        self, expression: Any, place: Place, in_dynare: bool, convert: Any = None
    ) -> tuple[Any, frozenset[str]]:
        """The value or an `Unknown`, and the parameters that went into it."""
        sources: set[str] = set()
        try:
            value = self._evaluator(in_dynare, sources)(expression)
            return convert(value) if convert else value, frozenset(sources)
        except Unclear as reason:
            if not isinstance(expression, str):
                self._require_pure([str(token) for token in expression.scan_values(lambda token: True)], place)
            return Unknown(place, str(reason)), frozenset()

    def number(self, expression: Any, place: Place, what: str) -> float:
        """An expression of Dynare's whose value is needed now."""
        value, _ = self.evaluate(expression, place, True, scalar)
        if isinstance(value, Unknown):
            raise value.refusal(what)
        if np.isnan(value):
            raise place.error(f"The value of {what} is NaN. Assign the parameters in it before this line.")
        return value

    def set_parameter(self, name: str, value: Any, sources: frozenset[str]) -> None:
        """Dynare's assignment sets both the model's parameter and MATLAB's variable."""
        self.state.set(name, value, sources)
        self.helpers[name] = value if isinstance(value, Unknown) else matrix(value), sources | {name}

    # Statements

    def execute(self, statement: str, place: Place) -> None:
        # Octave's x++ and x += 1.
        statement = re.sub(r"^(\w+) ?([-+])\2$", r"\1 \2= 1", statement)
        statement = re.sub(r"^(\w+) ?([-+*/])=(.*)", r"\1 = \1 \2 (\3)", statement)
        word = re.match(r"\w*", statement)[0]  # type: ignore[index]
        rest, sides = statement[len(word) :].strip(), split_assignment(statement)
        if self.finished or self._control(word, rest, place) or self.runs == NO:
            return
        if word == "set_param_value" and not sides:
            self._set_param_value(rest, place)
            return
        self._require_pure(names_in(statement), place)
        if sides:
            self._assign(*sides, place)
        elif word == "load":
            self.require_certain(place, "loads a file")
            self.helpers |= {name: (value, frozenset()) for name, value in self._load(rest, place).items()}
        elif word in ENDS_THE_FILE:
            self.require_certain(place, "ends the file")
            self.finished = True
        elif word == "error" and self.runs == YES:
            raise place.error(f"The file stops itself: {shortened(rest, 200)}")
        elif (script := self._beside(word)) and not rest and word not in self.helpers:
            self._run_script(script, place)
        elif (
            word in HARMLESS
            or word in (*self.helpers, *_GLOBALS, "error", "save", "cd", "clear", "clearvars")
            or not word
        ):
            self._note_effects(word, rest)
            self.state.skip(place, shortened(statement))
        elif "(" in rest and not isinstance(self.evaluate(statement, place, False)[0], Unknown):
            self.state.skip(place, shortened(statement))
        else:
            hint = did_you_mean(word, self.keywords) if word not in self.keywords else ""
            raise Refusal(
                place, f"'{shortened(statement)}', which may change the model", f"Remove it if it does not.{hint}"
            )

    def _note_effects(self, word: str, rest: str) -> None:
        words = re.findall(r"[\w.\-*]+", rest)
        if word == "cd":
            self._folder = None
        elif word == "save":
            self._saved.update(Path(name).stem for name in words or ["matlab"])
        elif word == "clear":
            for name in words:
                self.helpers.pop(name, None)

    def _beside(self, name: str) -> Path | None:
        path = self.state.path.parent / f"{name[:100]}.m"
        return path if name.isidentifier() and path.is_file() else None

    def _require_pure(self, names: list[str], place: Place) -> None:
        """A function can reach the model through MATLAB's globals, whatever is done with its result."""
        for name in dict.fromkeys(names):
            if name in self.helpers or name in self.state.declared.kinds:
                continue
            text = read_text(path) if (path := self._beside(name)) else ""
            is_function = re.search(r"^\s*function\b", text, re.MULTILINE)
            if name in _REACHES_THE_MODEL or (is_function and _TOUCHES.search(text)):
                raise Refusal(place, f"'{name}', which may change the model")
            for shared in " ".join(re.findall(r"\bglobal\b([\w ]*)", text)).split() if is_function else ():
                if shared in self.helpers and re.search(rf"\b{shared}\s*(\([^=\n]*\))?\s*=(?!=)", text):
                    self.helpers[shared] = Unknown(place, f"{name}.m changes it"), frozenset()

    def _run_script(self, path: Path, place: Place) -> None:
        text, position = without_block_comments(read_text(path)), 0
        if path in self._scripts or re.search(r"^\s*function\b", text, re.MULTILINE):
            raise Refusal(place, f"{path.name}, which may change the model")
        self._scripts.append(path)
        while position < len(text):
            line = Place(path.name, text.count("\n", 0, position) + 1)
            statements, position = read_line(text, position)
            for statement in statements:
                self.execute(statement, line)
        self._scripts.pop()
        self.finished = False

    def _set_param_value(self, arguments: str, place: Place) -> None:
        self.require_certain(place, "sets a parameter")
        if not (found := re.fullmatch(r"\(\s*['\"](\w+)['\"]\s*,(.*)\)", arguments)):
            raise Refusal(place, "this set_param_value, whose parameter is not named in quotes")
        self.state.set(
            self.state.declared.require(found[1], place, PARAMETER), *self.evaluate(found[2], place, False, scalar)
        )

    def _assign(self, target: str, expression: str, place: Place) -> None:
        names = names_in(target)
        if any(name in _GLOBALS for name in (names if target.startswith("[") else names[:1])):
            self._assign_global(target, expression, place)
            return
        if names[:1] == ["Sigma_e"]:
            raise Refusal(place, "the old Sigma_e statement", "Use a shocks block.")
        value, sources = self.evaluate(expression, place, False)
        if self.runs == MAYBE:
            value = Unknown(place, "it is set in a MATLAB loop or branch that jaxre cannot follow")
        elif target.startswith("["):
            value = Unknown(place, "a MATLAB function returns it")
        elif re.match(r"load\s*\(", expression):
            loaded = self._load(expression[4:].strip(), place, quietly=True)
            value = loaded if ".mat" in expression or "." not in expression else next(iter(loaded.values()), value)
        elif not target.isidentifier() and not isinstance(value, Unknown):
            try:
                more: set[str] = set()
                value, sources = self._evaluator(False, more).assigned(target, value), sources | more
            except Unclear as reason:
                value = Unknown(place, str(reason))
        if isinstance(value, Unknown):
            self.state.skip(place, shortened(f"{target} = {expression}"))
        if self.state.declared.kinds.get(target) == PARAMETER and not self._scripts and self.runs == YES:
            warn(
                f"{place}: As in Dynare, '{target}' does not change here: the line is MATLAB. Start a new line with it."
            )
        for name in names if target.startswith("[") else names[:1]:
            self.helpers[name] = value, sources

    def _assign_global(self, target: str, expression: str, place: Place) -> None:
        if target.startswith("options_."):
            self._assign_option(target, expression, place)
        elif re.match(r"oo_\.(irfs|var|mean)\b", target):
            self.state.skip(place, shortened(f"{target} = {expression}"))
        elif re.match(r"oo_\.(endo|exo|exo_det)_simul\b", target):
            self.state.options["changed_paths"] = str(place)
            self.state.skip(place, shortened(f"{target} = {expression}"))
        else:
            self.require_certain(place, "changes the model")
            raise Refusal(place, f"the assignment to {shortened(target)}", "Use plain assignments, or set_param_value.")

    def _assign_option(self, target: str, expression: str, place: Place) -> None:
        """Follow an assignment to a field of options_, skip it if no result depends on it, or else name it."""
        field = target.removeprefix("options_.")
        if field in option_fields.FOLLOWED:
            self.require_certain(place, "sets an option")
            value, _ = self.evaluate(expression, place, False, option_fields.as_text)
            if isinstance(value, Unknown):
                raise value.refusal(target)
            option_fields.assign(self.state.options, field, value)
        elif option_fields.is_harmless(field):
            self.state.skip(place, shortened(f"{target} = {expression}"))
        else:
            warn(option_fields.not_carried_out(place, target))

    def _load(self, arguments: str, place: Place, quietly: bool = False) -> dict[str, Any]:
        words: Any = arguments.replace("'", " ").split()
        if arguments.startswith("("):
            words = self.evaluate("{" + arguments[1:-1] + "}", place, False)[0]
        try:
            if not isinstance(words, list) or not words or not all(isinstance(word, str) for word in words):
                raise JaxreError("the file's name is not plain text")
            name, *wanted = [word for word in words if not word.startswith("-")] or [""]
            if self._folder is None or Path(name).stem in self._saved:
                raise JaxreError("an earlier cd or save decides what it reads")
            path = self._folder / (name if Path(name).suffix else f"{name}.mat")
            if path.suffix.lower() == ".mat":
                found = read_mat(path)
            else:
                found = {path.stem: Evaluator(lambda name: None)(read_line(f"[{read_text(path)}\n]", 0)[0][0])}
        except (JaxreError, Unclear) as error:
            if quietly:
                return {}
            raise Refusal(place, f"this load: {str(error).rstrip('.')}") from None
        found = {name: value for name, value in found.items() if not wanted or name in wanted}
        if not quietly and any(name in _GLOBALS for name in found):
            raise Refusal(place, "this load, which replaces Dynare's own structures")
        return {
            name: Unknown(place, "its type is not read") if value is None else value for name, value in found.items()
        }

    # Branches and loops

    def _test(self, condition: str, place: Place) -> str:
        value, _ = self.evaluate(condition, place, False, matrix)
        return MAYBE if isinstance(value, Unknown) else YES if value.size and value.all() else NO

    def _control(self, word: str, rest: str, place: Place) -> bool:
        """Follow the statement if it opens, continues or closes a block."""
        if word in OPENS_A_BLOCK:
            outer = self.runs
            self.blocks.append(block := Block(word, place, YES if word == "try" else MAYBE, subject=rest))
            if outer == NO or word in ("function", "switch"):
                block.runs, block.taken = NO, YES if outer == NO else NO
            elif word == "if":
                self._branch(rest, place)
            elif word in ("for", "parfor") and names_in(rest):
                self.helpers[names_in(rest)[0]] = Unknown(place, "it is the counter of a MATLAB loop"), frozenset()
        elif word in ("elseif", "else", "case", "otherwise", "catch", *CLOSES_A_BLOCK):
            if not self.blocks:
                raise place.error(f"This '{word}' closes nothing. Check the blocks above it.")
            if word.startswith("end"):
                self.blocks.pop()
            elif word == "catch":
                self.blocks[-1].runs = NO if self.blocks[-1].taken == YES else MAYBE
            else:
                self._branch(
                    {"elseif": rest, "case": f"ismember({self.blocks[-1].subject},{rest})"}.get(word, "1"), place
                )
                if word == "else" and rest:
                    self.execute(rest, place)
        else:
            return word in ("break", "continue")
        return True

    def _branch(self, condition: str, place: Place) -> None:
        block = self.blocks[-1]
        if block.taken == YES:
            block.runs = NO
            return
        if split_assignment(condition) or "set_param_value" in condition:
            raise Refusal(place, "a statement on the same line as its condition", "Put it on a line of its own.")
        holds = self._test(condition, place)
        block.runs = MAYBE if holds == YES and block.taken == MAYBE else holds
        block.taken = block.taken if holds == NO else holds
