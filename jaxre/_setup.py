"""The two settings of JAX that jaxre changes on import: float64, and one CPU device for each core."""

import os

import jax

SWITCH = "JAXRE_SETUP"  # at 0, both stay as they are

# Each device has threads of its own, so a machine with very many cores does not get one for each.
MAX_CPU_DEVICES = 32

DEVICE_FLAG = "--xla_force_host_platform_device_count"

# This variable holds the flag that jaxre set, so that a child process, which may have other cores, can tell it
# from a user's.
OWN_FLAG = "JAXRE_DEVICE_FLAG"


def _offer_one_device_per_core() -> None:
    """Ask XLA for the devices on which chains and sweeps run, unless the user has chosen their number.

    The request goes into XLA_FLAGS because that has the lowest rank: until JAX starts, both
    `numpyro.set_host_device_count` and the option `jax_num_cpu_devices` can still replace it.
    """
    inherited_flag = os.environ.get(OWN_FLAG)
    users_flags = [flag for flag in os.environ.get("XLA_FLAGS", "").split(" ") if flag != inherited_flag]
    if any(DEVICE_FLAG in flag for flag in users_flags):
        return
    own_flag = f"{DEVICE_FLAG}={min(_usable_cores(), MAX_CPU_DEVICES)}"
    os.environ[OWN_FLAG] = own_flag
    os.environ["XLA_FLAGS"] = " ".join([*users_flags, own_flag]).strip()


def _usable_cores() -> int:
    """The cores on which this process may run, which on a cluster can be fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _may_add_flags() -> bool:
    """Whether XLA_FLAGS is a list of flags. It may also name a file of them, which is the user's to write."""
    flags = os.environ.get("XLA_FLAGS", "").strip()
    return not flags or flags.startswith("--")


if os.environ.get(SWITCH) != "0":
    jax.config.update("jax_enable_x64", True)
    if _may_add_flags():
        _offer_one_device_per_core()
