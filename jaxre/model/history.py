"""Tables of a model's view on a sample: smoothed and filtered paths, their causes, and forecasts."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jax.typing import ArrayLike

from jaxre.aliases import Selection, Values
from jaxre.errors import JaxreError, whole_number
from jaxre.linalg.arrays import take
from jaxre.model import observing, solving
from jaxre.model.definition import Definition
from jaxre.statespace import forecast as forecasting
from jaxre.statespace.filtered import expectations
from jaxre.statespace.smoother import contributions
from jaxre.statespace.start import Initial
from jaxre.statespace.tables import MEASUREMENT_ERROR
from jaxre.tables.dates import following
from jaxre.tables.labelled import horizons, table
from jaxre.tables.names import Names

BAND = ("mean", "lower", "upper")

# Variables or shocks, by name or by number. None stands for the usual choice.
# For each variable its values from the first period on, with None or NaN for a free period.
GivenPaths: TypeAlias = Mapping[str, Sequence[float | None] | np.ndarray] | pd.DataFrame | None


def tail(level: float) -> float:
    """The probability on each side of a band."""
    if not 0 < level < 1:
        raise JaxreError(f"level must lie between 0 and 1, like 0.9; got {level!r}.")
    return (1 - level) / 2


def plus_means(paths: pd.DataFrame, means: Mapping[str, float]) -> pd.DataFrame:
    """A table of paths with each series' mean added to all its columns: the way back from Dynare's prefilter."""
    if not means:
        return paths
    shifted = paths + np.array([means.get(name, 0.0) for name in paths.columns.get_level_values("variable")])
    shifted.attrs = paths.attrs
    return shifted


def minus_means(conditions: GivenPaths, means: Mapping[str, float]) -> GivenPaths:
    """The conditions of a forecast, taken from the units of the data to those of the demeaned series."""
    if not means or not isinstance(conditions, Mapping | pd.DataFrame):
        return conditions
    return {name: np.asarray(path, float) - means.get(name, 0.0) for name, path in conditions.items()}


class Filtering(NamedTuple):
    """A solved model, and the sample as deviations from its means."""

    model: observing.Observed
    deviations: Array
    initial: Initial

    def expected_levels(self, steps: Sequence[int]) -> Array:
        """[step, period, variable]: the levels expected so many steps ahead, from the data up to each period."""
        model = self.model
        ahead = jnp.array(steps, int)
        deviations = expectations(model.space, model.measurement, self.deviations, self.initial, ahead)
        baselines = jnp.stack([model.baseline(len(self.deviations), step) for step in steps])
        return (baselines + deviations)[:, :, : model.space.names.visible]


class SmoothedPaths(NamedTuple):
    """The expectations given the whole sample. The first axis of each is the period."""

    variables: Array  # levels
    shocks: Array
    errors: Array
    causes: Array  # [period, variable, cause]


class History(NamedTuple):
    """The smoothed paths, and what it takes to compute the filtered ones if they are asked for."""

    paths: SmoothedPaths
    filtering: Filtering


def history(definition: Definition, overrides: Values, data: np.ndarray | Array, initial: Initial) -> History:
    """Smooth the data [period, series]. The causes are the shocks, the initial state and the steady state."""
    model, smoothed = observing.smoothed(definition, overrides, data, initial)
    baseline = model.baseline(len(data))
    visible = model.space.names.visible
    levels = baseline + smoothed.variables
    causes = jnp.concatenate([contributions(model.space, smoothed), baseline[:, :, None]], axis=2)
    paths = SmoothedPaths(levels[:, :visible], smoothed.shocks, smoothed.errors, causes[:, :visible])
    return History(paths, Filtering(model, jnp.asarray(data) - model.means(len(data)), initial))


@dataclasses.dataclass(frozen=True, repr=False)
class Smoothing:
    """What the model makes of each period: given the whole sample, and given the data up to then.

    Attributes:
        variables: All variables, in levels, given the whole sample.
        shocks: The shocks, likewise.
        measurement_errors: For each observed series; zero where the model has none.
    """

    variables: pd.DataFrame
    shocks: pd.DataFrame
    measurement_errors: pd.DataFrame
    _causes: np.ndarray
    _names: Names
    # From numbers of steps ahead to [step, period, ...], with the further axes of `variables`.
    _expected: Callable[[Sequence[int]], ArrayLike]
    _means: Mapping[str, float] = dataclasses.field(default_factory=dict)

    def updated_variables(self) -> pd.DataFrame:
        """E[x(t) | y(1), ..., y(t)]: each period's levels as its own data and the earlier ones show them.

        The rows and columns are those of `variables`. In the last period the two tables agree.
        """
        return self._expectations([0])[0]

    def filtered_variables(self, steps: int = 1) -> pd.DataFrame:
        """E[x(t + steps) | y(1), ..., y(t)]: the levels that are forecast in each period t of the sample.

        Args:
            steps: How many periods ahead, as in Dynare's `filter_step_ahead`.

        Returns:
            The columns of `variables`. Each row has the date t + steps that is forecast, so the last rows lie
            past the sample, and `data - filtered_variables()` lines up to give the forecast errors.
        """
        return self._expectations([whole_number("steps", steps, 1)])[0]

    def decomposition(self, variables: Selection = None) -> pd.DataFrame:
        """The historical decomposition, with columns (variable, cause); by default of the observed series.

        The causes are the shocks, the initial state, the steady state (with any trend) and the
        measurement error if there is one. For an observed series they sum to the data.
        """
        rows = list(self._names.rows(self.measurement_errors.columns if variables is None else variables))
        labels = [self._names.variables[i] for i in rows]
        values = self._causes[:, rows]
        causes = [*self._names.shocks, "initial state", "steady state"]
        errors = self.measurement_errors.reindex(columns=labels, fill_value=0.0).to_numpy()
        if errors.any():
            values = np.concatenate([values, errors[:, :, None]], axis=2)
            causes.append(MEASUREMENT_ERROR)
        return table(values, "decomposition", self.variables.index, variable=labels, cause=causes)

    def _expectations(self, steps: Sequence[int]) -> list[pd.DataFrame]:
        """A table for each number of steps ahead, from one pass of the filter."""
        dates = self.variables.index
        tables = []
        for step, values in zip(steps, np.asarray(self._expected(steps))):
            index = dates.append(following(dates, step))[step:] if step else dates
            frame = pd.DataFrame(values.reshape(len(dates), -1), index, self.variables.columns)
            frame.attrs["kind"] = "paths"
            tables.append(plus_means(frame, self._means))
        return tables

    def _plus_means(self, means: Mapping[str, float]) -> Smoothing:
        """The smoothing of demeaned data, in the units of the data. The means count as steady state."""
        causes = np.array(self._causes)
        for name, mean in means.items():
            causes[:, self._names.rows(name)[0], -1] += mean
        return dataclasses.replace(self, variables=plus_means(self.variables, means), _causes=causes, _means=means)

    def __repr__(self) -> str:
        return f"Smoothed variables\n{self.variables}\n\nSmoothed shocks\n{self.shocks}"


def as_smoothing(definition: Definition, found: History, dates: pd.Index) -> Smoothing:
    """The labelled tables of a history at one point of the parameters."""
    return smoothing_of(definition, found.paths, dates, found.filtering.expected_levels)


def smoothing_of(
    definition: Definition, paths: SmoothedPaths, dates: pd.Index, expected: Callable[[Sequence[int]], ArrayLike]
) -> Smoothing:
    """The labelled tables of smoothed paths. `expected` gives the filtered levels when they are asked for."""
    names = definition.names
    return Smoothing(
        table(paths.variables, "paths", dates, variable=names.variables[: names.visible]),
        table(paths.shocks, "paths", dates, shock=names.shocks),
        table(paths.errors, "paths", dates, variable=definition.calibration.observables),
        np.asarray(paths.causes),
        names,
        expected,
    )


class Request(NamedTuple):
    """What to forecast. The values of the conditions travel beside it, as an array."""

    periods: int
    conditions: forecasting.Conditions


def _controls(names: Names, cells: forecasting.Cells, controlled: Selection | Mapping[str, str]) -> forecasting.Cells:
    """The (period, shock) pairs that may move. A shock moves only in periods that have a condition.

    If `controlled` gives each conditioned variable its own shock, that moves only while its variable is given.
    """
    if not isinstance(controlled, Mapping):
        dates = sorted({period for period, _ in cells})
        return tuple((period, shock) for period in dates for shock in dict.fromkeys(names.columns(controlled)))
    shock_of = {names.rows(variable)[0]: names.columns(shock)[0] for variable, shock in controlled.items()}
    for _, row in cells:
        if row not in shock_of:
            raise JaxreError(f"controlled has no shock for '{names.variables[row]}'. Give one for each condition.")
    return tuple(dict.fromkeys((period, shock_of[row]) for period, row in cells))


def request(
    definition: Definition, periods: int, conditions: GivenPaths, controlled: Selection | Mapping[str, str]
) -> tuple[Request, np.ndarray]:
    """The arguments of `Model.forecast`, checked: what decides the program, and the values of the conditions."""
    names = definition.names
    periods = whole_number("periods", periods, 1)
    if conditions is not None and not isinstance(conditions, Mapping | pd.DataFrame):
        raise JaxreError("conditions must map variables to their paths, like {'r': [1.0, 1.0, None, 1.5]}.")
    given: dict[tuple[int, int], float] = {}
    for name, values in ({} if conditions is None else conditions).items():
        path = np.atleast_1d(np.asarray(values, float))
        if len(path) > periods:
            raise JaxreError(f"The path of '{name}' has {len(path)} periods, more than the forecast's {periods}.")
        given |= {(t, names.rows(name)[0]): value for t, value in enumerate(path) if not np.isnan(value)}
    cells = tuple(given)
    controls = None if controlled is None else _controls(names, cells, controlled)
    return Request(periods, forecasting.Conditions(cells, controls)), np.array(list(given.values()), float)


def forecast(
    definition: Definition,
    overrides: Values,
    data: np.ndarray | Array | None,
    initial: Initial,
    targets: np.ndarray,
    request: Request,
) -> tuple[Array, Array]:
    """The means and standard deviations [period, variable and then shock], with the variables in levels.

    Without data, the period before the first is `initial.mean`, or else the steady state.
    """
    if data is None:
        model = observing.observe(definition, solving.model_options(definition), overrides)
        last = 0 * model.space.mean if initial.mean is None else initial.mean - model.space.mean
        covariance = jnp.zeros((len(model.space.lagged),) * 2)
    else:
        model, smoothed = observing.smoothed(definition, overrides, data, initial)
        last = smoothed.variables[-1]
        covariance = smoothed.end_covariance
    baseline = model.baseline(request.periods, 0 if data is None else len(data))
    given = tuple(np.array(request.conditions.cells, int).reshape(-1, 2).T)
    state = take(last, model.space.lagged)
    mean, std = forecasting.forecast(model.space, state, covariance, *request, targets - baseline[given])
    return mean.at[:, : baseline.shape[1]].add(baseline), std


def forecast_table(
    definition: Definition, bands: np.ndarray, variables: Selection, dates: pd.Index | None
) -> pd.DataFrame:
    """The table of [period, variable and then shock, band]. `variables` may name shocks too."""
    if np.isnan(bands).all():
        raise JaxreError(
            "The conditions cannot be met: they contradict each other, or the controlled shocks do not move "
            "those variables in the same period. Control other shocks, or set fewer values."
        )
    names = definition.names
    labels = names.variables + names.shocks
    if variables is None:
        variables = names.rows()
    chosen = [variables] if isinstance(variables, str | int) else variables
    rows = [labels.index(name) if name in names.shocks else names.rows([name])[0] for name in chosen]
    index = horizons(len(bands), 1) if dates is None else following(dates, len(bands))
    return table(bands[:, rows], "forecast", index, variable=[labels[i] for i in rows], band=BAND)


def normal_bands(mean: ArrayLike, std: ArrayLike, level: float) -> np.ndarray:
    """[..., band]: the mean, and the ends of the normal interval that holds the probability `level`."""
    centre = np.asarray(mean)
    width = -NormalDist().inv_cdf(tail(level)) * np.asarray(std)
    return np.stack([centre, centre - width, centre + width], axis=-1)
