"""Where the kernels' sources and libraries are. The build runs this file too, so it imports nothing of jaxre."""

import sys
import zlib
from pathlib import Path

FOLDER = Path(__file__).parent
# The second dot keeps tools that import every module of a package from taking a library for one.
LIBRARY_SUFFIX = ".lib" + {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")


def library_file(name: str) -> Path:
    """The library "portable", which runs on any processor, or "avx2"."""
    return FOLDER / f"_{name}{LIBRARY_SUFFIX}"


def checksum_of_sources() -> int:
    """A number that changes with the C++, by which a library that is out of date is recognised."""
    sources = [path for path in (FOLDER / "cpp").rglob("*") if path.suffix in (".h", ".cpp")]
    checksum = 0
    for path in sorted(sources, key=Path.as_posix):
        checksum = zlib.crc32(path.read_bytes().replace(b"\r", b""), checksum)
    return checksum
