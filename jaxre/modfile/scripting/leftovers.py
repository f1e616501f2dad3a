"""What a command leaves in MATLAB's workspace, and which earlier results it makes void.

A result that Dynare would overwrite, and that jaxre does not give anew, must become unknown rather than stay as it was.
"""

from __future__ import annotations

from jaxre.matlab.values import Later, Unknown
from jaxre.modfile.source import Place
from jaxre.modfile.state import VARIABLE, State

_MOMENTS = ("dr", "mean", "var", "autocorr", "gamma_y", "variance_decomposition", "conditional_variance_decomposition")
_PATHS = ("endo_simul", "exo_simul")
_SMOOTHED = ("dr", "SmoothedVariables", "SmoothedShocks", "SmoothedMeasurementErrors", "UpdatedVariables")
# The fields of oo_ that each statement overwrites. One that is not listed may overwrite all. New responses are
# added to the earlier ones.
_OVERWRITES = {
    **dict.fromkeys(["stoch_simul", "ramsey_policy", "discretionary_policy", "osr"], (*_MOMENTS, "exo_simul")),
    **dict.fromkeys(["simul", "perfect_foresight_setup", "extended_path"], _PATHS),
    **dict.fromkeys([f"perfect_foresight_with_expectation_errors_{step}" for step in ("setup", "solver")], _PATHS),
    "occbin_solver": ("dr", "occbin"),
    **dict.fromkeys(["calib_smoother", "shock_decomposition"], _SMOOTHED),
    **dict.fromkeys(["forecast", "conditional_forecast"], ("dr",)),
    **dict.fromkeys(
        """steady resid check model_diagnostics model_info evaluate_planner_objective plot_conditional_forecast rplot
        dynatype dynasave save_params_and_steady_state collect_latex_files model_comparison perfect_foresight_solver
        occbin_setup occbin_graph occbin_write_regimes plot_shock_decomposition""".split(),
        (),
    ),
}
# After these, Dynare's steady state belongs to whichever parameters they have tried last.
_MOVE_THE_STEADY_STATE = ("estimation", "method_of_moments", "identification", "dynare_sensitivity", "sensitivity")


def forget_results(state: State, keyword: str, place: Place, has_failed: bool = False) -> None:
    """Drop the results that a command or a skipped statement overwrites; after a failure, all."""
    matlab = state.matlab
    if keyword.startswith("write_latex"):
        return
    if keyword in _OVERWRITES and not has_failed:
        for field in _OVERWRITES[keyword]:
            matlab.results.pop(field, None)
        return
    matlab.results.clear()
    unknown = Unknown(place, f"jaxre does not have it after this {keyword}")
    if keyword in _MOVE_THE_STEADY_STATE or has_failed:
        matlab.results["steady_state"] = unknown
    # Results also stand in variables, like y for a simulated series and y_e for a response.
    variables = state.declared.names(VARIABLE)
    for name, value in matlab.variables.items():
        if isinstance(value, Later) and name.startswith(variables):
            matlab.variables[name] = unknown
