"""The block shock_groups."""

from __future__ import annotations

import re

from jaxre.modfile.state import KNOWN_SHOCK, SHOCK
from jaxre.modfile.statements import DynareBlock
from jaxre.modfile.workspace import Workspace

UNNAMED = "default"  # as Dynare calls a block without the option name


def shock_groups(workspace: Workspace, block: DynareBlock) -> None:
    """Read lines like `supply = e_a, e_p;` or `'Foreign shocks' = e_q e_y;`."""
    state = workspace.state
    groups = {}
    for statement in block.body:
        found = re.fullmatch(r"\s*(\w+|'[^']+')\s*=([\w\s,]+)", statement.text)
        if not found:
            raise statement.place.error("Write a group of shocks like supply = e_a, e_p;")
        shocks = found[2].replace(",", " ").split()
        groups[found[1].strip("'")] = [state.declared.require(e, statement.place, SHOCK, KNOWN_SHOCK) for e in shocks]
    state.estimation.shock_groups[block.options.get("name", UNNAMED).strip("'\"")] = groups
