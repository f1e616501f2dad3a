"""Adaptive tempered sequential Monte Carlo: particles led from the prior to the posterior.

At temperature φ the particles follow prior · likelihood^φ. Each stage raises φ as far as their weights
allow, resamples them, and moves them (Herbst and Schorfheide, 2014). The mean weights of all the stages
multiply to the marginal likelihood.

The particles live on islands, which take the place of chains: they never mix, so R-hat and the spread of
their marginal likelihoods can tell something. Each island's moves are tuned on the others' particles,
because moves tuned on its own would bias its marginal likelihood.

The temperature, the resampling and the Hamiltonian moves are BlackJAX's. Its ready-made loop around them
keeps all particles on one device, and evaluates the likelihood anew for the temperature and the weights.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from blackjax.smc import ess, resampling, solver
from jax import Array
from scipy.special import logsumexp

from jaxre.errors import JaxreError
from jaxre.estimation.mixture import fitted
from jaxre.estimation.particles import Mover, Particles
from jaxre.estimation.peaks import Normal, as_arrays, from_arrays
from jaxre.estimation.posterior import Posterior, prior_draws, prior_mass
from jaxre.estimation.warmup import heaviest
from jaxre.linalg.tracing import compiled

EFFECTIVE_SHARE = 0.6  # of the particles, that each stage's weights must leave
TARGET_ACCEPTANCE = 0.7
FIRST_STEP_SIZE = 0.5
JUMPS_TO_PEAKS = 0.1  # see `fitted`
# The moves go on until no parameter's correlation with where the particles stood is above this.
MEMORY, LAST_MEMORY = 0.35, 0.1
MOST_SWEEPS, MOST_LAST_SWEEPS = 5, 20
MOST_PRIOR_BATCHES = 200
MOST_STAGES = 2000


@dataclasses.dataclass(frozen=True)
class SmcState:
    """A run in progress.

    Attributes:
        z, log_likelihood: Of the particles [island, particle, ...], whose weights are equal.
        temperatures: Of all the stages so far, beginning with zero.
        log_evidence: Each island's estimate of the log of the integral of prior · likelihood^φ.
        variance: What that estimate's variance would be, for all islands together, if the moves mixed perfectly.
        step_size: Of the Hamiltonian moves.
        peaks: The fields of the `Normal` around each known peak, with the peak as the first axis.
        wall: The direction across the edge of determinacy, if the main peak lies on it; or zero.
        statistics: Of each particle's last Hamiltonian move.
    """

    z: np.ndarray
    log_likelihood: np.ndarray
    temperatures: np.ndarray
    log_evidence: np.ndarray
    variance: np.ndarray
    step_size: np.ndarray
    peaks: dict[str, np.ndarray]
    wall: np.ndarray
    statistics: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)


@compiled
def _largest_rise(log_likelihood: Array, room: Array) -> Array:
    """Of the temperature, up to `room`, whose weights leave an effective sample of the wanted size."""
    centred = log_likelihood.ravel() - log_likelihood.max()
    return ess.ess_solver(lambda values: values, centred, EFFECTIVE_SHARE, room, solver.dichotomy)


@compiled
def _survivors(keys: Array, weights: Array) -> Array:
    """For each island, the particles that go on, by systematic resampling. Copies stay side by side."""
    return jax.vmap(lambda key, own: resampling.systematic(key, own, len(own)))(keys, weights)


def _memory(before: np.ndarray, after: np.ndarray) -> float:
    """The largest correlation of a parameter between two positions of the particles, beyond what noise explains."""
    before, after = (z.reshape(-1, z.shape[-1]) - z.mean(axis=(0, 1)) for z in (before, after))
    covariance = np.mean(before * after, axis=0)
    return float(np.max(covariance / (before.std(axis=0) * after.std(axis=0) + 1e-300)) - 2 / np.sqrt(len(before)))


class Smc:
    """Sequential Monte Carlo, as the steps that `estimate` takes in turn."""

    state_type = SmcState

    def __init__(self, posterior: Posterior, settings: dict[str, Any], devices: Sequence[Any] | None) -> None:
        self.posterior, self.seed = posterior, settings["seed"]
        self.shape = settings["chains"], settings["draws"]
        self.mover = Mover(posterior, self.shape, devices)

    def prepare(self) -> Callable[[], Any]:
        """Trace the likelihood of a batch. The function returned compiles it, and may run on another thread."""
        return self.mover.prepare(len(self.posterior.names))

    def begin(self, normals: list[Normal | None]) -> SmcState:
        """Draws from the prior at which the model has a likelihood, and the prior's mass there."""
        priors, count = self.posterior.priors, self.shape[0] * self.shape[1]
        z, log_likelihood = np.zeros((0, len(priors))), np.zeros(0)
        for batch in range(1, MOST_PRIOR_BATCHES + 1):
            x = np.column_stack(list(prior_draws(priors, count, [self.seed, 2, batch]).values()))
            drawn = self.mover.weigh(self.posterior.box.free(x).reshape(*self.shape, -1), 0.0)
            usable = np.isfinite(drawn.log_likelihood)
            z, log_likelihood = np.vstack([z, drawn.z[usable]]), np.append(log_likelihood, drawn.log_likelihood[usable])
            if len(z) >= count:
                break
        else:
            raise JaxreError(
                f"Only {len(z)} of {batch * count} draws from the priors have a unique stable solution, too few "
                "to start the particles from. Move the priors towards the determinate region, or use NUTS."
            )

        usable_share = len(z) / (batch * count)
        log_mass = np.log(usable_share) + sum(np.log(prior_mass(prior)) for prior in priors.values())
        main = heaviest(normals)
        return SmcState(
            z=z[:count].reshape(*self.shape, -1),
            log_likelihood=log_likelihood[:count].reshape(self.shape),
            temperatures=np.zeros(1),
            log_evidence=np.full(self.shape[0], log_mass),
            variance=np.array((1 - usable_share) / len(z)),
            step_size=np.array(FIRST_STEP_SIZE),
            peaks=as_arrays(list(filter(None, normals))),
            wall=self.posterior.outwards(main.centre) if main.on_edge else 0 * main.centre,
        )

    def progress(self, state: SmcState) -> tuple[str, float]:
        """What the sampler is doing, and the share of its work that is done: temperatures rise geometrically."""
        stage, temperature = len(state.temperatures) - 1, state.temperatures[-1]
        done = 1.0 if temperature == 1 else 1 - np.log(temperature) / np.log(state.temperatures[1]) if stage else 0.0
        return f"Stage {stage}, at temperature {temperature:.2g}", float(done)

    def advance(self, state: SmcState) -> SmcState:
        """One stage: raise the temperature, weigh, resample and move."""
        stage, room = len(state.temperatures), 1 - state.temperatures[-1]
        rng = np.random.default_rng([self.seed, 3, stage])
        rise = float(_largest_rise(state.log_likelihood, room))
        if not rise > 0 or stage > MOST_STAGES:
            raise JaxreError(
                f"The particles are stuck at temperature {1 - room:.2g}: their likelihoods differ too much. "
                "Use more of them (draws), or priors that lie nearer to the data."
            )
        temperature = 1.0 if rise == room else state.temperatures[-1] + rise

        log_weights = rise * state.log_likelihood
        log_totals = logsumexp(log_weights, axis=1)
        weights = np.exp(log_weights - log_totals[:, None])
        keys = rng.integers(2**32, size=(self.shape[0], 2), dtype=np.uint32)
        z = np.take_along_axis(state.z, np.asarray(_survivors(keys, weights))[:, :, None], axis=1)
        state = dataclasses.replace(
            state,
            z=z,
            temperatures=np.append(state.temperatures, temperature),
            log_evidence=state.log_evidence + log_totals - np.log(self.shape[1]),
            variance=state.variance + np.mean(np.sum(weights**2, axis=1) - 1 / self.shape[1]) / self.shape[0],
        )
        return self._moved(state, rng)

    def _moved(self, state: SmcState, rng: np.random.Generator) -> SmcState:
        """Jump and glide in turn, until the particles have forgotten where they stood."""
        temperature, step_size = float(state.temperatures[-1]), float(state.step_size)
        memory, sweeps = (LAST_MEMORY, MOST_LAST_SWEEPS) if temperature == 1 else (MEMORY, MOST_SWEEPS)
        peaks = from_arrays(state.peaks)
        islands = range(self.shape[0])
        others = [np.delete(state.z, i, axis=0) if len(islands) > 1 else state.z for i in islands]
        fits = [fitted(np.concatenate(z), peaks, peaks[0].root, 1, JUMPS_TO_PEAKS, temperature) for z in others]
        mixtures, roots = zip(*fits)

        particles: Particles = self.mover.weigh(state.z, temperature)
        for _ in range(sweeps):
            particles = self.mover.jump(particles, list(mixtures), temperature, rng)
            particles, statistics = self.mover.glide(
                particles, np.array(roots), state.wall, step_size, temperature, rng
            )
            # A wall says nothing about the step size.
            acceptance = statistics["acceptance"].sum() / max((~statistics["wall"]).sum(), 1)
            step_size = min(step_size * np.exp(acceptance - TARGET_ACCEPTANCE), 1.0)
            if _memory(state.z, particles.z) < memory:
                break
        log_density = particles.log_density - self.posterior.box.inside(particles.z)[1]
        return dataclasses.replace(
            state,
            z=particles.z,
            log_likelihood=particles.log_likelihood,
            step_size=np.array(step_size),
            statistics=statistics | {"log_density": log_density, "diverging": np.zeros(self.shape)},
        )

    def draws(self, state: SmcState) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """x [island, particle, parameter], and the statistics [island, particle]."""
        statistics = {name: values.astype(float) for name, values in state.statistics.items()}
        return self.posterior.box.inside(state.z)[0], statistics

    def evidence(self, state: SmcState) -> tuple[float, float]:
        """The log marginal likelihood, and its Monte Carlo error: from the weights, or from the islands if larger."""
        islands = self.shape[0]
        between = state.log_evidence.var(ddof=1) / islands if islands > 1 else 0.0
        return float(logsumexp(state.log_evidence) - np.log(islands)), float(np.sqrt(max(state.variance, between)))
