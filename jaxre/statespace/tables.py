"""Labelled tables of a state space. `attrs["kind"]` tells `jaxre.plot` what a table holds."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from jaxre.statespace import moments as theory
from jaxre.statespace.responses import impulse_responses, relative_impulses
from jaxre.statespace.space import StateSpace
from jaxre.tables.labelled import horizons, table

MEASUREMENT_ERROR = "measurement error"  # its label beside the shocks


def chosen(space: StateSpace, variables: Any) -> tuple[list[int], pd.Index]:
    rows = list(space.names.rows(variables))
    return rows, pd.Index([space.names.variables[i] for i in rows], name="variable")


def _one_period_earlier(name: str) -> str:
    """k becomes k(-1), and the auxiliary k(-1) becomes k(-2)."""
    base, _, shift = name.removesuffix(")").rpartition("(")
    if base and shift.lstrip("+-").isdigit():
        return f"{base}({int(shift) - 1:+d})".removesuffix("(+0)")
    return f"{name}(-1)"


def decision_rules(space: StateSpace, variables: Any) -> pd.DataFrame:
    rows, labels = chosen(space, variables)
    causes = ["Constant", *(_one_period_earlier(space.names.variables[i]) for i in space.lagged), *space.names.shocks]
    values = np.column_stack([space.mean, space.H, space.J])[rows].T
    return table(values, "rules", causes, variable=labels)


def responses(space: StateSpace, periods: int, variables: Any, shocks: Any, relative: bool = False) -> pd.DataFrame:
    """The responses to one standard deviation, or if `relative` in per cent of the shock, by (shock, variable)."""
    rows, labels = chosen(space, variables)
    columns = list(space.names.columns(shocks))
    paths = impulse_responses(space, periods, relative_impulses(space) if relative else None)
    values = np.asarray(paths)[:, rows][:, :, columns].transpose(0, 2, 1)
    return table(
        values, "responses", horizons(periods), shock=[space.names.shocks[j] for j in columns], variable=labels
    )


def second_moments(mean: Any, autocovariances: Any, labels: pd.Index) -> dict[str, pd.DataFrame]:
    """The tables of moments, correlations and autocorrelations, from [lag, variable, variable]."""
    variance = np.maximum(np.diagonal(autocovariances[0]), 0)
    scale = np.where(variance > 1e-24, np.sqrt(variance), np.nan)
    correlations = autocovariances / np.outer(scale, scale)
    first = np.column_stack([np.where(np.isnan(variance), np.nan, mean), np.sqrt(variance), variance])
    orders = range(1, len(correlations))
    return {
        "moments": table(first, "moments", labels, moment=["mean", "std", "variance"]),
        "correlations": table(correlations[0], "correlations", labels, variable=labels),
        "autocorrelations": table(np.diagonal(correlations[1:], 0, 1, 2).T, "autocorrelations", labels, lag=orders),
    }


def theoretical_moments(space: StateSpace, lags: int, variables: Any, filter: Any) -> dict[str, pd.DataFrame]:
    rows, labels = chosen(space, variables)
    values = np.asarray(theory.autocovariances(space, lags, filter))[:, rows][:, :, rows]
    return second_moments(np.asarray(space.mean)[rows], values, labels)


def variance_decomposition(space: StateSpace, horizon: int | None, variables: Any, filter: Any) -> pd.DataFrame:
    rows, labels = chosen(space, variables)
    values = np.asarray(theory.shares(theory.variance_by_shock(space, horizon, filter)))[rows]
    return table(values, "shares", labels, shock=space.names.shocks)
