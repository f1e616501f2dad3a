"""Compiled programs, recognised by their text.

A sweep gets a function that may be a new lambda at each call, or an old one whose globals have changed. So it is
traced every time, which is quick and never stale. Only the compiler's work is kept.
"""

from __future__ import annotations

import hashlib
from collections.abc import Hashable

import jax
from jax.stages import Compiled, Lowered

from jaxre.linalg.tracing import RecentlyUsed

# Each holds memory maps, of which a process has only so many.
MAX_EXECUTABLES = 16

_executables = RecentlyUsed(MAX_EXECUTABLES)


def _is_all_in_its_text(lowered: Lowered, text: str) -> bool:
    """Whether the program neither calls back into Python, nor is handed constants as hidden arguments."""
    signature = next(line for line in text.splitlines() if "func.func public @main" in line)
    return "callback" not in text and signature.count("%arg") == len(jax.tree.leaves(lowered.args_info))


def compile_once(lowered: Lowered, devices: Hashable) -> Compiled:
    """`lowered.compile()`, unless the same program has been compiled for these devices.

    The program must have been traced with `keep_unused`.
    """
    text = lowered.as_text()
    if not _is_all_in_its_text(lowered, text):
        return lowered.compile()
    key = (hashlib.sha256(text.encode()).digest(), lowered.in_tree, lowered.out_tree, devices)
    return _executables.fetch(key, lowered.compile)
