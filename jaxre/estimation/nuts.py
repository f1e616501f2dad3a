"""BlackJAX's NUTS, run in short stretches whose state can be saved, one chain to a device.

A trajectory seldom crosses a valley, and is slow to leave a thin tail along the edge of determinacy. Where
there are several peaks or a wall, each draw is therefore followed by a few jumps (see `mixture`).
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import DualAveragingAdaptationState, dual_averaging_adaptation
from blackjax.mcmc import hmc, nuts
from jax import Array, lax

from jaxre.estimation import warmup
from jaxre.estimation.evidence import harmonic_mean
from jaxre.estimation.leapfrog import DIVERGENCE, bouncing_leapfrog, met_wall, whitened
from jaxre.estimation.mixture import Mixture, fitted
from jaxre.estimation.peaks import MOST_PEAKS, Normal, as_arrays, from_arrays, nearest_peak, shares_of
from jaxre.estimation.posterior import Observations, Posterior, Route, box_of, free_density
from jaxre.linalg.tracing import choose
from jaxre.model.definition import Definition
from jaxre.sweeps.devices import Spread, usable_devices

STRETCH = 50  # steps between two returns to Python, which may then save, revise and show progress
FIRST_STEP_SIZE = 0.3
JUMPS = 3  # that are proposed after each draw
JUMPS_TO_PEAKS = 0.3  # see `fitted`
WORTH_A_JUMP = 0.003  # the least share of the posterior for which a second peak gets jumps
WALLS_WORTH_A_BOUNCE = 0.02  # the share of the warm-up's trajectories that must end at a wall
STATISTICS = ("diverging", "wall", "steps", "acceptance", "energy", "log_density")


class Chain(NamedTuple):
    """All that a chain's next step depends on. The last four are the state of the step size's dual averaging."""

    z: Any
    log_density: Any
    gradient: Any
    key: Any
    log_step_size: Any
    mean_log_step_size: Any
    tuning_steps: Any
    tuning_error: Any


class Geometry(NamedTuple):
    """The root of the inverse mass matrix [n, n], its inverse, and the direction across the wall [n] or zero."""

    root: Any
    inverse_root: Any
    wall: Any


class Jumps(NamedTuple):
    """The proposals for a stretch [step, jump, ...]. They do not depend on the chain, so they are made beforehand.

    One is accepted if its `merit`, log(posterior / mixture / a uniform draw), exceeds the chain's own log weight.
    """

    z: Any
    log_density: Any
    gradient: Any
    merit: Any


@dataclasses.dataclass(frozen=True)
class NutsState:
    """A run in progress.

    Attributes:
        chains: The fields of `Chain`, with the chain as the first axis.
        record: "z", "x", "gradient" and the statistics [chain, step, ...] of all steps so far, warm-up included.
        root, wall: See `Geometry`.
        peaks: The `Normal` around each known peak.
        mixture: The fields of the `Mixture` that jumps are proposed from; empty while there are none.
    """

    chains: dict[str, np.ndarray]
    record: dict[str, np.ndarray]
    root: np.ndarray
    wall: np.ndarray
    peaks: dict[str, np.ndarray]
    mixture: dict[str, np.ndarray]

    @property
    def steps(self) -> int:
        return self.record["z"].shape[1]


def _empty_record(*shape: int, n: int) -> dict[str, np.ndarray]:
    vectors = {name: np.zeros((*shape, n)) for name in ("z", "x", "gradient")}
    return vectors | {name: np.zeros(shape) for name in STATISTICS}


def _transition(
    density: Callable[[Array], tuple[Array, Array]], chain: Chain, geometry: Geometry, step_size: Array, depth: int
) -> tuple[Chain, dict[str, Array]]:
    """One draw, and its statistics but the log density."""
    root, n = geometry.root, len(chain.z)
    integrator = bouncing_leapfrog(whitened(density, chain.z, root), geometry.wall @ root)
    kernel = nuts.build_kernel(integrator, int(DIVERGENCE))
    key, next_key = jax.random.split(chain.key)
    here = hmc.HMCState(jnp.zeros(n), chain.log_density, chain.gradient @ root)
    there, info = kernel(key, here, None, step_size, jnp.ones(n), depth)

    steps = info.num_integration_steps
    wall = met_wall(info.trajectory_leftmost_state) | met_wall(info.trajectory_rightmost_state)
    # A step into the wall says nothing about the step size, unless it was the only one.
    acceptance = info.acceptance_rate * steps / jnp.maximum(steps - wall, 1)
    statistics = {
        "diverging": info.is_divergent & ~wall,
        "wall": wall,
        "steps": steps,
        "acceptance": acceptance,
        "energy": info.energy,
    }
    z = chain.z + root @ there.position
    gradient = there.logdensity_grad @ geometry.inverse_root
    return chain._replace(z=z, log_density=there.logdensity, gradient=gradient, key=next_key), statistics


def _jumped(chain: Chain, jumps: Jumps, mixture: Mixture) -> Chain:
    """The chain after one step's jumps [jump, ...], each accepted or not."""
    for jump in (Jumps(*fields) for fields in zip(*jumps)):
        log_weight = chain.log_density - mixture.log_density(chain.z[None])[0]
        landed = chain._replace(z=jump.z, log_density=jump.log_density, gradient=jump.gradient)
        chain = choose(jump.merit > log_weight, landed, chain)
    return chain


def _tuned(chain: Chain, acceptance: Array, target: Array) -> Chain:
    """The chain with its step size moved towards the target rate of acceptance, and shrunk towards one."""
    _, update, _ = dual_averaging_adaptation(target)
    state = DualAveragingAdaptationState(*chain[4:], mu=0.0)
    return Chain(*chain[:4], *update(state, acceptance)[:4])


def _stretch(
    definition: Definition,
    route: Route,
    depth: int,
    start: tuple[Chain, Jumps],
    geometry: Geometry,
    mixture: Mixture,
    seen: Observations,
    steps: Array,
    tuning: Array,
    target: Array,
) -> tuple[Chain, dict[str, Array]]:
    """At most `STRETCH` draws of one chain: its new state, and their record."""
    chain, jumps = start

    def density(z: Array) -> tuple[Array, Array]:
        log_density, _, gradient = free_density(definition, route, z, jnp.ones(()), seen)
        return log_density, gradient

    def advance(i: Array, carry: tuple[Chain, dict[str, Array]]) -> tuple[Chain, dict[str, Array]]:
        chain, record = carry
        step_size = jnp.exp(jnp.where(tuning, chain.log_step_size, chain.mean_log_step_size))
        chain, row = _transition(density, chain, geometry, step_size, depth)
        chain = choose(tuning, _tuned(chain, row["acceptance"], target), chain)
        chain = _jumped(chain, Jumps(*(field[i] for field in jumps)), mixture)
        x, log_jacobian = box_of(definition.priors).inside(chain.z)
        row |= {"z": chain.z, "x": x, "gradient": chain.gradient, "log_density": chain.log_density - log_jacobian}
        return chain, {name: values.at[i].set(row[name]) for name, values in record.items()}

    return lax.fori_loop(0, steps, advance, (chain, _empty_record(STRETCH, n=len(chain.z))))


class Nuts:
    """The No-U-Turn sampler (Hoffman and Gelman, 2014), as the steps that `estimate` takes in turn."""

    state_type = NutsState

    def __init__(self, posterior: Posterior, settings: dict[str, Any], devices: Sequence[Any] | None) -> None:
        self.posterior = posterior
        self.chains, self.seed, self.warmup = settings["chains"], settings["seed"], settings["warmup"]
        self.total = self.warmup + settings["draws"]
        self.target = np.float64(settings["target_accept"])
        depth, devices = settings["max_tree_depth"], usable_devices(self.chains, devices)
        self._run = posterior.definition.programs.fetch(
            (_stretch, posterior.route, depth, *devices),
            lambda: Spread(partial(_stretch, posterior.definition, posterior.route, depth), devices),
        )

    def prepare(self) -> Callable[[], Any]:
        """Trace the sampler. The function returned compiles it, and may run on another thread."""
        z = self.posterior.box.free(self.posterior.start)
        state = self._state_at(np.tile(z, (self.chains, 1)), np.eye(len(z)), 0 * z, [])
        return self._run.prepare(*self._arguments(state, 0))

    def begin(self, normals: list[Normal | None]) -> NutsState:
        """The chains apart from each other, with the mass matrix that suits the main peak."""
        main = warmup.heaviest(normals)
        wall = self.posterior.outwards(main.centre) if main.on_edge else 0 * main.centre
        z = warmup.starting_points(self.posterior, normals, self.chains, self.seed)
        peaks = [normal for normal, share in zip(normals, shares_of(normals)) if normal and share > WORTH_A_JUMP]
        return self._state_at(z, main.root, wall, peaks)

    def _state_at(self, z: np.ndarray, root: np.ndarray, wall: np.ndarray, peaks: list[Normal]) -> NutsState:
        log_densities, gradients = self.posterior.evaluate_all(z)
        keys = np.random.SeedSequence(self.seed).generate_state(2 * self.chains).reshape(self.chains, 2)
        log_step_size = np.full(self.chains, np.log(FIRST_STEP_SIZE))
        ones = np.ones(self.chains)
        chains = Chain(z, log_densities, gradients, keys, log_step_size, log_step_size, ones, 0 * ones)
        record = _empty_record(self.chains, 0, n=len(root))
        return NutsState(chains._asdict(), record, root, wall, as_arrays(peaks), mixture={})

    def _arguments(self, state: NutsState, steps: int) -> tuple[Any, ...]:
        """Those of `_stretch`. Their shapes never change, so the sampler is compiled once."""
        n = len(state.root)
        geometry = Geometry(state.root, np.linalg.inv(state.root), state.wall)
        mixture = Mixture(**state.mixture) if state.mixture else Mixture.of([1.0], [np.zeros(n)], [np.eye(n)])
        jumps = self._jumps(mixture, state.steps, steps if state.mixture else 0)
        tuning = np.bool_(state.steps < self.warmup)
        shared = geometry, mixture.padded(2 * MOST_PEAKS), self.posterior.seen, np.int64(steps), tuning, self.target
        return (Chain(**state.chains), jumps), *shared

    def _jumps(self, mixture: Mixture, first: int, steps: int) -> Jumps:
        """For each chain and each step of a stretch; those after the first `steps` have no merit."""
        shape, count = (self.chains, STRETCH, JUMPS), self.chains * JUMPS
        vectors = (*shape, mixture.centres.shape[1])
        jumps = Jumps(np.zeros(vectors), np.zeros(shape), np.zeros(vectors), np.full(shape, -np.inf))
        for step in range(steps):
            rng = np.random.default_rng([self.seed, 4, first + step])
            z = mixture.draw(count, rng)
            log_density, gradient = self.posterior.evaluate_all(z)
            merit = log_density - mixture.log_density(z) - np.log(rng.uniform(size=count))
            for field, values in zip(jumps, (z, log_density, gradient, merit)):
                field[:, step] = values.reshape(field[:, step].shape)
        return jumps

    def progress(self, state: NutsState) -> tuple[str, float]:
        """What the sampler is doing, and the share of its work that is done."""
        return "Warming up" if state.steps < self.warmup else "Sampling", state.steps / self.total

    def advance(self, state: NutsState) -> NutsState:
        """One stretch further."""
        revisions = warmup.revision_steps(self.warmup)
        stop = min(end for end in (*revisions, self.warmup, self.total, state.steps + STRETCH) if end > state.steps)
        steps = stop - state.steps
        chains, record = self._run(*self._arguments(state, steps))
        record = {name: np.concatenate([state.record[name], new[:, :steps]], axis=1) for name, new in record.items()}
        state = dataclasses.replace(state, chains=chains._asdict(), record=record)
        return self._revised(state) if stop in revisions else state

    def _revised(self, state: NutsState) -> NutsState:
        """With the geometry that the recent draws show, and the tuning of the step size begun anew."""
        recent = {name: values[:, state.steps // 3 :] for name, values in state.record.items()}
        root = warmup.revised_root(state.root, recent["z"], recent["gradient"])
        wall, peaks, mixture = state.wall, from_arrays(state.peaks), {}
        if recent["wall"].mean() > WALLS_WORTH_A_BOUNCE:
            wall = warmup.wall_normal(self.posterior, root, recent["z"])
        if len(peaks) > 1 or (peaks and wall.any()):
            # The warm-up's draws are few and alike, so the mass matrix counts for as much as they do.
            z = np.concatenate(recent["z"])
            mixture = fitted(z, peaks, root, len(z), JUMPS_TO_PEAKS)[0]._asdict()
        chains = state.chains | {
            "log_step_size": state.chains["mean_log_step_size"],
            "tuning_steps": np.ones(self.chains),
            "tuning_error": np.zeros(self.chains),
        }
        return NutsState(chains, state.record, root, wall, state.peaks, mixture)

    def draws(self, state: NutsState) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """x [chain, draw, parameter] after the warm-up, and the statistics [chain, draw]."""
        kept = {name: values[:, self.warmup : self.total] for name, values in state.record.items()}
        return kept["x"], {name: kept[name] for name in STATISTICS}

    def evidence(self, state: NutsState) -> tuple[float, float]:
        """The log marginal likelihood, and its Monte Carlo error."""
        x, statistics = self.draws(state)
        peaks = from_arrays(state.peaks)
        at_main_peak = feasible = None
        if len(peaks) > 1:
            main = np.bincount(nearest_peak(peaks, self.posterior.box.free(x)).ravel()).argmax()
            at_main_peak = lambda z: nearest_peak(peaks, z) == main  # noqa: E731
        if state.wall.any() or statistics["wall"].any():
            feasible = lambda z: np.isfinite(self.posterior.evaluate_all(z)[0])  # noqa: E731
        return harmonic_mean(x, statistics["log_density"], self.posterior.box, at_main_peak, feasible)
