"""The statements that hold inequalities: the block occbin_constraints, the tag mcp, and ramsey_constraints."""

from __future__ import annotations

import math
import re

from jaxre.errors import JaxreError
from jaxre.expression.graph import ONE, Node, apply, number, symbols
from jaxre.model.constraints import Bound
from jaxre.modfile.formulas import Translator
from jaxre.modfile.state import VARIABLE, State, Switch
from jaxre.modfile.statements import DynareBlock, Statement

# Two sides of a condition that are this close, in relation to one plus their size, count as equal. A variable that a
# regime holds at its bound is then neither above nor below it, whatever the rounding.
TIE = 1e-12

_LINE = re.compile(r"\s*(?P<word>name|bind|relax|error_bind|error_relax)\b(?P<rest>.*)", re.IGNORECASE | re.DOTALL)
_QUOTED_NAME = re.compile(r"""\s*['"](\w+)['"]\s*""")
_HOW_TO_WRITE = "Write each constraint as: name 'zlb'; bind i <= 0; relax i > 0;"


def _expression(state: State, statement: Statement, text: str) -> Node:
    part = statement.with_text(text)
    return Translator(state, part, state.model.locals, dynamic=True)(part.parse("expression"))


def _with_ties(condition: Node) -> Node:
    """The comparison with rounding taken for equality."""
    if condition.operation not in ("<", "<="):
        return condition
    low, high = condition.arguments
    margin = (apply("abs", low) + apply("abs", high) + 1) * TIE
    return apply("<", low + margin, high) if condition.operation == "<" else apply("<=", low, high + margin)


def occbin_constraints(state: State, block: DynareBlock) -> None:
    """Read each constraint's name, when it binds, and when it is relaxed: by default, when it does not bind.

    The errors, by which Dynare chooses among regimes that all fail, are not needed.
    """
    lines: list[tuple[str, Statement, dict[str, Node]]] = []
    for statement in block.body:
        line = _LINE.fullmatch(statement.text)
        word = line["word"].lower() if line else ""
        if line and word == "name" and (quoted := _QUOTED_NAME.fullmatch(line["rest"])):
            lines.append((quoted[1], statement, {}))
        elif not line or word == "name" or not lines or word in lines[-1][2]:
            raise statement.place.error(_HOW_TO_WRITE)
        else:
            lines[-1][2][word] = _with_ties(_expression(state, statement, line["rest"]))
    for name, statement, conditions in lines:
        if name in state.model.switches:
            raise statement.place.error(f"There is a constraint '{name}' already. Use another name.")
        if "bind" not in conditions:
            raise statement.place.error(f"'{name}' has no condition for binding. {_HOW_TO_WRITE}")
        relax = conditions.get("relax", ONE - conditions["bind"])
        state.model.switches[name] = Switch(statement.place, conditions["bind"], relax)


def read_bound(state: State, statement: Statement, text: str) -> Bound:
    """A condition like "i > 0" or "0 < x < cap", as yet without its equation."""
    pieces = re.split(r"([<>])=?", text)
    sides = [side.strip() for side in pieces[::2]]
    signs = set(pieces[1::2])
    if signs == {">"}:
        sides.reverse()
    places = [i for i, side in enumerate(sides) if state.declared.kinds.get(side) == VARIABLE]
    if len(signs) != 1 or len(places) != 1 or len(sides) > 3 or (len(sides) == 3 and places != [1]):
        raise statement.place.error(f"'{text}' is no bound on a variable. Write it like 'i > 0' or '0 < x < 1'.")

    (place,) = places
    lower = _expression(state, statement, sides[place - 1]) if place else number(-math.inf)
    upper = _expression(state, statement, sides[place + 1]) if place + 1 < len(sides) else number(math.inf)
    if not all(isinstance(key, str) for key in symbols([lower, upper])):
        raise statement.place.error(f"The bound in '{text}' can hold only parameters. Bound a new variable, the gap.")
    return Bound(" ".join(text.split()), sides[place], None, lower, upper)


def without_complement(statement: Statement) -> tuple[Statement, str | None]:
    """The two sides of `mu = 0 ⟂ i > 0`, which is how Dynare 7 writes an mcp tag. The sign may be `_|_`."""
    if found := re.fullmatch(r"(.*)(?:⟂|_\|_)([^'\"]+)", statement.text, re.DOTALL):
        return statement.with_text(found[1]), found[2].strip()
    return statement, None


def bound_of_tag(state: State, statement: Statement, text: str) -> Bound | str:
    """The bound in an mcp tag, or why it cannot be read. As in Dynare, that matters only under lmmcp."""
    try:
        return read_bound(state, statement, text)
    except JaxreError as error:
        return str(error)


def ramsey_constraints(state: State, block: DynareBlock) -> None:
    """Read the bounds within which a planner must stay. Two on one variable become one."""
    bounds = state.policy.bounds
    for statement in block.body:
        bound = read_bound(state, statement, statement.text)
        if earlier := bounds.get(bound.variable):
            lower = apply("max", earlier.lower, bound.lower)
            upper = apply("min", earlier.upper, bound.upper)
            bound = bound._replace(text=f"{earlier.text}, {bound.text}", lower=lower, upper=upper)
        bounds[bound.variable] = bound
