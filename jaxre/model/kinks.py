"""Which constraints bind along a perfect-foresight path, and the equations without them.

A bound binds where its variable is at it. A `max` or a `min` binds where it takes the other of its arguments than in
the final steady state. In a model that is written in Python these functions cannot be seen.
"""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from jaxre.expression.graph import Node, apply, in_order, symbols
from jaxre.expression.program import Program
from jaxre.model import stacking
from jaxre.model.definition import Definition
from jaxre.model.equations import Term
from jaxre.model.foresight import Problem, Variant, scenario_of
from jaxre.model.symbolic import SymbolicEquations

# Two numbers that are this close, in relation to one plus their size, count as equal.
TIE = 1e-8


class Kink(NamedTuple):
    """A `max` or a `min`, what tables call it, and its arguments: the one that it takes at the end, and the other."""

    name: str
    node: Node
    usual: Node
    other: Node


def _are_tied(a: Float[np.ndarray, ...], b: Float[np.ndarray, ...]) -> Bool[np.ndarray, ...]:
    return np.isclose(a, b, rtol=TIE, atol=TIE)


def _moves(node: Node) -> bool:
    return any(isinstance(key, Term) and key.shift is not None for key in symbols([node]))


def kinks_of(definition: Definition, problem: Problem) -> list[Kink]:
    """Those of the equations. One that lies on the final steady state has no usual side, and is left out."""
    equations = definition.economy.equations
    if definition.method.problem is not None:  # a planner's conditions hold their slopes too
        return []
    names: dict[Node, str] = {}
    for label, residual in zip(equations.labels, equations.nodes):
        found = [node for node in in_order([residual]) if node.operation in ("max", "min") and _moves(node)]
        for number, node in enumerate(found, 1):
            names.setdefault(node, f"{node.operation}{f' {number}' if len(found) > 1 else ''} in {label}")

    p = {key: float(value) for key, value in definition.values(problem.parameters).items()}
    at_the_end = np.asarray(problem.new)[equations.owners]
    kinks = []
    for node, name in names.items():
        value, first, second = np.asarray(Program([node, *node.arguments], equations.terms)(p, at_the_end))
        if not _are_tied(first, second):
            kinks.append(Kink(name, node, *(node.arguments if value == first else node.arguments[::-1])))
    return kinks


def without_kinks(definition: Definition, problem: Problem) -> Definition:
    """The definition in which each kink takes its usual argument, whatever the other is."""
    kinks = tuple(kinks_of(definition, problem))
    return definition.programs.fetch(kinks, lambda: _on_usual_sides(definition, kinks)) if kinks else definition


def _on_usual_sides(definition: Definition, kinks: tuple[Kink, ...]) -> Definition:
    equations = definition.economy.equations
    usual = {kink.node: kink.usual for kink in kinks}
    new: dict[Node, Node] = {}
    for node in in_order(equations.nodes):
        if node in usual:
            new[node] = new[usual[node]]
        else:
            new[node] = apply(node.operation, *(new[each] for each in node.arguments)) if node.arguments else node
    smooth = SymbolicEquations(equations.names, equations.labels, [new[node] for node in equations.nodes])
    # The leads and lags that only the other arguments held keep their variables, so that the problem still fits.
    economy = dataclasses.replace(definition.economy, equations=smooth, reserved=definition.economy.form.auxiliary)
    return dataclasses.replace(definition, economy=economy)


def _binding_kinks(
    definition: Definition, problem: Problem, levels: Float[np.ndarray, "T+1 n"]
) -> dict[str, Bool[np.ndarray, " T"]]:
    """In an extended path the leads are not those that came true, so a kink that holds one is left out."""
    economy = definition.economy
    kinks = kinks_of(definition, problem)
    if problem.surprises is not None:
        problem = problem._replace(shocks=problem.shocks[:1] + problem.surprises)
        kinks = [
            kink for kink in kinks if not any(isinstance(key, Term) and key.is_lead for key in symbols([kink.node]))
        ]
    if not kinks:
        return {}
    scenario = scenario_of(problem)
    at = stacking.terms_along(economy, scenario.windows(jnp.asarray(levels[1:])), scenario.constants.steady)
    program = Program([node for kink in kinks for node in (kink.node, kink.usual)], economy.equations.terms)
    values = np.asarray(program.on_rows(definition.values(problem.parameters), at))
    return {kink.name: ~_are_tied(values[:, 2 * i], values[:, 2 * i + 1]) for i, kink in enumerate(kinks)}


def distances_to_bounds(
    definition: Definition, problem: Problem, levels: Float[np.ndarray, "T+1 n"]
) -> dict[str, Float[np.ndarray, " T"]]:
    """For each bound, how far its variable is inside it in each period: zero where it binds, and negative outside."""
    bounds = definition.economy.bounds.each
    if not bounds:
        return {}
    lower, upper, _ = map(np.asarray, stacking.limits(definition, scenario_of(problem).constants))
    x = levels[1:, [definition.names.variables.index(bound.variable) for bound in bounds]]
    distances = np.where(_are_tied(x, lower) | _are_tied(x, upper), 0.0, np.minimum(x - lower, upper - x))
    return {bound.text: distance for bound, distance in zip(bounds, distances.T)}


def binding_along(
    definition: Definition, problem: Problem, variant: Variant, levels: Float[np.ndarray, "T+1 n"]
) -> dict[str, Bool[np.ndarray, " T"]]:
    """For each constraint by its name, whether it binds in each period from 1 on."""
    distances = distances_to_bounds(definition, problem, levels) if variant.has_bounds else {}
    binding = {text: distance == 0 for text, distance in distances.items()}
    return binding if variant.is_linearised else binding | _binding_kinks(definition, problem, levels)
