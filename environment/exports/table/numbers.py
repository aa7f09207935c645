"""The numbers in a column of an export."""

import math
import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from environment.exports.table.table import Table
from pfl.arrays import Floats
from pfl.errors import InputError
from pfl.formats.text import decimal_mark, number, plain_sign
from pfl.limits import MAX_MAGNITUDE

_WITH_UNIT = re.compile(r"(.*?[\d)]) ?([kmg]?wh?|[^\d\s)]+/[km]wh)", re.IGNORECASE)
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def bare(cell: str) -> tuple[str, str]:
    """A cell's number without a currency sign or unit, and the unit that followed it."""
    if cell[:1].isdigit() and cell[-1].isdigit():
        return cell, ""
    match = _WITH_UNIT.fullmatch(cell) if len(cell) < 60 else None
    return (plain_sign(match[1]), match[2]) if match else (plain_sign(cell), "")


def is_number(cell: str) -> bool:
    return any(number(bare(cell)[0], mark) is not None for mark in ".,")


def read_numbers(table: Table, column: int, mark: str | None) -> list[float]:
    """The column's numbers, with NaN where a cell has none. Without a `mark`, it is detected."""
    cells = [bare(cell)[0] for cell in table.cells(column)]
    mark = mark or detect_decimal(table, column) or "."
    known: dict[str, float] = {}
    for (line, _), cell in zip(table.rows, cells, strict=True):
        if cell in known:
            continue
        value = number(cell, mark)
        if is_number(cell) if value is None else abs(value) > MAX_MAGNITUDE:
            raise InputError(
                f"{table.source}, line {line}: '{cell:.40}' is not a number below "
                f"{MAX_MAGNITUDE:g} with the decimal mark '{mark}'. Correct it, or give --decimal."
            )
        known[cell] = math.nan if value is None else value
    return [known[cell] for cell in cells]


def readable_columns(table: Table, skip: Collection[int], mark: str | None) -> dict[int, Floats]:
    """The numbers of each of the first columns that has some."""
    columns = {}
    for column in sorted(set(range(min(len(table.header), 50))) - set(skip)):
        with suppress(InputError):
            columns[column] = np.array(read_numbers(table, column, mark))
    return {column: values for column, values in columns.items() if not np.isnan(values).all()}


def detect_decimal(table: Table, column: int) -> str | None:
    """The column's decimal mark; None if its numbers read the same with either."""
    cells = [bare(cell)[0] for cell in dict.fromkeys(table.cells(column))]

    def certain(cell: str) -> bool:
        return (number(cell, ".") is None) != (number(cell, ",") is None)

    mark = decimal_mark(cells)
    doubtful = next((cell for cell in cells if number(cell, ".") != number(cell, ",")), None)
    if doubtful is None or any(map(certain, cells)):
        return doubtful and mark
    nearby = [cell for _, row in table.rows[:300] for cell in row]
    if evidence := next(filter(certain, nearby), None):
        return decimal_mark([evidence]) or "."
    # 1.234 beside 987, a semicolon or a date like 31.12.2024 may well mean a thousand and more.
    if mark is None or (
        _THOUSANDS.fullmatch(doubtful)
        and (
            table.semicolons
            or any(re.fullmatch(r"-?\d{3}", cell) for cell in cells)
            or any(re.match(r"\d\d?\.\d\d?\.\d\d", cell) for cell in nearby)
        )
    ):
        raise InputError(
            f"{table.source}, column '{table.header[column]}': in {doubtful} the mark may "
            "separate decimals or thousands. Give --decimal point or --decimal comma."
        )
    return mark
