"""The best coefficients of a simple rule, and the frontier between two variances."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxre.aliases import Values
from jaxre.errors import JaxreError, Status, warn, whole_number
from jaxre.linalg.balance import rescale
from jaxre.linalg.dense import eigh
from jaxre.linalg.tracing import flat_where_infinite, nan_unless
from jaxre.model import solving
from jaxre.model.definition import Definition
from jaxre.model.fitting import Search
from jaxre.model.model import Model
from jaxre.model.parts import definition_of
from jaxre.policy.commitment import under_commitment
from jaxre.policy.discretion import under_discretion
from jaxre.policy.loss import guarded, loss, prepared, scenario_of
from jaxre.policy.objective import expansion, with_objective
from jaxre.statespace.moments import autocovariances

if TYPE_CHECKING:
    import pandas as pd

_WEIGHT = "frontier weight"
FLAT = 1e-8  # a scaled curvature below this is rounding error


@dataclasses.dataclass(frozen=True, repr=False)
class OptimalRule:
    """The outcome of `optimal_rule`.

    Attributes:
        params: The best coefficients.
        loss: The loss, or the utility, with them.
        model: The model with them.
    """

    params: dict[str, float]
    loss: float
    model: Model

    def __repr__(self) -> str:
        return "\n".join(
            [f"Optimal simple rule, with loss {self.loss:.8g}", *(f"  {k} = {v:.6g}" for k, v in self.params.items())]
        )


def _curvatures(definition: Definition, overrides: Values) -> Array:
    """The eigenvalues of the objective's Hessian at the steady state, scaled to a unit diagonal."""
    linear = definition.linearise(overrides)
    W = expansion(definition, definition.objective, linear.levels, definition.values(linear.parameters))[2]  # type: ignore[arg-type]
    diagonal = jnp.abs(jnp.diagonal(W))
    scale = jnp.where(diagonal > 0, diagonal, 1.0) ** -0.5
    return eigh(jnp.nan_to_num(rescale(W, scale, scale)))[0]


def _sign_of_a_loss(definition: Definition, overrides: Values) -> float:
    """One for a loss, which is convex, and minus one for a utility, which is concave."""
    curvatures = np.asarray(solving.program(definition, _curvatures)(overrides))
    convex, concave = (curvatures > FLAT).any(), (curvatures < -FLAT).any()
    if convex == concave:
        warn(
            "The objective is neither convex, like a loss, nor concave, like a utility. It is taken for a loss and "
            "minimised. If it is a utility, change its sign."
        )
    return -1.0 if concave and not convex else 1.0


def optimal_rule(
    model: Model, coefficients: Any, objective: Any = None, *, starts: int = 4, seed: int = 0, **question: Any
) -> OptimalRule:
    """The coefficients that minimise `jaxre.loss`, among those that give a unique solution: Dynare's `osr`.

    A concave objective is a utility, and is maximised. The search is the global one of `find_mode`.

    Args:
        coefficients: Their names, or a dict from names to (lower, upper), where None leaves a side open.
        objective: As in `commitment`; by default the file's `optim_weights` or `planner_objective`.
        starts: The least number of descents, as in `find_mode`. The first begins at the calibration.
        question: `discount`, `start`, `impulse` and `shocks`, as in `jaxre.loss`.
    """
    settings: dict[str, Any] = {"start": "unconditional", "impulse": None, "shocks": True, "timeless": False} | question
    definition = prepared(model, objective, settings.pop("discount", None))
    definition.require_square()
    scenario, levels, sizes = scenario_of(definition, **settings)
    search = Search(
        definition, coefficients, lambda values, sign: sign * guarded(definition, values, levels, sizes, scenario)[0]
    )
    sign = _sign_of_a_loss(definition, dict(zip(search.keys, search.first)))
    params, _ = search.best(sign, whole_number("starts", starts, 1), seed)
    return OptimalRule(params, float(loss(model, params, objective=objective, **question)), search.calibrated(params))


def _variances(definition: Definition, overrides: dict, rows: tuple[int, ...]) -> Array:
    linear, solved = solving.solution_at(definition, overrides)
    variances = jnp.diagonal(autocovariances(definition.state_space(linear, solved), 0)[0])
    return nan_unless(solved.status == Status.UNIQUE, variances[np.array(rows)])


def frontier(
    model: Model, variables: Any, policy: Any = "commitment", *, discount: Any = None, points: int = 19
) -> pd.DataFrame:
    """The variances of two variables a and b, as policy minimises w a² + (1 - w) b² for w between 0 and 1.

    Args:
        policy: "commitment", "discretion", or the coefficients of a simple rule as in `optimal_rule`.
        discount: The planner's discount factor.
    """
    from jaxre.tables.labelled import table

    definition = definition_of(model)
    if len(rows := definition.names.rows(variables)) != 2:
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
        settings = [{_WEIGHT: float(w)} for w in weights]
    else:
        definition.require_square()
        weighted: Any = flat_where_infinite(
            lambda x: (jnp.array([x[1], 1 - x[1]]) @ _variances(definition, x[0], rows), None)  # type: ignore[index]
        )
        search = Search(definition, policy, lambda values, w: weighted((values, w))[0])
        extra, settings = search.names, [search.best(w, 2, 0)[0] for w in weights]
    run = solving.program(definition, _variances, "rows")
    values = np.array([[*run(definition.overrides(s), rows=rows), *(s[name] for name in extra)] for s in settings])
    if np.isnan(values[:, :2]).all():
        solving.solve(definition, definition.overrides(settings[0])).irf(1)
        raise JaxreError(f"'{a}' or '{b}' has a unit root under this policy, and so no variance.")
    import pandas as pd

    return table(
        values,
        "frontier",
        pd.Index(weights, name=f"weight on {a}"),
        quantity=[f"variance of {a}", f"variance of {b}", *extra],
    )
