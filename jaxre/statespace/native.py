"""The log-likelihood and its gradient, handed to the kernels in `kernels/cpp/statespace`.

The kernels run both filters, and work out a stationary start. They give the log-likelihood at δ = 0, and for the sample
and the presample the matrix of squares in which it is quadratic in (1, δ). A diffuse δ is integrated out here.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from jaxre.aliases import AnyArray
from jaxre.kernels.call import run, shaped, shaped_like
from jaxre.kernels.twins import with_gradient
from jaxre.linalg.arrays import symmetric
from jaxre.statespace.diffuse import UnitRoots, diffuse_log_likelihood
from jaxre.statespace.kalman import Estimate, LogLikelihood, System
from jaxre.statespace.start import FirstEstimate

# In the order of `StartKind` in kernels/cpp/statespace/likelihood.h.
STARTS = ("stationary", "diffuse", "given")


class Inputs(NamedTuple):
    """All that the log-likelihood is differentiated in."""

    system: System
    first: FirstEstimate
    data: Float[Array, "periods m"]


class _Fit(NamedTuple):
    value: Float[Array, ""]
    has_start: Bool[Array, ""]
    squares: tuple[Float[Array, "1+d 1+d"], Float[Array, "1+d 1+d"]]


def _means_and_covariance(inputs: Inputs) -> tuple[Float[AnyArray, "1+d rows"], Float[AnyArray, "rows rows"]]:
    """The first estimate, with its mean above its coefficients on δ. A stationary one is only a placeholder."""
    estimate = inputs.first.estimate
    if estimate is None:
        s = inputs.system.state_count
        return np.zeros((1, s)), np.zeros((s, s))
    return jnp.concatenate([estimate.mean[None], estimate.diffuse.T]), estimate.covariance


def _arguments(inputs: Inputs, presample: int, square: bool) -> tuple[object, ...]:
    return inputs.system, STARTS.index(inputs.first.kind), _means_and_covariance(inputs), inputs.data, square, presample


def _shapes_of_fit(inputs: Inputs) -> _Fit:
    means, _ = _means_and_covariance(inputs)
    squares = shaped(len(means), len(means))
    return _Fit(shaped(), shaped(dtype=bool), (squares, squares))


def _diffuse_part(squares: tuple[Array, Array], unit_roots: UnitRoots | None, presample: int) -> Float[Array, ""]:
    """What the integral over δ adds to log p(sample) - log p(presample)."""

    def of_periods(squares: Float[Array, "1+d 1+d"]) -> Float[Array, ""]:
        in_delta = LogLikelihood(value=jnp.zeros(()), score=-squares[1:, 0], information=squares[1:, 1:])
        return diffuse_log_likelihood(in_delta, unit_roots)

    of_sample, of_presample = squares
    return of_periods(of_sample) - of_periods(of_presample) if presample else of_periods(of_sample)


def _value(inputs: Inputs, presample: int, square: bool) -> tuple[Array, Array]:
    fit = run("likelihood", _shapes_of_fit(inputs), _arguments(inputs, presample, square))
    if inputs.first.unit_roots is None:
        return fit.value, fit.has_start
    return fit.value + _diffuse_part(fit.squares, inputs.first.unit_roots, presample), fit.has_start


def _value_and_gradient(inputs: Inputs, presample: int, square: bool) -> tuple[tuple[Array, Array], Inputs]:
    """The kernel differentiates -½ trace(weights squares). Without δ there is one square, and its weight is one."""
    arguments = _arguments(inputs, presample, square)
    unit_roots = inputs.first.unit_roots
    weights: tuple[AnyArray, AnyArray] = (np.ones((1, 1)), np.ones((1, 1)))
    diffuse_part: Array | float = 0.0
    unit_roots_slopes = None
    if unit_roots is not None:
        squares = run("likelihood", _shapes_of_fit(inputs), arguments).squares
        diffuse_part, slopes = jax.value_and_grad(_diffuse_part, (0, 1))(squares, unit_roots, presample)
        (in_sample, in_presample), unit_roots_slopes = slopes
        weights = (symmetric(-2 * in_sample).at[0, 0].set(1.0), symmetric(2 * in_presample).at[0, 0].set(1.0))

    slope_shapes = shaped_like((inputs.system, _means_and_covariance(inputs), inputs.data))
    fit, (system, (means, covariance), data) = run(
        "likelihood_and_gradient", (_shapes_of_fit(inputs), slope_shapes), arguments, weights
    )
    estimate = None if inputs.first.estimate is None else Estimate(means[0], covariance, means[1:].T)
    first = FirstEstimate(kind=inputs.first.kind, estimate=estimate, unit_roots=unit_roots_slopes)
    return (fit.value + diffuse_part, fit.has_start), Inputs(system, first, data)


def log_likelihood(
    definition: Callable[[Inputs], tuple[Array, Array]], inputs: Inputs, presample: int, square: bool
) -> tuple[Float[Array, ""], Bool[Array, ""]]:
    """What `definition(inputs)` gives: the value, and whether the filter has a finite start."""
    return with_gradient(
        definition,
        lambda inputs: _value(inputs, presample, square),
        lambda inputs: _value_and_gradient(inputs, presample, square),
        inputs,
    )
