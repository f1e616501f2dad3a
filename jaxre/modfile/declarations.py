"""The statements that say what the model is: declarations, its equations and its steady state."""

from __future__ import annotations

import re

from lark import Token

from jaxre.expression.graph import Node
from jaxre.expression.library import FUNCTIONS
from jaxre.modfile.commands import Command, options_of
from jaxre.modfile.formulas import Translator
from jaxre.modfile.scanner import Statement
from jaxre.modfile.source import Refusal
from jaxre.modfile.state import KNOWN_SHOCK, PARAMETER, SHOCK, TREND, VARIABLE, Equation, State

KINDS = {"var": VARIABLE, "varexo": SHOCK, "varexo_det": KNOWN_SHOCK, "parameters": PARAMETER}
KINDS |= dict.fromkeys(("trend_var", "log_trend_var"), TREND)
_NEVER_NAMES = (*KINDS, "model", "varobs", "end", "shocks", "initval")


def formula(state: State, statement: Statement, text: str | None = None) -> Node:
    """An expression in the model's terms: the statement itself, or the text of one of its options."""
    statement = statement if text is None else Statement(text, statement.places)
    return Translator(state, statement, state.model.locals, dynamic=True)(statement.parse("expression"))


def _symbols(statement: Statement) -> tuple[dict[str, str], list[tuple[Token, dict[str, str]]]]:
    options, *symbols = statement.parse("declaration").children
    for symbol in symbols:
        if (name := symbol.children[0]) in _NEVER_NAMES:
            raise statement.at(name).error(f"'{name}' cannot be a name. Is a semicolon missing before it?")
    return options_of(options), [(symbol.children[0], options_of(symbol.children[2])) for symbol in symbols]


def declare(state: State, keyword: str, statement: Statement) -> None:
    kind = KINDS[keyword]
    options, symbols = _symbols(statement)
    for token, labels in symbols:
        if state.declared.kinds.setdefault(str(token), kind) != kind:
            raise statement.at(token).error(
                f"'{token}' is already a {state.declared.kinds[token]}. Give the {kind} another name."
            )
        if "long_name" in labels:
            state.declared.long_names[str(token)] = labels["long_name"].strip("'\"")
    for option, text in options.items():
        if option in ("deflator", "log_deflator", "growth_factor", "log_growth_factor"):
            entry = formula(state, statement, text), option.startswith("log")
            (state.model.growth if kind == TREND else state.model.deflators).update(
                {str(token): entry for token, _ in symbols}
            )
        elif option != "log":  # solving in logs gives the same first-order rule for the level
            raise Refusal(statement.place, f"the option '{option}' of {keyword}", "Leave it out.")
    if kind == TREND and any(token not in state.model.growth for token, _ in symbols):
        raise statement.place.error(f"A trend needs its growth: write {keyword}(growth_factor=...) name;")


def listed_names(state: State, statement: Statement, *kinds: str) -> list[str]:
    """The names in a statement like varobs, each declared as one of these kinds."""
    return list(
        dict.fromkeys(state.declared.require(token, statement.at(token), *kinds) for token, _ in _symbols(statement)[1])
    )


def change_type(state: State, statement: Statement) -> None:
    options = _symbols(statement)[0]
    if len(options) != 1 or (keyword := next(iter(options))) not in KINDS or state.model.equations:
        raise Refusal(statement.place, "this change_type", "Put it before the model, as change_type(var) name;")
    for name in listed_names(state, statement, *KINDS.values()):
        state.declared.kinds[name] = KINDS[keyword]


def model_block(state: State, options: dict[str, str], head: Statement, body: list[Statement]) -> None:
    state.model.place = state.model.place or head.place
    state.model.linear |= "linear" in options
    for statement in body:
        tree, translate = statement.parse("equation"), Translator(state, statement, state.model.locals, dynamic=True)
        if tree.data == "local":
            name, value = tree.children
            if name in state.declared.kinds or name in state.model.locals:
                raise statement.place.error(
                    f"'{name}' is already a {state.declared.kinds.get(name, '# local')}. Use another name."
                )
            state.model.locals[str(name)] = translate(value)
            continue
        tags, left, right = tree.children
        labels = {tag.children[0].lower(): (tag.children[1] or "''")[1:-1] for tag in (tags.children if tags else ())}
        if "endogenous" in labels:
            state.declared.kinds.setdefault(labels["endogenous"], VARIABLE)
        if "bind" in labels or "relax" in labels:
            raise Refusal(statement.place, "occasionally binding constraints", "Keep only the equations of one regime.")
        residual = translate(left) - translate(right) if right else translate(left)
        state.model.equations.append(Equation(residual, statement.place, labels))


def steady_state_block(state: State, options: dict[str, str], head: Statement, body: list[Statement]) -> None:
    values = state.steady.formulas = dict(state.steady.formulas or {})
    state.steady.place = head.place
    for statement in body:
        if re.match(r"\s*\[", statement.text):
            raise Refusal(
                statement.place, "a MATLAB function with several results", "Use initval, and let jaxre solve."
            )
        left, right = statement.parse("assignment").children
        if left.data != "name" or state.declared.kinds.get(left.children[0], VARIABLE) not in (VARIABLE, PARAMETER):
            raise statement.place.error(
                "Here only a variable, a parameter or a helper can be set, without lead or lag."
            )
        values[str(left.children[0])] = Translator(state, statement, values, dynamic=False)(right)


def external_function(command: Command) -> None:
    name = command.options.get("name", "").strip("'\"")
    if name not in FUNCTIONS:
        raise Refusal(command.place, f"the external function '{name}'", "Write it out in the model, with # locals.")
