"""Readings whose times miss the grid of intervals, moved or interpolated onto it."""

import math
from bisect import bisect_left
from collections import Counter
from itertools import pairwise

from environment.exports.cleaning.readings import Reading, duration
from environment.exports.timestamps.grid import nearest, ragged_step, tolerance
from pfl.formats.stamps import DAY, HOUR


def snap(readings: list[Reading], are_samples: bool) -> tuple[list[Reading], list[str]]:
    """Move times to the grid where they nearly meet it, and say what was done.

    A few rows in between are passed over if the values `are_samples`, or if they add nothing.
    """
    days, step = ragged_step(sorted({one.time for one in readings}), between=False)
    if not days:
        return readings, []
    slack = tolerance(step)

    def distance(one: Reading) -> tuple[bool, int]:
        miss = abs(one.time - nearest(one.time, step))
        return miss > slack or math.isnan(one.value), miss

    kept = [one for one in readings if one.time // DAY not in days]
    taken = {one.time: one for one in kept}
    extra, moves = [], []
    for one in sorted((one for one in readings if one.time // DAY in days), key=distance):
        point = nearest(one.time, step)
        miss = abs(one.time - point)
        if miss > slack or taken.setdefault(point, one).time != one.time:
            extra.append(one)
            continue
        fits = one.length is None or abs(one.length - step) <= 2 * slack
        kept.append(one._replace(time=point, length=None if fits else one.length))
        moves += [miss] * (miss > 0)
    crowded = Counter(one.time // DAY for one in extra)
    passed = 0
    for one in extra:
        before = taken.get(one.time // step * step)
        repeats = before is not None and before.value == one.value
        idle = math.isnan(one.value) or (one.value == 0 if one.is_energy else repeats)
        if idle or (are_samples and crowded[one.time // DAY] <= DAY / step / 4):
            passed += 1
        else:
            kept.append(one)
    notes = []
    if moves:
        notes.append(
            f"times moved to the {duration(step)} grid: {len(moves):,}, "
            f"by up to {duration(max(moves))}"
        )
    if passed:
        notes.append(f"rows between the intervals, passed over: {passed:,}")
    return kept, notes


def interpolate(
    readings: list[Reading], periods: int | None, rounding: float
) -> tuple[list[Reading], float, list[str]]:
    """A register's rising-time readings on the grid, the most that one may be off, and a note.

    The error assumes that the power never exceeds the highest between two readings.
    """
    times = sorted({one.time for one in readings})
    days, step = ragged_step(times, between=True)
    known = [one for one in readings if not math.isnan(one.value)]
    if not days or len(known) < 2:
        return readings, 0.0, []
    if len(days) > len(every := {time // DAY for time in times}) / 2:
        days = every
        if periods and DAY % periods == 0 and DAY // periods % step == 0:
            step = math.gcd(DAY // periods, HOUR)
    slack = tolerance(step)
    rates = [(b.value - a.value) / (b.time - a.time) for a, b in pairwise(known) if b.time > a.time]
    peak, known_times = max([0.0, *rates]), [one.time for one in known]
    lost = [one.time for one in readings if math.isnan(one.value)]
    # Different values for one time stay, so that they are reported.
    kept = [
        one
        for a, b in pairwise(known)
        if a.time == b.time and a.value != b.value and a.time // DAY in days
        for one in (a, b)
    ]
    kept += [one for one in readings if one.time // DAY not in days]
    points = {point for day in days for point in range(day * DAY, day * DAY + DAY + 1, step)}
    error, count = 0.0, 0
    for point in sorted(points - {one.time for one in kept}):
        if not times[0] - slack <= point <= times[-1] + slack:
            continue
        index = bisect_left(known_times, point)
        before, after = known[max(index - 1, 0)], known[min(index, len(known) - 1)]
        near = min(after, before, key=lambda one: abs(one.time - point))
        miss, span, rise = (
            abs(near.time - point),
            after.time - before.time,
            after.value - before.value,
        )
        # A logger that writes only changes is silent while the register stands still.
        idle = rise <= 1.001 * rounding and bisect_left(lost, before.time) == bisect_left(
            lost, after.time
        )
        value, bound = math.nan, 0.0
        if miss and span and rise >= 0 and (span <= step + 2 * slack or idle):
            value = before.value + rise * (point - before.time) / span
            bound = min(peak * miss, max(value - before.value, after.value - value) + rounding)
        elif miss <= slack:
            value, bound = near.value, peak * miss
        error, count = max(error, bound), count + (miss > 0 and not math.isnan(value))
        kept.append(near._replace(time=point, value=value))
    note = f"register readings interpolated to the {duration(step)} grid: {count:,}"
    return sorted(kept), error, [note] * (count > 0)
