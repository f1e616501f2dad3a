"""Priors as Dynare gives them: a shape, a mean and a standard deviation."""

from __future__ import annotations

import dataclasses
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.errors import JaxreError, position


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return brentq(function, low, high, xtol=1e-14)


def _beta(mean: float, std: float) -> tuple[float, float]:
    strength = mean * (1 - mean) / std**2 - 1
    return mean * strength, (1 - mean) * strength


def _inverse_gamma_1(mean: float, std: float) -> tuple[float, float]:
    """(nu/2, s/2), where the square of the variable is inverse gamma with that shape and scale."""
    if math.isinf(std):
        return 1.0, mean**2 / math.pi

    def gap(log_excess: float) -> float:
        half = math.exp(log_excess)  # nu/2 - 1
        implied = math.log((std**2 + mean**2) * half) / 2 + math.lgamma(half + 0.5) - math.lgamma(half + 1)
        return implied - math.log(mean)

    half = math.exp(_root(gap, -200, math.log(10 + (mean / std) ** 2)))
    return half + 1, (std**2 + mean**2) * half


def _weibull(mean: float, std: float) -> tuple[float, float]:
    def gap(k: float) -> float:
        return math.lgamma(1 + 2 / k) - 2 * math.lgamma(1 + 1 / k) - math.log1p((std / mean) ** 2)

    k = _root(gap, 0.01, 10 + 2 * mean / std)
    return mean / math.gamma(1 + 1 / k), k


# For each shape: its NumPyro distribution, and that one's two arguments from a mean and a standard deviation.
SHAPES: dict[str, tuple[str, Callable[[float, float], tuple[float, float]]]] = {
    "normal": ("Normal", lambda mean, std: (mean, std)),
    "beta": ("Beta", _beta),
    "gamma": ("Gamma", lambda mean, std: ((mean / std) ** 2, mean / std**2)),
    "inv_gamma": ("InverseGamma", _inverse_gamma_1),
    "inv_gamma2": ("InverseGamma", lambda mean, std: (2 + (mean / std) ** 2, mean * (1 + (mean / std) ** 2))),
    "weibull": ("Weibull", _weibull),
    "uniform": ("Uniform", lambda mean, std: (0.0, 1.0)),
}


@dataclasses.dataclass(frozen=True)
class Prior:
    """The prior of one estimated parameter, in Dynare's terms.

    Attributes:
        shape: "normal", "beta", "gamma", "inv_gamma" (type 1), "inv_gamma2", "weibull" or "uniform";
            or "flat", for maximum likelihood.
        mean: The prior mean. A uniform prior may give its support instead.
        std: The standard deviation, which an inverse gamma may leave infinite.
        support: Dynare's third and fourth parameters: the ends of a beta or uniform prior, and for the
            positive shapes the shift (low, None).
        bounds: They truncate the prior without rescaling it. None leaves a side open.
        start: Where the search for the mode begins; by default at the mean.
    """

    shape: str
    mean: float | None = None
    std: float | None = None
    support: tuple[float | None, float | None] = (None, None)
    bounds: tuple[float | None, float | None] = (None, None)
    start: float | None = None

    def __post_init__(self) -> None:
        position(self.shape, [*SHAPES, "flat"], "a shape of prior")
        self._keep_own_numbers()
        if self.shape == "uniform" and None not in self.support:
            low, high = self._ends
            object.__setattr__(self, "mean", (low + high) / 2)
            object.__setattr__(self, "std", (high - low) / math.sqrt(12))
        if self.shape != "flat":
            self._check_moments()
        if not self.limits[0] < self.limits[1]:
            raise JaxreError(f"The bounds {self.bounds} leave nothing of the prior. Widen them.")

    def _keep_own_numbers(self) -> None:
        """Turn arrays into numbers and lists into tuples, so that the caller cannot change them afterwards."""

        def own(value: float | None) -> float | None:
            return value if value is None or isinstance(value, int | float) else float(value)

        try:
            for name in ("mean", "std", "start"):
                object.__setattr__(self, name, own(getattr(self, name)))
            for name in ("support", "bounds"):
                low, high = getattr(self, name)
                object.__setattr__(self, name, (own(low), own(high)))
        except (TypeError, ValueError):
            raise JaxreError(
                "A prior takes fixed numbers as its mean, std and start, and pairs (low, high) as support and bounds."
            ) from None

    def _check_moments(self) -> None:
        mean, std = self.mean, self.std
        if mean is None or std is None:
            raise JaxreError(f"A {self.shape} prior needs a mean and a standard deviation.")
        if not (std > 0 and math.isfinite(mean)) or (math.isinf(std) and "inv_gamma" not in self.shape):
            raise JaxreError(f"A {self.shape} prior needs a finite mean and a finite, positive standard deviation.")
        low, high = self._ends
        none = f"No {self.shape} distribution has mean {mean:g} and standard deviation {std:g}"
        if not low < mean < high:
            raise JaxreError(f"{none}: the mean must lie between {low:g} and {high:g}.")
        if self.shape == "beta" and std >= (most := math.sqrt((mean - low) * (high - mean))):
            raise JaxreError(f"{none}: with these moments it would need one below {most:.4g}.")

    @property
    def _ends(self) -> tuple[float, float]:
        natural = {"normal": (-math.inf, math.inf), "flat": (-math.inf, math.inf), "beta": (0.0, 1.0)}
        if self.shape == "uniform" and self.mean is not None and self.std is not None:
            natural["uniform"] = self.mean - math.sqrt(3) * self.std, self.mean + math.sqrt(3) * self.std
        low, high = natural.get(self.shape, (0.0, math.inf))
        return low if self.support[0] is None else self.support[0], high if self.support[1] is None else self.support[1]

    @property
    def limits(self) -> tuple[float, float]:
        """Where the density is positive: the support, cut by the bounds."""
        (low, high), (lower, upper) = self._ends, self.bounds
        return low if lower is None else max(low, lower), high if upper is None else min(high, upper)

    @cached_property
    def _standard(self) -> tuple[float, ...]:
        """The location and scale that lead to the standard support, and the two arguments there."""
        assert self.mean is not None and self.std is not None
        low, high = self._ends
        location = 0.0 if self.shape == "normal" else low
        scale = high - low if self.shape in ("beta", "uniform") else 1.0
        try:
            return location, scale, *SHAPES[self.shape][1]((self.mean - location) / scale, self.std / scale)
        except (ValueError, ArithmeticError) as error:
            raise JaxreError(f"No {self.shape} distribution was found for {self}. Use less extreme moments.") from error

    def _in_scipy(self) -> tuple[Any, float, float, int]:
        """A distribution of y, where the parameter is location + scale · y^(1/power)."""
        from scipy import stats

        if self.shape == "flat":
            return stats.uniform(), self.limits[0], self.limits[1] - self.limits[0], 1
        location, scale, a, b = self._standard
        frozen = {
            "Normal": lambda: stats.norm(a, b),
            "Beta": lambda: stats.beta(a, b),
            "Gamma": lambda: stats.gamma(a, scale=1 / b),
            "InverseGamma": lambda: stats.invgamma(a, scale=b),
            "Weibull": lambda: stats.weibull_min(b, scale=a),
            "Uniform": stats.uniform,
        }[SHAPES[self.shape][0]]()
        return frozen, location, scale, 2 if self.shape == "inv_gamma" else 1

    def quantiles(self, probabilities: Any) -> np.ndarray:
        """The quantiles of the prior within its bounds."""
        frozen, location, scale, power = self._in_scipy()
        low, high = frozen.cdf(((np.array(self.limits) - location) / scale) ** power)
        return location + scale * frozen.ppf(low + (high - low) * np.asarray(probabilities)) ** (1 / power)

    def density(self, x: Any) -> np.ndarray:
        """The density at each x: zero outside the bounds, and not rescaled within them."""
        (frozen, location, scale, power), x = self._in_scipy(), np.asarray(x, float)
        y = (x - location) / scale
        return np.where(
            (x >= self.limits[0]) & (x <= self.limits[1]), frozen.pdf(y**power) * power * y ** (power - 1) / scale, 0.0
        )


def distribution(priors: Sequence[Prior]) -> Any:
    """Priors of one shape, without their bounds, as a batch of NumPyro distributions."""
    from numpyro import distributions as dist

    shape = priors[0].shape
    location, scale, *arguments = np.array([prior._standard for prior in priors]).T
    base = getattr(dist, SHAPES[shape][0])(*arguments, validate_args=False)
    steps = [dist.transforms.PowerTransform(0.5)] if shape == "inv_gamma" else []
    steps.append(dist.transforms.AffineTransform(location, scale))
    return dist.TransformedDistribution(base, steps, validate_args=False)


def log_density(priors: Sequence[Prior], x: Array) -> Array:
    """The sum of the log densities; minus infinity, with a finite gradient, outside the limits."""
    low, high = np.array([prior.limits for prior in priors]).reshape(-1, 2).T
    inside = (x >= low) & (x <= high)
    by_shape = defaultdict(list)
    for i, prior in enumerate(priors):
        by_shape[prior.shape].append(i)
    total = jnp.zeros(())
    for shape, members in by_shape.items():
        if shape != "flat":
            group, which = [priors[i] for i in members], np.array(members)
            safe = jnp.where(inside[which], x[which], np.array([prior.mean for prior in group]))
            total += distribution(group).log_prob(safe).sum()
    return jnp.where(inside.all() & ~jnp.isnan(total), total, -jnp.inf)
