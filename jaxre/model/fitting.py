"""The search for the parameter values that minimise a function of the solution."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.errors import JaxreError, listed, warn
from jaxre.linalg.minimise import Box, minimise
from jaxre.linalg.tracing import compiled
from jaxre.model.definition import Definition
from jaxre.model.model import Model


class Search:
    """Minimises `objective(parameters, extra)` within the bounds, where NaN marks points that do not count."""

    def __init__(self, definition: Definition, parameters: Any, objective: Callable[[dict, Any], Array]) -> None:
        names = [parameters] if isinstance(parameters, str) else list(parameters)
        if not names:
            raise JaxreError("There are no parameters to optimise. Name at least one.")
        bounds = [parameters[name] if isinstance(parameters, Mapping) else None for name in names]
        ends = [
            (-np.inf if low is None else low, np.inf if high is None else high)
            for low, high in (b or (None, None) for b in bounds)
        ]
        self.names, self.keys = names, [definition.calibration.key(name) for name in names]
        self.box = Box(*np.array(ends, float).T)
        if empty := [name for name, (low, high) in zip(names, ends) if not low < high]:
            raise JaxreError(f"The bounds of {listed(empty)} must be (lower, upper), with room between them.")
        self.definition = definition
        definition.overrides(dict.fromkeys(names, 0.0))
        self.first = np.nan_to_num([definition.calibration.values.get(key, 0.0) for key in self.keys])
        self._run = compiled(
            jax.value_and_grad(lambda z, extra: objective(dict(zip(self.keys, self.box.inside(z)[0])), extra))
        )

    def best(self, extra: Any, starts: int, seed: int) -> tuple[dict[str, float], float]:
        """From the calibration and from random points: the determinate region need not be convex."""
        rng, centre = np.random.default_rng(seed), np.clip(self.box.free(self.first), -4, 4)
        centre = np.where(np.isfinite(self.box.low) | np.isfinite(self.box.high), centre, self.first)
        points = [centre, *(centre + 1.5 * rng.normal(size=(40 * starts, len(centre))))]
        usable = (z for z in points if np.isfinite(self._run(z, extra)[0]))
        runs = [minimise(lambda z: self._run(z, extra), z) for _, z in zip(range(starts), usable)]
        if not runs:
            raise JaxreError(
                f"No values of {listed(self.names)} were found that give a unique solution with a finite "
                "objective. Start from some."
            )
        found = min(runs, key=lambda run: run.value)
        x = np.asarray(self.box.inside(jnp.asarray(found.z))[0])
        if not found.converged or np.abs(x).max() > 1e3 * (1 + np.abs(self.first).max()):
            warn(
                f"The objective goes on falling as {listed(self.names)} move further out, so there is no best "
                "value. Give bounds."
            )
        elif not np.isfinite(self._run(found.z - 1e-5 * np.sign(found.gradient), extra)[0]):
            warn("The best values lie on the edge of the determinate region: a small change loses the unique solution.")
        return dict(zip(self.names, x.tolist())), found.value

    def calibrated(self, values: dict[str, float]) -> Model:
        calibration = self.definition.calibration.updated(dict(zip(self.keys, values.values())))
        return Model._from(dataclasses.replace(self.definition, calibration=calibration))
