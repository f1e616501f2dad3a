"""The folder in which the command keeps what it has compiled."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

import jax

ONLY_THE_OWNER = 0o700  # whoever can write there decides which programs are run


def _cache_folder() -> str:
    """JAXRE_CACHE, or else the folder that JAX has been given, or else one in the user's cache folder."""
    if "JAXRE_CACHE" in os.environ:
        return os.environ["JAXRE_CACHE"]
    if given_to_jax := jax.config.values["jax_compilation_cache_dir"]:
        return given_to_jax
    user_cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return str(Path(user_cache, "jaxre"))


def keep_compiled_programs() -> None:
    """Have JAX keep every program on disk, however small. An empty JAXRE_CACHE turns this off."""
    # Without a home folder, or one that can be written to, the run is only slower.
    with contextlib.suppress(OSError, RuntimeError):
        if folder := _cache_folder():
            Path(folder).mkdir(parents=True, exist_ok=True, mode=ONLY_THE_OWNER)
            jax.config.update("jax_compilation_cache_dir", folder)
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
            jax.config.update("jax_persistent_cache_min_entry_size_bytes", -1)
