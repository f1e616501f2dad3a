"""The joint density of the parameters, the shocks and the data, as a NumPyro model.

    p(θ, u, y) = p(θ) Π N(u(t); 0, Σ) Π N(y(t); the series that u(1), ..., u(t) give, R).

Nothing is filtered: NUTS draws the shocks together with the parameters (Childers, Fernández-Villaverde, Perla,
Rackauckas and Wu, 2022). So there may be any number of shocks, and gaps; but each series needs a measurement error.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from jaxtyping import Float
from numpyro import distributions
from numpyro.distributions import constraints

from jaxre.aliases import AnyArray, Data, FilterStart, Params, Values
from jaxre.errors import JaxreError, Status, listed
from jaxre.expression.parameters import ParameterVector, pack_all
from jaxre.linalg.dense import cholesky
from jaxre.linalg.tracing import flat_where_infinite, nan_unless
from jaxre.model import motion, solving
from jaxre.model.calibration import has_measurement_error
from jaxre.model.definition import Definition
from jaxre.model.priors import FLAT, Prior, distribution
from jaxre.nonlinear.inversion.explanation import Noise, explain
from jaxre.statespace.start import Initial
from jaxre.tables.observations import observations

# A draw from a prior is interpolated between so many of its quantiles.
QUANTILES = 1000


class _Standard(NamedTuple):
    """The standard normal numbers behind the state before the sample, and behind the shocks."""

    start: Float[Array, " s"]
    shocks: Float[Array, "T k"]


def _log_density_given_shocks(
    definition: Definition, overrides: Values, standard: _Standard, data: AnyArray, initial: Initial
) -> tuple[Float[Array, ""], tuple[Float[Array, "T k"], Float[Array, "T visible"]]]:
    """log p(y | θ, u) for shocks in standard deviations; and the shocks and the variables in their own units."""

    def evaluate(inputs: tuple[ParameterVector, _Standard, AnyArray, Initial]) -> tuple[Array, tuple[Array, Array]]:
        overrides, standard, data, initial = inputs
        law = motion.law_at(definition, solving.model_options(definition), overrides)
        shocks = standard.shocks @ cholesky(law.observed.space.covariance).T
        path, status = law.path(motion.given_or_drawn_state(law, initial, standard.start), shocks)

        errors = law.observed.measurement.errors
        only_errors = Noise(jnp.zeros((0, 0)), errors, ())
        no_slopes = jnp.zeros((len(errors), 0))
        residuals = data - motion.series_of(law, path)
        value = jax.vmap(lambda residual: explain(residual, no_slopes, only_errors).log_density)(residuals).sum()
        is_usable = (status == Status.UNIQUE) & jnp.isfinite(path).all() & jnp.isfinite(value)
        levels = motion.levels_of(law, path)[:, : definition.names.visible]
        return jnp.where(is_usable, value, -jnp.inf), (shocks, nan_unless(is_usable, levels))

    return flat_where_infinite(evaluate)((pack_all(overrides), standard, data, initial))


def _support(prior: Prior) -> constraints.Constraint:
    low, high = prior.limits
    if np.isfinite(low):
        return constraints.interval(low, high) if np.isfinite(high) else constraints.greater_than(low)
    return constraints.less_than(high) if np.isfinite(high) else constraints.real


class _WithinLimits(distributions.Distribution):
    """A prior as jaxre means it: its bounds truncate it without rescaling it."""

    support = constraints.dependent
    pytree_aux_fields = ("prior", "support")

    def __init__(self, prior: Prior) -> None:
        self.prior = prior
        self.support = _support(prior)
        super().__init__(validate_args=False)

    def log_prob(self, value: Array) -> Array:  # type: ignore[override]
        """The log density."""
        if self.prior.shape == FLAT:
            return jnp.zeros(jnp.shape(value))
        return distribution([self.prior]).log_prob(jnp.reshape(value, -1)).reshape(jnp.shape(value))

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:  # type: ignore[override]
        """Draws within the limits, by inverting the distribution function."""
        probabilities = (np.arange(QUANTILES) + 0.5) / QUANTILES
        return jnp.interp(jax.random.uniform(key, sample_shape), probabilities, self.prior.quantiles(probabilities))


def _require_errors(definition: Definition, overrides: Values) -> None:
    series = definition.calibration.observables
    has_error = has_measurement_error(series, {**definition.calibration.values, **dict.fromkeys(overrides, 1.0)})
    if exact := [name for name, is_noisy in zip(series, has_error) if not is_noisy]:
        raise JaxreError(
            f"{definition.name}: The joint density needs a measurement error for each series, and {listed(exact)} has "
            f"none. Give 'stderr_{exact[0]}' a value or a prior."
        )


def _standard_normal(name: str, *shape: int) -> Array:
    return jnp.asarray(numpyro.sample(name, distributions.Normal().expand(shape).to_event(len(shape))))


def joint_density(definition: Definition, data: Data, initial: FilterStart) -> Callable[..., None]:
    """What `Model.joint_density` returns."""
    motion.require_law(definition)
    values = observations(data, definition.calibration.observables)
    start = motion.checked_start(definition, initial)
    unknown_states = len(motion.form_of(definition).lagged) if start.mean is None else 0
    key_of = definition.calibration.key

    def numpyro_model(params: Params = None) -> None:
        given = dict(params or {})
        given_keys = set(map(key_of, given))
        for name, prior in definition.priors.items():
            if key_of(name) not in given_keys:
                given[name] = numpyro.sample(name, _WithinLimits(prior))
        overrides = definition.overrides(given)
        _require_errors(definition, overrides)

        standard = _Standard(
            _standard_normal("standardised start", unknown_states) if unknown_states else jnp.zeros(0),
            _standard_normal("standardised shocks", len(values), len(definition.names.shocks)),
        )
        evaluate = solving.program(definition, _log_density_given_shocks)
        log_density, (shocks, levels) = evaluate(overrides, standard, values, start)
        numpyro.factor("data", log_density)
        numpyro.deterministic("shocks", shocks)
        numpyro.deterministic("variables", levels)

    return numpyro_model
