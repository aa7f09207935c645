"""Standard formats, known by their content and turned into a header with ordinary rows."""

from pathlib import Path

from environment.exports.formats import (
    day_report,
    entsoe,
    green_button,
    json_lists,
    nem12,
    sideways,
)
from environment.exports.formats.xml_tree import read_xml
from pfl.errors import InputError
from pfl.files.kinds import markup
from pfl.files.text import Row, split_rows

_OTHER_XML = {
    "MarketDocument": "ENTSO-E XML without prices",
    "Workbook": "a workbook in Excel 2003's XML",
}


def text_rows(path: Path, text: str) -> list[Row]:
    kind = markup(text)
    if kind == "JSON":
        return json_lists.read(path, text)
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
    return ordinary_rows(path, list(split_rows(path, text)))


def ordinary_rows(path: Path, rows: list[Row]) -> list[Row]:
    """The rows of a text file or a sheet, rearranged if they are in a standard layout."""
    return nem12.read(path, rows) or day_report.read(rows) or sideways.read(rows) or rows
