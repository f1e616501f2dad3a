"""A model beside data: its likelihood, draws from it, smoothing and forecasts, as arrays."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.aliases import Values
from jaxre.errors import SolutionError, Status
from jaxre.linalg.arrays import take
from jaxre.linalg.tracing import flat_where_infinite, is_traced, nan_unless
from jaxre.model import solving
from jaxre.model.calibration import covariance, has_noise
from jaxre.model.definition import Definition
from jaxre.model.drift import warn_of_drift
from jaxre.model.linearisation import Linearisation, unless_failed
from jaxre.solvers.core import Solved
from jaxre.solvers.options import Options, lean_first
from jaxre.statespace import likelihood
from jaxre.statespace.kalman import Measurement
from jaxre.statespace.smoother import Smoothed, smooth
from jaxre.statespace.space import StateSpace
from jaxre.statespace.start import Initial, as_initial
from jaxre.tables.observations import observations


class Observed(NamedTuple):
    """A solved model as the filter sees it: y(t) = constant + t · trend + x(t)[observed] + error."""

    space: StateSpace
    measurement: Measurement
    constant: Array
    trend: Array
    origin: Array  # the value of t in the first period

    def means(self, periods: int, after: int = 0) -> Array:
        dates = self.origin + after + jnp.arange(periods)
        return self.constant[None, :] + dates[:, None] * self.trend[None, :]

    def baseline(self, periods: int, after: int = 0) -> Array:
        """[period, variable]: the levels from which the state space deviates."""
        levels = jnp.tile(self.space.mean, (periods, 1))
        return levels.at[:, np.array(self.measurement.observed, int)].set(self.means(periods, after))


class Sample(NamedTuple):
    """Data and how the filter is to go through them."""

    data: Any
    initial: Initial
    plan: likelihood.Plan


def sample(definition: Definition, data: Any, presample: int = 0, initial: Any = "stationary") -> Sample:
    definition.require_square()
    data = observations(data, definition.calibration.observables)
    initial = as_initial(initial, len(definition.names.variables))
    return Sample(data, initial, likelihood.plan(data, presample, initial))


def observe(definition: Definition, options: Options, overrides: Values, periods: int = 1) -> Observed:
    """`periods` is the length of the sample, which a trend in demeaned data depends on."""
    return solving.program(definition, _observed, "periods")(
        *solving.solution_at(definition, overrides, options), periods=periods
    )


def _observed(definition: Definition, linear: Linearisation, solved: Solved, periods: int) -> Observed:
    p, series = definition.values(linear.parameters), definition.calibration.observables
    errors, valid = covariance(series, p)
    solved = unless_failed(jnp.where(valid, 0, int(Status.INVALID_COVARIANCE)), solved)
    space = definition.state_space(linear, solved)
    rows = space.names.rows(series)
    measurement = Measurement(errors=errors, observed=rows, noisy=sum(has_noise(name, p) for name in series))
    # A model with neither states nor shocks has no matrix to carry the NaN of a failure.
    space = dataclasses.replace(space, mean=nan_unless(solved.usable, space.mean))
    trend = (
        jnp.asarray(definition.observation.trends.evaluate(p))
        if definition.observation.trends
        else jnp.zeros(len(rows))
    )
    if definition.observation.demeaned:
        return Observed(space, measurement, jnp.zeros(len(rows)), trend, jnp.array((1 - periods) / 2))
    return Observed(
        space, measurement, take(space.mean, rows), trend, jnp.array(float(definition.observation.first_period))
    )


class Likelihood(NamedTuple):
    value: Array
    status: Array


def log_likelihood(
    definition: Definition, options: Options, overrides: Values, data: Any, initial: Initial, plan: likelihood.Plan
) -> Likelihood:
    def evaluate(inputs: tuple) -> tuple[Array, Array]:
        options, values, data, initial = inputs
        model = observe(definition, options, dict(zip(keys, jnp.unstack(values))), len(data))
        return likelihood.log_likelihood(model.space, model.measurement, data - model.means(len(data)), initial, plan)

    # As one vector the parameters pass the guard in one step, and not one by one.
    keys, values = list(overrides), jnp.array(list(overrides.values()), float)
    return Likelihood(*flat_where_infinite(evaluate)((options, values, data, initial)))


def checked_likelihood(definition: Definition, overrides: Values, sample: Sample, **keywords: Any) -> Likelihood:
    """The likelihood by a plain call, which raises for stochastic singularity and for a wrong start."""
    data, initial, plan = sample
    series, options = definition.calibration.observables, solving.model_options(definition, **keywords)
    if not is_traced(data):
        # Too few shocks can be seen without solving, and so under jit too.
        p, seen = definition.values(overrides), ~np.isnan(data)
        exact = np.array([not has_noise(name, p) for name in series])
        together = seen[np.argmax((seen & exact).sum(axis=1))] & exact
        if together.sum() > len(definition.calibration.shocks) and len(data) > len(definition.economy.form.lagged):
            raise likelihood.singularity_error([name for name, chosen in zip(series, together) if chosen])
    run = solving.program(definition, log_likelihood, "plan")
    result = lean_first(lambda *arguments: run(*arguments, plan=plan), options, overrides, data, initial)

    def locate() -> list[int]:
        model = observe(definition, options, overrides)
        return likelihood.singular_series(model.space, model.measurement, data, initial)

    likelihood.require_regular(result.status, (overrides, data, initial), series, locate)
    return result


def require_finite(definition: Definition, overrides: Values, sample: Sample) -> None:
    """Raise, in words, unless the data have a likelihood at these parameters. Warn of a drift that it leaves out."""
    warn_of_drift(definition, overrides, estimated=True)
    value, status = checked_likelihood(definition, overrides, sample)
    if not np.isfinite(value):
        explain_failure(definition, overrides, int(status))


def explain_failure(definition: Definition, overrides: Values, status: int) -> None:
    solving.solve(definition, overrides)
    if status in (Status.INDETERMINATE, Status.NO_STABLE_SOLUTION) and definition.method.chooses_among_roots:
        raise SolutionError(status, solving.diagnose(definition, solving.linearise(definition, overrides)).message)
    raise SolutionError(status)


def smoothed(definition: Definition, overrides: Values, data: Any, initial: Initial) -> tuple[Observed, Smoothed]:
    model = observe(definition, solving.model_options(definition), overrides, len(data))
    return model, smooth(model.space, model.measurement, data - model.means(len(data)), initial)


def draw(definition: Definition, overrides: Values, initial: Initial, key: Array, periods: int) -> Array:
    from jaxre.statespace.distribution import draw_series

    model = observe(definition, solving.model_options(definition), overrides, periods)
    series = draw_series(model.space.required(), model.measurement, initial, periods, key)
    return model.means(periods) + series
