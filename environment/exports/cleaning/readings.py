"""A channel's readings, and their order in days."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from environment.exports.channels.selection import Channel
from pfl.formats.stamps import DAY, HOUR

CLOCK_CHANGE = "clock change"


class Reading(NamedTuple):
    time: int
    row: int
    line: int
    value: float
    is_energy: bool
    length: int | None
    offset: int | None
    # Why the value is NaN, if not because the file has none.
    fault: str = ""
    # How much of the value stands in for customers whose readings are missing.
    filled: float = 0.0


def by_day(readings: Iterable[Reading], ending: bool) -> dict[int, list[Reading]]:
    days: dict[int, list[Reading]] = {}
    for reading in readings:
        days.setdefault((reading.time - ending) // DAY, []).append(reading)
    return {day: sorted(days[day]) for day in sorted(days)}


def interval(readings: list[Reading]) -> int:
    """The usual step between a day's readings; 0 if there is only one."""
    steps = Counter(b.time - a.time for a, b in pairwise(readings) if b.time > a.time)
    return min(steps, key=lambda step: (-steps[step], step), default=0)


def shows_clock_change(
    day: int, readings: list[Reading], step: int, ending: bool, shift: int = 0
) -> bool:
    """Whether offsets change, or one hour is repeated or missing when clocks are moved."""
    if len({reading.offset for reading in readings} - {None}) > 1:
        return True
    # A day that starts `shift` seconds after midnight has the small hours of the next date.
    when = date.fromordinal(day + (shift > 3 * HOUR))
    if not 0 < step <= HOUR or when.month not in (3, 4, 9, 10, 11) or when.weekday() < 4:
        return False
    starts = Counter(
        reading.time - day * DAY - ending * step
        for reading in readings
        if not math.isnan(reading.value)
    )
    odd = [(start + shift) % DAY for start in range(0, DAY, step) if starts[start] != 1]
    return (
        len(odd) * step == HOUR
        and odd[-1] - odd[0] < HOUR
        and (odd[0] <= 3 * HOUR or odd[0] == 23 * HOUR)
        and (odd[0] > 0 or when.weekday() == 6)
    )


def duration(seconds: int) -> str:
    return f"{seconds} s" if seconds % 60 else f"{seconds // 60} min"


@dataclass
class Series:
    """`filled` has the times at which the file gives a number, be it a sentinel.

    `overflow` has the numbered periods of a 25th hour, which are not among the `readings`.
    """

    channels: list[Channel]
    readings: list[Reading]
    filled: set[int]
    units: set[str]
    kind: str
    holes: int
    blank: set[int]
    doubts: tuple[str, ...] = ()
    zeroed: int = 0
    overflow: list[Reading] = field(default_factory=list)
