"""The reasons for which a sampler's draws cannot be trusted, in words."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxre.errors import listed
from jaxre.estimation.mode import RIVAL_SHARE, Mode, Peak
from jaxre.estimation.storage import Arrays, Json

MAX_R_HAT = 1.02
MIN_EFFECTIVE_DRAWS = 100  # for each chain
MAX_DIVERGENT_SHARE = 0.01
MAX_SHARE_AT_FULL_DEPTH = 0.05
MIN_CROSSINGS = 50  # to and from a peak, which give its share to within a fifth
SERIOUS_RIVAL = 0.15  # a second peak with this share is warned of even if the chains cope with it
MAX_EVIDENCE_ERROR = 1.0  # log points
_TRY_SMC = 'use sampler="smc" (--sampler smc), which is made for several peaks'


def of_convergence(summary: pd.DataFrame, chains: int, from_particles: bool) -> list[str]:
    """From R-hat and the effective sample size. One that is NaN counts as bad."""
    found = []
    if apart := list(summary.index[~(summary["r_hat"] <= MAX_R_HAT)]):
        advice = f"Raise draws and warmup. If it stays high, the posterior may have several peaks: {_TRY_SMC}."
        if from_particles:
            advice = "Raise draws."
        found.append(
            f"The chains have not converged, so do not trust these draws: R-hat is up to {summary['r_hat'].max():.3f}, "
            f"for {listed(apart)}. {advice}"
        )
    if few := list(summary.index[~(summary["ess"] >= MIN_EFFECTIVE_DRAWS * chains)]):
        found.append(
            f"Too few effective draws to trust the intervals: as few as {max(summary['ess'].min(), 0):.0f}, "
            f"for {listed(few)}. Raise draws."
        )
    return found


def of_trajectories(statistics: Arrays, settings: Json) -> list[str]:
    """From how the trajectories of NUTS ended. A wall is no reason: the sampler is exact there."""
    found = []
    total = statistics["steps"].size
    if (divergent := int(statistics["diverging"].sum())) > MAX_DIVERGENT_SHARE * total:
        found.append(
            f"{divergent} of {total} draws diverged, so part of the posterior may be missed. Raise target_accept."
        )
    depth = settings.get("max_tree_depth", np.inf)
    if (cut_short := int(np.sum(statistics["steps"] >= 2**depth - 1))) > MAX_SHARE_AT_FULL_DEPTH * total:
        found.append(
            f"{cut_short} of {total} draws reached the tree depth of {depth}, so the chains move slowly and may miss "
            "the tails. Raise max_tree_depth (--max-tree-depth), or warmup."
        )
    return found


def _rivals(mode: Mode) -> list[Peak]:
    """The peaks that matter, the heaviest first; none unless there are several."""
    peaks = sorted((peak for peak in mode._found if peak.share > RIVAL_SHARE), key=lambda peak: -peak.share)
    return peaks if len(peaks) > 1 else []


def _shares(rivals: list[Peak]) -> str:
    shares = ", ".join(f"{peak.share:.0%}" for peak in rivals)
    return f"The posterior has {len(rivals)} rival peaks, with roughly {shares} of it"


def of_peaks(mode: Mode) -> list[str]:
    """NUTS gets from one peak to another only by its jumps, which need not succeed."""
    rivals = _rivals(mode)
    if not rivals and any(peak.share > 1 / 2 > peak.drawn for peak in mode._found):
        return [f"The chains have missed the peak that holds most of the posterior. Start afresh, or {_TRY_SMC}."]
    if all(peak.crossings >= MIN_CROSSINGS for peak in rivals):
        return []
    return [f"{_shares(rivals)}, and the chains move between them too seldom to weigh them. So {_TRY_SMC}."]


def remark_on_peaks(mode: Mode, least_share: float = RIVAL_SHARE) -> list[str]:
    """Where the jumps did succeed, the draws can be trusted, but a mean and an interval tell only half the story."""
    rivals = _rivals(mode)
    if not rivals or rivals[1].share < least_share or of_peaks(mode):
        return []
    return [f"{_shares(rivals)}. The chains move freely between them. To confirm those shares, {_TRY_SMC}."]


def of_evidence(error: float) -> list[str]:
    """Islands of particles that disagree on the marginal likelihood have not followed the posterior."""
    if error <= MAX_EVIDENCE_ERROR:
        return []
    return [
        f"The marginal likelihood has an error of {error:.1f} log points: there are too few particles. Raise draws."
    ]
