"""Dynare's keywords by what jaxre does with them, and the options of a command."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from lark import Token, Tree

from jaxre.modfile.source import MAX_PERIODS, Place

# `load` returns the model as it stands at the first of these.
STOPS = frozenset(["stoch_simul", "estimation", "ramsey_policy", "discretionary_policy", "osr"])

# Commands that `jaxre run` carries out.
COMMANDS = STOPS | frozenset(
    """steady resid check simul perfect_foresight_setup perfect_foresight_solver evaluate_planner_objective
    shock_decomposition calib_smoother forecast conditional_forecast plot_conditional_forecast identification
    model_diagnostics""".split()
)

# Statements and blocks that leave the model as it is. They are skipped, and listed.
SKIPPED = frozenset(
    """write_latex_dynamic_model write_latex_static_model write_latex_original_model write_latex_steady_state_model
    write_latex_parameter_table write_latex_prior_table write_latex_definitions collect_latex_files model_info
    rplot dynatype dynasave save_params_and_steady_state print_bytecode_dynamic_model print_bytecode_static_model
    prior_function posterior_function generate_trace_plots model_comparison plot_shock_decomposition
    realtime_shock_decomposition initial_condition_decomposition squeeze_shock_decomposition extended_path
    bvar_density bvar_forecast dynare_sensitivity sensitivity compilation_setup model_options set_time
    occbin_setup occbin_solver occbin_graph occbin_write_regimes
    perfect_foresight_with_expectation_errors_setup perfect_foresight_with_expectation_errors_solver""".split()
)
SKIPPED_BLOCKS = frozenset(
    """shock_groups init2shocks moment_calibration irf_calibration matched_moments epilogue generate_irfs
    ramsey_constraints svar_identification""".split()
)

# Those that change the model or later results in ways that jaxre does not follow.
REFUSED = frozenset(
    """occbin_constraints mshocks heteroskedastic_shocks filter_initial_state deterministic_trends var_model
    trend_component_model var_expectation_model pac_model pac_target_info model_replace model_remove var_remove
    method_of_moments initval_file histval_file smoother2histval markov_switching svar sbvar ms_estimation
    ms_simulation dsample data varexobs""".split()
)


def options_of(tree: Tree | None) -> dict[str, str]:
    """Each option's text by its name; a flag has the empty text."""
    found = {}
    for option in tree.children if tree else ():
        name, _, value = "".join(option.scan_values(lambda token: isinstance(token, Token))).partition("=")
        found[name.strip().lower()] = value.strip()
    return found


class Command(NamedTuple):
    """A statement that asks for a computation."""

    name: str
    options: dict[str, str]
    symbols: tuple[str, ...]
    place: Place


class Options:
    """The options in force for a command, read by type: its own, over those that `earlier` commands have left."""

    def __init__(self, command: Command, earlier: dict[str, str] | None = None) -> None:
        self.command = command
        self.texts = {**(earlier or {}), **command.options}

    def text(self, name: str, default: Any = None) -> Any:
        return self.texts[name].strip("'\"") if name in self.texts else default

    def flag(self, name: str) -> bool:
        return self.text(name, "0").lower() not in ("0", "false")

    def numbers(self, name: str) -> list[float]:
        """From a number, or a list like [1 4:8]."""
        found: list[float] = []
        for item in re.sub(r"\s*:\s*", ":", self.text(name, "")).strip("[]()").replace(",", " ").split():
            try:
                ends = [float(end) for end in item.split(":")]
                if len(ends) > 2 or not abs(ends[-1] - ends[0]) <= MAX_PERIODS:
                    raise ValueError
            except ValueError:
                raise self.command.place.error(f"The option {name} needs numbers, not '{item}'.") from None
            found += ends if len(ends) == 1 else range(int(ends[0]), int(ends[1]) + 1)
        return found

    def number(self, name: str, default: Any = None) -> Any:
        values = self.numbers(name)
        if len(values) > 1:
            raise self.command.place.error(f"jaxre takes one number for the option {name}, not a list.")
        return values[0] if values else default

    def count(self, name: str, default: Any = None, most: int = MAX_PERIODS) -> Any:
        value = self.number(name)
        if value is not None and not (0 <= value <= most and value % 1 == 0):
            raise self.command.place.error(f"The option {name} must be a whole number from 0 to {most:,}.")
        return default if value is None else int(value)

    def names(self, name: str) -> list[str]:
        return self.text(name, "").strip("[]()").replace(",", " ").split()
