"""The parts of a model, from the arguments with which `Model` is built in Python."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from jaxre.errors import JaxreError, listed, position
from jaxre.model.calibration import Calibration
from jaxre.model.formula import Formula, formula_of, number_or_parameter
from jaxre.model.variants import recalibrated
from jaxre.tables.names import Names

NameList: TypeAlias = Sequence[str] | str
"""Names in a list, or in one string with spaces or commas between them."""

Shocks: TypeAlias = Mapping[str, float] | NameList
"""Standard deviations by name; or only the names, for standard deviations of one."""


def name_tuple(given: Shocks) -> tuple[str, ...]:
    """The names, however they were written. Those of a dict are its keys."""
    if isinstance(given, str):
        return tuple(given.replace(",", " ").split())
    return tuple(given)


def standard_deviations(shocks: Shocks) -> Mapping[str, float]:
    """The standard deviation of each name, which is one unless it is given."""
    if isinstance(shocks, Mapping):
        return shocks
    return dict.fromkeys(name_tuple(shocks), 1.0)


def calibration_from(
    names: Names, shocks: Shocks, parameters: Mapping[str, float | None], observables: tuple[str, ...]
) -> Calibration:
    """The numbers of a model. Beside the parameters proper, `parameters` may hold correlations and errors."""
    measurement_errors = {f"stderr_{name}" for name in observables}
    proper = tuple(key for key in parameters if " " not in key and key not in measurement_errors)
    counts = Counter(names.variables + names.shocks + proper)
    if twice := [name for name, count in counts.items() if count > 1]:
        raise JaxreError(f"Declared twice: {listed(twice)}. Give each variable, shock and parameter its own name.")
    # This refuses an observable that is no variable.
    names.rows(observables)

    numbers = dict(parameters)
    numbers |= {f"stderr {shock}": std for shock, std in standard_deviations(shocks).items()}
    empty = Calibration(dict.fromkeys(proper, math.nan), proper, names.shocks, observables)
    return recalibrated(empty, {key: value for key, value in numbers.items() if value is not None})


def trends_from(trends: Mapping[str, float | str] | None, calibration: Calibration) -> Formula | None:
    """The slope of each observable, which is zero unless it is given; None if none is."""
    if not trends:
        return None
    for name in trends:
        position(name, calibration.observables, "an observable")
    slopes = [
        number_or_parameter(trends.get(name, 0.0), f"The trend of '{name}'", calibration.parameters)
        for name in calibration.observables
    ]
    return formula_of(slopes)
