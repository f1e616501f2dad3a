"""The solve by size and method, verdict included, on Rendahl's large problem."""

from functools import partial

import jax
import numpy as np

import jaxre
from benchmarks.peers import scipy_qz
from benchmarks.timing import floor, header, on_both_paths, row, seconds, solve_operations

header("n", "SciPy QZ, ms", "jaxre, ms", "its floor, ms", "times faster", "on JAX alone", "by time iteration")
for n in (10, 40, 100, 200, 500):
    T = 3 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    system = 5 * T, 10 * T - 10 * np.diag(np.isin(np.arange(n), [0, n - 1])), np.eye(n)
    peer = scipy_qz(*system)
    by_time_iteration = partial(jax.jit(partial(jaxre.solve, method="time_iteration")), *system)
    ours = [*on_both_paths(jaxre.solve, *system), by_time_iteration]
    wanted = peer()
    for job in ours:
        np.testing.assert_allclose(job().F, wanted, atol=1e-9)
    theirs, *times = seconds(peer, *ours)
    least = floor(solve_operations(n, n, n, int(ours[0]().iterations)))
    row(n, 1e3 * theirs, 1e3 * times[0], 1e3 * least, *(theirs / t for t in times))
