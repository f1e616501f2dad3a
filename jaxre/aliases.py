"""The types that all packages share.

Arrays carry their shapes, in the notation of jaxtyping: `Float[Array, "n s"]` is a matrix with n rows and
s columns. These letters mean the same everywhere:

    n  variables        s  lagged variables, or states     k  shocks
    m  observed series  f  led (forward-looking) variables
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from jax import Array

if TYPE_CHECKING:
    import pandas as pd

AnyArray: TypeAlias = Array | np.ndarray
"""An array on a device or on the host."""

Number: TypeAlias = float | np.floating | np.ndarray | Array
"""One real number, which may be traced."""

ArrayLike: TypeAlias = Number | Sequence["ArrayLike"]
"""What users may pass for a matrix or a vector: an array, nested lists, or a number for a single entry."""

Params: TypeAlias = Mapping[str, Number] | None
"""Parameters as users give them: the values that differ from the model's own, by name."""

Values: TypeAlias = Mapping[str, Number]
"""Parameters by key. A Python float is fixed; anything else is an array that may be differentiated."""

Data: TypeAlias = "pd.DataFrame | pd.Series | Mapping[str, ArrayLike | pd.Series] | ArrayLike"
"""Observed series as users give them: a table or a dict by name, or an array [period, series]."""

Selection: TypeAlias = str | int | Iterable[str | int] | None
"""Variables or shocks, by name or by number; None for all."""

FilterStart: TypeAlias = str | tuple[ArrayLike, ArrayLike] | Mapping[str, Number]
"""Where a filter starts: "stationary", "diffuse", the (mean, covariance) at the first date, or the levels before."""

FilePath: TypeAlias = str | os.PathLike[str]

Solve: TypeAlias = Callable[[Values], Any]
"""From parameters to a result that has a `status`: a solution of any order, or a path."""
