"""Text files as people save them: any usual encoding, separator and decimal mark."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from pfl.errors import InputError
from pfl.limits import MAX_FILE_BYTES

Row = tuple[int, list[str]]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = "\t;|,"
_QUOTED = re.compile(r'"[^"]*"')
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_PLAIN = {
    mark: re.compile(rf"[+-]?(\d+(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?") for mark in _GROUPED
}
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is larger than {MAX_FILE_BYTES >> 20} MB. Split it.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def read_text(path: Path) -> str:
    """The file's text, from UTF-8, UTF-16, GBK or Windows-1252, with plain line ends."""
    data = read_bytes(path)
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as CSV or text in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    start = data[:4096]
    if start.count(0) > len(start) // 8:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    for name in ("utf-8", "gb18030"):
        try:
            text = data.decode(name)
        except UnicodeDecodeError:
            continue
        # Western accents also decode as GBK, but only to lone or rare characters.
        if name == "utf-8" or any(
            len(word.encode("gb2312", "ignore")) >= 4
            for word in re.findall("[\u4e00-\u9fff]{2,}", text[:100_000])
        ):
            return name
    return "cp1252"


def read_rows(path: Path) -> Iterator[Row]:
    """The rows of a delimited file that hold anything, each with its line number."""
    text = read_text(path)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    try:
        separator = declared[1] if declared else _separator(text[:200_000])
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for cells in islice(reader, bool(declared), None):
            cells = [tidy(cell) for cell in cells]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}). Save it as CSV.") from None


def tidy(cell: str) -> str:
    """A cell without padding, and with full-width signs and typographic dashes made plain."""
    if not cell.isascii():
        cell = re.sub("[−–—]", "-", unicodedata.normalize("NFKC", cell)).replace("\ufeff", "")
    return cell.strip()


def _separator(start: str) -> str:
    """The separator that splits the most lines evenly. Commas come last: they may be decimal."""
    lines = [_QUOTED.sub("_", line) for line in start.split("\n") if line.strip()][:200]
    evenness = {}
    for separator in _SEPARATORS:
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        evenness[separator] = max(widths.values(), default=0)
    best = max(evenness.values())
    # Bars also stand inside codes such as BZN|FI, but then not in the header.
    evenness["|"] *= evenness["|"] == best
    return next(mark for mark in _SEPARATORS if evenness[mark] >= 0.7 * best)


def number(cell: str, decimal: str) -> float | None:
    """The number in `cell` if it is written with the `decimal` mark, or else None."""
    if not _PLAIN[decimal].fullmatch(cell):
        cell = _SPACED.sub("", cell)
        if _GROUPED[decimal].fullmatch(cell):
            cell = cell.replace("," if decimal == "." else ".", "")
        elif not _PLAIN[decimal].fullmatch(cell):
            return None
    return float(cell.replace(",", "."))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first number that can be read only one way; None if all read like 1,234."""
    doubtful = False
    for cell in cells:
        with_point, with_comma = number(cell, "."), number(cell, ",")
        if (with_point is None) != (with_comma is None):
            return "." if with_comma is None else ","
        doubtful |= with_point != with_comma and "," in cell
    return None if doubtful else "."
