"""The numbers of a policy problem: the planner's discount factor, optim_weights and osr_params_bounds."""

from __future__ import annotations

import math

from lark import Tree

from jaxre.expression.graph import number
from jaxre.modfile.commands import Command
from jaxre.modfile.formulas import Translator
from jaxre.modfile.settings.fields import read_fields
from jaxre.modfile.state import DISCOUNT, PARAMETER, VARIABLE, Frozen
from jaxre.modfile.statements import DynareBlock, Statement
from jaxre.modfile.workspace import Workspace


def _frozen(workspace: Workspace, statement: Statement, expression: Tree, what: str) -> Frozen:
    """An expression that Dynare evaluates once. If it is made of parameters alone, it can follow them."""
    state = workspace.state
    value = workspace.number(expression, statement.place, what)
    if not math.isfinite(value):
        message = f"{what.capitalize()} comes out as {value}. Assign its parameters before this line."
        raise statement.place.error(message)
    names = [str(name.children[0]) for name in expression.find_data("name")]
    if all(state.declared.kinds.get(name) == PARAMETER for name in names):
        translate = Translator(state, statement, {}, dynamic=False)
        return Frozen(translate(expression), value)
    return Frozen(number(value), value)


def appoint_planner(workspace: Workspace, command: Command, statement: Statement) -> None:
    """Let a command like ramsey_model, read from this statement, set policy from here on."""
    policy = workspace.state.policy
    policy.planner = command
    if "planner_discount" not in command.options:
        return
    if DISCOUNT in workspace.state.declared.kinds:
        raise command.place.error(f"The discount factor is given twice. Keep planner_discount or {DISCOUNT}.")
    discount = statement.with_text(command.options["planner_discount"])
    policy.discount = _frozen(workspace, discount, discount.parse("expression"), "the discount factor")


def optim_weights(workspace: Workspace, block: DynareBlock) -> None:
    """Read the weights of a loss, in place of any earlier ones: `y 1;` for a variance, `y, pi 1;` for a covariance."""
    declared = workspace.state.declared
    policy = workspace.state.policy
    policy.weights = {}
    for statement in block.body:
        first_token, second_token, expression = statement.parse("weight").children
        first = declared.require(first_token, statement.place, VARIABLE)
        second = declared.require(second_token or first_token, statement.place, VARIABLE)
        policy.weights[first, second] = _frozen(workspace, statement, expression, "the weight")


def osr_params_bounds(workspace: Workspace, block: DynareBlock) -> None:
    """Read lines `name, lower, upper;` for the coefficients of a simple rule."""
    rule = workspace.state.policy.rule
    for statement in block.body:
        name, fields = read_fields(workspace, statement)
        match fields:
            case [float(lower), float(upper)] if name in rule:
                rule[name] = (lower, upper)
            case _:
                raise statement.place.error("Write 'name, lower, upper;' here, for a name in osr_params.")
