"""Opening a user's file: its size, its encoding, and MATLAB's binary format."""

from __future__ import annotations

import codecs
import io
from pathlib import Path
from typing import Any

import numpy as np

from jaxre.errors import JaxreError, did_you_mean

MEGABYTE = 1 << 20
MAX_DATA_BYTES = 200 * MEGABYTE

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_DATA_BYTES) -> bytes:
    try:
        if not path.exists():
            nearby = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            raise JaxreError(f"{path}: There is no such file.{did_you_mean(path.name, nearby) or ' Check the path.'}")
        if not path.is_file():
            raise JaxreError(f"{path}: This is not a file. Give the path of one.")
        if path.stat().st_size > limit:
            raise JaxreError(f"{path}: The file is larger than the limit of {limit // MEGABYTE} MB. Cut it down.")
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise JaxreError(f"{path}: The file cannot be read ({getattr(error, 'strerror', error)}).") from error


def decode(content: bytes, name: object, encoding: str | None = None) -> str:
    """Text with plain line ends. Unmarked bytes are UTF-8 if they can be, and else Windows-1252."""
    head = content[:4000]
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    if not marked and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or marked or "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        if encoding or marked not in (None, "utf-8-sig"):
            raise JaxreError(f"{name}: This is not {encoding or marked} text. Save it as UTF-8.") from error
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text.rstrip("\0"):
        raise JaxreError(f"{name}: This is not a text file. Save it as plain text, in UTF-8.")
    return plain_lines(text)


def plain_lines(text: str) -> str:
    return text.replace("\ufeff", "").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_mat(path: Path) -> dict[str, Any]:
    """The variables of a .mat file: matrices as 2-D arrays, text as str, structs as dicts, cells as lists."""
    from scipy.io import loadmat

    def plain(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return None
        if value.dtype.names and value.size == 1:
            return {name: plain(value[name].item()) for name in value.dtype.names}
        if value.dtype.kind == "U":
            return str(value.item()) if value.size == 1 else [row.rstrip() for row in value.ravel()]
        if value.dtype.kind == "O":
            return [plain(item) for item in value.ravel()]
        return value.astype(float) if value.dtype.kind in "fiub" and value.ndim == 2 else None

    content = read_bytes(path)
    try:
        return {name: plain(value) for name, value in loadmat(io.BytesIO(content)).items() if not name.startswith("__")}
    except Exception as error:  # SciPy's reader raises many kinds on a damaged file
        raise JaxreError(f"{path}: This .mat file cannot be read. Save it again with save('-v7', ...).") from error
