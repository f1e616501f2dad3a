"""Whether Newton's method can stand in for steady-state code that does not follow some parameters.

It can only if the model's equations alone determine what the code computes.
"""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
from jaxtyping import Float

from jaxre.errors import listed
from jaxre.expression.graph import Node
from jaxre.model.equations import Term
from jaxre.model.stages import constant, replaced
from jaxre.model.steady_state import TOLERANCE, SteadyState
from jaxre.model.symbolic import SymbolicEquations
from jaxre.modfile.state import Numbers

# A singular value below this, of a Jacobian whose terms are of size one, belongs to a unit root.
_SINGULAR = 1e-10


def _is_singular(J: Float[np.ndarray, "n n"], sizes: Float[np.ndarray, "n n"]) -> bool:
    """Whether the static Jacobian is singular in any units. `sizes` holds its entries before their terms cancel."""
    rows = sizes.max(axis=1, keepdims=True)
    rows[rows == 0] = 1
    columns = (sizes / rows).max(axis=0, keepdims=True)
    columns[columns == 0] = 1
    return bool(np.linalg.svd(J / rows / columns, compute_uv=False)[-1] < _SINGULAR)


def obstacle_to_newton(
    steady: SteadyState, known: dict[str, Node], equations: SymbolicEquations, numbers: Numbers
) -> str:
    """Why Newton's method would give another steady state than the code; empty if it would give the same.

    Args:
        steady: All else about the steady state.
        known: The formula of each variable and shock.
        equations: The static model.
        numbers: The values at which the code was run.
    """
    if steady.sets:
        return f"the code also sets {listed(steady.sets)}"
    levels = dict(zip(known, replaced(list(known.values()), lambda name: constant(numbers.get(str(name))))))

    def value_of(key: Hashable) -> Node:
        return levels[key.name] if isinstance(key, Term) else constant(numbers.get(str(key)))

    residuals = np.array([node.value for node in replaced(equations.nodes, value_of)], float)
    slopes = np.array([node.value for node in replaced(equations.slopes, value_of)], float)
    if not steady.verify and (np.abs(residuals) > TOLERANCE).any():
        return "the code's values are not checked, and do not solve the equations"

    n = len(equations.names.variables)
    if len(residuals) != n or not np.isfinite(slopes).all():
        return ""
    rows, terms = equations.entries
    J, sizes = np.zeros((2, n, n + len(equations.names.shocks)))
    np.add.at(J, (rows, equations.owners[terms]), slopes)
    np.add.at(sizes, (rows, equations.owners[terms]), np.abs(slopes))
    return "a unit root leaves some levels open" if _is_singular(J[:, :n], sizes[:, :n]) else ""
