"""The shapes that a prior can have. A new one is one entry in `SHAPES`.

A parameter x is location + scale · y^(1/power), where y has a standard distribution with two arguments a and
b. The location and the scale move the standard support to the prior's own. SciPy and NumPyro are slow to
import, so an entry is handed those modules when it is used.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

REAL_LINE = (-math.inf, math.inf)
POSITIVE = (0.0, math.inf)
UNIT_INTERVAL = (0.0, 1.0)

# Arguments that have no closed form are found to about the precision of a float.
ROOT_TOLERANCE = 1e-14


@dataclasses.dataclass(frozen=True)
class Shape:
    """All that jaxre knows about one family of priors.

    Attributes:
        arguments: From the mean and the standard deviation of y^(1/power) to a and b.
        numpyro: The name of the class in `numpyro.distributions` that takes (a, b). It gives the log density.
        scipy: From `scipy.stats`, a and b to the same distribution. It gives quantiles and the mass within bounds.
        support: The standard support: REAL_LINE, POSITIVE or UNIT_INTERVAL.
        power: Two if it is the square of the parameter that has the distribution.
        allows_infinite_std: Whether a member of the family has a mean but no variance.
        half_width: If the moments decide the support and the support them: it is mean ± half_width · std.
    """

    arguments: Callable[[float, float], tuple[float, float]]
    numpyro: str
    scipy: Callable[[ModuleType, float, float], rv_frozen]
    support: tuple[float, float]
    power: int = 1
    allows_infinite_std: bool = False
    half_width: float | None = None


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return brentq(function, low, high, xtol=ROOT_TOLERANCE)


def _beta(mean: float, std: float) -> tuple[float, float]:
    """(a, b), from mean = a / (a + b) and std² = mean (1 - mean) / (a + b + 1)."""
    a_plus_b = mean * (1 - mean) / std**2 - 1
    return mean * a_plus_b, (1 - mean) * a_plus_b


def _gamma(mean: float, std: float) -> tuple[float, float]:
    """The shape a and the rate b, from mean = a / b and std² = a / b²."""
    return (mean / std) ** 2, mean / std**2


def _inverse_gamma_1(mean: float, std: float) -> tuple[float, float]:
    """The shape a and the scale b of the inverse gamma distribution of the square: Dynare's ν/2 and s/2.

    They solve mean = √b Γ(a - ½) / Γ(a) and std² + mean² = b / (a - 1). An infinite std means a = 1.
    """
    if math.isinf(std):
        return 1.0, mean**2 / math.pi
    second_moment = std**2 + mean**2

    # The unknown is log(a - 1), since a large std puts a too close to one to be told from it.
    def gap_in_log_mean(log_excess: float) -> float:
        excess = math.exp(log_excess)
        implied = math.log(second_moment * excess) / 2 + math.lgamma(excess + 0.5) - math.lgamma(excess + 1)
        return implied - math.log(mean)

    # a - 1 falls as (mean / std)², with a factor below one at both extremes, so these ends enclose it.
    excess = math.exp(_root(gap_in_log_mean, -200, math.log(10 + (mean / std) ** 2)))
    return excess + 1, second_moment * excess


def _inverse_gamma_2(mean: float, std: float) -> tuple[float, float]:
    """The shape a and the scale b, from mean = b / (a - 1) and std² = mean² / (a - 2)."""
    return 2 + (mean / std) ** 2, mean * (1 + (mean / std) ** 2)


def _weibull(mean: float, std: float) -> tuple[float, float]:
    """The scale λ and the shape k, from mean = λ Γ(1 + 1/k) and 1 + (std / mean)² = Γ(1 + 2/k) / Γ(1 + 1/k)²."""

    def gap(k: float) -> float:
        return math.lgamma(1 + 2 / k) - 2 * math.lgamma(1 + 1 / k) - math.log1p((std / mean) ** 2)

    # For a small std, k is about 1.28 mean / std, so these ends enclose it.
    k = _root(gap, 0.01, 10 + 2 * mean / std)
    return mean / math.gamma(1 + 1 / k), k


SHAPES: dict[str, Shape] = {
    "normal": Shape(
        arguments=lambda mean, std: (mean, std),
        numpyro="Normal",
        scipy=lambda stats, a, b: stats.norm(a, b),
        support=REAL_LINE,
    ),
    "beta": Shape(
        arguments=_beta,
        numpyro="Beta",
        scipy=lambda stats, a, b: stats.beta(a, b),
        support=UNIT_INTERVAL,
    ),
    "gamma": Shape(
        arguments=_gamma,
        numpyro="Gamma",
        scipy=lambda stats, a, b: stats.gamma(a, scale=1 / b),
        support=POSITIVE,
    ),
    "inv_gamma": Shape(
        arguments=_inverse_gamma_1,
        numpyro="InverseGamma",
        scipy=lambda stats, a, b: stats.invgamma(a, scale=b),
        support=POSITIVE,
        power=2,
        allows_infinite_std=True,
    ),
    "inv_gamma2": Shape(
        arguments=_inverse_gamma_2,
        numpyro="InverseGamma",
        scipy=lambda stats, a, b: stats.invgamma(a, scale=b),
        support=POSITIVE,
        allows_infinite_std=True,
    ),
    "weibull": Shape(
        arguments=_weibull,
        numpyro="Weibull",
        scipy=lambda stats, a, b: stats.weibull_min(b, scale=a),
        support=POSITIVE,
    ),
    "uniform": Shape(
        arguments=lambda mean, std: UNIT_INTERVAL,
        numpyro="Uniform",
        scipy=lambda stats, a, b: stats.uniform(a, b - a),
        support=UNIT_INTERVAL,
        half_width=math.sqrt(3),
    ),
}
