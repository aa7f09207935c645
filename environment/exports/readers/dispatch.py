"""The reader for a text or a sheet, chosen by its content."""

from pathlib import Path

from environment.exports.readers import (
    day_report,
    entsoe,
    green_button,
    json_lists,
    nem12,
    sideways,
)
from environment.exports.readers.cells import Document
from environment.exports.readers.sheets import read_workbook
from environment.exports.readers.xml_tree import read_xml
from environment.exports.recipe.fields import Draft
from pfl.errors import InputError
from pfl.formats.kinds import markup
from pfl.formats.stamps import is_dated
from pfl.formats.text import Row, split_rows

_OTHER_XML = {
    "MarketDocument": "ENTSO-E XML without prices",
    "Workbook": "a workbook in Excel 2003's XML",
}


def read_document(path: Path, text: str, recipe: Draft) -> Document:
    kind = markup(text)
    if kind == "JSON":
        recipe.pending = ("json_path", "time_columns", "time_format")
        return Document(json_lists.read(path, text, recipe))
    if kind == "XML":
        root = read_xml(path, text)
        if green_button.fits(root):
            return green_button.read(path, root)
        if entsoe.fits(root):
            return entsoe.read(path, root)
        known = (name for end, name in _OTHER_XML.items() if root.tag.endswith(end))
        name = next(known, f"XML (<{root.tag:.40}>) without Green Button interval readings")
        raise InputError(f"{path} is {name}, which is not read. Download or save it as CSV.")
    if kind == "HTML":
        raise InputError(
            f"{path} is a web page (HTML), which is not read. If it shows the data, open it in a "
            "spreadsheet and save it as CSV; if not, download the export again."
        )
    return from_rows(path, list(split_rows(path, text)))


def from_rows(path: Path, rows: list[Row]) -> Document:
    """The rows of a text file or a sheet, rearranged if they are in a known layout."""
    if standard := nem12.read(path, rows):
        return standard
    upright = day_report.read(rows) or sideways.read(rows)
    return Document(upright or rows, rearranged=bool(upright))


def load_sheets(
    path: Path, data: bytes, sheet: str | None
) -> tuple[dict[str, Document], list[str]]:
    """The sheets that hold dated rows, or the one named, and the names of all."""
    pages, titles = read_workbook(path, data, sheet)
    sheets = {name: from_rows(path, rows) for name, rows in pages.items()}
    # A cover sheet may hold a date or two, but no column of them.
    dated = {
        name: sum(any(map(is_dated, cells)) for _, cells in document.rows[:200])
        for name, document in sheets.items()
    }
    most = max(dated.values(), default=0)
    names = [name for name, count in dated.items() if count > 2 or count == most > 0]
    return {name: sheets[name] for name in names or list(sheets)[:1]}, titles
