"""The moments of the data, and how uncertain they are."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxre.errors import JaxreError, counted
from jaxre.model.products import Product

FEWEST_VALUES = 2  # of a product; one alone says nothing of its variance


class SampleMoments(NamedTuple):
    """The products m(t) of the data, as their means and the deviations from those.

    Attributes:
        products: What they are.
        means: Each over the periods in which it is known.
        deviations: Zero where a product is not known, because of a lag or a gap.
        coverage: The share of its values that the gaps have left to each product.
        lags: Of the Bartlett kernel.
    """

    products: tuple[Product, ...]
    means: Float[np.ndarray, " moment"]
    deviations: Float[np.ndarray, "periods moment"]
    coverage: Float[np.ndarray, " moment"]
    lags: int

    @property
    def periods(self) -> int:
        """The length T of the sample."""
        return len(self.deviations)

    @property
    def has_gaps(self) -> bool:
        """Whether a gap in the data has cost any product a value."""
        return bool((self.coverage < 1).any())

    def allowing_for_gaps(self) -> SampleMoments:
        """The same with each deviation at its weight in the mean, which is greater where others are missing."""
        return self._replace(deviations=self.deviations / self.coverage)

    def long_run_covariance(self, centre: Float[np.ndarray, " moment"]) -> Float[np.ndarray, "moment moment"]:
        """Newey and West's estimate of T Var(means), if the true moments are `centre`.

        With Γ(j) = Σ (m(t) - centre) (m(t-j) - centre)' / T and q lags, it is

            S = Γ(0) + Σ (1 - j / (q + 1)) (Γ(j) + Γ(j)'),    for j from 1 to q.
        """
        h = self.deviations + (self.means - centre)
        S = h.T @ h
        for j in range(1, min(self.lags + 1, self.periods)):
            at_lag = h[j:].T @ h[:-j]
            S += (1 - j / (self.lags + 1)) * (at_lag + at_lag.T)
        return S / self.periods


def _values(product: Product, series: Mapping[str, np.ndarray], periods: int) -> Float[np.ndarray, " periods"]:
    """The product in each period; NaN where it is not known."""
    values = np.full(periods, np.nan)
    if product.span < periods:
        with np.errstate(over="ignore"):
            values[product.span :] = product.along(series)
    known = int(np.count_nonzero(~np.isnan(values)))
    if known < FEWEST_VALUES:
        raise JaxreError(
            f"The data give {counted(known, 'value')} of '{product}' in {counted(periods, 'period')}, which is too "
            "few for a moment. Leave it out, or use a longer sample with fewer gaps."
        )
    if np.nanmax(np.abs(values)) > np.sqrt(np.finfo(float).max) / periods:
        raise JaxreError(f"In the data, '{product}' is too large to have a variance in floating point. Rescale them.")
    return values


def _demeaned(values: Float[np.ndarray, " periods"]) -> Float[np.ndarray, " periods"]:
    return values if np.isnan(values).all() else values - np.nanmean(values)


def sample_moments(
    products: Sequence[Product], series: Mapping[str, np.ndarray], centred: bool, lags: int
) -> SampleMoments:
    """The moments of these series, in which NaN marks a gap; if `centred`, of their deviations from their means."""
    periods = len(next(iter(series.values())))
    if centred:
        series = {name: _demeaned(values) for name, values in series.items()}
    values = np.column_stack([_values(product, series, periods) for product in products])
    means = np.nanmean(values, axis=0)
    without_gaps = np.array([periods - product.span for product in products])
    coverage = np.count_nonzero(~np.isnan(values), axis=0) / without_gaps
    return SampleMoments(tuple(products), means, np.nan_to_num(values - means), coverage, lags)
