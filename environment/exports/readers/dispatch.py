"""The reader for a text or a sheet, chosen by its content."""

from pathlib import Path
from typing import cast

from environment.exports.readers import (
    day_report,
    entsoe,
    green_button,
    nem12,
    sideways,
    timed_lists,
    tree_rows,
    tree_units,
    trees,
)
from environment.exports.readers.cells import Document
from environment.exports.readers.sheets import read_workbook
from environment.exports.readers.xml_tree import read_xml
from environment.exports.recipe.fields import Draft
from pfl.errors import InputError
from pfl.formats.kinds import markup
from pfl.formats.stamps import is_dated
from pfl.formats.text import Row, split_rows


def read_document(path: Path, text: str, recipe: Draft) -> Document:
    kind = markup(text)
    if kind in ("JSON", "XML"):
        try:
            return _read_tree(path, text, kind, recipe)
        except RecursionError:
            raise InputError(
                f"{path} is damaged {kind} (nested too deep). Download it again."
            ) from None
    if kind == "HTML":
        raise InputError(
            f"{path} is a web page (HTML), which is not read. If it shows the data, open it in a "
            "spreadsheet and save it as CSV; if not, download the export again."
        )
    return from_rows(path, list(split_rows(path, text)))


def _read_tree(path: Path, text: str, kind: str, recipe: Draft) -> Document:
    if kind == "JSON":
        tree = trees.of_json(path, text)
    else:
        root = read_xml(path, text)
        for standard in () if recipe.path_to_rows else (green_button, entsoe):
            if standard.fits(root):
                return cast(Document, standard.read(path, root))
        if root.tag.endswith("Workbook"):
            raise InputError(
                f"{path} is a workbook in Excel 2003's XML, which is not read. Save it as CSV."
            )
        tree = trees.of_xml(root)
    recipe.paths = trees.described(tree)
    of_covariates = recipe.role == "covariates"
    if tree_rows.is_stated(recipe):
        document = tree_rows.read(path, tree, recipe)
    else:
        places = tree_rows.places(path, tree, recipe)
        document = timed_lists.read(path, places, by_own_keys=of_covariates)
    return document._replace(legend=tree_units.legend(tree)) if of_covariates else document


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
