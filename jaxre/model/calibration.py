"""The numbers of a model by name: parameters, standard deviations and correlations."""

from __future__ import annotations

import dataclasses
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.aliases import Values
from jaxre.errors import JaxreError, did_you_mean, listed
from jaxre.linalg.dense import cholesky
from jaxre.linalg.tracing import is_traced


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

    def key(self, name: Any) -> str:
        """The key of a name as users write it."""
        if name in self.parameters:
            return name
        noisy = self.shocks + self.observables
        if (found := re.fullmatch(r"stderr(?:_| +)(\w+)", str(name))) and found[1] in noisy:
            return f"stderr {found[1]}"
        if (found := re.fullmatch(r"corr +(\w+) *, *(\w+)", str(name))) and found[1] != found[2]:
            for group in (self.shocks, self.observables):
                if {*found.groups()} <= {*group}:
                    return "corr {}, {}".format(*sorted(found.groups(), key=group.index))
        if name in self.shocks:
            raise JaxreError(f"'{name}' is a shock. Its standard deviation is '{self.label(f'stderr {name}')}'.")
        known = [*self.parameters, *(self.label(f"stderr {shock}") for shock in noisy)]
        hint = did_you_mean(name, known) or f" They are {listed(known)}."
        raise JaxreError(f"'{name}' is not a parameter of the model.{hint}")

    def label(self, key: str) -> str:
        """The name under which a key is shown."""
        joined = key.replace("stderr ", "stderr_")
        return key if joined in self.parameters else joined

    def overrides(self, params: Any, batched: bool = False) -> dict[str, Any]:
        """A user's dict by key, with its values checked and copied. Only if `batched` may they be arrays."""
        if params is None:
            return {}
        if not hasattr(params, "items"):
            raise JaxreError(f"The parameters must be a dict from names to numbers, not a {type(params).__name__}.")
        found: dict[str, Any] = {}
        for name, value in params.items():
            if (key := self.key(name)) in found:
                raise JaxreError(f"'{name}' is given twice, under two spellings. Keep one.")
            array = value if isinstance(value, Array) else jnp.array(value) if is_traced(value) else np.array(value)
            if (np.ndim(array) and not batched) or array.dtype.kind not in "fiub":
                raise JaxreError(f"'{name}' must be one real number; got {value!r}. For many points use jaxre.sweep.")
            found[key] = array if array.dtype == np.float64 else array.astype(np.float64)
        return found

    def values_with(self, overrides: Values) -> dict[str, Any]:
        """All numbers by key after the overrides, with the correlations that fixed covariances then imply."""
        values = {**self.values, **overrides}
        for key, fixed in self.covariances.items():
            deviations = [f"stderr {name}" for name in correlated_pair(key)]
            if key in overrides or overrides.keys().isdisjoint(deviations):
                continue
            scale = values.get(deviations[0], math.nan) * values.get(deviations[1], math.nan)
            # Beside a variance of zero no covariance is possible, which an infinite correlation reports.
            values[key] = math.inf if isinstance(scale, float) and scale == 0 else fixed / scale
        return values

    def updated(self, values: Mapping[str, float]) -> Calibration:
        """A copy with these numbers, by key. A correlation among them takes the place of a fixed covariance."""
        covariances = {key: fixed for key, fixed in self.covariances.items() if key not in values}
        return dataclasses.replace(self, values=self.values_with(values), covariances=covariances)

    def observing(self, observables: tuple[str, ...]) -> Calibration:
        """A copy with other observed series. The correlations of their errors follow them into the new order."""
        changed = dataclasses.replace(self, observables=observables)

        def rekeyed(numbers: Mapping[str, float]) -> dict[str, float]:
            moved = [key for key in numbers if key.startswith("corr ") and {*correlated_pair(key)} <= {*observables}]
            return {changed.key(key) if key in moved else key: value for key, value in numbers.items()}

        return dataclasses.replace(changed, values=rekeyed(self.values), covariances=rekeyed(self.covariances))

    def unset(self, needed: frozenset[str], given: Mapping[str, Any]) -> list[str]:
        return [
            name for name in self.parameters if name in needed and name not in given and math.isnan(self.values[name])
        ]


def correlated_pair(key: str) -> list[str]:
    """The two names in a key like "corr a, b"."""
    return key.removeprefix("corr ").split(", ")


def has_noise(name: str, p: Values) -> bool:
    value = p.get(f"stderr {name}", 0.0)
    return not isinstance(value, float) or value != 0


def covariance(names: Sequence[str], p: Values) -> tuple[Array, Array]:
    """The covariance matrix of shocks or of measurement errors, and whether it is one."""
    std = jnp.array([p.get(f"stderr {name}", 0.0) for name in names], float)
    valid = jnp.all((std >= 0) & (std < jnp.inf))
    pairs = [(i, j, f"corr {a}, {b}") for (i, a), (j, b) in itertools.combinations(enumerate(names), 2)]
    pairs = [pair for pair in pairs if pair[2] in p]
    if not pairs:
        return jnp.diag(std**2), valid
    rows, columns, keys = zip(*pairs)
    upper = jnp.zeros((len(names),) * 2).at[rows, columns].set(jnp.array([p[key] for key in keys], float))
    V = (jnp.eye(len(names)) + upper + upper.T) * jnp.outer(std, std)
    root = cholesky(V)
    return V, valid & jnp.all(jnp.abs(root @ root.T - V) <= 1e-6 * jnp.outer(std, std))
