"""For each keyword that gives numbers, the function that reads its block or its statement.

Unlike declarations, these count only where MATLAB would reach them. To add one, write its function and enter it
here. A block's name also belongs in the scanner's `_BLOCK_NAMES`, by which it notices a missing `end;`.
"""

from __future__ import annotations

from collections.abc import Callable

from jaxre.modfile.settings import estimation, groups, level_files, levels, moments, news, policy, shocks
from jaxre.modfile.state import State
from jaxre.modfile.statements import DynareBlock, Statement
from jaxre.modfile.workspace import Workspace


def _periods(state: State, statement: Statement) -> None:
    """Read `periods 200;`, the old form of that option."""
    state.options["periods"] = statement.text.strip(" =")


def _unit_root_vars(state: State, statement: Statement) -> None:
    """Read the old form of the options diffuse_filter and nocheck. The names in it play no part."""
    state.options["diffuse_filter"] = "1"
    state.steady.nocheck = True


STATEMENTS: dict[str, Callable[[State, Statement], None]] = {
    "periods": _periods,
    "unit_root_vars": _unit_root_vars,
    "histval_file": level_files.histval_file,
    "initval_file": level_files.initval_file,
    "load_params_and_steady_state": levels.load_params_and_steady_state,
}

# A block gets the workspace, since its values are expressions that may use MATLAB's variables.
BLOCKS: dict[str, Callable[[Workspace, DynareBlock], None]] = {
    "shocks": news.by_date(shocks.shocks, news.later_shocks),
    "mshocks": shocks.mshocks,
    "conditional_forecast_paths": shocks.conditional_forecast_paths,
    "initval": levels.initval,
    "endval": news.by_date(levels.endval, news.later_endval),
    "histval": levels.histval,
    "homotopy_setup": levels.homotopy_setup,
    "estimated_params": estimation.estimated_params,
    "estimated_params_init": estimation.estimated_params_init,
    "estimated_params_bounds": estimation.estimated_params_bounds,
    "estimated_params_remove": estimation.estimated_params_remove,
    "observation_trends": estimation.observation_trends,
    "matched_moments": moments.matched_moments,
    "shock_groups": groups.shock_groups,
    "optim_weights": policy.optim_weights,
    "osr_params_bounds": policy.osr_params_bounds,
}
