"""Tables of a model's view on a sample: smoothed paths, their causes, and forecasts."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jaxre.errors import JaxreError, whole_number
from jaxre.linalg.arrays import take
from jaxre.model import observing, solving
from jaxre.model.definition import Definition
from jaxre.model.equations import Values
from jaxre.statespace import forecast as forecasting
from jaxre.statespace.dates import following
from jaxre.statespace.smoother import contributions
from jaxre.statespace.space import Names
from jaxre.statespace.start import Initial
from jaxre.statespace.tables import horizons, table

BAND = ("mean", "lower", "upper")


def tail(level: float) -> float:
    """The probability on each side of a band."""
    if not 0 < level < 1:
        raise JaxreError(f"level must lie between 0 and 1, like 0.9; got {level!r}.")
    return (1 - level) / 2


class History(NamedTuple):
    variables: Array  # levels
    shocks: Array
    errors: Array
    causes: Array  # [period, variable, cause]


def history(definition: Definition, overrides: Values, data: Any, initial: Initial) -> History:
    model, smoothed = observing.smoothed(definition, overrides, data, initial)
    baseline, visible = model.baseline(len(data)), model.space.names.visible
    causes = jnp.concatenate([contributions(model.space, smoothed), baseline[:, :, None]], axis=2)
    return History((baseline + smoothed.variables)[:, :visible], smoothed.shocks, smoothed.errors, causes[:, :visible])


@dataclasses.dataclass(frozen=True, repr=False)
class Smoothing:
    """What the model makes of each period, given the whole sample.

    Attributes:
        variables: All variables, in levels.
        shocks: The shocks.
        measurement_errors: For each observed series; zero where the model has none.
    """

    variables: pd.DataFrame
    shocks: pd.DataFrame
    measurement_errors: pd.DataFrame
    _causes: np.ndarray
    _names: Names

    def decomposition(self, variables: Any = None) -> pd.DataFrame:
        """The historical decomposition, with columns (variable, cause); by default of the observed series.

        The causes are the shocks, the initial state, the steady state (with any trend) and the
        measurement error if there is one. For an observed series they sum to the data.
        """
        rows = list(self._names.rows(self.measurement_errors.columns if variables is None else variables))
        labels = [self._names.variables[i] for i in rows]
        values, causes = self._causes[:, rows], [*self._names.shocks, "initial state", "steady state"]
        errors = self.measurement_errors.reindex(columns=labels, fill_value=0.0).to_numpy()
        if errors.any():
            values, causes = np.concatenate([values, errors[:, :, None]], axis=2), [*causes, "measurement error"]
        return table(values, "decomposition", self.variables.index, variable=labels, cause=causes)

    def __repr__(self) -> str:
        return f"Smoothed variables\n{self.variables}\n\nSmoothed shocks\n{self.shocks}"


def as_smoothing(definition: Definition, found: History, dates: pd.Index) -> Smoothing:
    names = definition.form.names
    return Smoothing(
        table(found.variables, "paths", dates, variable=names.variables[: names.visible]),
        table(found.shocks, "paths", dates, shock=names.shocks),
        table(found.errors, "paths", dates, variable=definition.calibration.observables),
        np.asarray(found.causes),
        names,
    )


class Request(NamedTuple):
    """What to forecast. The values of the conditions travel beside it, as an array."""

    periods: int
    conditions: forecasting.Conditions


def request(definition: Definition, periods: int, conditions: Any, controlled: Any) -> tuple[Request, np.ndarray]:
    names, periods = definition.form.names, whole_number("periods", periods, 1)
    cells: dict[tuple[int, int], float] = {}
    if conditions is not None and not isinstance(conditions, Mapping | pd.DataFrame):
        raise JaxreError("conditions must map variables to their paths, like {'r': [1.0, 1.0, None, 1.5]}.")
    for name, values in ({} if conditions is None else conditions).items():
        path = np.atleast_1d(np.asarray(values, float))
        if len(path) > periods:
            raise JaxreError(f"The path of '{name}' has {len(path)} periods, more than the forecast's {periods}.")
        cells |= {(t, names.rows(name)[0]): value for t, value in enumerate(path) if not np.isnan(value)}
    shocks = None if controlled is None else names.columns(controlled)
    return Request(periods, forecasting.Conditions(tuple(cells), shocks)), np.array(list(cells.values()), float)


def forecast(
    definition: Definition, overrides: Values, data: Any, initial: Initial, targets: Any, request: Request
) -> tuple[Array, Array]:
    """The mean and standard deviation of the levels. Without data, the past is `initial.mean` or the steady state."""
    if data is None:
        model, past = observing.observe(definition, solving.model_options(definition), overrides), 0
        last = 0 * model.space.mean if initial.mean is None else initial.mean - model.space.mean
        spread = jnp.zeros((len(model.space.lagged),) * 2)
    else:
        model, smoothed = observing.smoothed(definition, overrides, data, initial)
        past, last, spread = len(data), smoothed.variables[-1], smoothed.end_covariance
    baseline, cells = model.baseline(request.periods, past), request.conditions.cells
    targets = targets - baseline[tuple(np.array(cells, int).reshape(-1, 2).T)]
    mean, std = forecasting.forecast(model.space, take(last, model.space.lagged), spread, *request, targets)
    return baseline + mean, std


def forecast_table(definition: Definition, bands: np.ndarray, variables: Any, dates: pd.Index | None) -> pd.DataFrame:
    """From [period, variable, band]."""
    if np.isnan(bands).all():
        raise JaxreError(
            "The conditions cannot be met: they contradict each other, or the controlled shocks do not move "
            "those variables at those dates. Control more shocks, or set fewer values."
        )
    names = definition.form.names
    rows = list(names.rows(variables))
    index = horizons(len(bands), 1) if dates is None else following(dates, len(bands))
    return table(bands[:, rows], "forecast", index, variable=[names.variables[i] for i in rows], band=BAND)


def normal_bands(mean: Any, std: Any, level: float) -> np.ndarray:
    width = -NormalDist().inv_cdf(tail(level)) * np.asarray(std)
    return np.stack([mean, mean - width, mean + width], axis=-1)
