"""Optimal policy under commitment: the planner's first-order conditions, derived automatically."""

from __future__ import annotations

import dataclasses
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxre.aliases import Values
from jaxre.errors import JaxreError
from jaxre.linalg.balance import balance, rescale
from jaxre.linalg.dense import eigh, inverse, pseudo_inverse, rank
from jaxre.model.definition import Definition
from jaxre.model.economy import Economy
from jaxre.model.equations import Equations
from jaxre.model.method import Method
from jaxre.model.model import Model
from jaxre.model.newton import evaluate
from jaxre.model.parts import definition_of, model_of
from jaxre.model.steady_state import SteadyState, join, solves_exactly
from jaxre.policy.conditions import planner_equations
from jaxre.policy.objective import checked_objective, discount_factor, require_instruments, with_objective


class Commitment(Method):
    """The model is the planner's first-order conditions."""

    def has_optimum(self, economy: Economy, slopes: Array, p: Values) -> Array:
        """At any frequency, the objective must curve the same way in all directions that the constraints allow.

        At z = β^(-1/2) exp(iω) the linearised conditions are a bordered Hessian, and the variables' block of
        its inverse is then semidefinite (Benigno and Woodford, 2012). Two frequencies are tried; a change
        of sign between others puts a root on that circle, and so shows in the verdict.
        """
        assert self.problem is not None
        equations, n = economy.equations, len(self.problem.economy.equations.names.variables)
        size, (rows, terms) = len(equations.labels), equations.entries
        dynamic = np.flatnonzero([equations.terms[j].shift is not None and equations.owners[j] < size for j in terms])
        shifts = np.array([equations.terms[j].shift for j in terms[dynamic]])
        slopes, beta = lax.stop_gradient((slopes[dynamic], discount_factor(checked_objective(self.problem), p)))

        def curvatures(frequency: Array) -> Array:
            weights = slopes * beta ** (-shifts / 2) * jnp.exp(1j * frequency * shifts)
            K = jnp.zeros((size, size), complex).at[rows[dynamic], equations.owners[terms[dynamic]]].add(weights)
            scales = jnp.sqrt(jnp.multiply(*balance(jnp.abs(K))))
            return eigh(jnp.nan_to_num(inverse(rescale(K, scales, scales))[:n, :n]))[0]

        values = lax.map(curvatures, jnp.array([0.7, 2.4]))
        floor = 1e-7 * jnp.abs(values).max() + 1e-12
        return ~(jnp.any(values > floor) & jnp.any(values < -floor))


def _guess(equations: Equations, old: SteadyState, p: Values) -> tuple[Array, Values]:
    """The user's values for the variables, and the multipliers that suit them best."""
    x, changed = old.values(p)
    p = {**p, **changed}
    n = len(x)
    start = join(x, np.zeros(len(equations.labels) - n))
    if isinstance(x, np.ndarray) and solves_exactly(equations, join(start, old.shocks), p):
        return start, changed
    point = lax.stop_gradient(evaluate(equations, jnp.asarray(start), old.shocks, p))
    rows, columns = balance(point.magnitudes[:n, n:])
    M = rescale(jnp.nan_to_num(point.jacobian[:n, n:]), rows, columns)
    gap = rows * jnp.nan_to_num(point.residuals[:n])
    multipliers = -columns * (pseudo_inverse(M, rank(M, 1e-11)) @ gap)
    return jnp.concatenate([x, multipliers]), changed


def under_commitment(definition: Definition, instruments: Any = None) -> Definition:
    """The definition whose equations are the planner's first-order conditions and the constraints."""
    require_instruments(definition, instruments)
    if definition.economy.static:
        raise JaxreError("A planner cannot be added to a model with [static] and [dynamic] equations.")
    equations = planner_equations(definition.economy.equations, checked_objective(definition))
    steady = dataclasses.replace(
        definition.economy.steady, values=partial(_guess, equations, definition.economy.steady), exact=False
    )
    return definition.under_planner(
        Commitment, dataclasses.replace(definition.economy, equations=equations, steady=steady)
    )


def commitment(model: Model, objective: Any = None, discount: Any = None, instruments: Any = None) -> Model:
    """The model under a planner who commits: an ordinary model, with the multipliers as auxiliary variables.

    The same law of motion holds from a timeless perspective; only the multipliers' start differs.

    Args:
        model: Linear or not, with one equation fewer than variables for each instrument.
        objective: A loss or a utility for one period: a function of (x, p) like a model's equations, or
            weights on squared deviations, like {"pi": 1, "x": "w", ("pi", "x"): 0.1}, where a string names
            a parameter. By default the file's `planner_objective`.
        discount: A number or a parameter's name; by default the file's, or else one.
        instruments: If given, their number is checked. They do not affect the result.
    """
    return model_of(
        under_commitment(with_objective(definition_of(model).without_planner(), objective, discount), instruments)
    )
