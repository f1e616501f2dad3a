"""The solve by size and method, verdict included, on Rendahl's large problem."""

from functools import partial

import jax
import numpy as np

import jaxre
from benchmarks.peers import scipy_qz
from benchmarks.timing import floor, header, row, seconds, solve_operations

METHODS = ("doubling", "time_iteration", "qz")

header("n", "SciPy QZ, ms", *(f"{method}, times faster" for method in METHODS), "doubling, ms", "its floor, ms")
for n in (10, 40, 100, 300):
    T = 3 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    system = 5 * T, 10 * T - 10 * np.diag(np.isin(np.arange(n), [0, n - 1])), np.eye(n)
    peer, ours = (
        scipy_qz(*system),
        [partial(jax.jit(partial(jaxre.solve, method=method)), *system) for method in METHODS],
    )
    solutions, want = [job() for job in ours], peer()
    for solution in solutions:
        np.testing.assert_allclose(solution.F, want, atol=1e-9)
    theirs, *times = seconds(peer, *ours)
    least = floor(solve_operations(n, n, n, int(solutions[0].iterations)))
    row(n, 1e3 * theirs, *(theirs / t for t in times), 1e3 * times[0], 1e3 * least)
