import os
import socket
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import assert_stays_on_device, close, model_from

import jaxre
from jaxre import JaxreError

MODEL = model_from("y = a*y(+1) + b*y(-1) + e;", before="parameters a b; a = 0; b = 0;", after="varobs y;")


def test_a_determinacy_map_in_chunks():
    traces = []

    def impact(solution):
        traces.append(1)
        return {"impact": solution.Q[0, 0], "path": solution.irf(2)[:, 0, 0]}

    table = jaxre.sweep(MODEL, {"a": np.linspace(0.03, 1.53, 11), "b": [0.01, 0.4, 1.3, np.nan]}, impact, chunk=10)
    a, b = table["a"], table["b"]
    verdicts = np.select([b.isna(), a + b < 1, a > b], ["NOT_FINITE", "UNIQUE", "INDETERMINATE"], "NO_STABLE_SOLUTION")
    assert (
        list(table["status"]) == list(verdicts) and len(traces) <= 2
    )  # once for its shapes, and once for all five chunks
    root = np.sqrt((1 - 4 * a * b).where(a + b < 1))
    close(table["impact"], 2 / (1 + root))
    close(table["path[1]"], table["impact"] * (1 - root) / (2 * a))


def test_likelihoods_and_gradients_over_draws():
    def score(solution, params):
        return jax.grad(MODEL.log_likelihood)(params, [1.0, 2.0])

    table = jaxre.sweep(MODEL, draws=pd.DataFrame({"b": [0.1, 0.5, -0.3]}), function=score)
    b = table["b"]
    close(table["value of b"], -b / (1 - b**2) + b + (2 - b))


@pytest.mark.parametrize(("keywords", "message"), [
    ({"grid": {"c": [1]}}, "not a parameter"),
    ({"draws": {"a": [1], "b": [1, 2]}}, "equally many"),
    ({}, "either grid"),
    ({"grid": {"a": [0.1]}, "function": lambda solution: solution.moments()}, "must work under jit"),
])  # fmt: skip
def test_bad_input(keywords, message):
    with pytest.raises(JaxreError, match=message):
        jaxre.sweep(MODEL, **keywords)


def test_a_sweep_stays_on_the_gpu():
    assert_stays_on_device(jax.vmap(lambda a: MODEL.solve({"a": a, "b": a}).covariance()), np.ones(4))


# A process on its own has four devices. It uses one and then all, so that the search for the mode is compiled once.
PROGRAM = """
import sys, warnings, jax, numpy as np
out, *cluster = sys.argv[1:]
jax.config.update("jax_num_cpu_devices", 1 if cluster else 4)
if cluster:
    jax.distributed.initialize(cluster[0], 2, int(cluster[1]), coordinator_bind_address=cluster[0])
import jaxre
warnings.simplefilter("ignore")
model = jaxre.parse("var y; varexo e; model; y = e; end; estimated_params; stderr e, gamma_pdf, 1, 0.3; end; varobs y;")

def results(devices):
    table = jaxre.sweep(model, {"stderr_e": np.linspace(-1, 2, 11)}, lambda s: s.irf(1).sum(), chunk=5, devices=devices)
    result = jaxre.estimate(model, [0.3, -1.2, 0.8], chains=3, draws=20, warmup=20, devices=devices)
    return np.concatenate([table["value"], result.draws["stderr_e"].ravel()])

np.save(out, [results(None)] if cluster else [results(jax.devices()[:1]), results(None)])
"""


@pytest.mark.optimised
def test_devices_and_processes_give_the_results_of_one(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    environment = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    setups = {"alone": [], "first": [address, "0"], "second": [address, "1"]}
    runs = [
        subprocess.Popen([sys.executable, "-c", PROGRAM, tmp_path / name, *rest], env=environment)
        for name, rest in setups.items()
    ]
    try:
        assert [run.wait(400) for run in runs] == [0] * 3
    finally:
        for run in runs:
            run.kill()
    one, *others = np.concatenate([np.load(tmp_path / f"{name}.npy") for name in setups])
    close(one[4:11], np.linspace(-1, 2, 11)[4:])
    close(others, [one] * 3)
