"""The likelihood of a medium-scale model and its gradient, from the parameters on."""

import time

import jax
import numpy as np

from benchmarks.peers import PERIODS, dynare_likelihood, matrices, smets_wouters, statsmodels_likelihood
from benchmarks.timing import floor, header, row, seconds, solve_operations

model, point, data = smets_wouters()
peer, gappy = statsmodels_likelihood(model, data), data.copy()
gappy[-2:, 0] = np.nan
jobs = {
    "value": jax.jit(lambda p: model.log_likelihood(p, data)),
    "value and gradient": jax.jit(jax.value_and_grad(lambda p: model.log_likelihood(p, data))),
    "value, with a gap at the end": jax.jit(lambda p: model.log_likelihood(p, gappy)),
}
compiling = []
for job in jobs.values():
    began = time.perf_counter()
    jax.block_until_ready(job(point))
    compiling.append(time.perf_counter() - began)
np.testing.assert_allclose([jobs["value"](point), jobs["value and gradient"](point)[0]], peer(), rtol=1e-8)
if dynare := dynare_likelihood(model, data):
    np.testing.assert_allclose(jobs["value"](point) + model.log_prior(point), dynare[0], rtol=1e-6)

theirs, *times = seconds(peer, *(lambda job=job: job(point) for job in jobs.values()))
A, _, C = matrices(model)
n, s, f, m = len(A), A.any(axis=0).sum(), C.any(axis=0).sum(), data.shape[1]
solving = solve_operations(n, s, f, int(model.solve().iterations))
filtering = 12 * PERIODS.bit_length() * s**3 + 6 * PERIODS * s * (s + m)
operations = [solving + filtering, solving + 3 * filtering, solving + PERIODS * 4 * s * (s + m) ** 2]
print(
    f"SciPy's QZ and statsmodels: {1e3 * theirs:.3g} ms."
    + (f" Dynare under Octave: {1e3 * dynare[1]:.3g} ms." if dynare else "")
    + "\n"
)
header("jaxre", "ms", "floor, ms", "times faster than SciPy and statsmodels", "than Dynare", "compile, s")
for name, t, count, wait in zip(jobs, times, operations, compiling):
    row(name, 1e3 * t, 1e3 * floor(count), theirs / t, dynare[1] / t if dynare else "not installed", wait)
