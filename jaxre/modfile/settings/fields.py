"""Lines of a name and fields between commas, as estimated_params, osr_params_bounds and homotopy_setup have them."""

from __future__ import annotations

import math
from typing import TypeAlias

from lark import Tree

from jaxre.errors import did_you_mean, listed
from jaxre.model.priors import SHAPES
from jaxre.modfile.source import Place, Refusal
from jaxre.modfile.state import PARAMETER, SHOCK, VARIABLE, Declarations
from jaxre.modfile.statements import Statement
from jaxre.modfile.workspace import Workspace

Field: TypeAlias = float | str | None
"""A number, the shape of a prior, or None for a field that is empty or NaN."""

# jaxre's name of a shape, by Dynare's.
_SHAPES = {f"{shape}_pdf": shape for shape in SHAPES} | {"inv_gamma1_pdf": "inv_gamma"}


def _key(declared: Declarations, target: Tree, place: Place, kinds: tuple[str, ...]) -> str:
    """What a line is about: a plain name, "stderr e" or "corr a, b"."""
    if target.children[0] == "dsge_prior_weight":
        raise Refusal(place, "a DSGE-VAR", "Remove dsge_prior_weight to estimate the model itself.")
    if not kinds:
        kinds = (PARAMETER,) if target.data == "target" else (SHOCK, VARIABLE)
    names = ", ".join(declared.require(token, place, *kinds) for token in target.children)
    if target.data == "deviation":
        return f"stderr {names}"
    if target.data == "correlation":
        return f"corr {names}"
    return names


def _field(workspace: Workspace, expression: Tree | None, place: Place, key: str) -> Field:
    """The value of one field on the line for `key`."""
    if expression is None:
        return None
    word = str(expression.children[0]).lower() if expression.data == "name" else ""
    if word in _SHAPES:
        return _SHAPES[word]
    if word.endswith("_pdf"):
        raise place.error(f"'{word}' is not a shape of prior.{did_you_mean(word, _SHAPES)} They are {listed(_SHAPES)}.")
    if word == "nan":
        return None
    if word == "inf":
        return math.inf
    return workspace.number(expression, place, f"a setting of '{key}'")


def read_fields(workspace: Workspace, statement: Statement, *kinds: str) -> tuple[str, list[Field]]:
    """The key and the fields of a line like `stderr e, 0.1, , beta_pdf`.

    The names must be of these `kinds`. By default a plain name is a parameter's, and those after stderr and corr
    are of shocks or variables.
    """
    target, *fields = statement.parse("estimated").children
    key = _key(workspace.state.declared, target, statement.place, kinds)
    return key, [_field(workspace, field.children[0], statement.place, key) for field in fields]
