"""The fields of Dynare's options_ that a file may assign: those that are followed, and those that do not matter.

Every other field is named in a warning. So a field that is missing here costs a needless warning, and never a
wrong number in silence.
"""

from __future__ import annotations

import numpy as np

from jaxre.matlab.text import split_first_word
from jaxre.matlab.values import matrix
from jaxre.modfile.source import Place

_NAMED_AS_THEIR_OPTION = """qz_criterium loglinear irf irf_shocks relative_irf ar periods drop hp_filter nograph noprint
    nomoments nocorr nodecomposition nofunctions conditional_variance_decomposition datafile xls_sheet xls_range
    first_obs nobs presample prefilter logdata lik_init diffuse_filter kalman_algo mode_file mode_compute mh_replic
    mh_conf_sig smoother filtered_vars filter_step_ahead forecast bayesian_irf moments_varendo parameter_set
    pruning""".split()

# For each field that jaxre follows, the option of a command that sets it.
FOLLOWED = {field: field for field in _NAMED_AS_THEIR_OPTION} | {
    "lmmcp.status": "lmmcp",
    "ep.periods": "solver_periods",
    "occbin.simul.periods": "simul_periods",
    "occbin.simul.check_ahead_periods": "simul_check_ahead_periods",
    "mh_nblck": "mh_nblocks",
    "forecasts.conf_sig": "conf_sig",
}

_DISPLAY = """TeX verbosity debug nodisplay no_graph graph_format graph_save_formats graphics figures console_mode
    nointeractive XTick XTickLabel rplottype smpl dr_display_tol impulse_responses zero_moments_tolerance ME_plot_tol
    plot_priors plot_shock_decomp mode_check nodiagnostic convergence trace_plot_ma contemporaneous_correlation
    silent_optimizer minimal_workspace timing prior_interval"""
_MACHINE = "threads parallel parallel_info gpu MaxNumberOfBytes MaximumNumberOfMegaBytes use_dll"
# How Dynare searches, iterates or samples. The answer that it is after stays the same.
_ALGORITHMS = """solve_algo solve_tolf solve_tolx dynatol maxit_ steady simul ramsey dp slowc markowitz stack_solve_algo
    no_homotopy homotopy_mode homotopy_steps gstep gradient_method gradient_epsilon analytic_derivation optim_opt
    csminwel newrat simplex cmaes simpsa solveopt saopt particleswarm gmhmaxlik osr discretionary_tol mh_jscale
    mh_init_scale mh_drop mh_tune_jscale MCMC_jumping_covariance sub_draws posterior_max_subsample_draws riccati_tol
    fast_kalman_filter lyapunov_fp lyapunov_db lyapunov_srs lyapunov_fixed_point_tol lyapunov_doubling_tol
    lyapunov_complex_threshold sylvester_fp sylvester_fixed_point_tol dr_cycle_reduction dr_cycle_reduction_tol
    dr_logarithmic_reduction dr_logarithmic_reduction_tol aim_solver k_order_solver filtered_theoretical_moments_grid
    hp_ngrid replic"""
# Each command sets the order anew, whatever the field held.
_HARMLESS = frozenset(f"{_DISPLAY} {_MACHINE} {_ALGORITHMS} order".split())


def is_harmless(field: str) -> bool:
    """Whether no result depends on this field, which may be a part of one, like "dynatol.f"."""
    outermost, _ = split_first_word(field)
    return outermost in _HARMLESS


def is_ignored(field: str) -> bool:
    """Whether a result may depend on this field although jaxre does not follow it."""
    return field not in FOLLOWED and not is_harmless(field)


def not_carried_out(place: Place, target: str) -> str:
    """The warning for a field that is neither followed nor harmless."""
    return f"{place}: {target} is not carried out, and may change the results. Remove it, or use Dynare for this file."


def as_text(value: object) -> str:
    """A MATLAB value as a command's option would spell it. The text is empty for [] and NaN, which unset a field."""
    if isinstance(value, str):
        return value
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return " ".join(value)
    numbers = matrix(value).ravel()
    given = numbers[~np.isnan(numbers)].tolist()
    return " ".join(repr(number).removesuffix(".0") for number in given)


def assign(options: dict[str, str], field: str, text: str) -> None:
    """Set a followed field among the options in force."""
    if text:
        options[FOLLOWED[field]] = text
    else:
        options.pop(FOLLOWED[field], None)
