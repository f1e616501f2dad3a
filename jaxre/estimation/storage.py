"""Results and checkpoints on disk: arrays and JSON in one .npz file, with a format version and no pickle."""

from __future__ import annotations

import io
import json
import os
import tempfile
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from jaxre.data.files import MEGABYTE, read_bytes
from jaxre.errors import JaxreError

FORMAT_VERSION = 2
MAX_FILE_BYTES = 16_000 * MEGABYTE  # a file is read into memory whole

Json: TypeAlias = dict[str, Any]  # anything that JSON can hold
Arrays: TypeAlias = dict[str, np.ndarray]


def write(path: Path, kind: str, header: Json, arrays: Arrays) -> None:
    """Save a "result" or a "checkpoint". Whatever happens, the path holds either its old content or all of the new."""
    text = json.dumps({"format": f"jaxre {kind}", "format_version": FORMAT_VERSION, **header})
    temporary = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, prefix=f".{path.name}.", delete=False) as file:
            temporary = Path(file.name)
            np.savez(file, header=np.array(text), **arrays)  # type: ignore[arg-type]
            file.flush()
            os.fsync(file.fileno())
        temporary.chmod(0o644)
        temporary.replace(path)
    except OSError as error:
        raise JaxreError(f"{path}: The {kind} cannot be written ({error.strerror}). Choose another place.") from error
    finally:
        if temporary:
            temporary.unlink(missing_ok=True)


def read(path: Path, kind: str) -> tuple[Json, Arrays]:
    """The header and the arrays of a file, which must be of this kind and of a version that is known here."""
    content = read_bytes(path, MAX_FILE_BYTES)
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as file:
            arrays = {name: file[name] for name in file.files}
        header = json.loads(str(arrays.pop("header")))
        found = header["format"]
        version = int(header["format_version"])
    except Exception as error:  # zipfile, zlib, NumPy and json each have their own kinds
        raise JaxreError(f"{path}: This is not a jaxre {kind}, or it is damaged.") from error
    if found != f"jaxre {kind}":
        raise JaxreError(f"{path}: This is a {found}, not a jaxre {kind}.")
    if version > FORMAT_VERSION:
        raise JaxreError(
            f"{path}: This file has format version {version}, and this jaxre reads up to {FORMAT_VERSION}. "
            "Upgrade jaxre."
        )
    return header, arrays


def section(arrays: Arrays, prefix: str) -> Arrays:
    """The arrays named "prefix.something", by that something."""
    return {name.removeprefix(f"{prefix}."): x for name, x in arrays.items() if name.startswith(f"{prefix}.")}


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    """The inverse of `section`."""
    return {f"{prefix}.{name}": x for name, x in arrays.items()}
