"""The posterior density, on a space without bounds."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.errors import JaxreError, Status, position
from jaxre.linalg.minimise import Box
from jaxre.linalg.tracing import compiled
from jaxre.model import observing, solving
from jaxre.model.model import Model
from jaxre.model.priors import Prior, log_density


def prior_draws(priors: Mapping[str, Prior], count: int, seed: int) -> dict[str, np.ndarray]:
    """Independent draws within the bounds. A flat prior needs both of its own."""
    rng, draws = np.random.default_rng(seed), {}
    for name, prior in priors.items():
        low, high = prior.limits
        if prior.shape == "flat" and not math.isfinite(high - low):
            raise JaxreError(f"'{name}' has no prior to draw from. Give it one, or bounds on both sides.")
        draws[name] = prior.quantiles(rng.uniform(size=count))
    return draws


class Posterior:
    """The estimated parameters x of a model, as a smooth function of unbounded z."""

    def __init__(
        self, model: Model, data: Any, presample: int, initial: Any, start: Mapping[str, float] | None
    ) -> None:
        self.model, self.definition = model, model._definition
        definition, self.priors = self.definition, model.priors
        if not self.priors:
            raise JaxreError(f"{model.name}: There is nothing to estimate. Add an estimated_params block, or priors=.")
        self.names, self.keys = list(self.priors), [definition.calibration.key(name) for name in self.priors]
        self.box = Box(*np.array([prior.limits for prior in self.priors.values()]).T)
        self.sample = observing.sample(definition, data, presample, initial)
        self.start = self._start(start or {})
        definition.overrides(dict(zip(self.names, self.start)))
        # Counting roots is for verdicts, and any verdict but one means minus infinity here. See `at_start`.
        self.options = dataclasses.replace(solving.model_options(definition), thorough=False)

    def _start(self, given: Mapping[str, float]) -> np.ndarray:
        calibration, values = self.definition.calibration, []
        chosen = {position(calibration.key(name), self.keys, "an estimated parameter"): x for name, x in given.items()}
        for i, (name, prior) in enumerate(self.priors.items()):
            options = chosen.get(i), prior.start, prior.mean, calibration.values.get(self.keys[i], math.nan)
            value, (low, high) = next(x for x in options if x is not None), prior.limits
            if not low <= value <= high:
                raise JaxreError(
                    f"'{name}' starts at {value:g}, outside its range from {low:g} to {high:g}. Give another start."
                )
            values.append(value)
        return np.array(values, float)

    def overrides(self, x: Any) -> dict[str, Any]:
        return dict(zip(self.keys, x))

    def energy_at(self, z: Array, weight: Any, fallback: bool = True) -> tuple[Array, tuple]:
        """Minus the log posterior of x, less weight · log |dx/dz|; then the log-likelihood, log prior and status.

        Weight zero is for the mode of x, and weight one for sampling z.
        """
        (x, log_jacobian), (data, initial, plan) = self.box.inside(z), self.sample
        plan = plan._replace(fallback=fallback)
        value, status = observing.log_likelihood(
            self.definition, self.options, self.overrides(jnp.unstack(x)), data, initial, plan
        )
        log_prior = log_density(list(self.priors.values()), x)
        total = value + log_prior + weight * log_jacobian
        return jnp.where(jnp.isfinite(total), -total, jnp.inf), (value, log_prior, status)

    @cached_property
    def energy(self) -> Any:
        """`energy_at` with its gradient. The mode and the sampler share this one trace."""
        return jax.jit(jax.value_and_grad(self.energy_at, has_aux=True))

    @cached_property
    def evaluate(self) -> Any:
        """`energy`, for plain calls."""
        run = compiled(self.energy)
        return lambda z, weight=0.0: run(z, np.float64(weight))

    def at_start(self) -> np.ndarray:
        """The z of the start, once it is sure that the data have a likelihood there."""
        z = self.box.free(self.start)
        (value, (_, log_prior, status)), _ = self.evaluate(z)
        if status == Status.UNDECIDED:
            self.options = solving.model_options(self.definition)
            del self.energy, self.evaluate
            return self.at_start()
        if not np.isfinite(value):
            try:
                observing.require_finite(self.definition, self.overrides(self.start), self.sample)
            except JaxreError as error:
                error.args = (f"At the starting values: {error}",)
                raise
            raise JaxreError(f"At the starting values the log prior is {log_prior}. Start further from the bounds.")
        return z
