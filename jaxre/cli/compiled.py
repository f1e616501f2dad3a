"""The folder in which the command keeps what it has compiled."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

import jax


def keep_compiled_programs() -> None:
    """In JAXRE_CACHE, or else the user's cache folder. An empty JAXRE_CACHE turns this off."""
    with contextlib.suppress(OSError, RuntimeError):
        default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxre"
        folder = os.environ.get("JAXRE_CACHE", jax.config.jax_compilation_cache_dir or str(default))  # type: ignore[attr-defined]
        if folder:
            Path(folder).mkdir(parents=True, exist_ok=True, mode=0o700)
            jax.config.update("jax_compilation_cache_dir", folder)
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
            jax.config.update("jax_persistent_cache_min_entry_size_bytes", -1)
