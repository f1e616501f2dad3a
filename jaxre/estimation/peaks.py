"""The peaks of a posterior, each with the normal distribution that stands in for the draws around it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from jaxre.estimation.posterior import Posterior
from jaxre.linalg.box import Matrix, Vector
from jaxre.linalg.local_minimum import Minimum

# A peak further than this below the highest, in log points, is taken to hold none of the posterior.
TOO_LOW = 30.0
MOST_PEAKS = 8  # the sampler is compiled with room for this many
SAME_PEAK = 0.5  # standard deviations
LEAST_CURVATURE = 0.01  # so no standard deviation exceeds 10, where a step of one in z is a long one


class Normal(NamedTuple):
    """Laplace's approximation around one peak, in the unbounded z: z = centre + root · N(0, I).

    Attributes:
        log_mass: The logarithm of the posterior's integral around this peak, up to a constant.
        on_edge: Whether the centre lies on a wall.
    """

    centre: Vector
    root: Matrix
    log_mass: float
    on_edge: bool

    def distances(self, z: np.ndarray) -> np.ndarray:
        """How many standard deviations each z [..., parameter] lies from the centre."""
        return np.linalg.norm((z - self.centre) @ np.linalg.inv(self.root).T, axis=-1)


def _normal(posterior: Posterior, minimum: Minimum) -> Normal:
    """From a minimum of the posterior's `free_problem`."""
    point = minimum.point
    units = posterior.free_problem.units
    # Against a wall the density falls off like exp(-g'z), whose spread the gradient g sets and not the Hessian.
    precision = minimum.hessian + np.outer(point.gradient, point.gradient)
    values, vectors = np.linalg.eigh(precision)
    root = units[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), LEAST_CURVATURE))
    return Normal(point.z * units, root, np.linalg.slogdet(root)[1] - point.value, minimum.on_edge)


def normals_around(posterior: Posterior, peaks: list[Vector]) -> list[Normal | None]:
    """For each peak x, the highest first, its approximation.

    None stands for a peak that is too low to matter, or that in z is only the shoulder of an earlier one.
    """
    heights = [posterior.evaluate(x)[0] for x in peaks]
    normals: list[Normal | None] = []
    for x, height in zip(peaks, heights):
        normal = None
        if height > heights[0] - TOO_LOW and len(normals) < MOST_PEAKS:
            normal = _normal(posterior, posterior.free_peak_above(x))
            if any(earlier and earlier.distances(normal.centre) < SAME_PEAK for earlier in normals):
                normal = None
        normals.append(normal)
    return normals


def shares_of(normals: list[Normal | None]) -> np.ndarray:
    """Roughly how much of the posterior lies around each peak."""
    return softmax([normal.log_mass if normal else -np.inf for normal in normals])


def nearest_peak(peaks: list[Normal], z: np.ndarray) -> np.ndarray:
    """For each z [..., parameter], the number of the peak from which it lies the fewest standard deviations."""
    return np.argmin([peak.distances(z) for peak in peaks], axis=0)


def as_arrays(peaks: list[Normal]) -> dict[str, np.ndarray]:
    """The fields of the peaks, with the peak as the first axis, as a checkpoint can hold them."""
    return dict(zip(Normal._fields, map(np.array, zip(*peaks))))


def from_arrays(arrays: dict[str, np.ndarray]) -> list[Normal]:
    """The inverse of `as_arrays`."""
    return [Normal(*fields) for fields in zip(*(arrays.get(name, ()) for name in Normal._fields))]
