"""The rows of a workbook's sheets, every cell as text."""

import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from environment.exports.readers.cells import cell_text
from pfl.errors import InputError
from pfl.formats.kinds import refuse_binary
from pfl.formats.text import Row
from pfl.formats.wrappers import too_large
from pfl.limits import MAX_FILE_BYTES

Sheets = dict[str, list[Row]]


def read_workbook(path: Path, data: bytes, sheet: str | None) -> tuple[Sheets, list[str]]:
    """Every sheet or the one named, and the names of all."""
    refuse_binary(path, data)
    try:
        with warnings.catch_warnings():
            # openpyxl warns about styles, which do not matter here.
            warnings.simplefilter("ignore")
            return _workbook(path, data, sheet)
    except InputError:
        raise
    except Exception:  # A damaged workbook raises whatever its zip or XML reader does.
        raise InputError(
            f"{path} is a damaged workbook or another kind of document. Save it as xlsx or CSV."
        ) from None


def _workbook(path: Path, data: bytes, sheet: str | None) -> tuple[Sheets, list[str]]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
            raise too_large(path)
    pages = load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    chosen = [page for page in pages if sheet is None or page.title.lower() == sheet.lower()]
    titles = [page.title for page in pages]
    if not chosen:
        names = ", ".join(titles)
        raise InputError(f"{path} has no sheet '{sheet}'. Give --sheet one of {names}.")
    return {page.title: _rows(page) for page in chosen}, titles


def _rows(page: Any) -> list[Row]:
    # Many exporters state a wrong size, which would cut the sheet short.
    page.reset_dimensions()
    lines = enumerate(page.iter_rows(values_only=True), 1)
    rows = ((line, [cell_text(value) for value in values]) for line, values in lines)
    return [row for row in rows if any(row[1])]
