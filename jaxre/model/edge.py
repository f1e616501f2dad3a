"""How near a model is to the edge of the region in which it has a unique stable solution."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxre.linalg.arrays import take
from jaxre.linalg.dense import inverse_logdet
from jaxre.linalg.local_minimum import ValueAndGradient
from jaxre.linalg.stein import stein
from jaxre.model import solving
from jaxre.model.definition import Definition
from jaxre.model.linearisation import solve_linearisation
from jaxre.solvers.options import Options


def _nearness_to_the_circle(M: Array) -> Array:
    """log det Σ MᵏM'ᵏ, a smooth stand-in for -Σ log(1 - |λ|²) over the eigenvalues λ of M."""
    return inverse_logdet(stein(M, M.T, jnp.eye(len(M))))[1]


def _barrier(definition: Definition, options: Options, x: Array, keys: tuple[str, ...]) -> Array:
    """The stable roots are the eigenvalues of F, and the others the reciprocals of those of G.

    The solution stops being unique, or stable, where one of them crosses the unit circle.
    """
    form = definition.economy.form
    linear = solving.linearise(definition, dict(zip(keys, jnp.unstack(x))))
    chosen_among_roots = definition.method.chooses_among_roots
    solved = solve_linearisation(linear, options) if chosen_among_roots else definition.solve(linear, options)[1]
    barrier = _nearness_to_the_circle(take(solved.F, form.lagged) / options.cutoff)
    if chosen_among_roots:
        barrier += _nearness_to_the_circle(take(solved.G, form.led) * options.cutoff)
    return barrier


def _with_gradient(definition: Definition, x: Array, keys: tuple[str, ...], thorough: bool) -> tuple[Array, Array]:
    options = dataclasses.replace(solving.model_options(definition), thorough=thorough)
    return jax.value_and_grad(partial(_barrier, definition, options, keys=keys))(x)


def edge_barrier(definition: Definition, keys: Sequence[str]) -> ValueAndGradient:
    """A function of the parameters `keys` that rises as -log(distance) towards the edge, with its gradient.

    The gradient points straight at the nearest edge. Nothing is compiled until the first call.
    """
    return partial(solving.program(definition, _with_gradient, "keys", "thorough"), keys=tuple(keys), thorough=False)
