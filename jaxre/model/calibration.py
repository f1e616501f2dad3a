"""The numbers of a model by name: parameters, standard deviations and correlations."""

from __future__ import annotations

import dataclasses
import itertools
import math
import re
from collections.abc import Mapping, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from jaxre.aliases import AnyArray, Number, Params, Values
from jaxre.errors import JaxreError, did_you_mean, listed
from jaxre.expression.parameters import ParameterVector, fixed_values, gather, merged, pack_known
from jaxre.linalg.dense import cholesky
from jaxre.linalg.tracing import is_traced

# A covariance matrix counts as positive semidefinite if its Cholesky factor reproduces each correlation this well.
CORRELATION_TOLERANCE = 1e-6


@dataclasses.dataclass(frozen=True)
class Calibration:
    """Each number has one key: its name, "stderr e", or "corr a, b" with a declared before b.

    Attributes:
        values: By key. A parameter without a value is NaN; a standard deviation or correlation is absent.
        parameters: The names of the parameters proper.
        shocks: Their standard deviations and correlations make up the shocks' covariance.
        observables: Theirs make up that of the measurement errors.
        followers: For a parameter, the keys that were computed from it once and do not follow it.
        covariances: By the key of its correlation, each covariance that was given as one. It stays as it
            is when a standard deviation changes, and the correlation moves.
    """

    values: Mapping[str, float]
    parameters: tuple[str, ...]
    shocks: tuple[str, ...]
    observables: tuple[str, ...] = ()
    followers: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    covariances: Mapping[str, float] = dataclasses.field(default_factory=dict)

    def key(self, name: str) -> str:
        """The key of a name as users write it; an error with the nearest name if it has none."""
        if name in self.parameters:
            return name
        if key := self._stderr_key(str(name)) or self._correlation_key(str(name)):
            return key
        if name in self.shocks:
            raise JaxreError(f"'{name}' is a shock. Its standard deviation is '{self.label(f'stderr {name}')}'.")
        deviations = [self.label(f"stderr {other}") for other in self.shocks + self.observables]
        known = [*self.parameters, *deviations]
        hint = did_you_mean(name, known) or f" They are {listed(known)}."
        raise JaxreError(f"'{name}' is not a parameter of the model.{hint}")

    def _stderr_key(self, name: str) -> str | None:
        found = re.fullmatch(r"stderr(?:_| +)(\w+)", name)
        if found and found[1] in self.shocks + self.observables:
            return f"stderr {found[1]}"
        return None

    def _correlation_key(self, name: str) -> str | None:
        """The key of "corr b, a", if a and b are two shocks or two observed series."""
        found = re.fullmatch(r"corr +(\w+) *, *(\w+)", name)
        if not found or found[1] == found[2]:
            return None
        for group in (self.shocks, self.observables):
            if found[1] in group and found[2] in group:
                first, second = sorted(found.groups(), key=group.index)
                return f"corr {first}, {second}"
        return None

    def label(self, key: str) -> str:
        """The name under which a key is shown: "stderr_e", unless a parameter has that name."""
        joined = key.replace("stderr ", "stderr_")
        return key if joined in self.parameters else joined

    def overrides(self, params: Params, batched: bool = False) -> ParameterVector:
        """A user's dict by key, with its values checked, copied and packed. Only if `batched` may they be arrays."""
        if params is None:
            params = {}
        if not hasattr(params, "items"):
            raise JaxreError(f"The parameters must be a dict from names to numbers, not a {type(params).__name__}.")
        by_key: dict[str, Number] = {}
        for name, value in params.items():
            key = self.key(name)
            if key in by_key:
                raise JaxreError(f"'{name}' is given twice, under two spellings. Keep one.")
            by_key[key] = _checked_value(name, value, batched)
        return pack_known(by_key)

    def values_with(self, overrides: Values) -> Values:
        """All numbers by key after the overrides, with the correlations that fixed covariances then imply."""
        values = merged(self.values, overrides)
        implied = {}
        for key, fixed_covariance in self.covariances.items():
            first, second = (f"stderr {name}" for name in correlated_pair(key))
            if key not in overrides and (first in overrides or second in overrides):
                scale = values.get(first, math.nan) * values.get(second, math.nan)
                implied[key] = _correlation(fixed_covariance, scale)
        return merged(values, implied)

    def updated(self, values: Mapping[str, float]) -> Calibration:
        """A copy with these numbers, by key. A correlation among them takes the place of a fixed covariance."""
        numbers = {key: float(value) for key, value in self.values_with(values).items()}
        covariances = {key: fixed for key, fixed in self.covariances.items() if key not in values}
        return dataclasses.replace(self, values=numbers, covariances=covariances)

    def observing(self, observables: tuple[str, ...]) -> Calibration:
        """A copy with other observed series. The correlations of their errors follow them into the new order."""
        changed = dataclasses.replace(self, observables=observables)

        def new_key(key: str) -> str:
            if key.startswith("corr ") and set(correlated_pair(key)) <= set(observables):
                return changed.key(key)
            return key

        values = {new_key(key): value for key, value in self.values.items()}
        covariances = {new_key(key): value for key, value in self.covariances.items()}
        return dataclasses.replace(changed, values=values, covariances=covariances)

    def unset(self, needed: frozenset[str], given: Values) -> list[str]:
        """The needed parameters that have no value, neither here nor among the given ones."""
        not_given = [name for name in self.parameters if name in needed and name not in given]
        return [name for name in not_given if math.isnan(self.values[name])]


def _checked_value(name: str, value: Number, batched: bool) -> AnyArray:
    """A user's value as an array in float64 that the user cannot change afterwards."""
    array: AnyArray
    if isinstance(value, Array):
        array = value
    elif is_traced(value):
        array = jnp.array(value)
    else:
        array = np.array(value)
    is_real = array.dtype.kind in "fiub"
    if not is_real or (array.ndim > 0 and not batched):
        raise JaxreError(f"'{name}' must be one real number; got {value!r}. For many points use jaxre.sweep.")
    return array if array.dtype == np.float64 else array.astype(np.float64)


def _correlation(covariance: float, product_of_deviations: Number) -> Number:
    # Beside a variance of zero no covariance is possible, which an infinite correlation reports.
    if isinstance(product_of_deviations, float) and product_of_deviations == 0:
        return math.inf
    return covariance / product_of_deviations


def correlated_pair(key: str) -> list[str]:
    """The two names in a key like "corr a, b"."""
    return key.removeprefix("corr ").split(", ")


def has_measurement_error(series: Sequence[str], p: Values) -> list[bool]:
    """For each series, whether it has a standard deviation that is not fixed at zero."""
    fixed = fixed_values(p)
    keys = [f"stderr {name}" for name in series]
    return [key in p and fixed.get(key) != 0 for key in keys]


def covariance(names: Sequence[str], p: Values) -> tuple[Float[Array, "k k"], Bool[Array, ""]]:
    """The covariance matrix of k shocks or measurement errors, and whether it is one.

    It is V = diag(σ) R diag(σ), with standard deviations σ and correlations R that are zero unless given.
    It is valid if σ is finite and not negative, and V is positive semidefinite.
    """
    std_keys = [f"stderr {name}" for name in names]
    std = gather(merged(dict.fromkeys(std_keys, 0.0), p), std_keys)
    valid = jnp.all((std >= 0) & (std < jnp.inf))

    k = len(names)
    cells = {f"corr {names[i]}, {names[j]}": (i, j) for i, j in itertools.combinations(range(k), 2)}
    given = [key for key in cells if key in p]
    if not given:
        return jnp.diag(std**2), valid

    rows, columns = zip(*(cells[key] for key in given))
    upper = jnp.zeros((k, k)).at[rows, columns].set(gather(p, given))
    scales = jnp.outer(std, std)
    V = (jnp.eye(k) + upper + upper.T) * scales
    root = cholesky(V)
    is_semidefinite = jnp.all(jnp.abs(root @ root.T - V) <= CORRELATION_TOLERANCE * scales)
    return V, valid & is_semidefinite
