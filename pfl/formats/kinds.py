"""Files that are no delimited text, known by their first bytes so that a refusal can name them."""

import re
from pathlib import Path

from pfl.errors import InputError

_SAVE = "Open it in a spreadsheet and save it as CSV."
_EXPORT = "Export the data as CSV."
_UNPACK = "Unpack it and give the data file."
_BINARY = (
    (rb"\xd0\xcf\x11\xe0", "an old (.xls) or encrypted workbook", _SAVE),
    (rb"PK\x03\x04.{26}mimetype", "an OpenDocument file (.ods)", _SAVE),
    (rb"%PDF-", "a PDF document", _EXPORT),
    (rb"PAR1[\0-\x1f]", "a Parquet file", "Give it to 'pfl-probe import', or export it as CSV."),
    (rb"ARROW1\0", "an Arrow (Feather) file", _EXPORT),
    (rb"\x89HDF|CDF[\x01\x02]", "an HDF5 or NetCDF file", _EXPORT),
    (rb"SQLite format 3\0", "an SQLite database", _EXPORT),
    (rb"\x89PNG|\xff\xd8\xff", "an image", _EXPORT),
    (rb"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"BZh\d1AY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ", "an xz archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb".{257}ustar[\0 ][0 ][0\0]", "a tar archive", _UNPACK),
)
_HTML = re.compile(r"<(!doctype html|html|head|body|table|meta|div)\b", re.IGNORECASE)
_XML = re.compile(r"\s*<(\?xml|!--|!doctype|[\w:.-]+(\s+[\w:]+\s*=|>\s*<))", re.IGNORECASE)
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')


def refuse_binary(path: Path, data: bytes) -> None:
    for start, kind, remedy in _BINARY:
        if re.match(start, data[:512], re.DOTALL):
            raise InputError(f"{path} is {kind}, which is not read. {remedy}")


def markup(text: str) -> str | None:
    """HTML, XML or JSON, if the text begins as one of them."""
    start = text[:4096].lstrip()
    if _HTML.match(start) or (_XML.match(start) and re.search("<html", start, re.IGNORECASE)):
        return "HTML"
    return "XML" if _XML.match(start) else "JSON" if _JSON.match(start) else None
