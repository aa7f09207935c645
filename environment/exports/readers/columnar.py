"""Large tables held by column, each distinct cell once: Parquet, and plain delimited text."""

import csv
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from environment.exports.readers.cells import cell_text
from pfl.arrays import Ints
from pfl.errors import InputError
from pfl.formats.text import Row, tidy
from pfl.formats.wrappers import too_large
from pfl.limits import MAX_FILE_BYTES

PARQUET = b"PAR1\x15"


class Columns(NamedTuple):
    """Row r has `cells[c][codes[c][r]]` in column c, and stands in line `lines[r]`."""

    cells: list[list[str]]
    codes: list[Ints]
    lines: Ints

    def rows(self, places: Ints | slice) -> list[Row]:
        columns = (
            [cells[code] for code in codes[places].tolist()]
            for cells, codes in zip(self.cells, self.codes, strict=True)
        )
        return list(
            zip(self.lines[places].tolist(), map(list, zip(*columns, strict=True)), strict=True)
        )

    def where(self, column: int, holds: Callable[[str], object]) -> np.ndarray:
        """For each row, whether its cell in the column passes the test."""
        return np.array([bool(holds(cell)) for cell in self.cells[column]])[self.codes[column]]

    def only(self, kept: np.ndarray) -> "Columns":
        return (
            self
            if kept.all()
            else Columns(self.cells, [own[kept] for own in self.codes], self.lines[kept])
        )


def _of_frame(frame: Any, lines: Ints, text: Callable[[Any], str]) -> Columns:
    import pandas as pd

    found = Columns([], [], lines)
    for _, column in frame.items():
        codes, values = pd.factorize(column)
        # A missing value has the code -1, and two values may have the same text.
        merged, cells = pd.factorize(np.array([*map(text, values), ""], dtype=object))
        found.cells.append(list(cells))
        found.codes.append(merged.astype(np.int32)[codes])
    return found


def of_rows(rows: list[Row]) -> Columns:
    import pandas as pd

    frame = pd.DataFrame([cells for _, cells in rows], dtype=object)
    return _of_frame(frame, np.array([line for line, _ in rows]), str)


def of_text(text: str, first: Row) -> Columns | None:
    """The lines from the `first` row of data on; None unless they are a plain table like it."""
    import pandas as pd

    line, cells = first
    written = text[: 1 << 20].split("\n")[line - 1]
    mark = max(
        ",;\t|", key=lambda mark: len(next(csv.reader([written], delimiter=mark))) == len(cells)
    )
    plain = {"na_filter": False, "skipinitialspace": True, "skip_blank_lines": False}
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=mark,
            header=None,
            skiprows=line - 1,
            dtype=object,
            **plain,
        )
    except ValueError:
        return None
    return _of_frame(frame, np.arange(line, line + len(frame)), tidy)


def of_parquet(path: Path, data: bytes) -> tuple[list[str], Columns]:
    """The header and the columns. A row's number stands for its line."""
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise InputError(
            f"{path} is a Parquet file, which needs pyarrow. Install it with "
            "pip install 'pfl-probe[parquet]', or export the data as CSV."
        ) from None
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        # Parquet packs repeats so well that a small file could fill the memory.
        if file.metadata.num_rows * file.metadata.num_columns > MAX_FILE_BYTES // 4:
            raise too_large(path)
        frame = file.read().to_pandas(ignore_metadata=True)
        for name in frame.select_dtypes("float32"):
            # The digits that were meant, not those of the nearest double.
            distinct = frame[name].dropna().unique()
            frame[name] = frame[name].map(
                dict(zip(distinct, distinct.astype(str).astype(float), strict=True))
            )
        return [tidy(name) for name in frame], _of_frame(
            frame, np.arange(1, len(frame) + 1), cell_text
        )
    except (ArrowException, OSError, TypeError):
        raise InputError(
            f"{path} is a Parquet file that is damaged or has nested columns. Export it as CSV."
        ) from None
