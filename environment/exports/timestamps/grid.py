"""The grid of intervals that a file's times are meant to lie on."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise
from statistics import median

from pfl.formats.stamps import DAY, HOUR

_STEPS = (60, 300, 600, 900, 1800, HOUR)
_COVERED = 0.9


def ragged_days(times: Sequence[int]) -> set[int]:
    """The days on which distinct, rising `times` are not whole intervals from midnight."""
    found = set()
    for day, group in groupby(times, lambda time: time // DAY):
        own = list(group)
        gaps = Counter(b - a for a, b in pairwise(own))
        step = min(gaps, key=lambda gap: (-gaps[gap], gap), default=300)
        if DAY % step or any(time % step for time in own) or (step < 60 and len(own) < 1440):
            found.add(day)
    return found


def tolerance(step: int) -> int:
    return min(step // 8, 300)


def nearest(time: int, step: int) -> int:
    return (time + step // 2) // step * step


def _step(times: Sequence[int], between: bool) -> int:
    """The finest usual interval whose points nearly all have a time near, or close `between`."""
    spans = [(a, b) for a, b in pairwise(times) if b - a < 1.5 * HOUR]
    usual = median([b - a for a, b in spans] or [HOUR])
    for step in _STEPS:
        if step < 0.75 * usual:
            continue
        near = {nearest(t, step) for t in times if abs(t - nearest(t, step)) <= tolerance(step)}
        covered = [
            point in near or (between and b - a <= step + tolerance(step))
            for a, b in spans
            for point in range(-(-a // step) * step, b, step)
        ]
        if sum(covered) >= _COVERED * len(covered) > 0:
            return step
    return HOUR


def ragged_step(times: Sequence[int], between: bool) -> tuple[set[int], int]:
    days = ragged_days(times)
    return days, _step([time for time in times if time // DAY in days], between)


def meant_times(times: list[int]) -> list[int]:
    """The grid points that distinct, rising `times` stand for."""
    days, step = ragged_step(times, between=False)
    meant = {
        nearest(time, step) if time // DAY in days else time
        for time in times
        if time // DAY not in days or abs(time - nearest(time, step)) <= tolerance(step)
    }
    return sorted(meant)
