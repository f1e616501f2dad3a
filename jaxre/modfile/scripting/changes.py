"""What new values of M_.params and M_.Sigma_e mean for the model."""

from __future__ import annotations

import itertools
import math

import numpy as np

from jaxre.matlab.values import Matrix, Unclear
from jaxre.modfile.source import Place
from jaxre.modfile.state import PARAMETER, SHOCK, Comovement, State, Unknown


def set_parameters(state: State, old: Matrix, new: Matrix, sources: frozenset[str]) -> None:
    """Take over the entries of M_.params that have changed."""
    names = state.declared.names(PARAMETER)
    if new.size != len(names):
        raise Unclear(f"M_.params has {len(names)} entries, not {new.size}")
    for name, before, after in zip(names, old.flat, new.flat):
        if not np.array_equal(before, after, equal_nan=True):
            state.set(name, float(after), sources)


def set_shock_covariance(state: State, V: Matrix, place: Place) -> None:
    """Take over the covariance matrix of the shocks. It must be symmetric by the time that a model is built."""
    shocks = state.declared.names(SHOCK)
    k = len(shocks)
    if V.shape != (k, k):
        raise Unclear(f"the covariance matrix of the shocks is {k} by {k}")
    is_symmetric = np.allclose(V, V.T, rtol=1e-12, atol=0, equal_nan=True)
    state.matlab.lopsided = None if is_symmetric else (place, V)
    if not is_symmetric:
        return
    for shock, variance in zip(shocks, np.diag(V)):
        is_possible = 0 <= variance < math.inf
        state.set(
            f"stderr {shock}", math.sqrt(variance) if is_possible else Unknown(place, f"its variance is {variance}")
        )
    for i, j in itertools.combinations(range(k), 2):
        first, second = sorted([shocks[i], shocks[j]])
        earlier = state.numbers.pairs.get((first, second))
        if (earlier.covariance if earlier else 0) != V[i, j]:
            state.numbers.pairs[first, second] = Comovement(float(V[i, j]), correlation=None)
