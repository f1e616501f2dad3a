"""The two settings of JAX that jaxre changes on import: float64, and one CPU device for each core."""

import os

import jax

MAX_CPU_DEVICES = 32
DEVICE_FLAG = "--xla_force_host_platform_device_count"
# Holds the flag that jaxre set, so that a child process, which may have other cores, can tell it from a user's.
OWN_FLAG = "JAXRE_DEVICE_FLAG"


def _offer_one_device_per_core() -> None:
    """Ask XLA for the devices on which chains and sweeps run, unless the user has chosen their number.

    The request goes into XLA_FLAGS because that has the lowest rank: until JAX starts, both
    `numpyro.set_host_device_count` and the option `jax_num_cpu_devices` can still replace it.
    """
    flags = [flag for flag in os.environ.get("XLA_FLAGS", "").split(" ") if flag != os.environ.get(OWN_FLAG)]
    if any(DEVICE_FLAG in flag for flag in flags):
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    os.environ[OWN_FLAG] = f"{DEVICE_FLAG}={min(cores, MAX_CPU_DEVICES)}"
    os.environ["XLA_FLAGS"] = " ".join([*flags, os.environ[OWN_FLAG]]).strip()


def _may_add_flags() -> bool:
    """XLA_FLAGS may also name a file of flags, which is the user's to write."""
    flags = os.environ.get("XLA_FLAGS", "").strip()
    return not flags or flags.startswith("--")


jax.config.update("jax_enable_x64", True)
if _may_add_flags():
    _offer_one_device_per_core()
