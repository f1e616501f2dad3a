"""Labelled tables of a state space. `attrs["kind"]` tells `jaxre.plot` what a table holds."""

from __future__ import annotations

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxre.aliases import AnyArray, Selection
from jaxre.statespace.moments import NEGLIGIBLE_VARIANCE, Filter, shares, variance_by_shock
from jaxre.statespace.responses import impulse_responses, relative_impulses
from jaxre.statespace.space import StateSpace
from jaxre.tables.labelled import horizons, table
from jaxre.tables.names import TexNames

MEASUREMENT_ERROR = "measurement error"  # its label beside the shocks


def chosen(space: StateSpace, variables: Selection) -> tuple[list[int], pd.Index]:
    """Find the positions and the labels of the variables that the user chose."""
    rows = list(space.names.rows(variables))
    return rows, pd.Index([space.names.variables[i] for i in rows], name="variable")


def _one_period_earlier(name: str) -> str:
    """Write the lag of a variable: k becomes k(-1), and the auxiliary k(-1) becomes k(-2)."""
    base, _, shift = name.removesuffix(")").rpartition("(")
    if not (base and shift.lstrip("+-").isdigit()):
        return f"{name}(-1)"
    earlier = int(shift) - 1
    return f"{base}({earlier:+d})" if earlier else base


def argument_labels(space: StateSpace) -> list[str]:
    """Name what a decision rule depends on: the lagged variables, and then the shocks."""
    states = [_one_period_earlier(space.names.variables[i]) for i in space.lagged]
    return [*states, *space.names.shocks]


def decision_rules(space: StateSpace, variables: Selection) -> pd.DataFrame:
    """Tabulate the mean, H and J, with a column for each variable."""
    rows, labels = chosen(space, variables)
    coefficients = np.column_stack([space.mean, space.H, space.J])[rows].T
    return table(coefficients, "rules", ["Constant", *argument_labels(space)], space.names.tex, variable=labels)


def responses(
    space: StateSpace, periods: int, variables: Selection, shocks: Selection, relative: bool = False
) -> pd.DataFrame:
    """Tabulate by (shock, variable) the responses to one standard deviation, or if `relative` in per cent of it."""
    impulses = relative_impulses(space) if relative else None
    return labelled_responses(space, impulse_responses(space, periods, impulses), variables, shocks)


def labelled_responses(
    space: StateSpace, responses: Float[AnyArray, "periods n k"], variables: Selection, shocks: Selection
) -> pd.DataFrame:
    """Tabulate by (shock, variable) the chosen ones among the responses to each shock."""
    rows, labels = chosen(space, variables)
    columns = list(space.names.columns(shocks))
    shock_names = [space.names.shocks[j] for j in columns]
    paths = np.asarray(responses)[:, rows][:, :, columns].transpose(0, 2, 1)
    return table(paths, "responses", horizons(len(paths)), space.names.tex, shock=shock_names, variable=labels)


def second_moments(
    mean: Float[AnyArray, " n"], autocovariances: Float[AnyArray, "lags+1 n n"], labels: pd.Index, tex: TexNames
) -> dict[str, pd.DataFrame]:
    """Make the tables "moments", "correlations" and "autocorrelations".

    A variable without a variance has no mean either, and one that does not move has no correlations.
    """
    variance = np.maximum(np.diagonal(autocovariances[0]), 0)
    std = np.sqrt(variance)
    moments = np.column_stack([np.where(np.isnan(variance), np.nan, mean), std, variance])

    divisor = np.where(variance > NEGLIGIBLE_VARIANCE, std, np.nan)
    correlations = autocovariances / np.outer(divisor, divisor)
    autocorrelations = np.diagonal(correlations[1:], axis1=1, axis2=2).T
    return {
        "moments": table(moments, "moments", labels, tex, moment=["mean", "std", "variance"]),
        "correlations": table(correlations[0], "correlations", labels, tex, variable=labels),
        "autocorrelations": table(autocorrelations, "autocorrelations", labels, tex, lag=range(1, len(correlations))),
    }


def variance_decomposition(
    space: StateSpace, horizon: int | None, variables: Selection, filter: Filter | None
) -> pd.DataFrame:
    """Tabulate each shock's share of each variable's variance, in per cent."""
    rows, labels = chosen(space, variables)
    per_cent = np.asarray(shares(variance_by_shock(space, horizon, filter)))[rows]
    return table(per_cent, "shares", labels, space.names.tex, shock=space.names.shocks)
