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
