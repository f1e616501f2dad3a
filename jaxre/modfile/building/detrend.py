"""Dynare's trend_var and deflators: equations in levels, rewritten in stationary variables."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from jaxre.errors import warn
from jaxre.expression.graph import ONE, ZERO, Node, number, substitute, symbol, symbols
from jaxre.model.equations import Term
from jaxre.model.symbolic import shifted
from jaxre.modfile.state import State


def _inflated(name: str, deflator: Node, in_logs: bool, key: Any) -> Node | None:
    if not isinstance(key, Term) or key.name != name:
        return None
    return symbol(key) + shifted(deflator, key.shift) if in_logs else symbol(key) * shifted(deflator, key.shift)


def _from_today(state: State, key: Any) -> Node | None:
    """A trend at any date, as today's times the growth in between."""
    if not isinstance(key, Term) or key.name not in state.model.growth:
        return None
    (growth, in_logs), value, shift = state.model.growth[key.name], symbol(Term(key.name, 0)), key.shift or 0
    for date in range(1, shift + 1):
        value = value + shifted(growth, date) if in_logs else value * shifted(growth, date)
    for date in range(0, shift, -1):
        value = value - shifted(growth, date) if in_logs else value / shifted(growth, date)
    return value


def _check_balance(state: State, nodes: list[Node], labels: list[str]) -> None:
    """Moving the trends may scale an equation, but by the same factor wherever the variables are."""
    rng, keys = np.random.default_rng(0), symbols(nodes)
    trends = [key for key in keys if isinstance(key, Term) and key.name in state.model.growth]
    parameters = {key: state.numbers.get(key) for key in keys if isinstance(key, str)}
    if any(map(math.isnan, parameters.values())):
        return
    ratios = []
    levels = [dict(zip(trends, rng.uniform(1, 2, len(trends)))) for _ in range(2)]
    for _ in range(2):
        point = dict(zip(keys, rng.uniform(0.4, 0.6, len(keys)))) | parameters
        pair = [[n.value for n in substitute(nodes, lambda key, at=point | level: number(at[key]))] for level in levels]  # type: ignore[misc]
        with np.errstate(all="ignore"):
            ratios.append(np.divide(pair[0], pair[1]))
    for i in np.flatnonzero(np.abs(ratios[0] - ratios[1]) > 1e-6 * np.abs(ratios[0])):
        warn(f"{labels[i]} has no balanced growth path: the trends do not cancel. Check its variables' deflators.")


def detrended(state: State, nodes: list[Node], labels: list[str]) -> list[Node]:
    # A deflator may hold trending variables that were declared before it.
    for name, (deflator, in_logs) in reversed(state.model.deflators.items()):
        nodes = substitute(nodes, partial(_inflated, name, deflator, in_logs))
    if not state.model.growth:
        return nodes
    nodes = substitute(nodes, partial(_from_today, state))
    _check_balance(state, nodes, labels)
    today = {Term(name, 0): ZERO if in_logs else ONE for name, (_, in_logs) in state.model.growth.items()}
    return substitute(nodes, today.get)
