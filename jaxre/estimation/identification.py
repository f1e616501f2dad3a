"""Local identification, from the exact derivative of the moments that the likelihood depends on."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array, lax

from jaxre.errors import JaxreError, listed, whole_number
from jaxre.linalg.arrays import take
from jaxre.linalg.tracing import compiled
from jaxre.model import observing, solving
from jaxre.model.definition import Definition
from jaxre.model.model import Model
from jaxre.model.parts import calibration_of, definition_of
from jaxre.statespace.moments import autocovariances, frequency_filter, stationary_part
from jaxre.tables.labelled import table

TOLERANCE = 1e-8


@dataclasses.dataclass(frozen=True, repr=False)
class Identification:
    """Whether the observed series can tell the parameters apart, near one point.

    Attributes:
        rank: How many directions in the parameters move the moments.
        unidentified: Groups of parameters that cannot be told apart. One alone has no effect at all.
        table: For each parameter, its "sensitivity" (how far the scaled moments move when it changes by its
            own size) and its "independence" (the part of that which no other parameters can copy, from 0 to 1).
    """

    rank: int
    unidentified: tuple[tuple[str, ...], ...]
    table: pd.DataFrame

    @property
    def message(self) -> str:
        """The finding in words."""
        if not self.unidentified:
            return f"All {self.rank} parameters are locally identified."
        lines = [
            f"{listed(group)} has no effect on the observed series."
            if len(group) == 1
            else f"{listed(group)} cannot be told apart."
            for group in self.unidentified
        ]
        return " ".join([*lines, "Calibrate one of each group, or observe more series."])

    def __repr__(self) -> str:
        return f"{self.message}\n{self.table}"


def _moments(definition: Definition, overrides: dict[str, Array], lags: int) -> tuple[Array, Array]:
    """Means, trends and autocovariances, each in units of the series' standard deviations."""
    model = observing.observe(definition, solving.model_options(definition), overrides)
    space, rows = model.space, model.measurement.observed
    stationary = take(stationary_part(space).stationary, rows).all()
    # A series with a unit root has no moments, but its cycle has.
    V = lax.cond(
        stationary, lambda: autocovariances(space, lags), lambda: autocovariances(space, lags, frequency_filter(1600.0))
    )
    V = take(take(V, rows, axis=1), rows, axis=2).at[0].add(model.measurement.errors)
    scale = lax.stop_gradient(1 / jnp.sqrt(jnp.diagonal(V[0]) + 1e-300))
    means = jnp.where(take(stationary_part(space).stationary, rows), model.constant, 0.0)
    return jnp.concatenate(
        [scale * means, scale * model.trend, (V * jnp.outer(scale, scale)[None]).ravel()]
    ), space.status


def identify(
    model: Model, params: Any = None, parameters: Sequence[str] | None = None, *, lags: int | None = None
) -> Identification:
    """The rank of the Jacobian of the observables' means and autocovariances (Iskrev, 2010).

    Args:
        params: The point; by default the calibration.
        parameters: Those to check; by default the estimated ones, or else all that the model uses.
        lags: By default twice the number of states, up to 60, and at least 10.
    """
    from scipy.sparse.csgraph import connected_components

    definition, calibration = definition_of(model), calibration_of(model)
    if not model.observables:
        raise JaxreError("Identification depends on what is observed. Name the series in varobs, or in observables=.")
    everything = [key for key in calibration.values if key in definition.used or key not in calibration.parameters]
    names = list(parameters or model.priors or map(calibration.label, everything))
    point = definition.overrides(params)
    values = {key: np.float64(point.get(key, calibration.values.get(key, 0.0))) for key in map(calibration.key, names)}
    definition.require_changeable(values)
    lags = int(np.clip(2 * len(definition.economy.form.lagged), 10, 60)) if lags is None else whole_number("lags", lags)

    column = compiled(
        lambda x, step: jax.jvp(
            lambda x: _moments(definition, point | dict(zip(values, x)), lags), (x,), (step,), has_aux=True
        )[1:]
    )
    x = np.array(list(values.values()))
    slopes, statuses = zip(*(column(x, step) for step in np.diag(np.where(x == 0, 1.0, np.abs(x)))))
    J = np.array(slopes).T
    if statuses[0] != 0 or not np.isfinite(J).all():
        observing.explain_failure(definition, point, int(statuses[0]) or 6)

    sensitivity = np.linalg.norm(J, axis=0)
    J = np.where(sensitivity > 1e-11, J / np.maximum(sensitivity, 1e-300), 0.0)
    _, singular, Vt = np.linalg.svd(np.vstack([J, np.zeros((len(x), len(x)))]), full_matrices=False)
    null = Vt[singular <= TOLERANCE].T @ Vt[singular <= TOLERANCE]
    lost = np.diag(null) > 1e-8
    _, groups = connected_components(np.abs(null) > 1e-6)
    unidentified = tuple(
        tuple(name for name, g in zip(names, groups) if g == group) for group in dict.fromkeys(groups[lost])
    )
    independence = np.where(lost, 0.0, ((Vt / np.maximum(singular, TOLERANCE)[:, None]) ** 2).sum(axis=0) ** -0.5)
    frame = table(
        np.column_stack([sensitivity, independence]),
        "identification",
        pd.Index(names, name="parameter"),
        measure=["sensitivity", "independence"],
    )
    return Identification(int((singular > TOLERANCE).sum()), unidentified, frame)
