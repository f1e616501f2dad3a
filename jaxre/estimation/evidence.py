"""The marginal likelihood from the draws."""

from __future__ import annotations

import math

import numpy as np
from numpyro.diagnostics import effective_sample_size
from scipy import special, stats

from jaxre.linalg.minimise import Box

COVERAGE = 0.8


def harmonic_mean(x: np.ndarray, log_density: np.ndarray, box: Box) -> tuple[float, float]:
    """Geweke's (1999) modified harmonic mean of draws [chain, draw, parameter], and its Monte Carlo error.

    The weight is a truncated normal on the unbounded scale, so it never reaches past a bound. Each half
    of the draws is weighted by the normal fitted to the other: one fitted to the same draws would bias
    the estimate down by about the number of its coefficients over the number of draws.
    """
    n, half = x.shape[2], x.shape[1] // 2
    z = box.free(x)
    log_density = log_density + np.log(np.abs(box.slopes(x)[0])).sum(axis=2)
    terms = []
    for own, other in ((slice(half), slice(half, None)), (slice(half, None), slice(half))):
        fitted = z[:, other].reshape(-1, n)
        covariance = np.atleast_2d(np.cov(fitted.T))
        if len(fitted) <= 2 * n or np.linalg.eigvalsh(covariance).min() <= 0:
            return math.nan, math.nan
        gap = z[:, own] - fitted.mean(axis=0)
        distance = np.sum(gap @ np.linalg.inv(covariance) * gap, axis=2)
        log_weight = -(distance + np.linalg.slogdet(2 * math.pi * covariance)[1]) / 2 - math.log(COVERAGE)
        terms.append(np.where(distance <= stats.chi2.ppf(COVERAGE, n), log_weight - log_density[:, own], -np.inf))
    log_ratios = np.concatenate(terms, axis=1)
    log_mean = special.logsumexp(log_ratios) - math.log(log_ratios.size)
    ratios = np.exp(log_ratios - log_mean)
    return -float(log_mean), float(ratios.std() / np.sqrt(min(effective_sample_size(ratios), ratios.size)))
