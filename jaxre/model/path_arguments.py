"""The shocks and the levels with which users state a path, checked and turned into arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from jaxre.aliases import AnyArray, ArrayLike, Number
from jaxre.errors import JaxreError, position, whole_number
from jaxre.linalg.arrays import as_array
from jaxre.linalg.tracing import is_traced
from jaxre.model.first_order import FirstOrderForm
from jaxre.tables.names import Names

if TYPE_CHECKING:
    import pandas as pd

Levels: TypeAlias = "Mapping[str, Number] | pd.Series | ArrayLike | None"
"""Levels as users give them: some by name, or an array with one for each of the model's variables."""

ShockPaths: TypeAlias = "Mapping[str, ArrayLike] | pd.DataFrame | ArrayLike | None"
"""Shocks from period 1 on as users give them: a number or a sequence for some by name, or an array [period, shock]."""


class Given(NamedTuple):
    """An array of which a user has given some entries. The others are zero."""

    values: Float[AnyArray, "*shape"]
    is_given: Bool[np.ndarray, "*shape"]

    def over(self, defaults: Float[AnyArray, ...]) -> Float[Array, "*shape"]:
        """The array, with the defaults where nothing is given."""
        return jnp.where(self.is_given, self.values, jnp.broadcast_to(defaults, self.is_given.shape))


class GivenLevels(NamedTuple):
    """Levels in one period. A variable's also stands for its leads and lags, unless those have their own.

    Attributes:
        original: Those of the variables of the equations, and then of the shocks.
        auxiliary: Those of the variables that stand for leads and lags.
    """

    original: Given
    auxiliary: Given


def _library_for(values: object) -> Any:  # noqa: ANN401
    """NumPy where it will do, since each operation of JAX on its own takes as long as a small path."""
    return jnp if is_traced(values) else np


def _finite(name: str, value: object, *shape: int | None) -> AnyArray:
    array = as_array(name, value, *shape)
    if not is_traced(array) and not np.isfinite(array).all():
        raise JaxreError(f"{name} holds NaN or infinity. Give finite numbers.")
    return array


def by_name(what: str, given: Mapping[str, Number] | pd.Series, known: tuple[str, ...], kind: str) -> Given:
    """One number for some of the known names. `what` names the argument, and `kind` says what the names are."""
    if not hasattr(given, "items"):
        raise JaxreError(f"{what} must be a dict from names to numbers.")
    numbers = {position(name, known, kind): _finite(f"{what}['{name}']", value, 1) for name, value in given.items()}
    values = _library_for(numbers).concatenate([np.zeros(0), *(numbers.get(i, np.zeros(1)) for i in range(len(known)))])
    return Given(values, np.isin(np.arange(len(known)), list(numbers)))


def given_levels(what: str, given: Levels, form: FirstOrderForm) -> GivenLevels | None:
    """The argument `what` of a model with this form; None if it is."""
    if given is None:
        return None
    names = form.names
    n = len(names.variables)
    if hasattr(given, "items"):
        values, is_given = by_name(what, given, names.variables + names.shocks, "a variable or a shock of the model")
    else:
        values = _library_for(given).concatenate([_finite(what, given, n), np.zeros(len(names.shocks))])
        is_given = np.arange(len(values)) < n
    auxiliary = np.arange(n - len(form.auxiliary), n)
    original = np.delete(np.arange(len(values)), auxiliary)
    return GivenLevels(Given(values[original], is_given[original]), Given(values[auxiliary], is_given[auxiliary]))


def is_covered(form: FirstOrderForm, given: GivenLevels | None, variables: tuple[int, ...]) -> bool:
    """Whether these variables of the form have a level without a steady state. The shocks always have one."""
    count = len(form.names.variables) - len(form.auxiliary)
    has_level = form.sources >= count
    if given is not None:
        has_level = has_level | given.original.is_given[form.sources] | np.pad(given.auxiliary.is_given, (count, 0))
    return bool(has_level[list(variables)].all())


def completed(form: FirstOrderForm, given: GivenLevels | None, steady: Float[Array, " levels"]) -> Float[Array, " n"]:
    """The level of every variable of the form, with those of a steady state where none is given.

    The form may have more auxiliary variables than the one for which the levels were given.
    """
    if given is None:
        return steady[form.sources]
    levels = given.original.over(steady)[form.sources]
    first = len(form.names.variables) - len(form.auxiliary)
    auxiliary = slice(first, first + len(given.auxiliary.values))
    return levels.at[auxiliary].set(given.auxiliary.over(levels[auxiliary]))


def given_shocks(shocks: ShockPaths, names: Names, periods: int | None) -> Given:
    """The array [period, shock], of `periods` rows or else of as many as are given."""
    k = len(names.shocks)
    if shocks is None:
        columns = {}
    elif hasattr(shocks, "items"):
        columns = {names.columns(name)[0]: _finite(f"shocks['{name}']", path, None) for name, path in shocks.items()}
    else:
        columns = dict(enumerate(_finite("shocks", shocks, None, k).T))
    lengths = np.array([len(columns.get(j, ())) for j in range(k)], int)
    longest = int(lengths.max(initial=0))
    periods = whole_number("periods", longest or None if periods is None else periods, 1)
    if longest > periods:
        raise JaxreError(f"The shocks are given for {longest} periods, but the path has only {periods}. Use more.")

    library = _library_for(columns)
    padded = [library.concatenate([columns.get(j, np.zeros(0)), np.zeros(periods - lengths[j])]) for j in range(k)]
    values = library.stack(padded, axis=1) if k else np.zeros((periods, 0))
    return Given(values, np.arange(periods)[:, None] < lengths[None, :])
