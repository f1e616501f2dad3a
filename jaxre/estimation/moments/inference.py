"""The standard errors of an estimate by moments, and the test of the overidentifying restrictions.

The gap g = (data's moments) - (model's moments) has the variance c S / T, where S is the long-run covariance of the
data's products. In closed form c = 1. A simulation that is τ times as long as the data adds noise of its own, and
then c = 1 + 1/τ (Duffie and Singleton, 1993).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxre.errors import listed
from jaxre.estimation.identification import findings
from jaxre.estimation.mode import SLIVER_OF_ERROR, SLIVER_OF_SIZE
from jaxre.estimation.moments.implied import Linearised
from jaxre.estimation.moments.sample import SampleMoments
from jaxre.estimation.moments.weights import SingularMoments, Square, root_of_inverse
from jaxre.linalg.box import Box, Mask, Matrix, Vector

PLAIN_TEST = "J"
CORRECTED_TEST = "J after an efficient step"


class Stage(NamedTuple):
    """The outcome of one minimisation.

    Attributes:
        x: The estimate.
        at: The model's moments there, and their Jacobian.
        root: That of the weights.
        optimal_covariance: The S whose inverse the weights are, if they were made around an earlier estimate.
        penalty: What the priors add to the distance, in the units of g'Wg.
    """

    x: Vector
    at: Linearised
    root: Square
    optimal_covariance: Square | None
    penalty: float


class Freedom(NamedTuple):
    """Which parameters the moments pin down.

    Attributes:
        on_bound: These are held where they are.
        without_slope: So are these, in which the moments have no finite derivative.
        unidentified: Groups of the others that cannot be told apart. One alone has no effect.
        independent: The positions of as many of the others as move the moments in different directions.
    """

    on_bound: list[str]
    without_slope: list[str]
    unidentified: tuple[tuple[str, ...], ...]
    independent: list[int]

    def warnings(self) -> list[str]:
        """Why some parameters have no standard error."""
        found = []
        if self.on_bound:
            found.append(
                f"The estimate of {listed(self.on_bound)} lies on a bound, and has no standard error. The other "
                "errors take it as known. Widen the bound, or calibrate the parameter."
            )
        if self.without_slope:
            found.append(
                f"The moments have no finite derivative in {listed(self.without_slope)}, which so has no standard "
                "error. Look for a root or a power of zero."
            )
        for group in self.unidentified:
            fault = "has no effect on the moments" if len(group) == 1 else "cannot be told apart by these moments"
            found.append(
                f"{listed(group)} {fault}, so the data do not determine the estimate, and there is no standard "
                "error. Calibrate a parameter, or match other moments."
            )
        return found


def _on_bounds(x: Vector, box: Box, slopes: Float[np.ndarray, "moment parameter"]) -> Mask:
    """The parameters so near to a bound that the rest of the way moves no moment by a sliver of its standard error."""
    room = np.minimum(x - box.low, box.high - x)
    with np.errstate(invalid="ignore"):
        matters = room * np.abs(slopes).max(axis=0) > SLIVER_OF_ERROR
    return (room < SLIVER_OF_SIZE * (1 + np.abs(x))) & ~matters


def freedom_at(stage: Stage, sample: SampleMoments, names: Sequence[str], box: Box) -> Freedom:
    """Judge each parameter by the Jacobian, with each moment in units of its standard error."""
    from scipy.linalg import qr

    errors = np.sqrt(np.diag(sample.long_run_covariance(stage.at.moments)) / sample.periods)
    slopes = stage.at.jacobian / np.where(errors > 0, errors, 1.0)[:, None]
    on_bound = _on_bounds(stage.x, box, slopes)
    without_slope = ~np.isfinite(slopes).all(axis=0) & ~on_bound
    held = [[name for name, flag in zip(names, flags) if flag] for flags in (on_bound, without_slope)]
    free = np.flatnonzero(~on_bound & ~without_slope).tolist()
    if not free:
        return Freedom(held[0], held[1], (), [])

    # In units of the products' own deviations, and of the parameters' sizes, rounding error is easy to tell.
    scaled = slopes[:, free] * np.maximum(np.abs(stage.x[free]), 1.0) / np.sqrt(sample.periods)
    verdict = findings(scaled, [names[i] for i in free])
    idle = [group[0] for group in verdict.unidentified if len(group) == 1]
    has_effect = np.array([names[i] not in idle for i in free])
    directions = scaled * has_effect / np.where(has_effect, np.linalg.norm(scaled, axis=0), 1.0)
    *_, most_distinct_first = qr(directions, mode="economic", pivoting=True)
    return Freedom(held[0], held[1], verdict.unidentified, [free[i] for i in most_distinct_first[: verdict.rank]])


def is_efficient(stage: Stage, sample: SampleMoments) -> bool:
    """Whether the weights are the inverse of the moments' covariance. With gaps that is larger than they assume."""
    return stage.optimal_covariance is not None and not sample.has_gaps


def _covariance_of_moments(stage: Stage, sample: SampleMoments) -> Square:
    """S: that behind the weights if they are efficient, and else that around the model's moments."""
    if stage.optimal_covariance is not None and is_efficient(stage, sample):
        return stage.optimal_covariance
    return sample.allowing_for_gaps().long_run_covariance(stage.at.moments)


def _left_inverse(A: Float[np.ndarray, "moment free"]) -> Float[np.ndarray, "free moment"]:
    """(A'A)⁻¹ A' for independent columns, whatever their sizes."""
    Q, R = np.linalg.qr(A)
    return np.linalg.solve(R, Q.T)


def covariance_of_estimate(
    stage: Stage, sample: SampleMoments, names: Sequence[str], freedom: Freedom, noise_factor: float
) -> Matrix:
    """The sandwich c (D'WD)⁻¹ D'WSWD (D'WD)⁻¹ / T, which is c (D'WD)⁻¹ / T if W = S⁻¹.

    It is NaN for the parameters that the moments do not pin down.
    """
    free = freedom.independent
    influence = _left_inverse(stage.root @ stage.at.jacobian[:, free]) @ stage.root
    V = np.full((len(names), len(names)), np.nan)
    V[np.ix_(free, free)] = influence @ _covariance_of_moments(stage, sample) @ influence.T
    is_lost = np.array([any(name in group for group in freedom.unidentified) for name in names])
    V[is_lost[:, None] | is_lost[None, :]] = np.nan
    return V * noise_factor / sample.periods


def _distances(stage: Stage, sample: SampleMoments, freedom: Freedom) -> dict[str, float]:
    """g'S⁻¹g with the penalty, as in Dynare; and where that is not its minimum, the minimum for linearised moments."""
    gap = sample.means - stage.at.moments
    if stage.optimal_covariance is None:
        root = root_of_inverse(sample.long_run_covariance(stage.at.moments), sample)
    else:
        root = stage.root
    distances = {PLAIN_TEST: np.sum((root @ gap) ** 2) + stage.penalty}
    if stage.penalty or not is_efficient(stage, sample):
        root = root_of_inverse(_covariance_of_moments(stage, sample), sample)
        reachable, _ = np.linalg.qr(root @ stage.at.jacobian[:, freedom.independent])
        distances[CORRECTED_TEST] = np.sum((root @ gap - reachable @ (reachable.T @ root @ gap)) ** 2)
    return distances


def j_test(
    stage: Stage, sample: SampleMoments, freedom: Freedom, noise_factor: float
) -> tuple[pd.DataFrame, list[str]]:
    """Hansen's J = T g'S⁻¹g / c with its χ² probability, and any warning. Without spare moments the table is empty."""
    from scipy.stats import chi2

    spare = len(sample.means) - len(freedom.independent) - len(freedom.on_bound) - len(freedom.without_slope)
    warnings = []
    distances = {}
    try:
        if spare:
            distances = _distances(stage, sample, freedom)
    except SingularMoments as cause:
        warnings.append(f"There is no J test, since the covariance of the moments is singular: {cause}.")
    J = np.array(list(distances.values())) * sample.periods / noise_factor
    columns = {"statistic": J, "degrees of freedom": np.full(len(J), spare), "p-value": chi2.sf(J, spare)}
    return pd.DataFrame(columns, pd.Index(list(distances), name="test")), warnings
