"""Dynare's structures M_, oo_ and options_, as far as jaxre has their fields.

Any other field is unknown, and so is whatever is computed from it. A field that takes work is computed when it is read.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from jaxre.matlab import values
from jaxre.matlab.frames import Variables
from jaxre.matlab.functions.containers import PartialStruct
from jaxre.matlab.values import Later, Matrix, NameList, Unclear, Value, array
from jaxre.modfile import option_fields
from jaxre.modfile.commands import Options
from jaxre.modfile.state import KNOWN_SHOCK, PARAMETER, SHOCK, VARIABLE, State, Unknown

STRUCTURES = ("M_", "oo_", "options_", "estim_params_", "bayestopt_")

Column: TypeAlias = Callable[[tuple[str, ...]], Matrix]
"""From some declared names, a column of their values or levels. It may raise `Unclear`."""

# The beginnings of the fields that list and count each kind of name.
_PREFIXES = {VARIABLE: "endo", SHOCK: "exo", KNOWN_SHOCK: "exo_det", PARAMETER: "param"}
# Dynare's defaults, for the fields that files read.
_DEFAULT_OPTIONS = {
    "irf": 40,
    "ar": 5,
    "drop": 100,
    "solve_tolf": 6.0555e-6,
    "solve_tolx": 3.6669e-11,
    **dict.fromkeys("periods hp_filter loglinear noprint nograph nomoments relative_irf pruning debug TeX".split(), 0),
}


def in_matlab(value: float | Unknown) -> Value:
    """A number of the model's as a value of MATLAB's."""
    return values.Unknown(value.place, value.reason) if isinstance(value, Unknown) else array(value)


def shock_covariance(state: State) -> Matrix:
    """M_.Sigma_e."""
    if state.matlab.lopsided:
        return state.matlab.lopsided[1]
    shocks = state.declared.names(SHOCK)
    keys = [f"stderr {shock}" for shock in shocks]
    deviations = [values.scalar(values.known(in_matlab(state.numbers.values.get(key, 0.0)), key)) for key in keys]
    V = np.diag(np.square(deviations))
    for pair, (covariance, correlation) in state.numbers.pairs.items():
        if set(pair) <= set(shocks):
            i, j = map(shocks.index, pair)
            if math.isnan(covariance) and correlation is not None:
                covariance = correlation * deviations[i] * deviations[j]
            V[i, j] = V[j, i] = covariance
    return V


def _model(state: State, column: Column) -> Variables:
    declared = state.declared
    fields: Variables = {"fname": state.path.stem, "dname": state.path.stem, **state.matlab.counts}
    for kind, prefix in _PREFIXES.items():
        names = declared.names(kind)
        fields[f"{prefix}_nbr"] = array(len(names))
        fields[f"{prefix}_names"] = NameList.column(names)
        fields[f"{prefix}_names_long"] = NameList.column(declared.long_names.get(name, name) for name in names)
        fields[f"{prefix}_names_tex"] = NameList.column(declared.tex_names.get(name, name) for name in names)
    fields["orig_endo_nbr"] = fields["endo_nbr"]
    fields["aux_vars"] = np.zeros((0, 0))
    fields["params"] = Later(lambda: column(declared.names(PARAMETER)))
    fields["Sigma_e"] = Later(lambda: shock_covariance(state))
    return fields


def _results(state: State, column: Column) -> Variables:
    def steady_state() -> Matrix:
        if state.options.get("loglinear", "0") != "0":
            raise Unclear("under loglinear, Dynare's oo_ holds the steady state now in logarithms and now in levels")
        return column(state.declared.names(VARIABLE))

    return {
        "steady_state": Later(steady_state),
        "exo_steady_state": Later(lambda: column(state.declared.names(SHOCK))),
        "dr": PartialStruct(),
        **state.matlab.results,
    }


def _option_value(text: str) -> Value:
    """The value of an option that is one number or a flag."""
    try:
        return array(float(text or 1))
    except ValueError:
        return values.Unknown("options_", "only an option that is one number can be read")


def _options(state: State, column: Column) -> Variables:
    planner = state.policy.planner
    is_discretion = planner is not None and planner.name == "discretionary_policy"
    fields: Variables = {name: array(value) for name, value in _DEFAULT_OPTIONS.items()}
    for field, option in option_fields.FOLLOWED.items():
        if option in state.options and field.isidentifier():
            fields[field] = _option_value(state.options[option])
    if state.matlab.order:
        fields["order"] = _option_value(state.matlab.order)
    return fields | {
        "dynatol": PartialStruct(f=array(1e-5), x=array(1e-5)),
        "steady": PartialStruct(maxit=array(50)),
        "varobs": NameList(state.estimation.observables),
        "instruments": NameList.column(Options(planner).names("instruments") if planner else ()),
        "ramsey_policy": array(planner is not None and not is_discretion),
        "discretionary_policy": array(is_discretion),
    }


def structure(name: str, state: State, column: Column) -> PartialStruct:
    """One of the `STRUCTURES`. The state must not change afterwards, since some fields are read from it later."""
    fields_of = {"M_": _model, "oo_": _results, "options_": _options}
    return PartialStruct(fields_of[name](state, column) if name in fields_of else {})
