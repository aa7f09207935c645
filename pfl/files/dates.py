"""Matching the days of two files, however each spells its dates."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta

_MIDNIGHT = re.compile(r"[ t](00?:00(:00(\.0+)?)?|12:00(:00)? ?am) ?(z|utc|[+-]\d\d:?\d\d)?$")
_SERIAL = re.compile(r"[2-6]\d{4}")
_SERIAL_ZERO = date(1899, 12, 30)
_CERTAIN = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y年%m月%d日", "%d.%m.%Y", "%d.%m.%y"),
    *("%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"),
)
_DAY_FIRST = ("%d/%m/%Y", "%d/%m/%y", "%d-%m-%Y")
_MONTH_FIRST = ("%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y")


def readings(cells: Sequence[str]) -> list[list[str]]:
    """The days that a column may mean: two lists where 01/02/2026 can be read either way.

    A date comes back as 2026-02-01, and any other label as it is.
    """
    ways = [[_day(cell, _CERTAIN + way) for cell in cells] for way in (_DAY_FIRST, _MONTH_FIRST)]
    fewest = min(way.count(None) for way in ways)
    return [
        [day.isoformat() if day else cell for day, cell in zip(way, cells, strict=True)]
        for way in ways[: 1 if ways[0] == ways[1] else 2]
        if way.count(None) == fewest
    ]


def _day(cell: str, spellings: Sequence[str]) -> date | None:
    text = _MIDNIGHT.sub("", " ".join(cell.lower().lstrip("'").split()))
    if _SERIAL.fullmatch(text):
        return _SERIAL_ZERO + timedelta(int(text))
    with suppress(ValueError):
        return date.fromisoformat(text)
    for spelling in spellings:
        with suppress(ValueError):
            return datetime.strptime(text, spelling).date()
    return None
