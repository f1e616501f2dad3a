"""Priors as Dynare gives them: a shape, a mean and a standard deviation."""

from __future__ import annotations

import dataclasses
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxre.aliases import ArrayLike
from jaxre.errors import JaxreError, position
from jaxre.model.prior_shapes import REAL_LINE, SHAPES, UNIT_INTERVAL

if TYPE_CHECKING:
    from numpyro.distributions import Distribution
    from scipy.stats.distributions import rv_frozen

# The absence of a prior, for maximum likelihood: a density of one everywhere. It is no distribution, and so no shape.
FLAT = "flat"


class _StandardForm(NamedTuple):
    """The parameter is location + scale · y^(1/power), where y has its shape's distribution with arguments a and b."""

    location: float
    scale: float
    a: float
    b: float


class _InScipy(NamedTuple):
    """The same, with SciPy's distribution of y."""

    y: rv_frozen
    location: float
    scale: float
    power: int

    def cdf(self, x: ArrayLike) -> np.ndarray:
        """The probability that the parameter lies below each x."""
        return self.y.cdf(((np.asarray(x) - self.location) / self.scale) ** self.power)


def _own_number(value: float | None) -> float | None:
    if value is None or isinstance(value, int | float):
        return value
    return float(value)


@dataclasses.dataclass(frozen=True)
class Prior:
    """The prior of one estimated parameter, in Dynare's terms: a line of `estimated_params`.

    Give it to a model in `priors=`, by the name of a parameter, "stderr_e" or "corr a, b".

    Attributes:
        shape: "normal", "beta", "gamma", "inv_gamma" (type 1), "inv_gamma2", "weibull" or "uniform";
            or "flat", for maximum likelihood.
        mean: The prior mean. A uniform prior may give its support instead.
        std: The standard deviation, which an inverse gamma may leave infinite.
        support: Dynare's third and fourth parameters: the ends of a beta or uniform prior, and for the
            positive shapes the shift (low, None).
        bounds: They truncate the prior without rescaling it. None leaves a side open.
        start: Where the search for the mode begins; by default at the mean.

    Raises:
        JaxreError: If no distribution of that shape has these moments, or the bounds leave nothing of it.

    Examples:
        >>> jaxre.Prior("beta", 0.5, 0.2, bounds=(None, 0.9)).limits
        (0.0, 0.9)
        >>> jaxre.Prior("uniform", support=(1, 3)).mean
        2.0
    """

    shape: str
    mean: float | None = None
    std: float | None = None
    support: tuple[float | None, float | None] = (None, None)
    bounds: tuple[float | None, float | None] = (None, None)
    start: float | None = None

    def __post_init__(self) -> None:
        position(self.shape, [*SHAPES, FLAT], "a shape of prior")
        self._keep_own_numbers()
        if self.shape != FLAT:
            self._take_moments_from_support()
            self._check_moments()
        low, high = self.limits
        if not low < high:
            raise JaxreError(f"The bounds {self.bounds} leave nothing of the prior. Widen them.")

    def _keep_own_numbers(self) -> None:
        """Turn arrays into numbers and lists into tuples, so that the caller cannot change them afterwards."""
        try:
            for name in ("mean", "std", "start"):
                object.__setattr__(self, name, _own_number(getattr(self, name)))
            for name in ("support", "bounds"):
                low, high = getattr(self, name)
                object.__setattr__(self, name, (_own_number(low), _own_number(high)))
        except (TypeError, ValueError):
            raise JaxreError(
                "A prior takes fixed numbers as its mean, std and start, and pairs (low, high) as support and bounds."
            ) from None

    def _take_moments_from_support(self) -> None:
        """Where both ends of the support decide the moments, they go before any that were given."""
        half_width = SHAPES[self.shape].half_width
        low, high = self.support
        if half_width is not None and low is not None and high is not None:
            object.__setattr__(self, "mean", (low + high) / 2)
            object.__setattr__(self, "std", (high - low) / (2 * half_width))

    def _check_moments(self) -> None:
        """Refuse a mean and a standard deviation that no distribution of this shape has."""
        shape = SHAPES[self.shape]
        if self.mean is None or self.std is None:
            raise JaxreError(f"A {self.shape} prior needs a mean and a standard deviation.")
        is_std_allowed = self.std > 0 and (math.isfinite(self.std) or shape.allows_infinite_std)
        if not (math.isfinite(self.mean) and is_std_allowed):
            raise JaxreError(f"A {self.shape} prior needs a finite mean and a finite, positive standard deviation.")

        low, high = self._ends
        refusal = f"No {self.shape} distribution has mean {self.mean:g} and standard deviation {self.std:g}"
        if not low < self.mean < high:
            raise JaxreError(f"{refusal}: the mean must lie between {low:g} and {high:g}.")
        if shape.support == UNIT_INTERVAL and shape.half_width is None:
            # On an interval the variance is largest with all the mass at the two ends.
            largest_std = math.sqrt((self.mean - low) * (high - self.mean))
            if self.std >= largest_std:
                raise JaxreError(f"{refusal}: with these moments it would need one below {largest_std:.4g}.")

    @property
    def _default_ends(self) -> tuple[float, float]:
        """The support if none is given."""
        if self.shape == FLAT:
            return REAL_LINE
        shape = SHAPES[self.shape]
        if shape.half_width is None:
            return shape.support
        assert self.mean is not None and self.std is not None
        return self.mean - shape.half_width * self.std, self.mean + shape.half_width * self.std

    @property
    def _ends(self) -> tuple[float, float]:
        """The support, before the bounds cut it."""
        low, high = self._default_ends
        given_low, given_high = self.support
        if given_low is not None:
            low = given_low
        if given_high is not None:
            high = given_high
        return low, high

    @property
    def limits(self) -> tuple[float, float]:
        """Where the density is positive: the support, cut by the bounds."""
        low, high = self._ends
        lower_bound, upper_bound = self.bounds
        if lower_bound is not None:
            low = max(low, lower_bound)
        if upper_bound is not None:
            high = min(high, upper_bound)
        return low, high

    @cached_property
    def _standard(self) -> _StandardForm:
        """The location and scale that lead to the standard support, and the two arguments there."""
        assert self.mean is not None and self.std is not None
        shape = SHAPES[self.shape]
        low, high = self._ends
        location = 0.0 if shape.support == REAL_LINE else low
        scale = high - low if shape.support == UNIT_INTERVAL else 1.0
        try:
            a, b = shape.arguments((self.mean - location) / scale, self.std / scale)
        except (ValueError, ArithmeticError) as error:
            raise JaxreError(f"No {self.shape} distribution was found for {self}. Use less extreme moments.") from error
        return _StandardForm(location, scale, a, b)

    def _in_scipy(self) -> _InScipy:
        """The prior as one of SciPy's distributions. A flat prior is uniform within its limits."""
        from scipy import stats

        if self.shape == FLAT:
            low, high = self.limits
            return _InScipy(stats.uniform(), location=low, scale=high - low, power=1)
        shape = SHAPES[self.shape]
        location, scale, a, b = self._standard
        return _InScipy(shape.scipy(stats, a, b), location, scale, shape.power)

    def quantiles(self, probabilities: ArrayLike) -> np.ndarray:
        """The quantiles of the prior within its bounds.

        With the distribution function F, they are F⁻¹(F(low) + q · (F(high) - F(low))) at the `limits`.

        Args:
            probabilities: One or many q between 0 and 1.

        Returns:
            An array of the same shape.

        Examples:
            >>> print(np.round(jaxre.Prior("normal", 0, 1).quantiles([0.025, 0.975]), 2))
            [-1.96  1.96]
        """
        form = self._in_scipy()
        low, high = form.cdf(self.limits)
        y = form.y.ppf(low + (high - low) * np.asarray(probabilities))
        return form.location + form.scale * y ** (1 / form.power)

    def density(self, x: ArrayLike) -> np.ndarray:
        """The density at each x: zero outside the bounds, and not rescaled within them.

        Args:
            x: One or many values of the parameter.

        Returns:
            An array of the same shape.

        Examples:
            >>> print(jaxre.Prior("uniform", support=(0, 4), bounds=(0, 2)).density([1, 3]))
            [0.25 0.  ]
        """
        y, location, scale, power = self._in_scipy()
        values = np.asarray(x, float)
        root_of_y = (values - location) / scale
        density = y.pdf(root_of_y**power) * power * root_of_y ** (power - 1) / scale
        low, high = self.limits
        return np.where((values >= low) & (values <= high), density, 0.0)


def mass_within_bounds(prior: Prior) -> float:
    """The integral of the density that `log_density` uses, which is not rescaled for the bounds.

    A flat prior has the density one, so its mass is the distance between its bounds.
    """
    low, high = prior.limits
    if prior.shape == FLAT:
        return high - low
    below_low, below_high = prior._in_scipy().cdf([low, high])
    return float(below_high - below_low)


def distribution(priors: Sequence[Prior]) -> Distribution:
    """Priors of one shape, without their bounds, as a batch of NumPyro distributions."""
    from numpyro import distributions

    shape = SHAPES[priors[0].shape]
    location, scale, a, b = np.array([prior._standard for prior in priors]).T
    y = getattr(distributions, shape.numpyro)(a, b, validate_args=False)
    transforms = []
    if shape.power != 1:
        transforms.append(distributions.transforms.PowerTransform(1 / shape.power))
    transforms.append(distributions.transforms.AffineTransform(location, scale))
    return distributions.TransformedDistribution(y, transforms, validate_args=False)


def log_density(priors: Sequence[Prior], x: Float[Array, " priors"]) -> Float[Array, ""]:
    """Σ log p_i(x_i); minus infinity, with a finite gradient, outside the limits.

    Priors of one shape are evaluated together, so the program does not grow with their number.
    """
    low, high = np.array([prior.limits for prior in priors]).reshape(-1, 2).T
    inside = (x >= low) & (x <= high)
    places_by_shape = defaultdict(list)
    for i, prior in enumerate(priors):
        if prior.shape != FLAT:
            places_by_shape[prior.shape].append(i)

    total = jnp.zeros(())
    for places in places_by_shape.values():
        group = [priors[i] for i in places]
        which = np.array(places)
        # Outside its support a log density has a slope of NaN, so the mean stands in there.
        safe = jnp.where(inside[which], x[which], np.array([prior.mean for prior in group]))
        total += distribution(group).log_prob(safe).sum()
    return jnp.where(inside.all() & ~jnp.isnan(total), total, -jnp.inf)
