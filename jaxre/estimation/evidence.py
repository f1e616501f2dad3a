"""The marginal likelihood from the draws of a Markov chain."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpyro.diagnostics import effective_sample_size
from scipy import special, stats

from jaxre.linalg.box import Box

COVERAGE = 0.8  # of the normal, within the ellipsoid at which the weight is cut off
PROBES = 1000  # draws by which the weight's part outside a region is measured

Region = Callable[[np.ndarray], np.ndarray]  # from z [count, parameter] to whether each lies inside


def harmonic_mean(
    x: np.ndarray, log_density: np.ndarray, box: Box, peak: Region | None = None, feasible: Region | None = None
) -> tuple[float, float]:
    """Geweke's (1999) modified harmonic mean of draws [chain, draw, parameter], and its Monte Carlo error.

    For any density w, one over the marginal likelihood is the posterior mean of w / (prior · likelihood).
    Here w is a truncated normal on the unbounded scale, so it never reaches past a bound. Each half
    of the draws is weighted by the normal fitted to the other: one fitted to the same draws would bias
    the estimate down by about the number of its coefficients over the number of draws.

    Weight that lies where no draw goes would be missed, so it is also cut off, and rescaled, outside:

    Args:
        peak: The region around one peak, if there are several with valleys between them.
        feasible: The region on this side of the walls, if there are any.
    """
    n, half = x.shape[2], x.shape[1] // 2
    z = box.free(x)
    log_density = log_density + box.inside(z)[1]
    at_peak = peak(z.reshape(-1, n)).reshape(z.shape[:2]) if peak else np.ones(z.shape[:2], bool)
    radius = stats.chi2.ppf(COVERAGE, n)
    terms: list[np.ndarray] = []
    probing_variance = 0.0
    for own, other in ((slice(half), slice(half, None)), (slice(half, None), slice(half))):
        fitted = z[:, other][at_peak[:, other]]
        if len(fitted) <= 2 * n or np.linalg.eigvalsh(covariance := np.atleast_2d(np.cov(fitted.T))).min() <= 0:
            return math.nan, math.nan
        centre, root = fitted.mean(axis=0), np.linalg.cholesky(covariance)

        standard = np.random.default_rng(len(terms)).normal(size=(PROBES, n))
        probes = centre + standard[np.sum(standard**2, axis=1) <= radius] @ root.T
        inside = np.all([np.ones(len(probes)), *(region(probes) for region in (peak, feasible) if region)], axis=0)
        probing_variance += (1 / inside.mean() - 1) / len(probes) / 4

        distance = np.sum(((z[:, own] - centre) @ np.linalg.inv(root).T) ** 2, axis=2)
        log_normal = -(distance + np.linalg.slogdet(2 * math.pi * covariance)[1]) / 2
        log_weight = log_normal - math.log(COVERAGE * inside.mean())
        terms.append(np.where((distance <= radius) & at_peak[:, own], log_weight - log_density[:, own], -np.inf))

    log_ratios = np.concatenate(terms, axis=1)
    log_mean = special.logsumexp(log_ratios) - math.log(log_ratios.size)
    ratios = np.exp(log_ratios - log_mean)
    variance = ratios.var() / min(effective_sample_size(ratios), ratios.size)
    return -float(log_mean), float(np.sqrt(variance + probing_variance))
