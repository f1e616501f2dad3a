"""The best coefficients of a simple rule, and the frontier between two variances."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.errors import JaxreError, Status, listed, warn, whole_number
from jaxre.linalg.minimise import Box, minimise
from jaxre.linalg.tracing import compiled, flat_where_infinite, nan_unless
from jaxre.model import solving
from jaxre.model.definition import Definition
from jaxre.model.model import Model
from jaxre.policy.commitment import under_commitment
from jaxre.policy.discretion import under_discretion
from jaxre.policy.loss import guarded, loss, prepared, scenario_of
from jaxre.policy.objective import with_objective
from jaxre.statespace.moments import autocovariances

if TYPE_CHECKING:
    import pandas as pd

_WEIGHT = "frontier weight"


@dataclasses.dataclass(frozen=True, repr=False)
class OptimalRule:
    """The outcome of `optimal_rule`.

    Attributes:
        params: The best coefficients.
        loss: The loss with them.
        model: The model with them.
    """

    params: dict[str, float]
    loss: float
    model: Model

    def __repr__(self) -> str:
        return "\n".join([f"Optimal simple rule, with loss {self.loss:.8g}", *(f"  {k} = {v:.6g}" for k, v in self.params.items())])


class _Search:
    """Minimises `objective(coefficients, extra)` within the bounds, where NaN marks points that do not count."""

    def __init__(self, definition: Definition, coefficients: Any, objective: Callable[[dict, Any], Array]) -> None:
        names = [coefficients] if isinstance(coefficients, str) else list(coefficients)
        if not names:
            raise JaxreError("There are no coefficients to optimise. Name at least one.")
        bounds = [coefficients[name] if isinstance(coefficients, Mapping) else None for name in names]
        ends = [(-np.inf if low is None else low, np.inf if high is None else high) for low, high in (b or (None, None) for b in bounds)]
        self.names, self.keys = names, [definition.calibration.key(name) for name in names]
        self.box = Box(*np.array(ends, float).T)
        if empty := [name for name, (low, high) in zip(names, ends) if not low < high]:
            raise JaxreError(f"The bounds of {listed(empty)} must be (lower, upper), with room between them.")
        self.first = np.nan_to_num([definition.calibration.values.get(key, 0.0) for key in self.keys])
        self._run = compiled(jax.value_and_grad(lambda z, extra: objective(dict(zip(self.keys, self.box.inside(z)[0])), extra)))

    def best(self, extra: Any, starts: int, seed: int) -> tuple[dict[str, float], float]:
        """From the calibration and from random points: the determinate region need not be convex."""
        rng, centre = np.random.default_rng(seed), np.clip(self.box.free(self.first), -4, 4)
        centre = np.where(np.isfinite(self.box.low) | np.isfinite(self.box.high), centre, self.first)
        points = [centre, *(centre + 1.5 * rng.normal(size=(40 * starts, len(centre))))]
        usable = (z for z in points if np.isfinite(self._run(z, extra)[0]))
        runs = [minimise(lambda z: self._run(z, extra), z) for z, _ in zip(usable, range(starts))]
        if not runs:
            raise JaxreError(f"No values of {listed(self.names)} were found that give a unique solution with a finite loss. Start from some.")
        found = min(runs, key=lambda run: run.value)
        x = np.asarray(self.box.inside(jnp.asarray(found.z))[0])
        if not found.converged or np.abs(x).max() > 1e3 * (1 + np.abs(self.first).max()):
            warn(f"The loss goes on falling as {listed(self.names)} grow, so there is no best rule. Give bounds.")
        elif np.abs(found.gradient).max() > 1e-4 * abs(found.value):
            warn("The best rule lies on the edge of the determinate region: a small change in it loses uniqueness.")
        return dict(zip(self.names, x.tolist())), found.value


def optimal_rule(model: Model, coefficients: Any, objective: Any = None, *, starts: int = 4, seed: int = 0, **question: Any) -> OptimalRule:
    """The coefficients that minimise `jaxre.loss`, among those that give a unique solution: Dynare's `osr`.

    Args:
        coefficients: Their names, or a dict from names to (lower, upper), where None leaves a side open.
        objective: As in `commitment`; by default the file's `optim_weights` or `planner_objective`.
        starts: How many searches to run; the first begins at the calibration.
        question: `discount`, `start`, `impulse` and `shocks`, as in `jaxre.loss`.
    """
    settings = {"start": "unconditional", "impulse": None, "shocks": True, "timeless": False} | question
    definition = prepared(model, objective, settings.pop("discount", None))
    definition.require_square()
    scenario, *arrays = scenario_of(definition, **settings)
    search = _Search(definition, coefficients, lambda values, _: guarded(definition, values, *arrays, scenario)[0])
    definition.overrides(dict.fromkeys(search.names, 0.0))
    params, _ = search.best(None, whole_number("starts", starts, 1), seed)
    best = Model._from(dataclasses.replace(model._definition, calibration=model._definition.calibration.updated(dict(zip(search.keys, params.values())))))
    return OptimalRule(params, float(loss(model, params, objective=objective, **question)), best)


def _variances(definition: Definition, overrides: dict, rows: tuple[int, ...]) -> Array:
    linear, solved = definition.solve(definition.linearise(overrides), solving.model_options(definition))
    variances = jnp.diagonal(autocovariances(definition.state_space(linear, solved), 0)[0])
    return nan_unless(solved.status == Status.UNIQUE, variances[np.array(rows)])


def frontier(model: Model, variables: Any, policy: Any = "commitment", *, discount: Any = None, points: int = 19) -> pd.DataFrame:
    """The variances of two variables a and b, as policy minimises w a² + (1 - w) b² for w between 0 and 1.

    Args:
        policy: "commitment", "discretion", or the coefficients of a simple rule as in `optimal_rule`.
        discount: The planner's discount factor.
    """
    from jaxre.statespace.tables import table

    definition = model._definition
    if len(rows := definition.form.names.rows(variables)) != 2:
        raise JaxreError("A frontier lies between two variables. Name two.")
    a, b = (model.variables[i] for i in rows)
    weights, extra = np.linspace(0, 1, whole_number("points", points, 2) + 2)[1:-1], []
    if policy in ("commitment", "discretion"):
        base = definition.without_planner()
        old = base.calibration
        calibration = dataclasses.replace(old.updated({_WEIGHT: 0.5}), parameters=(*old.parameters, _WEIGHT))

        def objective(x: Any, p: Any) -> Array:
            return p[_WEIGHT] * (x[0][a] - x.steady[a]) ** 2 + (1 - p[_WEIGHT]) * (x[0][b] - x.steady[b]) ** 2

        under = under_commitment if policy == "commitment" else under_discretion
        definition = under(with_objective(dataclasses.replace(base, calibration=calibration), objective, discount))
        settings = [{_WEIGHT: np.float64(w)} for w in weights]
    else:
        definition.require_square()
        weighted = flat_where_infinite(lambda x: (jnp.array([x[1], 1 - x[1]]) @ _variances(definition, x[0], rows), None))
        search = _Search(definition, policy, lambda values, w: weighted((values, w))[0])
        extra, settings = search.names, [search.best(w, 2, 0)[0] for w in weights]
    run = solving.program(definition, _variances, "rows")
    values = np.array([[*run(definition.overrides(s), rows=rows), *(s[name] for name in extra)] for s in settings])
    if np.isnan(values[:, :2]).all():
        solving.solve(definition, definition.overrides(settings[0])).irf(1)
        raise JaxreError(f"'{a}' or '{b}' has a unit root under this policy, and so no variance.")
    import pandas as pd

    return table(values, "frontier", pd.Index(weights, name=f"weight on {a}"), quantity=[f"variance of {a}", f"variance of {b}", *extra])
