"""The decision rules of a higher order as a labelled table."""

from __future__ import annotations

import math
from collections import Counter
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float

from jaxre.aliases import Selection
from jaxre.linalg.arrays import Indices
from jaxre.nonlinear.perturbation.rules import Rules
from jaxre.statespace.space import StateSpace
from jaxre.statespace.tables import argument_labels, chosen, labelled_responses
from jaxre.tables.labelled import table


def _products(s: int, k: int, degree: int) -> list[tuple[int, ...]]:
    """The products of entries of z, in Dynare's order: of states alone, of shocks alone, and then of both."""

    def among(entries: range, count: int) -> list[tuple[int, ...]]:
        return sorted(product[::-1] for product in combinations_with_replacement(entries, count))

    return [
        of_states + of_shocks
        for count in (degree, 0, *range(degree - 1, 0, -1))
        for of_states in among(range(s), count)
        for of_shocks in among(range(s, s + k), degree - count)
    ]


def _repetitions(product: tuple[int, ...]) -> int:
    """By what Taylor's formula divides the derivative, in the coefficient of this product."""
    return math.prod(map(math.factorial, Counter(product).values()))


def decision_rules(rules: Rules, space: StateSpace, led: Indices, variables: Selection) -> pd.DataFrame:
    """Tabulate the coefficients of the polynomial, with a column for each variable.

    As in Dynare, the states that are also among the `led` variables come last. That decides how a product is named.
    """
    rows, labels = chosen(space, variables)
    s = len(rules.lagged)
    k = len(rules.covariance)
    entries = [*sorted(range(s), key=lambda state: rules.lagged[state] in led), *range(s, s + k)]
    arguments = argument_labels(space)
    correction = np.asarray(rules.higher[0].in_risk) / 2
    slopes = np.asarray(rules.g_z)
    if rules.order == 3:
        slopes = slopes + np.asarray(rules.higher[1].in_risk) / 2

    index = ["Constant", "(correction)", *(arguments[entry] for entry in entries)]
    coefficients = [np.asarray(space.mean) + correction, correction, *slopes.T[entries]]
    for degree, derivatives in enumerate(rules.higher, start=2):
        by_factors = np.moveaxis(np.asarray(derivatives.in_z), 0, -1)
        for product in _products(s, k, degree):
            factors = tuple(entries[place] for place in product)
            index.append(",".join(arguments[entry] for entry in factors))
            coefficients.append(by_factors[factors] / _repetitions(factors))
    return table(np.array(coefficients)[:, rows], "rules", index, space.names.tex, variable=labels)


def generalised(
    space: StateSpace, responses: Float[Array, "periods n k"], variables: Selection, shocks: Selection
) -> pd.DataFrame:
    """Tabulate generalised responses, which are no deviations from the steady state."""
    frame = labelled_responses(space, responses, variables, shocks)
    frame.attrs["unit"] = "effect of the shock"
    return frame
