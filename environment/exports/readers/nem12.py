"""NEM12, the interval meter data of Australia's market.

A 200 record names a channel, each 300 record under it holds a day, and 400 records give the
quality of that day's intervals.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from environment.exports.readers.cells import EPOCH, Document
from environment.exports.readers.intervals import Interval, MeterChannel, as_document
from pfl.errors import InputError
from pfl.formats.stamps import DAY
from pfl.formats.text import Row, decimal_mark, number
from pfl.limits import MAX_MAGNITUDE

_MARKET_TIME = "UTC+10"
# The letters speak for the grid, so its export E is the customer's import.
_DIRECTIONS = {"E": "import", "B": "export"}
_UNIT = re.compile(r"([km]?)(wh?|varh?|vah?)", re.IGNORECASE)
_POWERS_OF_TEN = {"": -3, "k": 0, "m": 3}
_NULL, _VARIABLE = "N", "V"


@dataclass
class _Day:
    """`channel` is named by its suffix, and `configured` lists those that the meter had then."""

    channel: MeterChannel
    start: int
    values: list[Decimal | None]
    quality: list[str]
    updated: str
    line: int
    configured: set[str]

    def intervals(self) -> list[Interval]:
        step = DAY // len(self.values)
        return [
            Interval(self.start + i * step, step, None if unknown else value, self.line)
            for i, (value, flag) in enumerate(zip(self.values, self.quality, strict=True))
            for unknown in [flag in (_NULL, _VARIABLE)]
        ]


def read(path: Path, rows: list[Row]) -> Document | None:
    """The file's table, or None if it is not NEM12."""
    for index, ((_, cells), (_, below)) in enumerate(pairwise(rows[:20])):
        version = "".join(cells[1:2]).upper() if cells[0] == "100" else ""
        if version == "NEM13":
            raise InputError(
                f"{path} is NEM13, which has totals between meter readings and no intervals. "
                "Ask for the interval data, NEM12."
            )
        if version == "NEM12" or (
            (cells[0], below[0]) == ("200", "300") and _UNIT.fullmatch("".join(cells[7:8]))
        ):
            days = _latest(path, _days(path, rows[index:]))
            return as_document(_channels(days + _unconfigured(days)), "NMI id", _MARKET_TIME)
    return None


def _days(path: Path, rows: list[Row]) -> list[_Day]:
    days: list[_Day] = []
    details: list[str] = []
    promised: set[tuple[str, str]] = set()
    ended = False
    mark = decimal_mark(cell for _, cells in rows if cells[0] == "300" for cell in cells) or ","
    for line, cells in rows:
        try:
            if cells[0] == "200":
                details, ended = cells, False
                promised |= {(cells[1], own) for own in re.findall("[BE].", cells[2].upper())}
            elif cells[0] == "300":
                days.append(_day(details, cells, line, mark))
            elif cells[0] == "400":
                _flag(days[-1], cells)
            elif cells[0] == "900":
                ended = True
            elif cells[0] not in ("100", "500") and not ended:
                raise ValueError
        except (ValueError, IndexError, ArithmeticError):
            raise InputError(
                f"{path}, line {line}: the NEM12 record '{cells[0]:.20}' is malformed or does not "
                "fit the interval length of its 200 record. Download the file again."
            ) from None
    if not days:
        raise InputError(f"{path} is NEM12 without readings. Export a time that has some.")
    if not ended and promised - {day.channel[:2] for day in days}:
        raise InputError(f"{path} stops before its last NEM12 channel. Download the file again.")
    return days


def _day(details: list[str], cells: list[str], line: int, mark: str) -> _Day:
    count, rest = divmod(1440, int(details[8]))
    written, (flag, _, _, updated, *_) = cells[2 : 2 + count], [*cells[2 + count :], *[""] * 4]
    if rest or len(written) != count or not re.fullmatch(r"([A-Z]\d*)?", flag.upper()):
        raise ValueError
    unit, power = details[7], 0
    if match := _UNIT.fullmatch(unit):
        unit = "k" + match[2].upper().replace("H", "h").replace("R", "r")
        power = _POWERS_OF_TEN[match[1].lower()]
    values = []
    for cell in written:
        value = number(cell, mark)
        if bool(cell) if value is None else abs(value) > MAX_MAGNITUDE:
            raise ValueError
        values.append(None if value is None else Decimal(str(value)).scaleb(power))
    start = (date.fromisoformat(cells[1]) - EPOCH.date()).days * DAY
    channel = MeterChannel(details[1], (details[4] or details[3]).upper(), unit)
    configured = set(re.findall("..", details[2].upper()))
    return _Day(channel, start, values, [flag[:1].upper()] * count, updated, line, configured)


def _flag(day: _Day, cells: list[str]) -> None:
    first, last = int(cells[1]), int(cells[2])
    if not 1 <= first <= last <= len(day.values):
        raise ValueError
    day.quality[first - 1 : last] = [cells[3][0].upper()] * (last - first + 1)


def _latest(path: Path, days: list[_Day]) -> list[_Day]:
    """A day that was sent again counts in its latest version."""
    latest: dict[tuple[MeterChannel, int], _Day] = {}
    for day in days:
        other = latest.setdefault((day.channel, day.start), day)
        if day.updated != other.updated and (day.updated + other.updated).isdigit():
            latest[day.channel, day.start] = max(day, other, key=lambda one: one.updated)
        elif day.values != other.values:
            raise InputError(
                f"{path}, lines {other.line} and {day.line} give different readings of "
                f"{day.channel.name} for one day. Remove the one that is out of date."
            )
    return list(latest.values())


def _unconfigured(days: list[_Day]) -> list[_Day]:
    """Zeros for each channel on the days on which the meter's configuration lacked it."""
    listed: dict[MeterChannel, set[str]] = defaultdict(set)
    dated: dict[tuple[str, int], list[_Day]] = defaultdict(list)
    for day in days:
        listed[day.channel] |= day.configured
        dated[day.channel.site, day.start].append(day)
    return [
        replace(own[0], channel=channel, values=[Decimal()] * count, quality=["A"] * count)
        for (site, _), own in dated.items()
        for count in [len(own[0].values)]
        for channel, beside in listed.items()
        if channel.site == site
        and all(channel.name not in {day.channel.name, *day.configured} for day in own)
        # Some files list only a record's own channel, which says nothing of the others.
        and any(day.channel.name in beside & day.configured for day in own)
    ]


def _channels(days: list[_Day]) -> dict[MeterChannel, list[Interval]]:
    channels: dict[MeterChannel, list[Interval]] = defaultdict(list)
    for day in days:
        _, suffix, unit, _ = day.channel
        name = f"channel {suffix}"
        if unit in ("kWh", "kW") and (direction := _DIRECTIONS.get(suffix[:1])):
            name = f"{direction} {suffix}"
        channels[day.channel._replace(name=name)] += day.intervals()
    return channels
