"""The search for the parameter values that minimise a function of the solution."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxre.errors import JaxreError, listed, warn
from jaxre.linalg.box import Box
from jaxre.linalg.local_minimum import Minimum, Problem
from jaxre.linalg.minimise import Starts, minimise, scattered
from jaxre.linalg.tracing import compiled
from jaxre.model.definition import Definition
from jaxre.model.edge import edge_barrier
from jaxre.model.model import Model

# A loss has no natural unit. Two count as equal within this share of their size; near zero, within this
# share of how much the loss varies around the calibration.
RELATIVE_RESOLUTION, RESOLUTION_AT_ZERO = 1e-7, 1e-12
RUNAWAY = 1e3  # a coefficient this many times its first size is on its way to infinity


class Search:
    """Minimises `objective(parameters, extra)` within the bounds, where NaN marks points that do not count.

    Args:
        parameters: Their names, or a dict from names to (lower, upper), where None leaves a side open.
    """

    def __init__(self, definition: Definition, parameters: Any, objective: Callable[[dict, Any], Array]) -> None:
        names = [parameters] if isinstance(parameters, str) else list(parameters)
        if not names:
            raise JaxreError("There are no parameters to optimise. Name at least one.")
        bounds = [parameters[name] if isinstance(parameters, Mapping) else None for name in names]
        ends = [
            (-np.inf if low is None else low, np.inf if high is None else high)
            for low, high in (b or (None, None) for b in bounds)
        ]
        if empty := [name for name, (low, high) in zip(names, ends) if not low < high]:
            raise JaxreError(f"The bounds of {listed(empty)} must be (lower, upper), with room between them.")
        self.definition = definition
        self.names = names
        self.keys = [definition.calibration.key(name) for name in names]
        self.box = Box(*np.array(ends, float).T)
        definition.overrides(dict.fromkeys(names, 0.0))
        self.first = np.nan_to_num([definition.calibration.values.get(key, 0.0) for key in self.keys])
        self._run = compiled(jax.value_and_grad(lambda x, extra: objective(dict(zip(self.keys, x)), extra)))

    def _problem(self, extra: Any, seed: int) -> tuple[Problem, Starts]:
        spread = np.where(self.first == 0, 1.0, np.abs(self.first))
        barrier = edge_barrier(self.definition, self.keys)
        problem = Problem(lambda x: self._run(x, extra), self.box, spread, barrier, 0.0, RELATIVE_RESOLUTION)
        # Points scattered around a calibration on a bound, or beyond one, would all hug that bound.
        z = self.box.free(self.first)
        on_bound = (self.first <= self.box.low) | (self.first >= self.box.high)
        centre = self.box.inside(np.where(on_bound, z.clip(-3, 3), z))[0]
        draw = partial(scattered, problem, centre)

        rng = np.random.default_rng(seed)
        values = np.array([problem.at(problem.to_z(draw(rng))).value for _ in range(20)])
        values = values[np.isfinite(values)]
        variation = np.median(values) - values.min() if len(values) else 0.0
        problem = dataclasses.replace(problem, absolute=RESOLUTION_AT_ZERO * variation + 1e-300)
        return problem, Starts(centre, draw, scales=np.zeros(len(centre), bool))

    def best(self, extra: Any, starts: int, seed: int) -> tuple[dict[str, float], float]:
        """The lowest point of the global search, and the objective there. It warns if that is no plain minimum."""
        problem, beginnings = self._problem(extra, seed)
        minima = minimise(problem, beginnings, seed, least=starts)
        if not minima:
            raise JaxreError(
                f"No values of {listed(self.names)} were found that give a unique solution with a finite "
                "objective. Start from some."
            )
        x = problem.to_x(minima[0].point.z)
        if doubt := self._doubt(x, minima[0]):
            warn(doubt)
        return dict(zip(self.names, x.tolist())), minima[0].point.value

    def _doubt(self, x: np.ndarray, found: Minimum) -> str | None:
        far_out = ~self.box.enclosed & (np.abs(x) > RUNAWAY * (1 + np.abs(self.first).max()))
        if runaways := [name for name, flag in zip(self.names, far_out) if flag]:
            return (
                f"The objective goes on falling as {listed(runaways)} move further out, so there is no best "
                "value. Give bounds."
            )
        if not found.converged:
            return f"The search did not converge: the objective still has a slope in {listed(self.names)}. Give bounds."
        if found.on_edge:
            return (
                "The best values lie on the edge of the determinate region: a small change loses the unique solution."
            )
        return None

    def calibrated(self, values: dict[str, float]) -> Model:
        """The model with these values."""
        calibration = self.definition.calibration.updated(dict(zip(self.keys, values.values())))
        return Model._from(dataclasses.replace(self.definition, calibration=calibration))
