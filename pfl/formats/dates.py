"""Matching the days of two files, however each spells its dates."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from pfl.day import as_date
from pfl.formats.stamps import ordinal, parse

_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_SERIAL = re.compile(r"'?([2-6]\d{4})")
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d*")
_DAY_NAME = re.compile(r"date|datum|fecha|^(day|tag|time|stamp)+$", re.IGNORECASE)
_FEWEST_STEPS = 4
# In days: a year, and how much farther away another weekday counts.
_YEAR, _OTHER_WEEKDAY = 365.2425, 7
_SERIAL_ZERO = date(1899, 12, 30).toordinal()
# With dots or slashes, a year of two digits comes last.
_SHORT_YEAR_FIRST = re.compile(r"'?\d\d-\d\d-\d\d(?!\d)")


def readings(cells: Sequence[str]) -> list[list[str]]:
    """The days that a column may mean: several lists where 01/02/2026 can be read either way.

    A date comes back as 2026-02-01, and any other label as it is.
    """
    orders = ["dmy", "mdy"] + ["ymd"] * any(map(_SHORT_YEAR_FIRST.match, cells))
    ways = dict.fromkeys(tuple(_day(cell, order) for cell in cells) for order in orders)
    fewest = min(way.count(None) for way in ways)
    return [
        [str(date.fromordinal(day)) if day else cell for day, cell in zip(way, cells, strict=True)]
        for way in ways
        if way.count(None) == fewest
    ]


def in_iso(cells: Sequence[str]) -> tuple[str, ...]:
    """The cells with their dates as 2026-02-01, if the column can be read only one way."""
    if all(_ISO.fullmatch(cell) or not cell for cell in cells):
        return tuple(cells)
    ways = readings(cells)
    return tuple(ways[0] if len(ways) == 1 else cells)


def nearest_in_season(dates: Sequence[str], wanted: str) -> int | None:
    """Which of the ISO `dates` best stands in for the one `wanted`; None without any dates.

    It is the nearest by the time of year, with a preference for the same weekday and year.
    """
    day = as_date(wanted)
    known = {row: found for row, label in enumerate(dates) if (found := as_date(label))}
    if day is None or not known:
        return None

    def distance(row: int) -> tuple[float, int]:
        apart = abs((known[row] - day).days)
        in_the_year = min(apart % _YEAR, -apart % _YEAR)
        return in_the_year + _OTHER_WEEKDAY * (apart % 7 != 0), apart

    return min(known, key=distance)


def are_dates(name: str, cells: Sequence[str]) -> bool:
    """Whether most of a column's cells are dates, with or without a time.

    Plain numbers are, only if the name says so or they count the days one by one.
    """
    written = [cell for cell in cells if not _NUMBER.fullmatch(cell)]
    if 2 * len(written) > len(cells):
        return 2 * sum(any(stamp.day for stamp in parse(cell)) for cell in written) > len(cells)
    days = sorted(filter(None, (_day(cell, "dmy") for cell in cells)))
    steps = sum(later - day == 1 for day, later in pairwise(days))
    counts = steps >= max(_FEWEST_STEPS, len(cells) / 2)
    return counts or (bool(_DAY_NAME.search(name)) and 2 * len(days) > len(cells))


def _day(cell: str, order: str) -> int | None:
    if serial := _SERIAL.fullmatch(cell.strip()):
        return _SERIAL_ZERO + int(serial[1])
    stamps = parse(cell)
    if len(stamps) != 1 or stamps[0].seconds or (written := stamps[0].day) is None:
        return None
    return ordinal(written, order if order in written.orders else written.orders[0])
