"""A day of 23 or 25 hours, put on the 24 hours of the clock that a tariff's periods follow."""

import math
from datetime import date, tzinfo

import numpy as np

from environment.exports.cleaning.readings import Reading, by_day, interval
from environment.exports.days.filling import Filling, are_small, interpolated, runs
from environment.exports.timestamps import clocks
from pfl.arrays import Flags, Floats
from pfl.formats.stamps import DAY, HOUR

_SUNDAY = 6


def on_the_clock(
    day: int, readings: list[Reading], step: int, ending: bool, may_fill: bool
) -> tuple[Floats, Filling | None] | None:
    """The day's values in two rows: with the first pass of an hour that came twice, and the second.

    An hour that was skipped lies between its neighbours. None if more than an hour came twice, or
    if there are holes, unless they are small and one `may_fill` them.
    """
    if not step or DAY % step:
        return None
    slots: list[list[float]] = [[] for _ in range(DAY // step)]
    for one in readings:
        place, off_grid = divmod(one.time - day * DAY - ending * step, step)
        if off_grid or not 0 <= place < len(slots):
            return None
        if not math.isnan(one.value):
            slots[place].append(one.value * (HOUR / step if one.is_energy else 1))
    if _span([len(set(values)) > 1 for values in slots]) * step > HOUR:
        return None
    holes = np.array([not values for values in slots])
    if not 0 < _span([len(values) > 1 for values in slots]) * step <= HOUR:
        holes[_skipped(holes, step)] = False
    if holes.any() and not (may_fill and are_small(holes, step)):
        return None
    first_and_last = np.array([(own[0], own[-1]) if own else (np.nan, np.nan) for own in slots])
    passes = np.array([interpolated(values) for values in first_and_last.T])
    reason = "its readings have holes"
    return passes, Filling.of(passes[0], holes, reason) if holes.any() else None


def _span(flags: list[bool]) -> int:
    """From the first that is set to the last."""
    places = np.flatnonzero(flags)
    return int(places[-1] - places[0] + 1) if len(places) else 0


def _skipped(missing: Flags, step: int) -> slice:
    """The first gap that is as long as the clocks are moved: an hour, or in some zones half."""
    for length in HOUR, HOUR // 2:
        for start, end in runs(missing):
            if (end - start) * step == length:
                return slice(start, end)
    return slice(0)


def renumbered(
    readings: list[Reading], overflow: list[Reading], ending: bool, zone: tzinfo | None
) -> list[Reading]:
    """Numbered periods count the time that has passed, so after a change they miss the clock.

    The `overflow` are those of a 25th hour, whose times run on into the next day.
    """
    found = []
    extra = {day - 1: own for day, own in by_day(overflow, ending).items()}
    for day, own in by_day(readings, ending).items():
        every, step = own + extra.get(day, []), interval(own)
        starts = [one.time - day * DAY - ending * step for one in every]
        counts_on = starts == [place * step for place in range(len(every))]
        change = DAY - len(every) * step
        if not counts_on or abs(change) != HOUR:
            found += own
            continue
        moves = [_clock_move(day, start, change, zone) for start in starts]
        if moves[-1] == change:
            own = [
                one._replace(time=one.time + move) for one, move in zip(every, moves, strict=True)
            ]
        found += own
    return found


def _clock_move(day: int, passed: int, change: int, zone: tzinfo | None) -> int:
    """How far the clock has been moved once so many seconds of the day have `passed`."""
    if zone is not None:
        time = day * DAY + passed
        return clocks.convert(time, clocks.offset_at(day * DAY, zone), zone) - time
    # Most clocks change on a Sunday, and skip or repeat the hour from 02:00.
    changes_at = 2 * HOUR if change > 0 else 3 * HOUR
    return change if passed >= changes_at and date.fromordinal(day).weekday() == _SUNDAY else 0
