"""Where NUTS's chains start, and what their warm-up teaches them about the posterior's shape."""

from __future__ import annotations

import numpy as np

from jaxre.estimation.peaks import Normal, shares_of
from jaxre.estimation.posterior import Posterior
from jaxre.linalg.box import Matrix, Vector

# R-hat can tell only if the chains start further apart than draws from the posterior lie.
OVERDISPERSION = 2.0
TRIES_FOR_A_START = 100
# The mass matrix is revised at these shares of the warm-up, unless that is before the first few steps.
REVISIONS = (0.15, 0.4, 0.75)
EARLIEST_REVISION = 20


def heaviest(normals: list[Normal | None]) -> Normal:
    """The peak that holds the most of the posterior."""
    return max(filter(None, normals), key=lambda normal: normal.log_mass)


def starting_points(posterior: Posterior, normals: list[Normal | None], chains: int, seed: int) -> np.ndarray:
    """A z for each chain [chain, parameter], scattered around the peaks in proportion to their shares."""
    rng = np.random.default_rng([seed, 1])
    homes = np.searchsorted(np.cumsum(shares_of(normals)), (np.arange(chains) + 0.5) / chains)
    return np.array([_scattered_around(posterior, normals[home] or heaviest(normals), rng) for home in homes])


def _scattered_around(posterior: Posterior, normal: Normal, rng: np.random.Generator) -> Vector:
    """A draw from the widened normal, narrowed by degrees while it falls beyond a wall or off a cliff."""
    top = posterior.evaluate_free(normal.centre)[0]
    # Twice the fall that the normal itself predicts: further down, the gradient may be too steep to move on.
    lowest = top - OVERDISPERSION**2 * (len(normal.centre) + 2)
    for width in OVERDISPERSION * 0.95 ** np.arange(TRIES_FOR_A_START):
        z = normal.centre + width * normal.root @ rng.normal(size=len(normal.centre))
        if posterior.evaluate_free(z)[0] > lowest:
            return z
    return normal.centre


def revision_steps(warmup: int) -> list[int]:
    """The steps after which the mass matrix is revised."""
    return [int(share * warmup) for share in REVISIONS if share * warmup >= EARLIEST_REVISION]


def revised_root(root: Matrix, z: np.ndarray, gradients: np.ndarray) -> Matrix:
    """The root of the inverse mass matrix, corrected by draws z and their gradients [chain, step, parameter].

    For a normal posterior, the covariance Σ of the draws is the inverse of the covariance G of the gradients.
    The matrix M with M G M = Σ, their geometric mean, is then exact from very few draws, and in general it
    makes the posterior as nearly normal as a linear map can, in Fisher's divergence. Neither needs the
    Hessian to be a guide. Both are shrunk towards the present matrix, as far as their sample is small.
    """
    n = len(root)
    deviations = (z - z.mean(axis=1, keepdims=True)).reshape(-1, n) @ np.linalg.inv(root).T
    slopes = gradients.reshape(-1, n) @ root
    present = (2 + n / 2) * np.eye(n)
    of_draws = deviations.T @ deviations + present
    of_gradients = slopes.T @ slopes + present

    def power(matrix: Matrix, exponent: float) -> Matrix:
        values, vectors = np.linalg.eigh(matrix)
        return (vectors * np.maximum(values, 1e-14 * values.max()) ** exponent) @ vectors.T

    half = power(of_gradients, 0.5)
    return root @ np.linalg.inv(half) @ power(half @ of_draws @ half, 0.25)


def wall_normal(posterior: Posterior, root: Matrix, z: np.ndarray) -> Vector:
    """The direction across the edge of determinacy [parameter], as seen from the nearest of the draws z."""
    directions = [posterior.outwards(point) for point in z.reshape(-1, len(root))]
    return max(directions, key=lambda direction: float(np.linalg.norm(direction @ root)))
