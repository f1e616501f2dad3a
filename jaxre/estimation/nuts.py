"""BlackJAX's NUTS, run in short stretches whose state can be saved, one chain to a device.

A trajectory seldom crosses a valley, and is slow to leave a thin tail along the edge of determinacy. Where
there are several peaks or a wall, each draw is therefore followed by a few jumps (see `mixture`).
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import DualAveragingAdaptationState, dual_averaging_adaptation
from blackjax.mcmc import hmc, nuts
from jax import Array, lax
from jaxtyping import Float, UInt32

from jaxre.aliases import AnyArray
from jaxre.estimation import warmup
from jaxre.estimation.evidence import harmonic_mean
from jaxre.estimation.leapfrog import DIVERGENCE, Density, bouncing_leapfrog, met_wall, whitened
from jaxre.estimation.mixture import Mixture, fitted
from jaxre.estimation.peaks import MOST_PEAKS, Normal, as_arrays, from_arrays, nearest_peak, shares_of
from jaxre.estimation.posterior import Observations, Posterior, Route, box_of, free_density
from jaxre.estimation.sampler import Request
from jaxre.estimation.storage import Arrays
from jaxre.linalg.box import Matrix, Vector
from jaxre.linalg.tracing import choose
from jaxre.model.definition import Definition
from jaxre.sweeps.devices import Spread, usable_devices

STRETCH = 50  # steps between two returns to Python, which may then save, revise and show progress
FIRST_STEP_SIZE = 0.3  # in standard deviations; the warm-up tunes it
LONGEST_TRAJECTORY = 1.4 * np.pi  # past the turn even in the directions that are somewhat wider than the mass matrix
JUMPS = 3  # that are proposed after each draw
JUMPS_TO_PEAKS = 0.3  # see `fitted`
WORTH_A_JUMP = 0.003  # the least share of the posterior for which a second peak gets jumps
WALLS_WORTH_A_BOUNCE = 0.02  # the share of the warm-up's trajectories that must end at a wall
STATISTICS = ("diverging", "wall", "steps", "acceptance", "energy", "log_density")

Record = dict[str, AnyArray]  # of one draw, or of a stretch of them


class Chain(NamedTuple):
    """All that a chain's next step depends on. The last four are the state of the step size's dual averaging."""

    z: Float[AnyArray, " parameter"]
    log_density: Float[AnyArray, ""]
    gradient: Float[AnyArray, " parameter"]
    key: UInt32[AnyArray, 2]
    log_step_size: Float[AnyArray, ""]
    mean_log_step_size: Float[AnyArray, ""]
    tuning_steps: Float[AnyArray, ""]
    tuning_error: Float[AnyArray, ""]


class Geometry(NamedTuple):
    """The root of the inverse mass matrix, its inverse, and the direction across the wall or zero."""

    root: Float[AnyArray, "parameter parameter"]
    inverse_root: Float[AnyArray, "parameter parameter"]
    wall: Float[AnyArray, " parameter"]


class Jumps(NamedTuple):
    """The proposals for a stretch [step, jump, ...]. They do not depend on the chain, so they are made beforehand.

    One is accepted if its `merit`, log(posterior / mixture / a uniform draw), exceeds the chain's own log weight.
    """

    z: Float[np.ndarray, "... parameter"]
    log_density: Float[np.ndarray, ...]
    gradient: Float[np.ndarray, "... parameter"]
    merit: Float[np.ndarray, ...]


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

    chains: Arrays
    record: Arrays
    root: Matrix
    wall: Vector
    peaks: Arrays
    mixture: Arrays

    @property
    def steps(self) -> int:
        """How many each chain has taken."""
        return self.record["z"].shape[1]


def _empty_record(*shape: int, n: int) -> Arrays:
    vectors = {name: np.zeros((*shape, n)) for name in ("z", "x", "gradient")}
    return vectors | {name: np.zeros(shape) for name in STATISTICS}


def _transition(
    density: Density, chain: Chain, geometry: Geometry, step_size: Array, depth: int
) -> tuple[Chain, Record]:
    """One draw, and its statistics but the log density."""
    root = geometry.root
    n = len(chain.z)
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


def _tuned(chain: Chain, acceptance: AnyArray, target: Array) -> Chain:
    """The chain with its step size moved towards the target rate of acceptance, and shrunk towards one."""
    _, update, _ = dual_averaging_adaptation(target)
    old = DualAveragingAdaptationState(
        chain.log_step_size, chain.mean_log_step_size, chain.tuning_steps, chain.tuning_error, mu=0.0
    )
    new = update(old, acceptance)
    return chain._replace(
        log_step_size=new.log_step_size,
        mean_log_step_size=new.log_step_size_avg,
        tuning_steps=new.step,
        tuning_error=new.avg_error,
    )


def _shortened(step_size: Array) -> Array:
    """The step size, made smaller where that costs no gradients.

    On a standard normal a trajectory turns back after the time π, but it can end only after 2ᵈ - 1 steps. If those
    take it far beyond the turn, shorter steps end at the same depth, and get through narrow tails without sticking.
    """
    depth = jnp.ceil(jnp.log2(jnp.pi / step_size + 1))
    return jnp.minimum(step_size, LONGEST_TRAJECTORY / (2**depth - 1))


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
) -> tuple[Chain, Record]:
    """At most `STRETCH` draws of one chain: its new state, and their record."""
    chain, jumps = start

    def density(z: Array) -> tuple[Array, Array]:
        log_density, _, gradient = free_density(definition, route, z, jnp.ones(()), seen)
        return log_density, gradient

    def advance(i: Array, carry: tuple[Chain, Record]) -> tuple[Chain, Record]:
        chain, record = carry
        step_size = jnp.where(tuning, jnp.exp(chain.log_step_size), _shortened(jnp.exp(chain.mean_log_step_size)))
        chain, row = _transition(density, chain, geometry, step_size, depth)
        chain = choose(tuning, _tuned(chain, row["acceptance"], target), chain)
        chain = _jumped(chain, Jumps(*(field[i] for field in jumps)), mixture)
        x, log_jacobian = box_of(definition.priors).inside(jnp.asarray(chain.z))
        row |= {"z": chain.z, "x": x, "gradient": chain.gradient, "log_density": chain.log_density - log_jacobian}
        return chain, {name: jnp.asarray(values).at[i].set(row[name]) for name, values in record.items()}

    return lax.fori_loop(0, steps, advance, (chain, dict(_empty_record(STRETCH, n=len(chain.z)))))


class Nuts:
    """The No-U-Turn sampler (Hoffman and Gelman, 2014), as the steps that `estimate` takes in turn."""

    state_type = NutsState

    def __init__(self, posterior: Posterior, request: Request) -> None:
        self.posterior = posterior
        self.chains = request.chains
        self.seed = request.seed
        self.warmup = request.warmup
        self.total = request.warmup + request.draws
        self.target = np.float64(request.target_accept)
        devices = usable_devices(request.chains, request.devices)
        stretch = partial(_stretch, posterior.definition, posterior.route, request.max_tree_depth)
        key = _stretch, posterior.route, request.max_tree_depth, *devices
        self._run = posterior.definition.programs.fetch(key, lambda: Spread(stretch, devices))

    def prepare(self) -> Callable[[], object]:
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

    def _state_at(self, z: np.ndarray, root: Matrix, wall: Vector, peaks: list[Normal]) -> NutsState:
        """Chains at z [chain, parameter] that have taken no step."""
        log_densities, gradients = self.posterior.evaluate_all(z)
        keys = np.random.SeedSequence(self.seed).generate_state(2 * self.chains).reshape(self.chains, 2)
        log_step_size = np.full(self.chains, np.log(FIRST_STEP_SIZE))
        ones = np.ones(self.chains)
        chains = Chain(z, log_densities, gradients, keys, log_step_size, log_step_size, ones, 0 * ones)
        record = _empty_record(self.chains, 0, n=len(root))
        return NutsState(chains._asdict(), record, root, wall, as_arrays(peaks), mixture={})

    def _arguments(self, state: NutsState, steps: int) -> tuple[object, ...]:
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
        shape = (self.chains, STRETCH, JUMPS)
        count = self.chains * JUMPS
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
        wall = state.wall
        peaks = from_arrays(state.peaks)
        mixture = {}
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

    def draws(self, state: NutsState) -> tuple[np.ndarray, Arrays]:
        """x [chain, draw, parameter] after the warm-up, and the statistics [chain, draw]."""
        kept = {name: values[:, self.warmup : self.total] for name, values in state.record.items()}
        return kept["x"], {name: kept[name] for name in STATISTICS}

    def evidence(self, state: NutsState) -> tuple[float, float]:
        """The log marginal likelihood, and its Monte Carlo error."""
        x, statistics = self.draws(state)
        peaks = from_arrays(state.peaks)
        box = self.posterior.box

        def at_main_peak(z: np.ndarray) -> np.ndarray:
            main = np.bincount(nearest_peak(peaks, box.free(x)).ravel()).argmax()
            return nearest_peak(peaks, z) == main

        def feasible(z: np.ndarray) -> np.ndarray:
            log_densities, _ = self.posterior.evaluate_all(z)
            return np.isfinite(log_densities)

        has_walls = state.wall.any() or statistics["wall"].any()
        peak = at_main_peak if len(peaks) > 1 else None
        return harmonic_mean(x, statistics["log_density"], box, peak, feasible if has_walls else None)
