"""The decision rules of a higher order as a labelled table."""

from __future__ import annotations

import math
from collections import Counter
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from jaxre.aliases import Selection
from jaxre.nonlinear.perturbation.rules import Rules
from jaxre.statespace.space import StateSpace
from jaxre.statespace.tables import argument_labels, chosen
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


def decision_rules(rules: Rules, space: StateSpace, variables: Selection) -> pd.DataFrame:
    """Tabulate the coefficients of the polynomial, with a column for each variable."""
    rows, labels = chosen(space, variables)
    arguments = argument_labels(space)
    correction = np.asarray(rules.higher[0].in_risk) / 2
    slopes = np.asarray(rules.g_z)
    if rules.order == 3:
        slopes = slopes + np.asarray(rules.higher[1].in_risk) / 2

    index = ["Constant", "(correction)", *arguments]
    coefficients = [np.asarray(space.mean) + correction, correction, *slopes.T]
    for degree, derivatives in enumerate(rules.higher, start=2):
        in_z = np.asarray(derivatives.in_z)
        for product in _products(len(rules.lagged), len(rules.covariance), degree):
            index.append(",".join(arguments[entry] for entry in product))
            coefficients.append(in_z.T[product[::-1]] / _repetitions(product))
    return table(np.array(coefficients)[:, rows], "rules", index, variable=labels)
