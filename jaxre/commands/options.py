"""Which options each command carries out, which stay in force after it, and their check before any work is done."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

from jaxre.errors import JaxreError, listed, position
from jaxre.modfile.commands import Command, Options
from jaxre.tables.names import Names

MAX_HORIZON = 10_000  # of responses and forecasts
MAX_CONDITIONAL_HORIZON = 400  # the work grows with its square
MAX_LAGS = 1000
MAX_RANDOM_WALK_STEPS = 10**12
SHORTEST_CYCLE = 2  # periods
PARAMETER_SETS = ("calibration", "prior_mean", "posterior_mode", "posterior_mean", "posterior_median", "mle_mode")

# Raises unless the named option, which is in force, has a usable value.
Check = Callable[[Options, str, Names], object]


def _any_text(options: Options, name: str, names: Names) -> None:
    """For a value that is checked where it is first used, which is before any long work."""


def _switch(options: Options, name: str, names: Names) -> None:
    if options.text(name).lower() not in ("", "0", "1", "true", "false"):
        raise JaxreError(f"The option {name} is a switch. Write it alone, or with 0 or 1.")


def _number(options: Options, name: str, names: Names) -> None:
    if options.number(name) is None:
        raise JaxreError(f"The option {name} needs a value. Write {name}=NUMBER.")


def _count(most: int = MAX_HORIZON) -> Check:
    def check(options: Options, name: str, names: Names) -> None:
        _number(options, name, names)
        options.count(name, most=most)

    return check


def _horizons(options: Options, name: str, names: Names) -> None:
    if not all(1 <= horizon <= MAX_HORIZON and horizon % 1 == 0 for horizon in options.numbers(name)):
        raise JaxreError(f"The option {name} takes whole numbers from 1 to {MAX_HORIZON:,}, like [1 4 8].")


def _probability(options: Options, name: str, names: Names) -> None:
    if not 0 < options.number(name, 0) < 1:
        raise JaxreError(f"The option {name} must lie between 0 and 1, like 0.9.")


def _smoothness(options: Options, name: str, names: Names) -> None:
    if not options.number(name, -1) >= 0:
        raise JaxreError(f"The option {name} must be positive, like 1600 for quarterly data, or 0 for no filter.")


def _band(options: Options, name: str, names: Names) -> None:
    band = options.numbers(name)
    if band and not (len(band) == 2 and SHORTEST_CYCLE <= band[0] < band[1]):
        raise JaxreError(f"The option {name} takes the shortest and the longest period, from 2 up, like [6 32].")
    if options.number("hp_filter"):
        raise JaxreError(f"Both hp_filter and {name} are in force. Keep one; 'options_.hp_filter = 0;' ends the first.")


def _shocks(options: Options, name: str, names: Names) -> None:
    names.columns(options.names(name))


def _parameter_set(options: Options, name: str, names: Names) -> None:
    position(options.text(name), PARAMETER_SETS, "a parameter_set that jaxre has")


def _switches(names: str) -> dict[str, Check]:
    return dict.fromkeys(names.split(), _switch)


class Declared(NamedTuple):
    """The options of one command.

    Attributes:
        honoured: Those that are carried out, each with the check of its value.
        without_effect: Those that are accepted in silence, since nothing that jaxre does corresponds to them.
    """

    honoured: Mapping[str, Check]
    without_effect: tuple[str, ...] = ()


_FOR_EVERY_COMMAND = ("nograph", "graph", "nodisplay")
_RESPONSES = {"irf": _count(), "irf_shocks": _shocks, "relative_irf": _switch}
_MOMENTS = {"ar": _count(MAX_LAGS), "conditional_variance_decomposition": _horizons}
_STOCH_SIMUL = {
    **_RESPONSES,
    **_MOMENTS,
    **_switches("loglinear print noprint nomoments nocorr nodecomposition nofunctions contemporaneous_correlation"),
    **dict.fromkeys(["order", "periods", "drop", "qz_criterium"], _number),
    "hp_filter": _smoothness,
    "bandpass_filter": _band,
}
_PLANNER = dict.fromkeys(["planner_discount", "instruments"], _any_text)
_DATA = {
    **dict.fromkeys(["datafile", "xls_sheet", "xls_range", "first_obs"], _any_text),
    **dict.fromkeys(["nobs", "presample", "lik_init", "kalman_algo"], _number),
    **_switches("prefilter loglinear logdata diffuse_filter"),
}
_FILTERED = {"filtered_vars": _switch, "filter_step_ahead": _horizons}
_SEARCH_AND_SAMPLER = {
    **dict.fromkeys(["mode_file", "mode_compute", "posterior_sampling_method", "posterior_sampler_options"], _any_text),
    "mh_replic": _count(MAX_RANDOM_WALK_STEPS),
    "mh_nblocks": _count(),
    "mh_conf_sig": _probability,
}
_ESTIMATION = {
    **_DATA,
    **_SEARCH_AND_SAMPLER,
    **_RESPONSES,
    **_MOMENTS,
    **_FILTERED,
    **_switches("smoother bayesian_irf moments_varendo consider_all_endogenous consider_only_observed"),
    **dict.fromkeys(["order", "qz_criterium"], _number),
    "forecast": _count(),
    "conf_sig": _probability,
}
_TUNING = ("mh_jscale", "mh_drop", "mh_init_scale", "mh_tune_jscale", "mcmc_jumping_covariance", "optim")
_CONDITIONAL_FORECAST = {
    "controlled_varexo": _shocks,
    "periods": _count(MAX_CONDITIONAL_HORIZON),
    "conf_sig": _probability,
    "parameter_set": _parameter_set,
}

DECLARED = {
    "steady": Declared({"nocheck": _switch}),
    "resid": Declared({}),
    "check": Declared({"qz_criterium": _number}),
    "model_diagnostics": Declared({"qz_criterium": _number}),
    "stoch_simul": Declared(_STOCH_SIMUL),
    "perfect_foresight_setup": Declared({"periods": _number}),
    "perfect_foresight_solver": Declared({"periods": _number}),
    "simul": Declared({"periods": _number}),
    "ramsey_policy": Declared(_STOCH_SIMUL | _PLANNER),
    "discretionary_policy": Declared(_STOCH_SIMUL | _PLANNER),
    "evaluate_planner_objective": Declared({}),
    "osr": Declared(_STOCH_SIMUL),
    "estimation": Declared(_ESTIMATION, _TUNING),
    "calib_smoother": Declared({**_DATA, **_FILTERED, "parameter_set": _parameter_set}),
    "shock_decomposition": Declared({**_DATA, "parameter_set": _parameter_set}),
    "forecast": Declared({"periods": _count(), "conf_sig": _probability}),
    "conditional_forecast": Declared(_CONDITIONAL_FORECAST, ("replic",)),
    "plot_conditional_forecast": Declared({}),
    "identification": Declared({"parameter_set": _parameter_set, "ar": _count(MAX_LAGS)}),
}

# In Dynare these commands keep their options apart from options_. Of that they read only the fields listed.
_APART = {"conditional_forecast": ("loglinear", "prefilter"), "plot_conditional_forecast": (), "identification": ()}
# What Dynare sets with a command, unless the command says otherwise.
_IMPLIED = {"calib_smoother": {"parameter_set": "calibration", "smoother": "1"}}
# A command's own options that do not stay in force, besides `order`, which each command sets anew.
_PASSING = {"forecast": ("periods",), "shock_decomposition": ("nograph",)}


def in_force(command: Command, earlier: Mapping[str, str]) -> Options:
    """The options for a command: its own, over those that earlier commands and assignments have left."""
    inherited = dict(earlier) | _IMPLIED.get(command.name, {})
    if command.name in _APART:
        inherited = {name: text for name, text in inherited.items() if name in _APART[command.name]}
    if command.name == "shock_decomposition":
        inherited.pop("nograph", None)  # in Dynare it has a switch of its own
    for switch in {"graph", "print"} & command.options.keys():
        inherited.pop(f"no{switch}", None)
    return Options(command, inherited)


def leave_in_force(command: Command, options: dict[str, str]) -> None:
    """Add to `options` what the command leaves for later ones."""
    if command.name in _APART:
        return
    for switch in {"graph", "print"} & command.options.keys():
        options.pop(f"no{switch}", None)
    passing = ("order", *_PASSING.get(command.name, ()))
    options |= _IMPLIED.get(command.name, {})
    options |= {name: text for name, text in command.options.items() if name not in passing}


def not_carried_out(command: Command) -> str | None:
    """The warning that names a command's options which jaxre does not have, if there are any."""
    declared = DECLARED[command.name]
    known = {*declared.honoured, *declared.without_effect, *_FOR_EVERY_COMMAND}
    others = [name for name in command.options if name not in known]
    if not others:
        return None
    return f"{command.place}: Options of {command.name} that were not carried out: {listed(others, 50)}."


def check_values(options: Options, names: Names) -> None:
    """Raise for a value that cannot be used, and for an unknown name among the options or the listed variables."""
    for name, check in DECLARED[options.command.name].honoured.items():
        if name not in options.texts:
            continue
        try:
            check(options, name, names)
        except JaxreError as error:
            if name not in options.command.options:
                error.args = (f"{error} The option {name} is in force from earlier in the file.",)
            raise
    names.rows(options.command.symbols)
