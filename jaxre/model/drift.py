"""A warning for the constants that a steady state leaves over when it is not checked.

With `steady(nocheck)`, or with `[static]` equations, the dynamic equations need not hold at the point
around which they are linearised. As in Dynare the remainder is dropped. That is right if it is a drift
which the observation trends put back, or if it never reaches the observed series.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import jax
import numpy as np
from jax import Array

from jaxre.aliases import Number, Values
from jaxre.errors import listed, warn
from jaxre.linalg.tracing import is_traced
from jaxre.model import solving
from jaxre.model.definition import Definition
from jaxre.model.linearisation import Linearisation
from jaxre.solvers.core import Solved

ROUNDING = 1e-10  # a residual below this is zero
# The error in a series' mean that is worth a warning, in standard deviations of its forecast error.
NOTICEABLE = 1e-4
SPARE_PERIODS = 8  # beyond those that a choice of the first state could fit whatever the drift
NUDGE = 0.01  # how far, at most, a parameter is moved to see whether other values of it leave a drift


def _dynamic_residuals(definition: Definition, linear: Linearisation) -> Array:
    equations = definition.economy.equations
    return equations.residuals(linear.levels[equations.owners], definition.values(linear.parameters))


def _mean_paths(linear: Linearisation, solved: Solved, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The path [period, variable] that the residuals cause, and its slope [period, variable, state] in the start."""
    system = linear.system
    lagged = list(system.lagged)
    led = list(system.led)
    F = np.asarray(solved.F)
    C = np.asarray(system.C)
    # x(t) = F x(t-1) + c solves the equations if (B + CF + C) c + residuals = 0.
    response = np.array(system.B)
    response[:, lagged] += C @ F[led]
    response[:, led] += C
    constant = -np.linalg.lstsq(response, np.pad(residuals, (0, len(F) - len(residuals))), rcond=None)[0]

    paths = [constant]
    slopes = [F]
    for _ in range(len(lagged) + SPARE_PERIODS):
        paths.append(F @ paths[-1][lagged] + constant)
        slopes.append(F @ slopes[-1][lagged])
    return np.array(paths), np.array(slopes)


def _drifting_series(definition: Definition, overrides: Values) -> list[str]:
    """The observed series whose mean path no start and no observation trend accounts for."""
    linear = solving.linearise(definition, overrides)
    residuals = np.asarray(solving.program(definition, _dynamic_residuals)(linear))
    if not np.isfinite(residuals).all() or np.abs(residuals).max() < ROUNDING:
        return []
    linear, solved = solving.solution_at(definition, overrides)
    if not solved.usable:
        return []

    series = definition.calibration.observables
    rows = list(definition.names.rows(series))
    paths, slopes = _mean_paths(linear, solved, residuals)
    missed = paths[:, rows]
    free = slopes[:, rows]
    if definition.observation.trends:
        trends = np.asarray(definition.observation.trends.evaluate(definition.values(linear.parameters)))
        missed = missed - np.outer(definition.observation.first_period + np.arange(len(missed)), trends)
    if definition.observation.demeaned:
        free = np.concatenate([free, np.tile(np.eye(len(rows)), (len(free), 1, 1))], axis=2)

    Q = np.asarray(solved.Q)[rows]
    sizes = np.sqrt(np.diag(Q @ np.asarray(linear.covariance) @ Q.T))
    sizes = np.where(sizes > ROUNDING, sizes, 1.0)
    target = (missed / sizes).ravel()
    regressors = (free / sizes[:, None]).reshape(len(target), free.shape[2])
    unexplained = target - regressors @ np.linalg.lstsq(regressors, target, rcond=ROUNDING)[0]
    errors = np.abs(unexplained).reshape(missed.shape).max(axis=0)
    return [name for name, error in zip(series, errors) if error > NOTICEABLE]


def _varies(value: Number) -> bool:
    """Whether a parameter has no single value for now: it is traced, or a batch."""
    return is_traced(value) or np.ndim(value) > 0


def _nudged(definition: Definition, overrides: Values, keys: Iterable[str]) -> Values:
    """The overrides with these keys at arbitrary values close by; one that varies starts from the calibration."""
    moved = dict(overrides)
    steps = np.random.default_rng(0)
    for key in keys:
        value = definition.calibration.values.get(key, math.nan) if _varies(moved[key]) else float(moved[key])
        value = 0.0 if math.isnan(value) else value
        # Towards zero, so that a persistence close to one stays stable.
        moved[key] = np.float64(value - math.copysign(NUDGE, value) * steps.uniform(0.5, 1))
    return moved


def warn_of_drift(definition: Definition, overrides: Values, estimated: bool = False) -> None:
    """Warn if the observed series' means differ from what the equations imply.

    A drift that is zero at one point need not be at the next. So parameters that are traced, and with
    `estimated` also those that have a prior, are tried at a point close by.
    """
    unchecked = definition.economy.static is not None or (
        definition.economy.steady.exact and not definition.economy.steady.verify
    )
    if not unchecked or not definition.method.chooses_among_roots:
        return
    with_priors = {definition.calibration.key(name) for name in definition.priors} if estimated else set()
    moving = [key for key, value in overrides.items() if _varies(value) or key in with_priors]
    with jax.core.eval_context():
        drifting = [] if any(map(_varies, overrides.values())) else _drifting_series(definition, overrides)
        if moving and not drifting:
            drifting = _drifting_series(definition, _nudged(definition, overrides, moving))
    if drifting:
        warn(
            f"{definition.name}: The equations do not hold at the given steady state. What is left over is a drift "
            f"or a shift in {listed(drifting)}, which no observation trend accounts for and which is left out, as "
            "in Dynare. Give that slope in observation_trends, observe growth rates, or correct the steady state."
        )
