"""The days that a column of dates means, however it spells them."""

import re
from collections.abc import Collection, Sequence
from datetime import date
from itertools import pairwise

from pfl.day import as_date
from pfl.formats.stamps import Written, ordinal, parse

_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_SERIAL = re.compile(r"'?([2-6]\d{4})")
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d*")
_DAY_NAME = re.compile(r"date|datum|fecha|^(day|tag|time|stamp)+$", re.IGNORECASE)
_ORDERS = "dmy", "mdy", "ymd"
_FEWEST_STEPS, _NEARLY_A_YEAR = 4, 360
# In days: a year, and how much farther away another weekday counts.
_YEAR, _OTHER_WEEKDAY = 365.2425, 7
_SERIAL_ZERO = date(1899, 12, 30).toordinal()
# With dots or slashes, a year of two digits comes last.
_SHORT_YEAR_FIRST = re.compile(r"'?\d\d-\d\d-\d\d(?!\d)")


def by_order(
    dates: Collection[Written], orders: Sequence[str] = _ORDERS
) -> dict[str, list[int | None]]:
    """Each of the `orders` of day, month and year that suits all `dates` best, with their ordinals.

    A date that does not exist in an order is None.
    """
    spellings = {written.orders for written in dates} - {("ymd",)}
    allowed = [order for order in orders if all(order in one for one in spellings)] or orders
    ways = {order: [ordinal(written, order) for written in dates] for order in allowed}
    fewest = min(way.count(None) for way in ways.values())
    ways = {order: way for order, way in ways.items() if way.count(None) == fewest}
    if "ymd" not in ways or len(ways) == 1 or fewest == len(dates):
        return ways
    # With two-digit years, the wrong reading turns a run of days into a run of years.
    spans = {order: max(filter(None, way)) - min(filter(None, way)) for order, way in ways.items()}
    lead = min(span for order, span in spans.items() if order != "ymd") - spans["ymd"]
    if abs(lead) <= _NEARLY_A_YEAR:
        return ways
    return {order: way for order, way in ways.items() if (order == "ymd") == (lead > 0)}


def readings(cells: Sequence[str]) -> list[list[str]]:
    """The days that a column may mean: several lists where 01/02/2026 can be read either way.

    A date comes back as 2026-02-01, and any other label as it is.
    """
    written = {cell: day for cell in cells if (day := _written(cell))}
    orders = _ORDERS if any(map(_SHORT_YEAR_FIRST.match, cells)) else _ORDERS[:2]
    found = []
    for way in dict.fromkeys(map(tuple, by_order(written.values(), orders).values())):
        days = {c: str(date.fromordinal(day)) for c, day in zip(written, way, strict=True) if day}
        found.append([days.get(cell, cell) for cell in cells])
    return found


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
    days = sorted(filter(None, (ordinal(day, "dmy") for day in map(_written, cells) if day)))
    steps = sum(later - day == 1 for day, later in pairwise(days))
    counts = steps >= max(_FEWEST_STEPS, len(cells) / 2)
    return counts or (bool(_DAY_NAME.search(name)) and 2 * len(days) > len(cells))


def _written(cell: str) -> Written | None:
    """The date in a cell that has no time of day."""
    if serial := _SERIAL.fullmatch(cell.strip()):
        day = date.fromordinal(_SERIAL_ZERO + int(serial[1]))
        return Written((day.year, day.month, day.day), ("ymd",))
    stamps = parse(cell)
    return stamps[0].day if len(stamps) == 1 and not stamps[0].seconds else None
