"""What a model implies at each of many parameter draws, summed up in bands."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax import Array

from jaxre.errors import JaxreError, warn, whole_number
from jaxre.linalg.arrays import take
from jaxre.model import history, observing, solving
from jaxre.model.definition import Definition
from jaxre.model.history import BAND, tail
from jaxre.model.model import Model
from jaxre.statespace import moments
from jaxre.statespace.responses import impulse_responses
from jaxre.statespace.space import StateSpace
from jaxre.statespace.start import Initial
from jaxre.statespace.tables import horizons, table
from jaxre.sweeps.devices import Spread, usable_devices

MAX_DRAWS = 500


def _space(definition: Definition, overrides: dict[str, Array]) -> StateSpace:
    return observing.observe(definition, solving.model_options(definition), overrides).space


def _bands(values: np.ndarray, level: float) -> np.ndarray:
    """From [draw, ...] to [..., band]."""
    return np.stack([values.mean(axis=0), *np.quantile(values, [tail(level), 1 - tail(level)], axis=0)], axis=-1)


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Draws:
    """Draws of the parameters, from a prior or a posterior, with the model and the data.

    The methods use up to 500 evenly spaced draws. Bands hold the probability `level`, with equal tails.

    Attributes:
        draws: For each parameter an array [chain, draw].
        data: The observed series.
        model: None in a result that was loaded without one.
    """

    draws: dict[str, np.ndarray]
    data: pd.DataFrame
    model: Model | None
    _initial: Initial

    @property
    def mean(self) -> dict[str, float]:
        """The mean of each parameter, ready to be passed as `params`."""
        return {name: float(x.mean()) for name, x in self.draws.items()}

    @property
    def _definition(self) -> Definition:
        if self.model is None:
            raise JaxreError(
                "A saved result holds no equations. Load it with its model: jaxre.load_result(path, model)."
            )
        return self.model._definition

    def _each(self, function: Callable[..., Any], seed: int = 0, most: int = MAX_DRAWS) -> Any:
        """`function(overrides, key)` at the draws, stacked."""
        total = next(iter(self.draws.values())).size
        picks = np.linspace(0, total - 1, min(most, total)).round().astype(int)
        points = {self._definition.calibration.key(name): x.ravel()[picks] for name, x in self.draws.items()}
        keys = np.random.SeedSequence(seed).generate_state(2 * len(picks)).reshape(-1, 2)
        return Spread(lambda item: function(*item), usable_devices(len(picks)))((points, keys))

    def _labels(self, variables: Any) -> tuple[tuple[int, ...], list[str]]:
        names = self._definition.form.names
        return (rows := names.rows(variables)), [names.variables[i] for i in rows]

    def responses(
        self, periods: int = 40, variables: Any = None, shocks: Any = None, *, level: float = 0.9
    ) -> pd.DataFrame:
        """Impulse responses to one standard deviation, with columns (shock, variable, band)."""
        definition, (rows, labels), periods = (
            self._definition,
            self._labels(variables),
            whole_number("periods", periods, 1),
        )
        columns = list(definition.form.names.columns(shocks))
        values = self._each(lambda p, _: take(impulse_responses(_space(definition, p), periods), rows, axis=1))
        bands = _bands(values[..., columns].transpose(0, 1, 3, 2), level)
        return table(
            bands,
            "responses",
            horizons(periods),
            shock=[definition.form.names.shocks[j] for j in columns],
            variable=labels,
            band=BAND,
        )

    def variance_decomposition(
        self, horizon: int | None = None, variables: Any = None, *, level: float = 0.9
    ) -> pd.DataFrame:
        """Each shock's share in per cent, of the variance or at a `horizon`, with columns (shock, band)."""
        definition, (rows, labels) = self._definition, self._labels(variables)
        horizon = None if horizon is None else whole_number("horizon", horizon, 1)
        values = self._each(
            lambda p, _: take(moments.shares(moments.variance_by_shock(_space(definition, p), horizon=horizon)), rows)
        )
        return table(
            _bands(values, level),
            "shares",
            pd.Index(labels, name="variable"),
            shock=definition.form.names.shocks,
            band=BAND,
        )

    def smooth(self, *, level: float = 0.9) -> history.Smoothing:
        """Smoothed variables and shocks, with bands for the uncertainty of the parameters; the decomposition is "
        "the mean."""
        definition, data = self._definition, self.data.to_numpy()
        cells = len(data) * definition.form.names.visible * (len(definition.form.names.shocks) + 3)
        found = self._each(
            lambda p, _: history.history(definition, p, data, self._initial),
            most=int(np.clip(3e7 // cells, 20, MAX_DRAWS)),
        )
        mean = history.as_smoothing(definition, jax.tree.map(lambda x: x.mean(axis=0), found), self.data.index)
        variables = table(
            _bands(found.variables, level), "paths", self.data.index, variable=mean.variables.columns, band=BAND
        )
        shocks = table(_bands(found.shocks, level), "paths", self.data.index, shock=mean.shocks.columns, band=BAND)
        return dataclasses.replace(mean, variables=variables, shocks=shocks)

    def forecast(
        self,
        periods: int = 12,
        variables: Any = None,
        *,
        conditions: Any = None,
        controlled: Any = None,
        level: float = 0.9,
    ) -> pd.DataFrame:
        """As `Model.forecast`, with bands that also allow for the uncertainty of the parameters."""
        from scipy.special import ndtr

        definition = self._definition
        request, targets = history.request(definition, periods, conditions, controlled)
        run = partial(
            history.forecast,
            definition,
            data=self.data.to_numpy(),
            initial=self._initial,
            targets=targets,
            request=request,
        )
        mean, std = self._each(lambda p, _: run(p))
        # The forecast is a mixture of normals, whose quantiles are found by bisection.
        goal = np.array([tail(level), 1 - tail(level)])[:, None, None]
        low, high = (np.stack([bound] * 2) for bound in ((mean - 9 * std).min(axis=0), (mean + 9 * std).max(axis=0)))
        for _ in range(40):
            middle = (low + high) / 2
            below = ndtr((middle[:, None] - mean) / (std + 1e-150)).mean(axis=1) < goal
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return history.forecast_table(
            definition, np.stack([mean.mean(axis=0), *high], axis=-1), variables, self.data.index
        )

    def predictive(self, samples: int = 200, seed: int = 0) -> pd.DataFrame:
        """Data sets that the model generates, one at each draw, with columns (variable, sample).

        The column "data" holds the observed series.
        """
        definition, periods = self._definition, len(self.data)
        values = self._each(
            lambda p, key: observing.draw(definition, p, self._initial, key, periods),
            seed,
            whole_number("samples", samples, 1),
        )
        solved = np.isfinite(values).all(axis=(1, 2))
        if not solved.any():
            raise JaxreError("No draw has a unique, stationary solution. Check the priors.")
        if not solved.all():
            warn(f"{(~solved).sum()} of {len(solved)} draws have no unique solution and are left out.")
        values = np.concatenate([self.data.to_numpy()[None], values[solved]]).transpose(1, 2, 0)
        return table(
            values,
            "predictive",
            self.data.index,
            variable=self.data.columns,
            sample=["data", *range(1, solved.sum() + 1)],
        )
