"""One definition made from another: new numbers, priors, sunspots, timing within the period."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxre.errors import JaxreError, counted, listed, position
from jaxre.forms.timing import Information
from jaxre.linalg.tracing import is_traced
from jaxre.model.calibration import Calibration
from jaxre.model.definition import Definition
from jaxre.model.first_order import sunspot_name
from jaxre.model.priors import Prior
from jaxre.statespace.space import StateSpace
from jaxre.statespace.start import Initial


def recalibrated(calibration: Calibration, params: Any) -> Calibration:
    given = calibration.overrides(params)
    if is_traced(given):
        raise JaxreError("A model's own numbers are fixed. Under jit, grad or vmap pass them as params to its methods.")
    return calibration.updated({key: float(value) for key, value in given.items()})


def require_all_used(definition: Definition) -> None:
    equations = definition.economy.equations
    present = {term.name for term in equations.terms if term.shift is not None}
    planned = {term.name for term in definition.objective.period.terms} if definition.objective else set()
    if idle := [name for name in equations.names.variables if name not in present | planned]:
        raise JaxreError(
            f"{definition.name}: No equation holds {listed(idle)}. Use the variable, or do not declare it."
        )


def with_priors(definition: Definition, priors: Mapping[str, Prior]) -> Definition:
    """Standard deviations and correlations get their natural bounds; what has no value yet takes its start."""
    calibration, starts = definition.calibration, {}
    checked: dict[str, Prior] = {}
    for name, prior in priors.items():
        key = calibration.key(name)
        if not isinstance(prior, Prior):
            raise JaxreError(f"The prior of '{name}' must be a jaxre.Prior, like Prior('beta', 0.5, 0.2).")
        if key in map(calibration.key, checked):
            raise JaxreError(f"'{name}' has two priors. Keep one.")
        if key in definition.economy.steady.sets:
            raise JaxreError(
                f"'{name}' is set with the steady state, so it cannot be estimated. Estimate what it follows."
            )
        if key not in calibration.parameters:
            (low, high), (least, most) = prior.limits, (0.0, math.inf) if key.startswith("stderr") else (-1.0, 1.0)
            if low < least or high > most:
                prior = dataclasses.replace(prior, bounds=(max(low, least), min(high, most)))
        start = prior.mean if prior.start is None else prior.start
        if start is not None and math.isnan(calibration.values.get(key, math.nan)):
            starts[key] = float(start)
        checked[name] = prior
    return dataclasses.replace(definition, priors=checked, calibration=calibration.updated(starts))


def with_sunspots(definition: Definition, sizes: Mapping[str, float]) -> Definition:
    equations, calibration = definition.economy.equations, definition.calibration
    if definition.method.information is not None:
        raise JaxreError("Add the sunspots first, and the timing after them.")
    led = {term.name for term in equations.terms if (term.shift or 0) > 0} - {*definition.economy.sunspots}
    for name in sizes:
        position(name, [v for v in equations.names.variables if v in led], "a variable with a lead")
        if sunspot_name(name) in (*calibration.shocks, *equations.names.variables):
            raise JaxreError(f"The model has a '{sunspot_name(name)}' already. Rename it.")
    calibration = dataclasses.replace(calibration, shocks=calibration.shocks + tuple(map(sunspot_name, sizes)))
    calibration = recalibrated(calibration, {f"stderr {sunspot_name(name)}": size for name, size in sizes.items()})
    economy = dataclasses.replace(definition.economy, sunspots=definition.economy.sunspots + tuple(sizes))
    return dataclasses.replace(definition, economy=economy, calibration=calibration)


def _equation_row(labels: tuple[str, ...], which: Any) -> int:
    if isinstance(which, int) and 1 <= which <= len(labels):
        return which - 1
    return position(which, [label.split("'")[1] if "'" in label else label for label in labels], "an equation's name")


def with_timing(definition: Definition, variables: Any, equations: Any, unseen: Any) -> Definition:
    names = definition.names
    early, late = names.rows(variables), names.columns(unseen)
    rows = [
        _equation_row(definition.economy.equations.labels, e)
        for e in ([equations] if isinstance(equations, str | int) else equations)
    ]
    if len(set(rows)) != len(set(early)):
        raise JaxreError(
            f"{counted(len(early), 'variable')} decided early, but {counted(len(rows), 'equation')} to hold in "
            "expectation. Name the condition that sets each of them."
        )
    everything = np.ones((len(names.shocks), len(names.variables)), bool)
    hold, respond = (np.array(mask) for mask in definition.method.information or (everything, everything))
    hold[np.ix_(late, rows)] = respond[np.ix_(late, early)] = False
    return dataclasses.replace(
        definition, method=dataclasses.replace(definition.method, information=Information(hold, respond))
    )


def past_levels(space: StateSpace, levels: Any) -> Initial:
    """The period before a forecast, from a dict of levels; all else is at the steady state."""
    mean = np.array(space.mean)
    for name, value in levels.items() if hasattr(levels, "items") else ():
        mean[space.names.rows(name)] = value
    return Initial(kind="given", mean=mean)
