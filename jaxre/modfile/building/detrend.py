"""Dynare's trend_var and deflators: equations in levels, rewritten in stationary variables."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from functools import partial

import numpy as np
from jaxtyping import Float

from jaxre.errors import warn
from jaxre.expression.graph import ONE, ZERO, Node, number, substitute, symbol, symbols
from jaxre.model.equations import Term
from jaxre.model.symbolic import shifted
from jaxre.modfile.state import ModelBlock, Numbers, Trend

# The balance of growth is tested at random points. Variables lie between 0 and 1, where log(x) and log(1 - x) both
# exist, and trends are positive.
_RANGE_OF_VARIABLES = (0.4, 0.6)
_RANGE_OF_TRENDS = (1, 2)
# Relative. Under balanced growth only rounding separates the two ratios that are compared, and it is far smaller.
_BALANCE_TOLERANCE = 1e-6


def _times_deflator(name: str, deflator: Trend, key: Hashable) -> Node | None:
    """The variable `name` at any date, as its stationary part times its deflator; None for other symbols."""
    if not isinstance(key, Term) or key.name != name:
        return None
    factor = shifted(deflator.factor, key.shift)
    return symbol(key) + factor if deflator.in_logs else symbol(key) * factor


def _from_todays_trend(growth: Mapping[str, Trend], key: Hashable) -> Node | None:
    """A trend at any date, as today's times the growth in between; None for other symbols.

    With the growth factor g(t) = A(t) / A(t-1):

        A(t+k) = A(t) g(t+1) ... g(t+k)        A(t-k) = A(t) / (g(t) ... g(t-k+1))
    """
    if not isinstance(key, Term) or key.name not in growth:
        return None
    factor, in_logs = growth[key.name]
    shift = key.shift or 0
    value = symbol(Term(key.name, 0))
    for date in range(1, shift + 1):
        value = value + shifted(factor, date) if in_logs else value * shifted(factor, date)
    for date in range(0, shift, -1):
        value = value - shifted(factor, date) if in_logs else value / shifted(factor, date)
    return value


def _evaluated(nodes: list[Node], point: Mapping[Hashable, float]) -> Float[np.ndarray, " equations"]:
    return np.array([node.value for node in substitute(nodes, lambda key: number(point[key]))])


def _warn_if_unbalanced(growth: Mapping[str, Trend], numbers: Numbers, nodes: list[Node], labels: list[str]) -> None:
    """Warn of each equation from which the trends do not cancel.

    Moving the trends from A to A' may scale a residual f, but by the same factor wherever the variables x are.
    So f(x, A) / f(x, A') is compared at two points x. Nothing is tested while a parameter has no value.
    """
    keys = symbols(nodes)
    parameters = {key: numbers.get(key) for key in keys if isinstance(key, str)}
    if any(map(math.isnan, parameters.values())):
        return
    trends: list[Hashable] = [key for key in keys if isinstance(key, Term) and key.name in growth]
    rng = np.random.default_rng(0)
    trends_before = dict(zip(trends, rng.uniform(*_RANGE_OF_TRENDS, len(trends))))
    trends_after = dict(zip(trends, rng.uniform(*_RANGE_OF_TRENDS, len(trends))))

    def ratios_at_a_random_point() -> Float[np.ndarray, " equations"]:
        point = dict(zip(keys, rng.uniform(*_RANGE_OF_VARIABLES, len(keys)))) | parameters
        before = _evaluated(nodes, {**point, **trends_before})
        after = _evaluated(nodes, {**point, **trends_after})
        with np.errstate(all="ignore"):
            return before / after

    first = ratios_at_a_random_point()
    second = ratios_at_a_random_point()
    for i in np.flatnonzero(np.abs(first - second) > _BALANCE_TOLERANCE * np.abs(first)):
        warn(f"{labels[i]} has no balanced growth path: the trends do not cancel. Check its variables' deflators.")


def detrended(model: ModelBlock, numbers: Numbers, nodes: list[Node], labels: list[str]) -> list[Node]:
    """The expressions in stationary variables, which keep the names of the trending ones.

    Each trending variable is multiplied by its deflator, and each trend is written in terms of today's. Under
    balanced growth today's trend cancels, so it is set to one. A warning names by its label any expression from
    which it does not.
    """
    # A deflator may hold trending variables that were declared before it.
    for name, deflator in reversed(model.deflators.items()):
        nodes = substitute(nodes, partial(_times_deflator, name, deflator))
    if not model.growth:
        return nodes
    nodes = substitute(nodes, partial(_from_todays_trend, model.growth))
    _warn_if_unbalanced(model.growth, numbers, nodes, labels)
    today: dict[Hashable, Node] = {
        Term(name, 0): ZERO if trend.in_logs else ONE for name, trend in model.growth.items()
    }
    return substitute(nodes, today.get)
