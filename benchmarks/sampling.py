"""Effective draws a second for the slowest parameter, beside a random walk on the peers' likelihoods.

The random walk is run here, with the proposal that Dynare would use, and each of its steps is charged
one evaluation of the peer. The peers get the mode for nothing and a chain on every core; jaxre's time
includes compilation, the mode and the warm-up.
"""

import os
import time

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.diagnostics import effective_sample_size

import jaxre
from benchmarks.peers import dynare_likelihood, smets_wouters, statsmodels_likelihood
from benchmarks.timing import JAX_ALONE, header, in_new_process, row, seconds

STEPS = 40_000

ESTIMATE = """
import time, jaxre
from benchmarks.peers import smets_wouters
model, _, data = smets_wouters()
began = time.perf_counter()
result = jaxre.estimate(model, data)
print(result.summary()["ess"].min() / (time.perf_counter() - began))
"""

model, point, data = smets_wouters()
began = time.perf_counter()
result = jaxre.estimate(model, data)
wall = time.perf_counter() - began
summary = result.summary()
root = np.linalg.cholesky(result.mode.covariance) * 2.0 / np.sqrt(len(point))


def density(x: jax.Array) -> jax.Array:
    params = dict(zip(point, x))
    return model.log_prior(params) + model.log_likelihood(params, data)


def step(state: tuple, key: jax.Array) -> tuple:
    move, test = jax.random.split(key)
    proposal = state[0] + root @ jax.random.normal(move, (len(root),))
    value = density(proposal)
    accepted = jnp.log(jax.random.uniform(test)) < value - state[1]
    state = jnp.where(accepted, proposal, state[0]), jnp.where(accepted, value, state[1])
    return state, state[0]


start = jnp.array(summary["mean"].to_numpy())
walk = np.asarray(jax.lax.scan(step, (start, density(start)), jax.random.split(jax.random.key(1), STEPS))[1])
assert (np.abs(walk.mean(axis=0) - summary["mean"]) < 0.6 * summary["std"]).all(), "the two samplers disagree"
per_step = effective_sample_size(walk[None]).min() / STEPS * min(os.cpu_count() or 1, 2)

ours = summary["ess"].min() / wall
header("sampler", "effective draws a second", "jaxre, times faster")
row(
    f"jaxre: 2 chains of 1000 draws in {wall:.0f} s, {result.statistics['steps'].mean():.0f} gradients a draw", ours, ""
)
jax_alone = float(in_new_process(ESTIMATE, JAX_ALONE)[2])
row("jaxre on JAX alone", jax_alone, ours / jax_alone)
theirs = per_step / seconds(statsmodels_likelihood(model, data))[0]
row("random walk on SciPy and statsmodels", theirs, ours / theirs)
if dynare := dynare_likelihood(model, data):
    row("random walk on Dynare under Octave", per_step / dynare[1], ours * dynare[1] / per_step)
