"""A solved model's observed series as a NumPyro distribution."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Distribution, constraints

from jaxre.errors import JaxreError, listed
from jaxre.linalg.arrays import take
from jaxre.linalg.dense import cholesky
from jaxre.linalg.tracing import is_traced
from jaxre.statespace.kalman import Measurement, joint
from jaxre.statespace.responses import draw_shocks
from jaxre.statespace.space import StateSpace
from jaxre.statespace.start import Initial, start_and_unit_roots
from jaxre.tables.observations import Table, observations, unmasked

T = TypeVar("T")
Parameters = Mapping[str, Array]
Point = tuple[Parameters, Initial]


def draw_series(space: StateSpace, measurement: Measurement, initial: Initial, periods: int, key: Array) -> Array:
    """One sample [period, series] in deviations. A diffuse start puts the unit roots at the steady state."""
    first, later, noise = jax.random.split(key, 3)
    forcing = draw_shocks(space, later, periods) @ space.J.T
    system = joint(space, measurement)
    (state, _, _), roots = start_and_unit_roots(space, measurement, system, initial)
    if state is None:
        x = initial.mean + cholesky(initial.covariance) @ jax.random.normal(first, initial.mean.shape)
        a = jnp.zeros(len(space.lagged))
        forcing = forcing.at[0].set(x)
    else:
        a = cholesky(state.covariance) @ jax.random.normal(first, state.mean.shape)
        if roots is not None:
            a -= state.diffuse @ (a / roots.scales)
    y = take(space.propagate(a, forcing), measurement.observed, axis=1)
    return y + jax.random.normal(noise, y.shape) @ cholesky(measurement.errors).T


class _WithGaps(constraints.Constraint):
    """Real matrices in which NaN marks a gap."""

    event_dim = 2

    def __call__(self, x: Any) -> Array:
        return ~jnp.isinf(jnp.asarray(getattr(x, "values", x))).any(axis=(-2, -1))

    def feasible_like(self, prototype: Array) -> Array:
        return jnp.zeros_like(prototype)

    def tree_flatten(self) -> tuple:
        return (), ((), {})


def _batch_shape(*shapes: tuple[int, ...], what: str) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise JaxreError(
            f"The batch shapes of {what} do not broadcast together: {listed(dict.fromkeys(shapes))}. Give each "
            "one entry for every member of the batch, or one for all."
        ) from None


def _broadcast(values: T, old: tuple[int, ...], new: tuple[int, ...]) -> T:
    """A pytree whose leaves begin with the batch shape `old`, broadcast to begin with `new`."""
    if old == new:
        return values
    return jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, new + jnp.shape(leaf)[len(old) :]), values)


def _in_one_row(values: T, old: tuple[int, ...], new: tuple[int, ...]) -> T:
    """The same, with the batch flattened into one axis for `vmap`."""
    count = math.prod(new)
    return jax.tree.map(lambda leaf: jnp.reshape(leaf, (count, *leaf.shape[len(new) :])), _broadcast(values, old, new))


class SeriesDistribution(Distribution):
    """The distribution of a table [period, series], or of a batch of them. NaN in an observation is a gap.

    Args:
        log_density: From parameters, a start and one table to its log density.
        draw: From parameters, a start and a random key to one table.
        parameters: By key. Their shapes broadcast to the batch shape.
        initial: The start of the filter, which the whole batch shares.
        periods: The rows of a table.
        series: Its columns.
    """

    support = _WithGaps()
    pytree_data_fields = ("_point",)
    pytree_aux_fields = ("_log_density", "_draw", "_series")

    def __init__(
        self,
        log_density: Callable[[Parameters, Initial, Table], Array],
        draw: Callable[[Parameters, Initial, Array], Array],
        parameters: Parameters,
        initial: Initial,
        periods: int,
        series: tuple[str, ...],
    ) -> None:
        batch = _batch_shape(*map(np.shape, parameters.values()), what="the parameters")
        parameters = {key: _broadcast(value, np.shape(value), batch) for key, value in parameters.items()}
        self._point: Point = parameters, _broadcast(initial, (), batch)
        self._log_density = log_density
        self._draw = draw
        self._series = series
        super().__init__(batch_shape=(), event_shape=(periods, len(series)), validate_args=False)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """Read off the parameters, so that it is also right for a distribution that `vmap` returns."""
        parameters, initial = self._point
        for value in parameters.values():
            return np.shape(value)
        return np.shape(initial.mean)[:-1]

    def _tables(self, value: Table) -> np.ndarray | Array:
        """[..., period, series], from one table of any kind or from an array of them."""
        if isinstance(value, Mapping) or hasattr(value, "columns") or np.ndim(value) <= 2:
            return observations(value, self._series)
        if hasattr(value, "dims"):  # each table of an xarray has its own names to go by
            return np.stack([self._tables(table) for table in value])
        return jnp.asarray(unmasked(value), float)

    def log_prob(self, value: Table) -> Array:
        """The log density of each table; their batch broadcasts against the distribution's."""
        tables = self._tables(value)
        if tables.shape[-2] != self.event_shape[0]:
            raise JaxreError(
                f"The distribution was made for {self.event_shape[0]} periods, but the data have {tables.shape[-2]}."
            )
        batch = _batch_shape(self.batch_shape, tables.shape[:-2], what="the parameters and the data")
        if not batch:
            return self._log_density(*self._point, tables)

        # What the whole batch shares stays out of `vmap`: one solve serves many tables, and gaps stay visible.
        def one(point: Point | None, table: Table | None) -> Array:
            return self._log_density(*(point or self._point), tables if table is None else table)

        points = _in_one_row(self._point, self.batch_shape, batch) if self.batch_shape else None
        each = _in_one_row(tables, tables.shape[:-2], batch) if tables.ndim > 2 else None
        return jax.vmap(one)(points, each).reshape(batch)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        """Independent tables [*sample_shape, *batch_shape, period, series]."""
        batch = (*sample_shape, *self.batch_shape)
        if not batch:
            return self._draw(*self._point, key)

        def one(point: Point | None, key: Array) -> Array:
            return self._draw(*(point or self._point), key)

        points = _in_one_row(self._point, self.batch_shape, batch) if self.batch_shape else None
        draws = jax.vmap(one)(points, jax.random.split(key, math.prod(batch)))
        if not is_traced(draws) and np.isnan(draws).any():
            # On its own, the first member that failed raises the error that says why.
            failed = np.argwhere(np.isnan(draws))[0, 0]
            one(jax.tree.map(lambda leaf: leaf[failed], points), key)
        return draws.reshape(*batch, *self.event_shape)
