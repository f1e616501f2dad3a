"""The two settings of JAX that jaxre changes on import."""

import contextlib
import os

import jax

MAX_CPU_DEVICES = 32

jax.config.update("jax_enable_x64", True)

# Chains and sweeps run one to a device. Once JAX has started it is too late to add any, and they take turns.
if jax.config.jax_num_cpu_devices < 0 and "host_platform_device_count" not in os.environ.get("XLA_FLAGS", ""):  # type: ignore[attr-defined]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(RuntimeError):
        jax.config.update("jax_num_cpu_devices", min(cores, MAX_CPU_DEVICES))
