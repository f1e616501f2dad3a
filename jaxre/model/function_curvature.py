"""The higher derivatives of equations that are known only as a JAX function, taken along the directions that matter."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Jaxpr, Literal, Var
from jaxtyping import Bool, Float

from jaxre.aliases import Values
from jaxre.model.equations import TEST_RANGE, Equations
from jaxre.nonlinear.perturbation.coefficients import Curvature

# A kink is sought by steps to both sides of the steady state. The near one exceeds the error of a computed steady
# state. Over it, a smooth derivative changes a hundred times less than over the far one, and a jump by as much.
NEAR_STEP = 1e-8
FAR_STEP = 1e-6
JUMP_SHARE = 0.5
# The steps are relative to each term's level, or to this if the level is smaller.
SMALLEST_LEVEL = 1e-2
# A change below this share of an equation's derivatives is rounding error.
NEGLIGIBLE_JUMP = 1e-9

_Residuals: TypeAlias = Callable[[Float[Array, " terms"]], Float[Array, " equations"]]


def _slope(function: _Residuals, direction: Float[Array, " terms"]) -> _Residuals:
    """The function's derivative along a direction, as a function of the point."""
    return lambda point: jax.jvp(function, (point,), (direction,))[1]


def _along(function: _Residuals, point: Float[Array, " terms"], *directions: Float[Array, " terms"]) -> Array:
    for direction in directions:
        function = _slope(function, direction)
    return function(point)


def _results_that_read(record: Jaxpr, is_chosen: Sequence[bool]) -> list[bool]:
    """For each result of a traced function, whether it depends on one of the chosen arguments."""
    moving = {argument for argument, chosen in zip(record.invars, is_chosen) if chosen}

    def moves(values: Sequence[Var | Literal]) -> list[bool]:
        return [not isinstance(value, Literal) and value in moving for value in values]

    for operation in record.eqns:
        operands = moves(operation.invars)
        if operation.primitive.name == "jit":  # as are many of jax.numpy's functions
            results = _results_that_read(operation.params["jaxpr"].jaxpr, operands)
        else:
            results = [any(operands)] * len(operation.outvars)
        moving.update(result for result, does_move in zip(operation.outvars, results) if does_move)
    return moves(record.outvars)


class FunctionCurvature:
    """The derivatives of a function up to an order, by nested forward differentiation.

    Attributes:
        is_linear: Whether no slope holds a term, whatever the parameters are.
    """

    def __init__(
        self, equations: Equations, parameters: Iterable[str], is_logged: Bool[np.ndarray, " terms"], order: int
    ) -> None:
        self._equations = equations
        self._is_logged = is_logged
        self._is_dated = np.array([term.shift is not None for term in equations.terms], bool)
        self._order = order
        self.is_linear = not is_logged.any() and not self._slopes_hold_terms(parameters)

    def _residuals(self, p: Values, point: Float[Array, " terms"]) -> Float[Array, " equations"]:
        if self._is_logged.any():
            point = jnp.where(self._is_logged, jnp.exp(jnp.where(self._is_logged, point, 0.0)), point)
        return jnp.asarray(self._equations.residuals(point, p))

    def _slopes_hold_terms(self, parameters: Iterable[str]) -> bool:
        """Whether the operations that give a slope read the terms. Trying some points could miss a branch."""

        def slope(point: Array, direction: Array, p: Values) -> Array:
            return _along(partial(self._residuals, p), point, direction)

        terms = np.ones(len(self._is_dated))
        record = jax.make_jaxpr(slope)(terms, terms, dict.fromkeys(parameters, 1.0)).jaxpr
        return any(_results_that_read(record, [i == 0 for i in range(len(record.invars))]))

    def at(
        self, point: Float[Array, " terms"], p: Values
    ) -> tuple[Curvature, Bool[Array, " equations"], Bool[Array, " equations"]]:
        """The derivatives at a point; which equations have a kink there; and which a derivative that is not finite."""
        function = partial(self._residuals, p)
        curvature = Curvature(tuple(range(len(self._equations.labels))), partial(_along, function, point))

        nearby = self._derivatives_nearby(function, point)
        far_below, below, here, above, far_above = nearby
        jump = jnp.abs(above - below)
        persists = jump > JUMP_SHARE * jnp.abs(far_above - far_below)
        is_large = jump > NEGLIGIBLE_JUMP * jnp.abs(nearby).sum(axis=1).max(axis=0, keepdims=True)
        return curvature, (persists & is_large).any(axis=0), ~jnp.isfinite(here).all(axis=0)

    def _derivatives_nearby(self, function: _Residuals, point: Array) -> Float[Array, "5 order+1 equations"]:
        """The residuals and their derivatives along an arbitrary line through the point, at five places on it."""
        weights = np.random.default_rng(0).uniform(*TEST_RANGE, len(point)) * self._is_dated
        direction = weights * jnp.maximum(jnp.abs(point), SMALLEST_LEVEL)

        def with_one_more(lower: Callable[[Array], Array], step: Array) -> Array:
            values, slopes = jax.jvp(lower, (step,), (jnp.ones(()),))
            return jnp.concatenate([values, slopes[-1:]])

        def on_line(step: Array) -> Array:
            return function(point + step * direction)[None, :]

        derivatives: Callable[[Array], Array] = on_line
        for _ in range(self._order):
            derivatives = partial(with_one_more, derivatives)
        return jax.vmap(derivatives)(jnp.array([-FAR_STEP, -NEAR_STEP, 0.0, NEAR_STEP, FAR_STEP]))
