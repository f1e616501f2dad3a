"""Where the command writes: its results, which never replace earlier ones unasked, and compiled programs."""

from __future__ import annotations

import contextlib
import itertools
import json
import os
from pathlib import Path

import jax

from jaxre.errors import JaxreError

RECORD = "run.json"
CHECKPOINTS = "checkpoint_*.npz"


def _is_free(folder: Path) -> bool:
    """Empty, or holding a run that was broken off and can be resumed."""
    return not folder.exists() or (folder.is_dir() and (not any(folder.iterdir()) or any(folder.glob(CHECKPOINTS))))


def _clear(folder: Path) -> None:
    """Remove what the last run wrote, and nothing else."""
    names = [path.name for path in folder.glob(CHECKPOINTS)]
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        names += json.loads((folder / RECORD).read_text(encoding="utf-8"))["files"]
    for name in names:
        (folder / Path(str(name)).name).unlink(missing_ok=True)


def output_folder(chosen: Path | None, stem: str, overwrite: bool) -> Path:
    default = Path(f"{stem}_results")
    if overwrite:
        _clear(folder := chosen or default)
        return folder
    if chosen is None:
        return next(filter(_is_free, itertools.chain([default], (Path(f"{default}-{i}") for i in itertools.count(2)))))
    if not _is_free(chosen):
        raise JaxreError(f"{chosen} is not an empty folder. Choose another with --output, or pass --overwrite.")
    return chosen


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
