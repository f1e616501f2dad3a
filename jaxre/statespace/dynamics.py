"""What every solution can do, whichever form its model was written in."""

from __future__ import annotations

import dataclasses
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.errors import JaxreError, Status, whole_number
from jaxre.linalg.arrays import as_array, take
from jaxre.linalg.tracing import compiled, flat_where_infinite, is_traced, pytree
from jaxre.statespace import likelihood
from jaxre.statespace.kalman import Measurement
from jaxre.statespace.moments import Filter, autocovariances, frequency_filter
from jaxre.statespace.responses import draw_shocks, impulse_responses, path
from jaxre.statespace.space import StateSpace
from jaxre.statespace.start import Initial, as_initial
from jaxre.tables.observations import observations

if TYPE_CHECKING:
    import pandas as pd


def as_key(seed: Any) -> Array:
    """A JAX random key, from a whole number or from a key."""
    if isinstance(seed, Array) and (seed.ndim or not jnp.issubdtype(seed.dtype, jnp.integer)):
        return seed
    return jax.random.key(seed if is_traced(seed) else whole_number("seed", seed))


def _filter(hp_filter: Any, band: Any) -> Filter | None:
    if not is_traced(hp_filter) and hp_filter is not None and not hp_filter > 0:
        raise JaxreError(f"hp_filter must be positive (1600 for quarterly data); got {hp_filter!r}.")
    if band is not None and not (len(band) == 2 and 2 <= band[0] < band[1]):
        raise JaxreError(f"band must be (shortest, longest) period, from 2 up, like (6, 32); got {band!r}.")
    return frequency_filter(hp_filter, band)


@partial(compiled, static="plan")
def _log_likelihood(
    space: StateSpace, measurement: Measurement, data: Array, initial: Initial, plan: likelihood.Plan
) -> tuple[Array, Array]:
    deviations = data - take(space.mean, measurement.observed)[None, :]

    def evaluate(inputs: tuple[StateSpace, Measurement, Array, Initial]) -> tuple[Array, Array]:
        return likelihood.log_likelihood(*inputs, plan)

    return flat_where_infinite(evaluate)((space, measurement, deviations, initial))


@compiled
def _state_space(solution: Dynamics) -> StateSpace:
    return solution._state_space()


@pytree
class Dynamics:
    """The methods that all solutions share.

    Those that return arrays are differentiable and work under `jit` and `vmap`. Those that return
    tables are for people; they take variables and shocks by name or by number. Without a usable
    solution all but `log_likelihood` raise `JaxreError` outside `jit`, and give NaN inside.

    Attributes:
        status: The verdict, or the way in which the solve failed: a value of `jaxre.Status`.
        shock_covariance: The covariance of the shocks. Solvers on arrays set it to the identity.
    """

    status: Array
    shock_covariance: Array

    def _state_space(self) -> StateSpace:
        raise NotImplementedError

    def _space(self) -> StateSpace:
        if not is_traced(self.status) and jnp.ndim(self.status):
            raise JaxreError("This is a batch of solutions. Call the method inside vmap, on one at a time.")
        return _state_space(self).required()

    def with_shock_covariance(self, covariance: Any) -> Self:
        """The same solution, driven by shocks with another covariance."""
        k = len(self.shock_covariance)
        return dataclasses.replace(self, shock_covariance=as_array("The covariance", covariance, k, k))

    def irf(self, periods: int = 40, impulses: Any = None) -> Array:
        """Impulse responses [period, variable, experiment], as deviations from the steady state.

        `impulses` has one column of shocks for each experiment. By default each shock gets one standard
        deviation, by Cholesky in the order of declaration, as in Dynare.
        """
        space = self._space()
        if impulses is not None:
            impulses = as_array("impulses", impulses, len(space.covariance), None)
        return impulse_responses(space, whole_number("periods", periods, 1), impulses)

    def simulate(self, periods: int | None = None, seed: Any = 0, *, shocks: Any = None) -> Array:
        """Levels [period, variable] from the steady state on, under random or given `shocks` [period, shock]."""
        space = self._space()
        if shocks is None:
            shocks = draw_shocks(space, as_key(seed), whole_number("periods", periods, 1))
        return space.mean[None, :] + path(space, as_array("shocks", shocks, periods, len(space.covariance)))

    def covariance(self, lag: int = 0, *, hp_filter: Any = None, band: Any = None) -> Array:
        """Cov(x(t), x(t - lag)). Rows and columns of variables with a unit root are NaN, unless filtered.

        `hp_filter` is the λ of a Hodrick-Prescott filter; `band` is the shortest and longest period to keep.
        """
        return autocovariances(self._space(), whole_number("lag", lag), _filter(hp_filter, band))[-1]

    def log_likelihood(
        self, data: Any, observed: Any = None, *, presample: int = 0, initial: Any = "stationary"
    ) -> Array:
        """The log density of data on the `observed` variables, seen without error. See `Model.log_likelihood`."""
        space = self._state_space()
        rows = space.names.rows(observed)
        series = tuple(space.names.variables[i] for i in rows)
        measurement = Measurement(errors=jnp.zeros((len(rows),) * 2), observed=rows, noisy=0)
        data, initial = observations(data, series), as_initial(initial, len(space.H))
        plan = likelihood.plan(data, presample, initial)
        value, status = _log_likelihood(space, measurement, data, initial, plan)
        likelihood.require_regular(
            status, (space, data), series, lambda: likelihood.singular_series(space, measurement, data, initial)
        )
        return value

    def decision_rules(self, variables: Any = None) -> pd.DataFrame:
        """Dynare's policy and transition functions: a column for each variable."""
        from jaxre.statespace import tables

        return tables.decision_rules(self._space(), variables)

    def responses(self, periods: int = 40, variables: Any = None, shocks: Any = None) -> pd.DataFrame:
        """`irf` as a table, with columns (shock, variable)."""
        from jaxre.statespace import tables

        return tables.responses(self._space(), whole_number("periods", periods, 1), variables, shocks)

    def moments(self, variables: Any = None, *, hp_filter: Any = None, band: Any = None) -> pd.DataFrame:
        """Each variable's mean, standard deviation and variance."""
        return self._moments(0, variables, hp_filter, band)["moments"]

    def correlations(self, variables: Any = None, *, hp_filter: Any = None, band: Any = None) -> pd.DataFrame:
        """The matrix of correlations."""
        return self._moments(0, variables, hp_filter, band)["correlations"]

    def autocorrelations(
        self, lags: int = 5, variables: Any = None, *, hp_filter: Any = None, band: Any = None
    ) -> pd.DataFrame:
        """Each variable's correlation with its own past."""
        return self._moments(whole_number("lags", lags, 1), variables, hp_filter, band)["autocorrelations"]

    def variance_decomposition(
        self, horizon: int | None = None, variables: Any = None, *, hp_filter: Any = None, band: Any = None
    ) -> pd.DataFrame:
        """Each shock's share in per cent: of the variance, or of the forecast error's at a `horizon`."""
        from jaxre.statespace import tables

        if horizon is not None and not (hp_filter is None and band is None):
            raise JaxreError("A forecast error at a horizon cannot be filtered. Give the horizon or the filter.")
        horizon = None if horizon is None else whole_number("horizon", horizon, 1)
        return tables.variance_decomposition(self._space(), horizon, variables, _filter(hp_filter, band))

    def _moments(self, lags: int, variables: Any, hp_filter: Any, band: Any) -> dict[str, pd.DataFrame]:
        from jaxre.statespace import tables

        return tables.theoretical_moments(self._space(), lags, variables, _filter(hp_filter, band))

    def _headline(self) -> tuple[str, pd.DataFrame | None]:
        name = type(self).__name__
        if is_traced(self) or np.ndim(self.status):
            return f"<{name}, traced or batched>", None
        status = Status(int(self.status))
        try:
            rules = self.decision_rules()
        except JaxreError:
            rules = None
        return f"{name}: {status.name}. {status.message}", None if rules is None else rules.round(6) + 0.0

    def __repr__(self) -> str:
        headline, rules = self._headline()
        return headline if rules is None else f"{headline}\n{rules}"

    def _repr_html_(self) -> str:
        import html

        headline, rules = self._headline()
        return f"<p>{html.escape(headline)}</p>" + ("" if rules is None else rules.to_html(max_rows=40, max_cols=20))
