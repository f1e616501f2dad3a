"""`jaxre run` on the Smets-Wouters model with its 280 panels, beside the same run without them."""

import tempfile
from functools import partial
from pathlib import Path

import jaxre
from benchmarks.timing import header, in_new_process, row, seconds

RUN = """
from jaxre.cli.main import main
assert main(["run", "{folder}/{name}.mod", "--quiet", "--overwrite", "--output", "{folder}/{name}"]) == 0
"""


def main() -> None:
    text = jaxre.example("smets_wouters.mod").read_text()
    header("compiled programs", "without plots, s", "with plots, s", "times as long")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "drawn.mod").write_text(text)
        Path(folder, "plain.mod").write_text(text.replace("stoch_simul(", "stoch_simul(nograph, "))
        cache = {"JAXRE_CACHE": f"{folder}/cache", "JAX_ENABLE_COMPILATION_CACHE": "true"}
        for state, settings in (("none", {}), ("in the cache", cache)):
            runs = [
                partial(in_new_process, RUN.format(folder=folder, name=name), settings) for name in ("plain", "drawn")
            ]
            without, with_plots = seconds(*runs, budget=26)
            row(state, without, with_plots, with_plots / without)


if __name__ == "__main__":
    main()
