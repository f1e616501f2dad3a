"""How near a model is to the edge of the region in which it has a unique stable solution."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxre.expression.parameters import ParameterVector
from jaxre.linalg.arrays import take
from jaxre.linalg.dense import inverse_logdet
from jaxre.linalg.local_minimum import ValueAndGradient
from jaxre.linalg.stein import stein
from jaxre.model import solving
from jaxre.model.definition import Definition
from jaxre.model.linearisation import solve_linearisation
from jaxre.solvers.options import Options


def _nearness_to_the_circle(M: Float[Array, "s s"]) -> Float[Array, ""]:
    """log det Σ MᵏM'ᵏ, a smooth stand-in for -Σ log(1 - |λ|²) over the eigenvalues λ of M."""
    _, log_determinant = inverse_logdet(stein(M, M.T, jnp.eye(len(M))))
    return log_determinant


def _barrier(definition: Definition, options: Options, overrides: ParameterVector) -> Float[Array, ""]:
    """The nearness of all roots to the circle whose radius is the cutoff.

    The stable roots are the eigenvalues of F, and the others the reciprocals of those of G. The solution
    stops being unique, or stable, where one of them crosses that circle. Under discretion there is no G.
    """
    form = definition.economy.form
    linear = solving.linearise(definition, overrides)
    if not definition.method.chooses_among_roots:
        _, solved = definition.method.solve(definition, linear, options)
        return _nearness_to_the_circle(take(solved.F, form.lagged) / options.cutoff)
    # Timing within the period moves no root, and would leave no G.
    solved = solve_linearisation(linear, options)
    from_inside = _nearness_to_the_circle(take(solved.F, form.lagged) / options.cutoff)
    from_outside = _nearness_to_the_circle(take(solved.G, form.led) * options.cutoff)
    return from_inside + from_outside


def _barrier_and_gradient(
    definition: Definition, x: Float[Array, " keys"], keys: tuple[str, ...]
) -> tuple[Float[Array, ""], Float[Array, " keys"]]:
    """The barrier at x, without the solver's root count, which takes as long to compile as all the rest."""
    options = dataclasses.replace(solving.model_options(definition), counts_roots=False)
    return jax.value_and_grad(lambda x: _barrier(definition, options, ParameterVector(keys, x)))(x)


def edge_barrier(definition: Definition, keys: Sequence[str]) -> ValueAndGradient:
    """A function of the parameters `keys` that rises as -log(distance) towards the edge, with its gradient.

    The gradient points straight at the nearest edge. Nothing is compiled until the first call.
    """
    return partial(solving.program(definition, _barrier_and_gradient, "keys"), keys=tuple(keys))
