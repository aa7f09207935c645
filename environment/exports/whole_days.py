"""Readings sorted into days, and the reason why a day is not whole."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date
from itertools import groupby, pairwise
from typing import NamedTuple

from pfl.files.stamps import DAY, HOUR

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


def by_day(readings: Iterable[Reading], ending: bool) -> dict[int, list[Reading]]:
    days: dict[int, list[Reading]] = {}
    for reading in readings:
        days.setdefault((reading.time - ending) // DAY, []).append(reading)
    return {day: sorted(days[day]) for day in sorted(days)}


def distinct(readings: list[Reading]) -> list[Reading]:
    return list({reading.time: reading for reading in readings}.values())


def interval(readings: list[Reading]) -> int:
    """The usual step between a day's readings; 0 if there is only one."""
    steps = Counter(b.time - a.time for a, b in pairwise(readings) if b.time > a.time)
    return min(steps, key=lambda step: (-steps[step], step), default=0)


def evened(
    days: dict[int, list[Reading]], ending: bool, is_price: bool
) -> dict[int, list[Reading]]:
    """Give one interval to a day on which that of the day before turns into that of the next.

    A price holds for each part of its interval, but a meter is known only at the coarser one.
    """
    steps = {day: interval(own) or own[0].length for day, own in days.items()}
    found = dict(days)
    for day, own in days.items():
        before, after = steps.get(day - 1), steps.get(day + 1)
        if not before or not after or before == after:
            continue
        times = [one.time - day * DAY for one in own]
        edges = [0, *times] if ending else [*times, DAY]
        lengths = [b - a for a, b in pairwise(edges)]
        fine, coarse = sorted((before, after))
        if (
            [length for length, _ in groupby(lengths)] != [before, after]
            or sum(lengths) != DAY
            or coarse % fine
            or DAY % coarse
            or lengths.count(before) * before % coarse
            or any(one.length not in (None, n) for one, n in zip(own, lengths, strict=True))
        ):
            continue
        parts = [
            one._replace(value=one.value * (fine / length if one.is_energy else 1))
            for one, length in zip(own, lengths, strict=True)
            for _ in range(length // fine)
        ]
        step = fine if is_price else coarse
        count, found[day] = step // fine, []
        for index in range(0, len(parts), count):
            one, total = parts[index], sum(part.value for part in parts[index : index + count])
            time, value = day * DAY + index * fine, total if one.is_energy else total / count
            found[day].append(one._replace(time=time + ending * step, value=value, length=step))
    return found


def conflict(readings: list[Reading]) -> tuple[Reading, Reading] | None:
    """Two different values for one time."""
    for one, other in pairwise(readings):
        empty = math.isnan(one.value) and math.isnan(other.value)
        if one.time == other.time and one.value != other.value and not empty:
            return one, other
    return None


def shows_clock_change(day: int, readings: list[Reading], step: int, ending: bool) -> bool:
    """Whether offsets change, or one hour is repeated or missing when clocks are moved."""
    if len({reading.offset for reading in readings} - {None}) > 1:
        return True
    when = date.fromordinal(day)
    if not 0 < step <= HOUR or when.month not in (3, 4, 9, 10, 11) or when.weekday() < 4:
        return False
    starts = Counter(
        reading.time - day * DAY - ending * step
        for reading in readings
        if not math.isnan(reading.value)
    )
    odd = [start for start in range(0, DAY, step) if starts[start] != 1]
    return (
        len(odd) * step == HOUR
        and odd[-1] - odd[0] < HOUR
        and (odd[0] <= 3 * HOUR or odd[0] == 23 * HOUR)
        and (odd[0] > 0 or when.weekday() == 6)
    )


def hole(day: int, readings: list[Reading], step: int, ending: bool) -> str | None:
    """Why readings at distinct times do not fill their day, or None if they do."""
    if not step or DAY % step:
        return "too few or uneven rows"
    for reading in readings:
        if math.isnan(reading.value):
            return reading.fault or f"no value in line {reading.line}"
    starts = [reading.time - day * DAY - ending * step for reading in readings]
    if starts != list(range(0, DAY, step)):
        if any(start % step for start in starts):
            return "times that are not whole intervals from midnight"
        return f"only {len(starts)} of {DAY // step} intervals"
    for reading in readings:
        # Some exports end a quarter of an hour at 00:14 or 00:14:59.
        if reading.length not in (None, step, step - 1, step - 60):
            return f"line {reading.line} does not last {duration(step)}"
    return None


def stray_days(steps: Mapping[int, int], numbered: bool) -> set[int]:
    """Days whose rows are even only because the same rows are missing all through the day."""
    order, found = list(steps), set()
    usual = Counter(steps.values())
    common = min(usual, key=lambda step: (-usual[step], step), default=0)
    for index, day in enumerate(order):
        near = [steps[other] for other in order[max(index - 1, 0) : index + 2] if other != day]
        if steps[day] > max(common, HOUR) or (
            near and steps[day] > max(near) and (numbered or len(near) == 2)
        ):
            found.add(day)
    return found


def duration(seconds: int) -> str:
    return f"{seconds} s" if seconds % 60 else f"{seconds // 60} min"
