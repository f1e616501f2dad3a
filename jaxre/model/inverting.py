"""A nonlinear model beside data, by the inversion filter. It has the functions of `observing`, and its own limits."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, PRNGKeyArray

from jaxre.aliases import AnyArray, Data, FilterStart, Values
from jaxre.errors import JaxreError, SolutionError, Status, counted, listed, warn, whole_number
from jaxre.expression.parameters import ParameterVector, pack_all, pack_known
from jaxre.linalg.arrays import take
from jaxre.linalg.tracing import first_that_holds, flat_where_infinite, is_traced, nan_unless
from jaxre.model import motion, observing, solving
from jaxre.model.calibration import has_measurement_error
from jaxre.model.definition import Definition
from jaxre.model.motion import Piecewise, Pruned
from jaxre.model.observing import Likelihood, Observed, Sample
from jaxre.model.scenarios import normal_shocks
from jaxre.nonlinear.inversion.explanation import Inverted
from jaxre.nonlinear.inversion.start import estimated_start, stationary_covariance
from jaxre.solvers.options import Options, without_root_count_first
from jaxre.statespace import likelihood
from jaxre.statespace.responses import draw_shocks
from jaxre.statespace.start import Initial
from jaxre.tables.observations import observations

# Where the shocks scale the slope of the series by less than this, they are close to a turning point.
NEAR_A_TURNING_POINT = 0.25
# An error in the initial state that doubles over the sample, or grows faster, spoils all of it.
MAX_ERROR_GROWTH = 2.0
# By this share the parameters are moved, to see whether a bound moves with them.
PROBE = 0.01


def causes_and_series(definition: Definition, given: Values) -> tuple[int, int]:
    """How many shocks and measurement errors have a variance or a prior, and how many series there are."""
    calibration = definition.calibration
    estimated = dict.fromkeys(map(calibration.key, definition.priors), 1.0)
    p = {**calibration.values, **estimated, **dict.fromkeys(given, 1.0)}
    causes = has_measurement_error(calibration.shocks + calibration.observables, p)
    return sum(causes), len(calibration.observables)


def _require_one_cause_for_each_series(definition: Definition, given: Values) -> None:
    causes, series = causes_and_series(definition, given)
    if causes != series:
        advice = "Give each series a measurement error and use joint_density" if causes > series else "Observe fewer"
        raise JaxreError(
            f"{definition.name}: The inversion filter needs as many shocks as series, measurement errors included. "
            f"There are {causes}, for {counted(series, 'observed variable')}. {advice}, or change the shocks."
        )


def sample(
    definition: Definition, data: Data, presample: int = 0, initial: FilterStart | Initial = "stationary"
) -> Sample:
    """A user's data and start, checked against the model."""
    motion.require_law(definition)
    values = observations(data, definition.calibration.observables)
    if not definition.economy.regimes.constraints and not is_traced(values) and np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        raise JaxreError(
            f"'{definition.calibration.observables[column]}' has a gap in period {row + 1}, which leaves the shocks "
            "open. Shorten the sample, or give each series a measurement error and use joint_density."
        )
    start = motion.checked_start(definition, initial)
    return Sample(values, start, likelihood.plan(values, presample, start))


class Inversion(NamedTuple):
    """A sample, explained by a model.

    Attributes:
        observed: The first order, with the status of the solution.
        inverted: The shocks and the path, with the status of the whole.
        log_likelihood: Minus infinity after a failure.
    """

    observed: Observed
    inverted: Inverted
    log_likelihood: Float[Array, ""]

    @property
    def status(self) -> Array:
        """That of the solution, or else of the filter."""
        return self.inverted.status


def _start(
    law: Pruned | Piecewise, data: Float[AnyArray, "T m"], initial: Initial, presample: int
) -> tuple[Array, Float[Array, ""]]:
    """The state before the sample, and what its uncertainty adds to the log-likelihood."""
    if initial.mean is not None:
        return motion.given_or_mean_state(law, initial), jnp.zeros(())
    observed = law.observed
    centred = jnp.asarray(data) - observed.means(len(data)) - take(law.mean(), observed.measurement.observed)[None, :]
    lagged, correction = estimated_start(observed.space, motion.noise_of(observed), centred, presample)
    return law.state(lagged, is_known=False), correction


def invert(
    definition: Definition,
    options: Options,
    overrides: Values,
    data: Float[AnyArray, "T m"],
    initial: Initial,
    presample: int = 0,
) -> tuple[Pruned | Piecewise, Inversion]:
    """The law of motion and the shocks that explain the data, for use under a trace."""
    _require_one_cause_for_each_series(definition, overrides)
    law = motion.law_at(definition, options, overrides)
    start, correction = _start(law, data, initial, presample)
    inverted = law.invert(start, data)
    has_no_start = (initial.mean is None) & ~jnp.isfinite(stationary_covariance(law.observed.space)).all()
    status = first_that_holds((has_no_start, Status.NONSTATIONARY), otherwise=inverted.status)
    status = motion.after_solving(law.observed, status)
    value = inverted.explanations.log_density[presample:].sum() + correction
    value = jnp.where((status == Status.UNIQUE) & jnp.isfinite(value), value, -jnp.inf)
    return law, Inversion(law.observed, inverted._replace(status=status), value)


def log_likelihood(
    definition: Definition,
    options: Options,
    overrides: Values,
    data: Float[AnyArray, "periods m"],
    initial: Initial,
    plan: likelihood.Plan,
) -> Likelihood:
    """log p(y(1), ..., y(T)), for use under a trace: a failure gives minus infinity with a zero gradient."""

    def evaluate(inputs: tuple[Options, ParameterVector, AnyArray, Initial]) -> tuple[Array, Array]:
        _, found = invert(definition, *inputs, plan.presample)
        return found.log_likelihood, found.status

    return Likelihood(*flat_where_infinite(evaluate)((options, pack_all(overrides), data, initial)))


def _inversion(
    definition: Definition, options: Options, overrides: Values, data: AnyArray, initial: Initial, presample: int
) -> Inversion:
    _, found = invert(definition, options, overrides, data, initial, presample)
    return found


def review(definition: Definition, overrides: Values, sample: Sample, options: Options | None = None) -> Inversion:
    """Invert the sample by a plain call. Nothing is raised for a failure."""
    options = options or solving.model_options(definition)
    run = partial(solving.program(definition, _inversion, "presample"), presample=sample.plan.presample)
    return without_root_count_first(run, options, pack_known(overrides), sample.data, sample.initial)


def _error_growth(observed: Observed) -> float:
    """The factor by which, to first order, the filter multiplies an error in the state in each period."""
    space = observed.space
    rows = list(observed.measurement.observed)
    H, J, covariance = map(np.asarray, (space.H, space.J, space.covariance))
    S = J[rows] @ covariance @ J[rows].T + observed.measurement.errors
    gain = J @ covariance @ J[rows].T @ np.linalg.inv(S)
    transition = (H - gain @ H[rows])[list(space.lagged)]
    return float(np.abs(np.linalg.eigvals(transition)).max(initial=0.0))


def _warn_of_doubts(found: Inversion, data: Float[AnyArray, "periods m"]) -> None:
    """Say what makes a likelihood that exists a poor guide."""
    growth = _error_growth(found.observed)
    if growth > MAX_ERROR_GROWTH ** (1 / len(data)):
        warn(
            f"These series do not reveal the shocks: the inversion filter multiplies an error in the initial state by "
            f"{growth:.3g} in each period. Observe other series, or add measurement errors and use joint_density."
        )
    if found.inverted.flattening < NEAR_A_TURNING_POINT:
        warn(
            "In some period the shocks lie near a turning point of the decision rules, so others nearby explain the "
            "data too. The inversion filter leaves those out. Its density also has a narrow spike there, so a mode "
            "and Laplace's approximation are no guide. Add measurement errors and use joint_density."
        )
    if np.isnan(data).any():
        warn("Where the data have a gap, the inversion filter takes the most likely shocks. That is an approximation.")


def _why_unexplained(definition: Definition, found: Inversion) -> str:
    status = Status(int(found.status))
    if status == Status.NONSTATIONARY:
        return "The model has a unit root, and so no stationary start. Give the levels before the sample as initial."
    where = f"In period {int(found.inverted.period)} of the sample"
    if status == Status.STOCHASTIC_SINGULARITY:
        return (
            f"{where} the shocks cannot move {listed(definition.calibration.observables)} independently on impact. "
            "Observe other series, or give one a measurement error in place of a shock."
        )
    if status != Status.UNEXPLAINED_DATA:
        return f"{where}: {status.message}"
    if definition.economy.regimes.constraints:
        return f"{where} a series lies beyond its bound. Set it to the bound where the constraint binds, or to NaN."
    return (
        f"{where} no shocks give the data: they lie beyond a turning point of the decision rules. Try other "
        "parameters, or add measurement errors and use joint_density."
    )


def checked_likelihood(
    definition: Definition,
    overrides: Values,
    sample: Sample,
    **keywords: Any,  # noqa: ANN401
) -> Likelihood:
    """The likelihood by a plain call, which raises for singularity or a wrong start, and warns of a poor guide."""
    data, initial, plan = sample
    options = solving.model_options(definition, **keywords)
    if is_traced(overrides, data, initial):
        run = solving.program(definition, log_likelihood, "plan")
        return run(options, pack_known(overrides), data, initial, plan=plan)
    found = review(definition, overrides, sample, options)
    if int(found.status) in (Status.STOCHASTIC_SINGULARITY, Status.NONSTATIONARY):
        raise SolutionError(int(found.status), _why_unexplained(definition, found))
    if found.status == Status.UNIQUE:
        _warn_of_doubts(found, data)
    return Likelihood(found.log_likelihood, found.status)


def require_finite(definition: Definition, overrides: Values, sample: Sample) -> None:
    """Raise, in words, unless the data have a likelihood at these parameters. Warn where it is a poor guide."""
    found = review(definition, overrides, sample)
    if found.observed.space.status != Status.UNIQUE:
        solving.solve(definition, overrides, definition.observation.order)
        observing.explain_failure(definition, overrides, int(found.status))
    if found.status != Status.UNIQUE:
        raise SolutionError(int(found.status), _why_unexplained(definition, found))
    _warn_of_doubts(found, sample.data)


def require_fixed_bounds(definition: Definition, estimated: Values, sample: Sample) -> None:
    """Refuse data at a bound that moves with the estimated parameters: only one value of those would meet them."""
    at_bound = review(definition, estimated, sample).inverted.at_bound
    if not at_bound.any():
        return
    for key, value in estimated.items():
        moved = review(definition, {**estimated, key: value * (1 - PROBE) or PROBE}, sample)
        if moved.observed.space.status == Status.UNIQUE and (at_bound & ~moved.inverted.at_bound).any():
            name = definition.calibration.observables[int(at_bound.any(axis=0).argmax())]
            raise JaxreError(
                f"'{name}' is at a bound that moves with the estimated '{definition.calibration.label(key)}'. Set "
                "those observations to NaN, or write the model so that the observed series has a fixed bound."
            )


def draw(
    definition: Definition, overrides: Values, initial: Initial, key: PRNGKeyArray, periods: int
) -> Float[Array, "periods m"]:
    """One random sample of the observed series, in levels and with their measurement errors."""
    law = motion.law_at(definition, solving.model_options(definition), overrides)
    for_start, for_shocks, for_errors = jax.random.split(key, 3)
    start = motion.given_or_drawn_state(law, initial, jax.random.normal(for_start, (len(law.observed.space.lagged),)))
    path, status = law.path(start, draw_shocks(law.observed.space, for_shocks, periods))
    errors = normal_shocks(for_errors, law.observed.measurement.errors, periods)
    return nan_unless(status == Status.UNIQUE, motion.series_of(law, path) + errors)


def futures(
    definition: Definition,
    overrides: Values,
    data: Float[AnyArray, "T m"] | None,
    initial: Initial,
    key: PRNGKeyArray,
    periods: int,
    count: int,
) -> Float[Array, "count periods n+k"]:
    """Random paths of the variables and the shocks after the data, or else from the start. One that fails is NaN."""
    options = solving.model_options(definition)
    if data is None:
        law = motion.law_at(definition, options, overrides)
        start = motion.given_or_mean_state(law, initial)
    else:
        law, found = invert(definition, options, overrides, data, initial)
        start = nan_unless(found.status == Status.UNIQUE, found.inverted.end)

    def future(shocks: Array) -> Array:
        path, status = law.path(start, shocks)
        levels = motion.levels_of(law, path, after=0 if data is None else len(data))[
            :, : len(definition.names.variables)
        ]
        is_found = status == Status.UNIQUE
        return nan_unless(is_found, jnp.concatenate([levels, shocks], axis=1))

    # In pairs of opposite shocks, which leave the mean without an error of first order.
    half = jax.vmap(partial(draw_shocks, law.observed.space, periods=periods))(jax.random.split(key, count // 2))
    return jax.vmap(future)(jnp.concatenate([half, -half]))


def checked_futures(
    definition: Definition,
    overrides: Values,
    data: Data | None,
    initial: FilterStart | Initial,
    periods: int,
    count: int,
) -> Float[Array, "count periods n+k"]:
    """`futures` by a plain call, always from the same seed."""
    if data is None:
        motion.require_law(definition)
        solving.solve(definition, overrides, definition.observation.order)._space()
        values = None
        start = motion.checked_start(definition, initial)
    else:
        checked = sample(definition, data, initial=initial)
        require_finite(definition, overrides, checked)
        values, start, _ = checked
    run = solving.program(definition, futures, "periods", "count")
    periods = whole_number("periods", periods, 1)
    return run(overrides, values, start, jax.random.key(0), periods=periods, count=count)
