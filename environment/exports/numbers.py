"""The numbers in a column of an export."""

import math
import re

from environment.exports.hints import Hints
from environment.exports.table import Table
from pfl.errors import InputError
from pfl.files.text import decimal_mark, number, plain_sign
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


def read_numbers(table: Table, column: int, hints: Hints) -> list[float]:
    """The column's numbers, with NaN where a cell has none."""
    cells = [bare(cell)[0] for cell in table.cells(column)]
    mark = hints.decimal or _decimal(table, column, cells)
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


def _decimal(table: Table, column: int, cells: list[str]) -> str:
    def certain(cell: str) -> bool:
        return (number(cell, ".") is None) != (number(cell, ",") is None)

    mark = decimal_mark(cells)
    doubtful = next((cell for cell in cells if number(cell, ".") != number(cell, ",")), None)
    if doubtful is None or any(map(certain, cells)):
        return mark or "."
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
