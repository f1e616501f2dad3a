"""A batch of solves beside a loop over QZ, and a million points of a small model."""

import jax
import numpy as np

from benchmarks.peers import matrices, scipy_qz, smets_wouters
from benchmarks.timing import floor, header, in_new_process, on_both_paths, row, seconds, solve_operations

POINTS = 512

model, point, _ = smets_wouters()
A, _, C = system = matrices(model)
points = {name: x * np.linspace(1, 0.97, POINTS) for name, x in point.items()}
jobs = on_both_paths(jax.vmap(lambda p: model.solve(p).F), points)
qz = scipy_qz(*system)
np.testing.assert_allclose([job()[0] for job in jobs], [qz(), qz()], atol=1e-8)
theirs, ours, jax_alone = seconds(lambda: [qz() for _ in range(POINTS)], *jobs, budget=5) / POINTS
least = floor(solve_operations(len(A), A.any(axis=0).sum(), C.any(axis=0).sum(), int(model.solve().iterations)))
header("Smets-Wouters points", "SciPy QZ, ms each", "jaxre, ms each", "floor, ms", "times faster", "on JAX alone")
row(POINTS, 1e3 * theirs, 1e3 * ours, 1e3 * least, theirs / ours, theirs / jax_alone)

wall, memory, _ = in_new_process("""
import jaxre, numpy as np
grid = {"phi_pi": np.linspace(0, 3, 1000), "phi_x": np.linspace(0, 2, 1000)}
table = jaxre.sweep(jaxre.load(jaxre.example("nk.mod")), grid, lambda solution: solution.Q[0, 0])
margin = 0.1 * (table["phi_pi"] - 1) + 0.01 * table["phi_x"]
assert ((table["status"] == "UNIQUE") == (margin > 0))[margin.abs() > 1e-5].all()
""")
print(f"\nA million points of the small New Keynesian model: {wall:.0f} s and {memory:.0f} MB, from a new process.")
