"""Downloads that come packed: Eurostat's .gz, and the .zip of the World Bank or the BIS. Nothing is written to disk."""

from __future__ import annotations

import gzip
import io
import zipfile
from pathlib import PurePosixPath

from jaxre.data.files import MAX_DATA_BYTES, MEGABYTE, refusing_damage
from jaxre.data.source import Source
from jaxre.errors import JaxreError, listed, position

ZIP_MARK = b"PK\x03\x04"
_GZIP_MARK = b"\x1f\x8b"

# A small archive can unpack to any size. A workbook's XML is several times as long as the same table in text.
MAX_UNPACKED_BYTES = 5 * MAX_DATA_BYTES

_ADVICE = "Download it again, or save it as .xlsx or .csv."
# Words in the names of the files that come with the data.
_COMPANIONS = ("metadata", "readme", "__macosx", ".ds_store")
_PARTS_OF_A_WORKBOOK = {"[Content_Types].xml", "content.xml"}


def open_zip(content: bytes, source: Source) -> zipfile.ZipFile:
    """Open a zip archive, which is what .xlsx and .ods files are too."""
    with refusing_damage(source.name, _ADVICE):
        archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise JaxreError(f"{source.name}: Unpacked, the file passes the limit of {MAX_UNPACKED_BYTES // MEGABYTE} MB.")
    return archive


def _data_member(archive: zipfile.ZipFile, chosen: str | int | None, source: Source) -> str:
    """The name of the one data file in an archive, or of the one that the caller chose."""
    files = [name for name in archive.namelist() if not name.endswith("/")]
    data_files = [name for name in files if not any(word in name.lower() for word in _COMPANIONS)]
    if len(data_files) == 1:
        return data_files[0]
    if isinstance(chosen, str):
        return files[position(chosen, files, f"a file in {source.name}")]
    raise JaxreError(
        f"{source.name}: The archive holds {listed(data_files)} as data files. Unpack it, or name one with sheet=."
    )


def unpacked(content: bytes, chosen: str | int | None, source: Source) -> bytes:
    """The data file inside an archive, whose name the source takes on; or the content as it is, if it is none."""
    with refusing_damage(source.name, _ADVICE):
        if content.startswith(_GZIP_MARK):
            inner = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_DATA_BYTES + 1)
        elif content.startswith(ZIP_MARK):
            archive = open_zip(content, source)
            if not _PARTS_OF_A_WORKBOOK.isdisjoint(archive.namelist()):
                return content
            member = _data_member(archive, chosen, source)
            inner = archive.open(member).read(MAX_DATA_BYTES + 1)
            source.assume(f"Of the archive, '{member}' is read.")
            source.name = f"{source.name}/{PurePosixPath(member).name}"
        else:
            return content
    if len(inner) > MAX_DATA_BYTES:
        raise JaxreError(
            f"{source.name}: Unpacked, the file passes the limit of {MAX_DATA_BYTES // MEGABYTE} MB. Cut it down."
        )
    return inner
