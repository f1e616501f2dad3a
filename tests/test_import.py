"""What importing jaxre does to JAX, in a fresh process."""

import os
import subprocess
import sys


def output_of(program):
    chosen = ("XLA_FLAGS", "JAX_NUM_CPU_DEVICES")
    environment = {name: value for name, value in os.environ.items() if name not in chosen}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True, timeout=100)
    assert not done.returncode, done.stderr
    return done.stdout.strip()


def test_numpyro_can_still_set_the_number_of_devices():
    program = "import jaxre, jax, numpyro; numpyro.set_host_device_count(37); print(jax.local_device_count('cpu'))"
    assert output_of(program) == "37"


def test_jax_can_be_left_as_it_is():
    program = """
import os, jax, jaxre
assert "XLA_FLAGS" not in os.environ and jax.numpy.ones(1).dtype == "float32"
try:
    jaxre.solve(0.75, -2.0, 1.0)
except jaxre.JaxreError as error:
    assert "enable_x64" in str(error)
    with jax.enable_x64():
        print(round(float(jaxre.solve(0.21, -1.0, 0.0).F[0, 0]), 14))
"""
    environment = {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"} | {"JAXRE_SETUP": "0"}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment, text=True).strip() == "0.21"
