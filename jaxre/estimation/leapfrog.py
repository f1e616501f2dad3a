"""The leapfrog step of Hamiltonian Monte Carlo, made to bounce off the edge of determinacy.

Beyond that edge the density is zero. A trajectory that gets there has met a wall, which is no divergence:
it may end there and the sampler stays exact. But where the posterior presses on the wall nearly every
trajectory would end early, so it is turned back, as a ball is.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from blackjax.mcmc.integrators import Integrator, IntegratorState
from jax import Array, lax

from jaxre.aliases import AnyArray
from jaxre.linalg.tracing import choose

# From a position u [n] to its log density and gradient; minus infinity and zero beyond a wall.
Density = Callable[[Array], tuple[Array, Array]]

# An error in the energy beyond this is a divergence, as in Stan.
DIVERGENCE = 1000.0


# The positions that a step may have to visit, in their order.
STRAIGHT_ON = 1
ACROSS = 2
ALONG = 3


class _Attempt(NamedTuple):
    """The last position visited, by its number, with the density there."""

    number: Array
    log_density: Array
    gradient: Array


def whitened(density: Density, origin: AnyArray, root: AnyArray) -> Density:
    """The density of u, where z = origin + root u. A unit mass matrix in u is a dense one in z."""

    def of_u(u: Array) -> tuple[Array, Array]:
        log_density, gradient = density(jnp.asarray(root) @ u + origin)
        return log_density, gradient @ root

    return of_u


def bouncing_leapfrog(density: Density, normal: AnyArray) -> Callable[..., Integrator]:
    """An integrator for BlackJAX's kernels, for a unit mass matrix.

    If a drift by εv would cross the wall, only its part along the wall is made, and the part of v across
    the wall changes sign. That keeps volume. It can be undone exactly if the part across the wall would
    by itself have crossed, so this is checked; if not, the trajectory ends. The sampler is therefore exact
    whatever the `normal`, and only its efficiency depends on how well that fits the wall.

    Args:
        normal: A vector [n] across the wall, of any length. With zero, trajectories end at the wall.
    """
    length = jnp.linalg.norm(normal)
    normal = normal / jnp.where(length > 0, length, 1.0)

    def step(state: IntegratorState, size: Array) -> IntegratorState:
        velocity = state.momentum + size / 2 * state.logdensity_grad
        across = (velocity @ normal) * normal
        positions = state.position[None] + size * jnp.stack([velocity, across, velocity - across])

        # One loop visits as many of the three as it must, so that the density is compiled only once.
        def visit(last: _Attempt) -> _Attempt:
            return _Attempt(last.number + 1, *density(positions[last.number]))

        def outside_so_far(last: _Attempt) -> Array:
            final = jnp.where(length > 0, ALONG, STRAIGHT_ON)
            # A trajectory that has ended stays so: it must not wander back in.
            return jnp.isfinite(state.logdensity) & (last.number < final) & ~jnp.isfinite(last.log_density)

        nowhere = _Attempt(jnp.array(0), jnp.array(-jnp.inf), jnp.zeros_like(velocity))
        end = lax.while_loop(outside_so_far, visit, nowhere)
        end = choose(end.number == ACROSS, nowhere, end)  # this bounce could not be undone
        bounced = end.number == ALONG
        position = jnp.where(bounced, positions[-1], positions[0])
        velocity = jnp.where(bounced, velocity - 2 * across, velocity)
        return IntegratorState(position, velocity + size / 2 * end.gradient, end.log_density, end.gradient)

    return lambda *_: step


def met_wall(end: IntegratorState) -> Array:
    """Whether a trajectory ended at a wall. One that was flung across it had diverged before."""
    return jnp.isneginf(end.logdensity) & (end.momentum @ end.momentum / 2 < DIVERGENCE)
