"""The wait in a new process, with nothing compiled before."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import jaxre
from benchmarks.timing import JAX_ALONE, header, in_new_process, row, seconds

# No program that uses JAX and pandas can be quicker than this one.
FLOOR = "import jax, pandas; jax.jit(lambda x: x + 1)(1.0)"

LOAD = """
import jax, jaxre, numpy as np, pandas
model = jaxre.load(jaxre.example("smets_wouters.mod"))
point = {name: prior.start for name, prior in model.priors.items()}
"""
PROGRAMS = {
    "Smets-Wouters: responses": LOAD + "model.solve(point).responses(20)",
    "Smets-Wouters: first gradient": LOAD + "jax.grad(model.log_likelihood)(point, np.ones((160, 7)))",
}

ESTIMATION = "estimation(datafile='us.csv', mode_compute=4, mh_replic=0, irf=0, nograph, plot_priors=0);"
RUN = """
from jaxre.cli.main import main
assert main(["run", "{folder}/small.mod", "--quiet", "--overwrite", "--output", "{folder}/results"]) == 0
"""


def write_small_estimation(folder: Path) -> None:
    """The small New Keynesian model and its sample, for both programs. Dynare reserves "growth"."""
    text = jaxre.example("nk.mod").read_text().replace("growth", "dy")
    (folder / "small.mod").write_text(text[: text.index("\nestimation(")] + "\n" + ESTIMATION)
    data = jaxre.read_data(jaxre.example("us.csv")).loc["1984Q1":"2007Q4"]
    data.rename(columns={"growth": "dy"}).to_csv(folder / "us.csv", index=False)


def beside(peer: Callable[[], object], program: str) -> np.ndarray:
    """The seconds of the peer, of the program, and of the program on JAX alone."""
    return seconds(peer, lambda: in_new_process(program), lambda: in_new_process(program, JAX_ALONE), budget=60)


header("from a new process", "peer", "its seconds", "kernels, s", "times as long: kernels", "JAX alone")
for name, program in PROGRAMS.items():
    floor, kernels, jax_alone = beside(lambda: in_new_process(FLOOR), program)
    row(name, "the floor", floor, kernels, kernels / floor, jax_alone / floor)

if shutil.which("octave"):
    with tempfile.TemporaryDirectory() as folder:
        write_small_estimation(Path(folder))
        command = ["octave", "--no-gui", "--eval", "dynare small"]
        dynare, kernels, jax_alone = beside(
            lambda: subprocess.run(command, cwd=folder, capture_output=True, check=True), RUN.format(folder=folder)
        )
    row("nk.mod: to the mode", "Dynare under Octave", dynare, kernels, kernels / dynare, jax_alone / dynare)
