"""Text files as people save them: any usual encoding, separator and decimal mark."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from pfl.errors import InputError
from pfl.formats.encodings import decode
from pfl.formats.kinds import markup
from pfl.formats.wrappers import ZIP, read_bytes, unpack

Row = tuple[int, list[str]]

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
_CURRENCY = re.compile(r"([+-]?)[$€£¥] ?(.+)|(.+?) ?[$€£¥]")
_NEGATIVE = re.compile(r"\( ?([^()+-]+?) ?\)|([^()+-]+)-")


def read_text(path: Path) -> str:
    return decode(path, read_bytes(path))


def read_rows(path: Path) -> Iterator[Row]:
    """The rows of a delimited file that hold anything, each with its line number."""
    data = unpack(path)
    remedy = "Save it as CSV or, if it is a price or meter export, give it to 'pfl-probe import'."
    if data.startswith(ZIP):
        raise InputError(f"{path} is a workbook, not a text file. {remedy}")
    text = decode(path, data)
    if kind := markup(text):
        raise InputError(f"{path} is {kind}, not CSV. {remedy}")
    return split_rows(path, text)


def split_rows(path: Path, text: str) -> Iterator[Row]:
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


class _Tidied(str):
    written: str


def tidy(cell: str) -> str:
    """A cell without padding, and with full-width signs and typographic dashes made plain."""
    if cell.isascii():
        return cell.strip()
    plain = re.sub("[−–—]", "-", unicodedata.normalize("NFKC", cell)).replace("\ufeff", "")
    tidied = _Tidied(plain.strip())
    tidied.written = cell.strip()
    return tidied


def as_written(cell: str) -> str:
    """A cell of `read_rows` as it stood in the file, for text that is written back."""
    return cell.written if isinstance(cell, _Tidied) else cell


def _separator(start: str) -> str:
    """The separator that splits the most lines evenly. Commas come last: they may be decimal."""
    lines = [_QUOTED.sub("_", line) for line in start.split("\n") if line.strip()][:200]
    evenness, width = {}, {}
    for separator in _SEPARATORS:
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        width[separator], evenness[separator] = (widths.most_common(1) or [(0, 0)])[0]
    best = max(evenness.values())
    # Decimal commas never make more columns than the true separator, but a note may hold that.
    if all(evenness[mark] < evenness[","] and width[mark] < width[","] for mark in "\t;|"):
        return ","
    # Bars also stand inside codes such as BZN|FI, but then not in the header.
    evenness["|"] *= evenness["|"] == best
    return next(mark for mark in _SEPARATORS if evenness[mark] >= 0.7 * best)


def plain_sign(cell: str) -> str:
    """An amount without its currency sign, and with (5) or 5- written as -5."""
    if len(cell) > 60 or (cell[:1].isdigit() and cell[-1].isdigit()):
        return cell
    amount = _without_currency(cell)
    if negative := _NEGATIVE.fullmatch(amount):
        return f"-{_without_currency(negative[1] or negative[2])}"
    return amount


def _without_currency(cell: str) -> str:
    match = _CURRENCY.fullmatch(cell)
    return "".join(match.groups("")) if match else cell


def number(cell: str, decimal: str) -> float | None:
    """The number in `cell` if it is written with the `decimal` mark, or else None.

    A cell with a unit, such as 5 MW, is no number: the caller would lose its scale.
    """
    if not _PLAIN[decimal].fullmatch(cell):
        cell = _SPACED.sub("", plain_sign(cell))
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
