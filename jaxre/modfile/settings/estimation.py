"""What is to be estimated: estimated_params, the blocks that amend it, and observation_trends."""

from __future__ import annotations

import re

from jaxre.expression.graph import symbols
from jaxre.modfile.formulas import Translator
from jaxre.modfile.settings.fields import Field, read_fields
from jaxre.modfile.source import Place
from jaxre.modfile.state import VARIABLE, Estimated
from jaxre.modfile.statements import DynareBlock, Statement
from jaxre.modfile.workspace import Workspace

# Before the shape stand no fields, or the start, or the start and both bounds.
_FIELDS_BEFORE_SHAPE = (0, 1, 3)
# The mean, the standard deviation, the two ends of the support, and Dynare's scale of jumps, which is not used.
_MAX_FIELDS_AFTER_SHAPE = 5


def _numbers(fields: list[Field], count: int) -> list[float | None]:
    """The first `count` of some fields that hold no shape, with None for those left out."""
    numbers = [field for field in fields if not isinstance(field, str)]
    missing = [None] * (count - len(numbers))
    return [*numbers[:count], *missing]


def _estimated(fields: list[Field], place: Place) -> Estimated:
    """Sort the fields of a line by their meaning. Without a shape the prior is flat, for maximum likelihood."""
    shapes = [field for field in fields if isinstance(field, str)]
    shape_position = fields.index(shapes[0]) if shapes else len(fields)
    before = fields[:shape_position]
    after = fields[shape_position + 1 :]
    if len(before) not in _FIELDS_BEFORE_SHAPE or len(after) > _MAX_FIELDS_AFTER_SHAPE or len(shapes) > 1:
        raise place.error("Write 'name [, start [, lower, upper]] [, shape_pdf, mean, std [, p3, p4]];'.")
    start, lower, upper = _numbers(before, 3)
    mean, std, low, high = _numbers(after, 4)
    shape = shapes[0] if shapes else "flat"
    return Estimated(place, shape, mean, std, support=(low, high), bounds=(lower, upper), start=start)


def estimated_params(workspace: Workspace, block: DynareBlock) -> None:
    """Read the priors. They add to those of earlier blocks, or with `overwrite` take their place."""
    estimation = workspace.state.estimation
    if "overwrite" in block.options:
        estimation.estimated = {}
    for statement in block.body:
        key, fields = read_fields(workspace, statement)
        line = _estimated(fields, statement.place)
        if key in estimation.estimated:
            raise statement.place.error(f"'{key}' is estimated twice. Keep one line.")
        estimation.estimated[key] = line


def _amendment(workspace: Workspace, statement: Statement, count: int) -> tuple[str, list[float | None]]:
    """The key in estimated_params to which a line refers, and the `count` numbers that the line must have."""
    estimated = workspace.state.estimation.estimated
    key, fields = read_fields(workspace, statement)
    if key not in estimated:  # a correlation may name its pair in the other order
        key = re.sub(r"corr (\w+), (\w+)", r"corr \2, \1", key)
    if key not in estimated:
        raise statement.place.error(f"'{key}' is not in estimated_params. Add it there first.")
    if len(fields) != count or any(isinstance(field, str) for field in fields):
        raise statement.place.error(f"'{key}' needs {count} number(s) here.")
    return key, _numbers(fields, count)


def estimated_params_init(workspace: Workspace, block: DynareBlock) -> None:
    """Read lines `name, start;`. With `use_calibration`, what has no start takes its calibrated value."""
    estimation = workspace.state.estimation
    estimation.use_calibration |= "use_calibration" in block.options
    for statement in block.body:
        key, (start,) = _amendment(workspace, statement, count=1)
        estimation.estimated[key] = estimation.estimated[key]._replace(start=start)


def estimated_params_bounds(workspace: Workspace, block: DynareBlock) -> None:
    """Read lines `name, lower, upper;`."""
    estimated = workspace.state.estimation.estimated
    for statement in block.body:
        key, (lower, upper) = _amendment(workspace, statement, count=2)
        estimated[key] = estimated[key]._replace(bounds=(lower, upper))


def estimated_params_remove(workspace: Workspace, block: DynareBlock) -> None:
    """Read the names of what is no longer to be estimated."""
    for statement in block.body:
        key, _ = _amendment(workspace, statement, count=0)
        del workspace.state.estimation.estimated[key]


def observation_trends(workspace: Workspace, block: DynareBlock) -> None:
    """Read lines `name (slope);`. A slope stays an expression, so that it follows its parameters."""
    state = workspace.state
    for statement in block.body:
        token, second_name, expression = statement.parse("weight").children
        translate = Translator(state, statement, {}, dynamic=False)
        slope = translate(expression)
        has_only_parameters = all(isinstance(key, str) for key in symbols([slope]))
        if second_name or not has_only_parameters:
            raise statement.place.error("Write 'name (slope);' here, with a slope made of parameters and numbers.")
        name = state.declared.require(token, statement.place, VARIABLE)
        state.estimation.trends[name] = slope
