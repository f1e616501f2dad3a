"""Timing, peak memory, and the floor that the count of operations sets."""

import functools
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxre.kernels import library

JAX_ALONE = {library.SWITCH: "0"}
NO_CACHE = {"JAXRE_CACHE": "", "JAX_ENABLE_COMPILATION_CACHE": "false"}


def on_both_paths(function: Callable[..., Any], *arguments: object) -> tuple[Callable[[], Any], Callable[[], Any]]:
    """Two jobs that make this call, compiled already: with the kernels, and on JAX alone."""
    jitted = jax.jit(function)

    def with_kernels() -> object:
        return jitted(*arguments)

    def on_jax_alone() -> object:
        with library.turned_off():
            return jitted(*arguments)

    jax.block_until_ready((with_kernels(), on_jax_alone()))
    return with_kernels, on_jax_alone


def seconds(*jobs: Callable[[], Any], budget: float = 2.0) -> np.ndarray:
    """The median time of each job, over alternating rounds so that a noisy machine hits all alike."""

    def once(job: Callable[[], Any], calls: int) -> float:
        began = time.perf_counter()
        for _ in range(calls):
            jax.block_until_ready(job())
        return (time.perf_counter() - began) / calls

    first = [once(job, 1) for job in jobs]
    if (rounds := int(min(9, budget / max(first)))) < 1:
        return np.array(first)
    return np.median([[once(job, int(0.05 / t) + 1) for job, t in zip(jobs, first)] for _ in range(rounds)], axis=0)


@functools.cache
def _peak() -> float:
    M = np.random.default_rng(0).normal(size=(600, 600))
    return 2 * 600**3 / seconds(lambda: M @ M)[0]


def floor(operations: float) -> float:
    """The seconds that so many floating-point operations take at the speed of a large matrix product."""
    return operations / _peak()


def solve_operations(n: int, s: int, f: int, steps: int) -> float:
    """Doubling with s lagged and f led variables: two solves of size n, and the steps between them."""
    step = 2 * f * s * (f + s) + 2 / 3 * f**3 + 2 * (f + s) * (2 * f * f + s * f + s * s)
    return 2 * (2 / 3 * n**3 + 2 * n * n * (s + f)) + steps * step


def in_new_process(program: str, settings: dict[str, str] | None = None) -> tuple[float, float, str]:
    """The wall time, the peak memory in MB and the output of a Python program, with these environment variables."""
    unit = 2**20 if sys.platform == "darwin" else 2**10
    report = f"\nimport resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / {unit})"
    environment = os.environ | NO_CACHE | (settings or {})
    began = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", program + report], text=True, env=environment)
    *output, memory = printed.splitlines()
    return time.perf_counter() - began, float(memory), "\n".join(output)


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:.3g}" if cell < 1000 else f"{cell:.0f}"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(_text, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")
