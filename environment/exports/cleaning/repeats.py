"""Prices that a file leaves out because they repeat: up to the next row, or to a stated end."""

import math
import re
from itertools import pairwise

from environment.exports.cleaning.readings import Reading, by_day, interval, shows_clock_change
from environment.exports.table.table import Table
from environment.exports.timestamps import clocks
from pfl.formats.stamps import DAY, HOUR
from pfl.zones import time_zone

_DURATION = re.compile(r"PT([1-9]\d{0,2})([MH])")
_FINEST = 300
_CURVE = re.compile(r"A03|variable.sized.block", re.IGNORECASE)
# Where no row follows, a longer silence is more likely a file that was cut short.
_LONGEST_OPEN_END = 3 * HOUR
# A later end, such as 9999-12-31, stands for no end at all.
_LONGEST_HELD = 366 * DAY


def restore(table: Table, readings: list[Reading]) -> tuple[list[Reading], list[str]]:
    """Repeat each price up to the next, under curve type A03. A market day starts with its own."""
    curves = [i for i, name in enumerate(table.header) if "curve" in name.lower()]
    titled = any("curve" in title.lower() and _CURVE.search(title) for title in table.titles)
    if not (curves or titled):
        return readings, []
    steps = {day: interval(own) for day, own in by_day(readings, False).items()}
    ordered = sorted(readings, key=_universal)
    added = []
    for one, later in zip(ordered, [*ordered[1:], None], strict=True):
        cells = table.rows[one.row][1]
        stated = next(filter(None, map(_DURATION.fullmatch, cells)), None)
        step = (
            int(stated[1]) * (60 if stated[2] == "M" else HOUR)
            if stated
            else steps[one.time // DAY]
        )
        if step < _FINEST or not (titled or any(_CURVE.match(cells[i]) for i in curves)):
            continue
        market = one.time
        if one.offset is not None:
            market = clocks.convert(one.time, one.offset, time_zone("Europe/Brussels"))
        rest = DAY - market % DAY
        silence = DAY if later is None else _universal(later) - _universal(one)
        if silence <= rest or rest - step <= _LONGEST_OPEN_END:
            added += [
                one._replace(time=one.time + t) for t in range(step, min(silence, rest), step)
            ]
    note = f"prices left out as repeats (curve type A03), filled in: {len(added):,}"
    return readings + added, [note] * bool(added)


def hold(readings: list[Reading]) -> tuple[list[Reading], list[str]]:
    """Where stated ends do not cut each day into even parts, repeat each price up to its end."""
    starts = sorted({one.time for one in readings})
    room = {time: later - time for time, later in pairwise(starts)}
    lengths = {}
    for day, own in by_day(readings, False).items():
        # The row that spans a change of the clock only seems long.
        if not shows_clock_change(day, own, interval(own), False):
            for one in own:
                # Some exports end a quarter of an hour at 00:14 or 00:14:59.
                length = -(-(one.length or 0) // _FINEST) * _FINEST
                fits = 0 < length <= min(room.get(one.time, length), _LONGEST_HELD)
                if fits and one.time % _FINEST == 0 and length - (one.length or 0) <= 60:
                    lengths[one.time] = length
    spans: dict[int, set[int]] = {}
    steps: dict[int, int] = {}
    for time, length in lengths.items():
        for day in range(time // DAY, (time + length - 1) // DAY + 1):
            spans.setdefault(day, set()).add(length)
            steps[day] = math.gcd(steps.get(day, HOUR), time, length)
    within_days = all(
        length < DAY and time % DAY + length <= DAY for time, length in lengths.items()
    )
    if within_days and all(len(own) == 1 for own in spans.values()):
        return readings, []
    held = []
    for one in readings:
        time, end = one.time, one.time + lengths.get(one.time, 0)
        held += [one] * (time == end)
        while time < end:
            held.append(one._replace(time=time, length=steps[time // DAY]))
            time += steps[time // DAY]
    added = len(held) - len(readings)
    return held, [f"prices repeated up to their stated ends: {added:,}"] * bool(added)


def _universal(reading: Reading) -> int:
    return reading.time - (reading.offset or 0)
