"""The posterior mode, or the maximum of the likelihood, with its exact curvature."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxre.errors import listed, warn, whole_number
from jaxre.estimation.posterior import Posterior
from jaxre.linalg.minimise import minimise
from jaxre.linalg.tracing import compiled
from jaxre.model.model import Model
from jaxre.statespace.tables import table


@dataclasses.dataclass(frozen=True, repr=False)
class Mode:
    """The peak of the posterior; with flat priors, of the likelihood.

    Attributes:
        params: Its location.
        log_likelihood: There.
        log_posterior: The log-likelihood plus the log prior.
        hessian: Of minus the log posterior, in the order of `params`. It is exact.
        at_bounds: The parameters that ended on a bound. They have no standard error.
        peaks: The log posterior that each start led to.
    """

    params: dict[str, float]
    log_likelihood: float
    log_posterior: float
    hessian: np.ndarray
    at_bounds: tuple[str, ...]
    peaks: tuple[float, ...]

    @property
    def covariance(self) -> pd.DataFrame:
        """The inverse of the Hessian; NaN if that is not positive definite."""
        inner = np.ix_(*[[name not in self.at_bounds for name in self.params]] * 2)
        values = np.full(self.hessian.shape, np.nan)
        if _is_definite(self.hessian[inner]):
            values[inner] = np.linalg.inv(self.hessian[inner])
        return pd.DataFrame(values, list(self.params), list(self.params))

    @property
    def table(self) -> pd.DataFrame:
        """Each parameter's estimate, standard error and their ratio."""
        x, error = np.array(list(self.params.values())), np.sqrt(np.diag(self.covariance))
        index = pd.Index(list(self.params), name="parameter")
        return table(np.column_stack([x, error, x / error]), "estimates", index, statistic=["mode", "std", "t"])

    @property
    def laplace(self) -> float:
        """The Laplace approximation of the log marginal likelihood; NaN unless this is an interior peak."""
        if self.at_bounds or not _is_definite(self.hessian):
            return math.nan
        return self.log_posterior + (len(self.params) * math.log(2 * math.pi) - np.linalg.slogdet(self.hessian)[1]) / 2

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting it."""
        found = []
        if self.at_bounds:
            found.append(
                f"At the mode {listed(self.at_bounds)} ended on a bound. Widen it, or calibrate the parameter."
            )
        if len(self.at_bounds) < len(self.params) and self.covariance.isna().all(axis=None):
            found.append(
                "The Hessian at the mode is not positive definite, so there are no standard errors. See jaxre.identify."
            )
        rivals = [peak for peak in self.peaks if 0.05 < self.log_posterior - peak < 3]
        if rivals:
            found.append(
                f"Another start ended only {self.log_posterior - max(rivals):.2g} log points lower. There may be "
                "several peaks."
            )
        return found

    def _headline(self) -> str:
        return f"Mode: log-likelihood {self.log_likelihood:.6f}, log posterior {self.log_posterior:.6f}"

    def __repr__(self) -> str:
        return "\n".join([self._headline(), self.table.round(4).to_string(), *self.warnings])

    def _repr_html_(self) -> str:
        from html import escape

        return (
            "".join(f"<p>{escape(line)}</p>" for line in (self._headline(), *self.warnings))
            + self.table.round(4).to_html()
        )


def _is_definite(H: np.ndarray) -> bool:
    if not H.size or not np.isfinite(H).all() or (np.diag(H) <= 0).any():
        return False
    scale = np.diag(H) ** -0.5
    return bool(np.linalg.eigvalsh(scale[:, None] * H * scale).min() > 1e-10)


def climb(posterior: Posterior, starts: int, seed: int) -> tuple[np.ndarray, tuple[float, ...]]:
    """The best z, from the given start and from points scattered around it, and the height of each peak."""

    def objective(z: np.ndarray) -> tuple[Any, Any]:
        (value, _), gradient = posterior.evaluate(z)
        return value, gradient

    first, rng = posterior.at_start(), np.random.default_rng(seed)
    if not starts:
        return first, ()
    bounded = np.isfinite(posterior.box.low) | np.isfinite(posterior.box.high)
    widths = np.array([prior.std or 0.3 * abs(x) + 0.1 for prior, x in zip(posterior.priors.values(), posterior.start)])
    # From a start on a bound the gradient in z vanishes, so the search begins a little inside.
    centre = np.where(
        bounded, np.clip(first, -7, np.where(np.isfinite(posterior.box.high - posterior.box.low), 7, np.inf)), first
    )
    points = [centre, *(centre + np.where(bounded, 0.5, widths) * rng.normal(size=(30 * starts, len(first)))), first]
    usable = (z for z in points if np.isfinite(objective(z)[0]))
    runs = [minimise(objective, z) for _, z in zip(range(starts), usable)]
    best = min(runs, key=lambda run: run.value)
    if not best.converged:
        warn("The search for the mode stopped before it had converged. Start it again from this result.")
    return best.z, tuple(-run.value for run in runs)


def _hessian(posterior: Posterior, z: np.ndarray) -> np.ndarray:
    """Of the energy in z, column by column, in forward over reverse mode."""

    def column(z: Any, direction: Any, fallback: bool) -> Any:
        both = jax.value_and_grad(lambda z: posterior.energy_at(z, 0.0, fallback)[0])
        (value, _), (_, change) = jax.jvp(both, (z,), (direction,))
        return value, change

    # The filter's fallback doubles the time to compile, and at one point it is seldom needed.
    run = compiled(column, "fallback", once=True)
    fallback = not np.isfinite(run(z, 0 * z, fallback=False)[0])
    return np.array([run(z, direction, fallback=fallback)[1] for direction in np.eye(len(z))])


def describe(posterior: Posterior, z: np.ndarray, peaks: tuple[float, ...]) -> Mode:
    (value, (log_likelihood, _, _)), gradient = posterior.evaluate(z)
    box = posterior.box
    x = np.asarray(compiled(lambda z: box.inside(z)[0])(z))
    in_z = _hessian(posterior, z)
    slope, bend = box.slopes(x)
    with np.errstate(all="ignore"):
        H = ((in_z + in_z.T) / 2 - np.diag(np.asarray(gradient) * bend)) / np.outer(slope, slope)
        # On a bound the distance to it is a sliver of the parameter's own uncertainty.
        room = np.minimum(x - box.low, box.high - x)
        pressed = ~(room * np.sqrt(np.abs(np.diag(H))) > 1e-3) & (room < 1e-4 * (1 + np.abs(x)))
    at_bounds = tuple(name for name, flag in zip(posterior.names, pressed) if flag)
    return Mode(dict(zip(posterior.names, x.tolist())), float(log_likelihood), -float(value), H, at_bounds, peaks)


def find_mode(
    model: Model,
    data: Any,
    presample: int = 0,
    initial: Any = "stationary",
    *,
    start: Mapping[str, float] | None = None,
    starts: int = 4,
    seed: int = 0,
) -> Mode:
    """The posterior mode by L-BFGS on exact gradients, with standard errors from the exact Hessian.

    Where no priors are given, this is maximum likelihood. The first arguments are those of
    `Model.log_likelihood`.

    Args:
        start: Values to start from, in place of those that the priors give.
        starts: How many searches to run. With 0, the start is taken for the mode.
    """
    posterior = Posterior(model, data, presample, initial, start)
    z, peaks = climb(posterior, whole_number("starts", starts), whole_number("seed", seed))
    mode = describe(posterior, z, peaks)
    for message in mode.warnings:
        warn(message)
    return mode
