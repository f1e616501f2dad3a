"""NumPyro's NUTS, run in short stretches whose state can be saved, one chain to a device."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.infer.hmc import hmc
from numpyro.infer.hmc_util import dual_averaging
from numpyro.infer.util import ParamInfo

from jaxre.estimation.mode import Mode
from jaxre.estimation.posterior import Posterior
from jaxre.sweeps.devices import Spread, usable_devices

STRETCH = 50
MAX_TREE_DEPTH = 8
STATISTICS = ("diverging", "steps", "acceptance", "energy", "log_density")

Chains = dict[str, np.ndarray]  # all that the next step depends on, with the chain as the first axis


def whitening(posterior: Posterior, mode: Mode) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the square root of the covariance of z that the Hessian at the mode implies.

    Sampling u with z = centre + root u under a unit mass matrix is sampling z under a dense one.
    """
    box, x = posterior.box, np.array(list(mode.params.values()))
    slope = box.slopes(x)[0]
    bounded = np.isfinite(box.low) | np.isfinite(box.high)
    H = np.nan_to_num(mode.hessian * np.outer(slope, slope), posinf=0, neginf=0)
    # The Jacobian of the map adds curvature of its own, and all there is for a parameter on a bound.
    H += np.diag(np.where(bounded, np.maximum(0.5 - np.abs(np.diag(H)), 0), 1e-12))
    scale = np.abs(np.diag(H)) ** -0.5
    values, vectors = np.linalg.eigh(scale[:, None] * H * scale)
    return box.free(x), scale[:, None] * vectors / np.sqrt(np.where(values > 1e-8, values, np.maximum(-values, 1e-2)))


class Sampler:
    """The step size adapts throughout the warm-up. The mass matrix is the caller's, through `root`."""

    def __init__(self, posterior: Posterior, chains: int, target: float, devices: Any = None) -> None:
        self.posterior, self.chains, self.target = posterior, chains, target
        self._run = Spread(self._stretch, usable_devices(chains, devices))

    def first(self, centre: np.ndarray, root: np.ndarray, seed: int) -> Chains:
        """Each chain starts at its own draw from the normal approximation, pulled in until it is valid."""
        rng, starts = np.random.default_rng([seed, 1]), []
        for _ in range(self.chains):
            step = root @ rng.normal(size=len(centre))
            candidates = (centre + step * 0.5**k for k in range(40))
            starts.append(next((z for z in candidates if np.isfinite(self.posterior.evaluate(z, 1.0)[0][0])), centre))
        return self.blank(seed) | {"z": np.array(starts)}

    def blank(self, seed: int) -> Chains:
        keys = np.random.SeedSequence(seed).generate_state(2 * self.chains).reshape(self.chains, 2)
        size = np.full(self.chains, np.log(0.3))
        zeros = np.zeros(self.chains)
        z = np.zeros((self.chains, len(self.posterior.names)))
        return {"z": z, "key": keys, "size": size, "mean_size": size, "error": zeros, "count": zeros}

    def prepare(self) -> Any:
        n, chains = len(self.posterior.names), self.blank(0)
        return self._run.prepare(
            chains | {"potential": chains["count"], "gradient": chains["z"]}, np.eye(n), np.int64(0), np.bool_(True)
        )

    def advance(
        self, chains: Chains, root: np.ndarray, steps: int, adapt: bool
    ) -> tuple[Chains, dict[str, np.ndarray]]:
        """At most `STRETCH` steps: the new state, and [chain, step] of z, x and the statistics."""
        # Evaluated out here, the density appears only once in the sampler, which halves its compile time.
        here = [self.posterior.evaluate(z, 1.0) for z in chains["z"]]
        chains = chains | {"potential": np.array([e[0][0] for e in here]), "gradient": np.array([e[1] for e in here])}
        chains, record = self._run(chains, root, np.int64(steps), np.bool_(adapt))
        return chains, {name: values[:, :steps] for name, values in record.items()}

    def _stretch(self, chain: dict[str, Array], root: Array, steps: Array, adapt: Array) -> tuple[dict, dict]:
        origin, slope, n = chain["z"], chain["gradient"], len(root)

        # NumPyro differentiates the potential; this hands it the gradient that is traced already.
        @jax.custom_vjp
        def potential(u: Array) -> Array:
            return with_slope(u)[0]

        def with_slope(u: Array) -> tuple[Array, Array]:
            (value, _), gradient = self.posterior.energy(origin + root @ u, np.float64(1))
            return value, gradient @ root

        potential.defvjp(with_slope, lambda slope, weight: (weight * slope,))
        begin, step = hmc(potential, algo="NUTS")
        _, tune = dual_averaging()

        def advance(i: Array, carry: tuple) -> tuple:
            state, chain, record = carry
            size = jnp.exp(jnp.where(adapt, chain["size"], chain["mean_size"]))
            state = step(state._replace(adapt_state=state.adapt_state._replace(step_size=size)))
            old = chain["size"], chain["mean_size"], chain["error"], chain["count"]
            new = tune(self.target - state.accept_prob, (*old, jnp.log(1.0)))
            tuned = {
                name: jnp.where(adapt, a, b) for name, a, b in zip(("size", "mean_size", "error", "count"), new, old)
            }
            z = origin + root @ state.z
            x, log_jacobian = self.posterior.box.inside(z)
            statistics = (
                state.diverging,
                state.num_steps,
                state.accept_prob,
                state.energy,
                -state.potential_energy - log_jacobian,
            )
            row = {"z": z, "x": x, **dict(zip(STATISTICS, statistics))}
            return (
                state,
                chain | tuned | {"z": z, "key": state.rng_key},
                {name: record[name].at[i].set(row[name]) for name in record},
            )

        start = ParamInfo(jnp.zeros(n), chain["potential"], slope @ root)
        state = begin(
            start,
            0,
            adapt_step_size=False,
            adapt_mass_matrix=False,
            max_tree_depth=MAX_TREE_DEPTH,
            rng_key=chain["key"],
        )
        record = {name: jnp.zeros((STRETCH, n)) for name in "zx"} | {name: jnp.zeros(STRETCH) for name in STATISTICS}
        _, chain, record = lax.fori_loop(0, steps, advance, (state, chain, record))
        return chain, record
