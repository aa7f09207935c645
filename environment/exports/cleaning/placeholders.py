"""Ordinary numbers, 0 and -1, that a file may write where it has no reading or no price."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from environment.exports.cleaning import holes
from environment.exports.cleaning.readings import Reading
from environment.exports.table.table import Table

# Zeros go with a status if chance would put them there less often than this.
_CHANCE = 0.01
_CODES = (-1.0, -9.0)
_NOT_OUT_YET = "every price is 0, which stands for prices that are not out yet"


class _Suspects(NamedTuple):
    """Some `rows`, what was `seen` of them, and how a user keeps them if they are readings."""

    rows: list[int]
    seen: str
    how_to_keep: str = ""
    stand_out: bool = True


def drop(table: Table, column: int, numbers: list[float], days: Sequence[int]) -> list[str]:
    """Make holes in `numbers` of the likely fillers, and give a warning on each kind."""
    said = []
    for one in [*_marked_zeros(table, column, numbers), *_lone_negative(numbers)]:
        seen = f"{one.seen}, as in line {table.rows[one.rows[0]][0]}."
        # What comes back on most days is something that the device does.
        is_habit = len({days[row] for row in one.rows}) > (len(set(days)) + 1) // 2
        if is_habit or not one.stand_out:
            said.append(f"{seen} These values are kept. If they stand for no reading, empty them.")
            continue
        said.append(f"{seen} These values are taken as holes.{one.how_to_keep}")
        for row in one.rows:
            numbers[row] = math.nan
    return said


def drop_unpublished(days: dict[int, list[Reading]]) -> list[str]:
    """Make holes of the last dates if all their prices are 0, and give a warning on each."""
    said = []
    for day in sorted(days, reverse=True):
        known = [one.value for one in days[day] if not math.isnan(one.value)]
        if any(known):
            break
        # A single 0 may be a price.
        if len(known) > 1:
            days[day] = [one._replace(value=math.nan, fault=_NOT_OUT_YET) for one in days[day]]
            said.append(f"{date.fromordinal(day)} is left out: {_NOT_OUT_YET}.")
    return said


def _marked_zeros(table: Table, column: int, numbers: list[float]) -> Iterator[_Suspects]:
    """Each unusual status, in whatever words, that stands only beside zeros."""
    known = [row for row, value in enumerate(numbers) if not math.isnan(value)]
    zeros = numbers.count(0)
    for status in holes.statuses(table, column) if zeros else ():
        groups: dict[str, list[int]] = {}
        for row in known:
            groups.setdefault(table.rows[row][1][status], []).append(row)
        for cell, rows in sorted(groups.items(), key=lambda group: -len(group[1]))[1:]:
            if any(numbers[row] for row in rows) or holes.explains_a_zero(cell):
                continue
            if ((zeros - len(rows)) / (len(known) - len(rows))) ** len(rows) < _CHANCE:
                seen = f"is always 0 where '{table.header[status]:.70}' is '{cell:.70}'"
                yield _Suspects(rows, seen, " If they are readings, remove that column.")


def _lone_negative(numbers: list[float]) -> Iterator[_Suspects]:
    others = {value for value in numbers if value >= 0}
    negative = {value for value in numbers if value < 0}
    for code in _CODES:
        if negative == {code} and len(others) > 1:
            # Whole numbers that run down to 0 may go one step further, and a limit may be mutual.
            apart = any(other % 1 for other in others) or min(others) > -code
            rows = [row for row, value in enumerate(numbers) if value == code]
            seen = f"has no value below 0 but {code:g}"
            yield _Suspects(rows, seen, stand_out=apart and max(others) != -code)
