"""A file's bytes, taken out of the gzip or zip around them."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path

from pfl.errors import InputError
from pfl.limits import MAX_FILE_BYTES

ZIP = (b"PK\x03\x04", b"PK\x05\x06")

_GZIP = b"\x1f\x8b"
_MOST_WRAPPERS = 3
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^/]+$|thumbs\.db$|desktop\.ini$)|/$", re.IGNORECASE)
_LEAFLET = re.compile(
    r"(^|/)(read_?me|licen[cs]e)[^/]*$|\.(pdf|html?|md|xslt?|xsd|css|png|jpe?g)$", re.IGNORECASE
)
# zipfile raises RuntimeError for a password, and for a compression that it lacks.
_DAMAGE = (
    OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile,
)  # fmt: skip


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is larger than {MAX_FILE_BYTES >> 20} MB. Split it.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def unpack(path: Path) -> bytes:
    """The one data file in a wrapper, or else the file itself. A workbook stays whole."""
    data = read_bytes(path)
    for _ in range(_MOST_WRAPPERS + 1):
        try:
            inner = _inner(path, data)
        except InputError:
            raise
        except _DAMAGE:
            raise InputError(
                f"{path} is a damaged or encrypted archive or workbook. Download it again, "
                "unpack it, or save it as xlsx or CSV."
            ) from None
        if inner is None:
            return data
        if len(inner) > MAX_FILE_BYTES:
            raise too_large(path)
        data = inner
    raise InputError(f"{path} holds archives within archives. Unpack it.")


def too_large(path: Path) -> InputError:
    return InputError(f"{path} unpacks to more than {MAX_FILE_BYTES >> 20} MB. Split it.")


def _inner(path: Path, data: bytes) -> bytes | None:
    if data.startswith(_GZIP):
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            return stream.read(MAX_FILE_BYTES + 1)
    if not data.startswith(ZIP):
        return None
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if not _LITTER.search(name)]
        if {"[Content_Types].xml", "mimetype"} & set(names):
            return None
        names = [name for name in names if not _LEAFLET.search(name)] or names
        if not names:
            raise InputError(f"{path} is an empty archive. Download it again.")
        if len(names) > 1:
            listed = ", ".join(f"'{name:.70}'" for name in names[:10]) + ", …" * (len(names) > 10)
            raise InputError(
                f"{path} holds {len(names)} files: {listed}. Unpack it and give one of them."
            )
        if archive.getinfo(names[0]).file_size > MAX_FILE_BYTES:
            raise too_large(path)
        with archive.open(names[0]) as member:
            return member.read(MAX_FILE_BYTES + 1)
