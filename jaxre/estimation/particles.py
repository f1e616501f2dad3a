"""The moves of sequential Monte Carlo, which spread its particles over one tempered posterior again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.mcmc import hmc
from jax import Array
from jaxtyping import Float

from jaxre.aliases import AnyArray
from jaxre.estimation.leapfrog import bouncing_leapfrog, met_wall, whitened
from jaxre.estimation.mixture import Mixture
from jaxre.estimation.posterior import Observations, Posterior, Route, box_of, free_density
from jaxre.model.definition import Definition
from jaxre.model.priors import log_density
from jaxre.sweeps.devices import Spread, usable_devices

TRAJECTORY = 1.5  # about a quarter of an orbit in a standard normal, after which a position is forgotten
MOST_LEAPFROG_STEPS = 16
# Step sizes vary between these multiples, so that a particle in a narrow place sometimes gets one small enough.
JITTER = 0.5, 1.3


class Particles(NamedTuple):
    """Positions, with the log-likelihood and the tempered log density and its gradient there.

    On the host the leading axes are [island, particle]. A compiled move sees one particle.
    """

    z: Float[AnyArray, "... parameter"]
    log_likelihood: Float[AnyArray, ...]
    log_density: Float[AnyArray, ...]
    gradient: Float[AnyArray, "... parameter"]


def _weigh(definition: Definition, route: Route, z: Array, temperature: Array, seen: Observations) -> Particles:
    value, terms, gradient = free_density(definition, route, z, temperature, seen)
    return Particles(z, jnp.where(jnp.isfinite(value), terms.log_likelihood, -jnp.inf), value, gradient)


def _glide(
    definition: Definition,
    route: Route,
    item: tuple[Particles, Array, Array],
    roots: Array,
    inverse_roots: Array,
    wall: Array,
    step_size: Array,
    temperature: Array,
    seen: Observations,
) -> tuple[Particles, dict[str, Array]]:
    """One move of Hamiltonian Monte Carlo for one particle, which comes with its island's number and a key."""
    particle, island, key = item
    root = roots[island]
    n = len(particle.z)

    def density(z: Array) -> tuple[Array, Array]:
        value, _, gradient = free_density(definition, route, z, temperature, seen)
        return value, gradient

    kernel = hmc.build_kernel(bouncing_leapfrog(whitened(density, particle.z, root), wall @ root))
    steps = jnp.clip(jnp.round(TRAJECTORY / step_size), 2, MOST_LEAPFROG_STEPS).astype(int)
    for_size, for_move = jax.random.split(key)
    size = step_size * jax.random.uniform(for_size, minval=min(JITTER), maxval=max(JITTER))
    here = hmc.HMCState(jnp.zeros(n), particle.log_density, particle.gradient @ root)
    there, info = kernel(for_move, here, None, size, jnp.ones(n), steps)

    z = particle.z + root @ there.position
    x, log_jacobian = box_of(definition.priors).inside(z)
    log_prior = log_density(list(definition.priors.values()), x)
    log_likelihood = (there.logdensity - log_jacobian - log_prior) / temperature
    moved = Particles(z, log_likelihood, there.logdensity, there.logdensity_grad @ inverse_roots[island])
    wall_met = met_wall(info.proposal)
    return moved, {"wall": wall_met, "steps": steps, "acceptance": info.acceptance_rate, "energy": info.energy}


class Mover:
    """Evaluates and moves all particles as one batch, spread over the devices."""

    def __init__(self, posterior: Posterior, shape: tuple[int, int], devices: Sequence[jax.Device] | None) -> None:
        self.shape = shape
        self.seen = posterior.seen
        devices = usable_devices(shape[0] * shape[1], devices)

        def spread(function: Callable[..., object]) -> Spread:
            bound = partial(function, posterior.definition, posterior.route)
            return posterior.definition.programs.fetch(
                (function, posterior.route, *devices), lambda: Spread(bound, devices)
            )

        self._weigh = spread(_weigh)
        self._glide = spread(_glide)

    def prepare(self, n: int) -> Callable[[], object]:
        """Trace for n parameters. The function returned compiles, and may run on another thread."""
        return self._weigh.prepare(np.zeros((self.shape[0] * self.shape[1], n)), np.float64(0), self.seen)

    def _over_islands(self, run: Spread, items: object, *shared: object) -> Any:  # noqa: ANN401
        """Run a compiled move on arrays [island, particle, ...], and give its results the same axes."""
        flat = jax.tree.map(lambda values: values.reshape(-1, *values.shape[2:]), items)
        return jax.tree.map(lambda values: values.reshape(*self.shape, *values.shape[1:]), run(flat, *shared))

    def weigh(self, z: np.ndarray, temperature: float) -> Particles:
        """The particles at z. Beyond a wall their log-likelihood and log density are minus infinity."""
        return self._over_islands(self._weigh, z, np.float64(temperature), self.seen)

    def jump(
        self, particles: Particles, mixtures: list[Mixture], temperature: float, rng: np.random.Generator
    ) -> Particles:
        """A Metropolis-Hastings move to an independent draw from the island's mixture, which may cross a valley."""
        proposed = self.weigh(np.array([mixture.draw(self.shape[1], rng) for mixture in mixtures]), temperature)

        def log_weights(these: Particles) -> AnyArray:
            return these.log_density - np.array([mixture.log_density(z) for mixture, z in zip(mixtures, these.z)])

        accepted = np.log(rng.uniform(size=self.shape)) < log_weights(proposed) - log_weights(particles)
        # Transposed, the particles' axes come last, and so broadcast over the parameters.
        return Particles(*(np.where(accepted.T, new.T, old.T).T for new, old in zip(proposed, particles)))

    def glide(
        self,
        particles: Particles,
        roots: np.ndarray,
        wall: np.ndarray,
        step_size: float,
        temperature: float,
        rng: np.random.Generator,
    ) -> tuple[Particles, dict[str, np.ndarray]]:
        """A move along the gradient, with a mass matrix for each island; and its statistics [island, particle]."""
        islands = np.indices(self.shape)[0]
        keys = rng.integers(2**32, size=(*self.shape, 2), dtype=np.uint32)
        shared = roots, np.linalg.inv(roots), wall, np.float64(step_size), np.float64(temperature), self.seen
        return self._over_islands(self._glide, (particles, islands, keys), *shared)
