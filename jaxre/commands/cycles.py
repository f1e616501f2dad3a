"""The filters that take the business cycle out of simulated series."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxre.modfile.commands import Options

# Dynare's defaults.
BUSINESS_CYCLE = (6.0, 32.0)  # its shortest and its longest period
BAXTER_KING_LAGS = 12


class CycleFilter(NamedTuple):
    """The filter that the options ask for, if any.

    Attributes:
        smoothness: Hodrick and Prescott's λ.
        band: The shortest and the longest period that a band-pass filter lets through.
    """

    smoothness: float | None = None
    band: tuple[float, float] | None = None

    @classmethod
    def of(cls, options: Options) -> CycleFilter:
        """Read the options bandpass_filter and hp_filter, whose values have been checked."""
        if options.text("bandpass_filter") is None:
            return cls(smoothness=options.number("hp_filter") or None)
        shortest, longest = options.numbers("bandpass_filter") or BUSINESS_CYCLE
        return cls(band=(shortest, longest))

    @property
    def subtitle(self) -> str:
        """What the title of a table adds for this filter."""
        if self.band:
            shortest, longest = self.band
            return f" (periods {shortest:g} to {longest:g})"
        if self.smoothness:
            return f" (HP filter, lambda = {self.smoothness:g})"
        return ""

    @property
    def lost_periods(self) -> int:
        """How much shorter the cycle is than the series."""
        return 2 * BAXTER_KING_LAGS if self.band else 0

    def cycle(self, series: Float[np.ndarray, "periods n"]) -> Float[np.ndarray, "kept n"]:
        """Return the filtered series; without a filter, their deviations from the mean."""
        if self.band:
            return _baxter_king_cycle(series, *self.band)
        if self.smoothness:
            return _hodrick_prescott_cycle(series, self.smoothness)
        return series - series.mean(axis=0)


NO_FILTER = CycleFilter()


def _hodrick_prescott_cycle(
    series: Float[np.ndarray, "periods n"], smoothness: float
) -> Float[np.ndarray, "periods n"]:
    """The series y less the trend τ that solves (I + λ D'D) τ = y, where D takes second differences."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    periods = len(series)
    D = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(periods - 2, periods))
    system = sparse.csc_matrix(sparse.identity(periods) + smoothness * D.T @ D)
    trend = splu(system).solve(series)
    return series - trend


def _baxter_king_cycle(
    series: Float[np.ndarray, "periods n"], shortest: float, longest: float
) -> Float[np.ndarray, "kept n"]:
    """The moving average Σ (b(j) - mean of b) y(t - j), over j from -K to K. It loses K periods at each end.

    The ideal band-pass filter has the weights b(j) = (sin(2πj / shortest) - sin(2πj / longest)) / πj. Cut off at
    K lags, they are shifted so that they sum to zero.
    """
    lags = np.arange(-BAXTER_KING_LAGS, BAXTER_KING_LAGS + 1)
    weights = 2 / shortest * np.sinc(2 * lags / shortest) - 2 / longest * np.sinc(2 * lags / longest)
    windows = np.lib.stride_tricks.sliding_window_view(series, len(lags), axis=0)
    return windows @ (weights - weights.mean())
