"""The whole days of one download, and how it was read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from environment.exports.cleaning.readings import CLOCK_CHANGE
from environment.exports.days.filling import Filling
from pfl.arrays import Floats


@dataclass(frozen=True)
class Understood:
    """How one file was read."""

    file: str
    column: str
    unit: str | None
    cumulative: bool
    time_columns: tuple[str, ...]
    date_order: str
    stamps: str
    interval_minutes: tuple[float, ...]
    zone: str
    rows: int
    skipped_lines: tuple[int, ...]
    formula: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class Rounding(NamedTuple):
    """Twice the most that a series's values are off: in kW, or in kWh at each end of a period."""

    power: float = 0.0
    level: float = 0.0


@dataclass(frozen=True)
class SortedDays:
    """Days go by their ordinal. Each is `whole`, or `left_out` for a reason.

    `clock_changes` has those that are left out for a change of the clock, put on its 24 hours.
    Each has two rows, one for each pass of an hour that came twice. `filled` has the days that hold
    more than was metered, and `absent` those on which so many customers count as zero.
    """

    whole: dict[int, Floats] = field(default_factory=dict)
    left_out: dict[int, str] = field(default_factory=dict)
    clock_changes: dict[int, Floats] = field(default_factory=dict)
    filled: dict[int, Filling] = field(default_factory=dict)
    absent: dict[int, int] = field(default_factory=dict)

    def values(self, day: int) -> Floats | None:
        return self.whole.get(day, self.clock_changes.get(day))

    def times(self, sign: int) -> "SortedDays":
        whole, changes = (
            {day: sign * values + 0.0 for day, values in days.items()}
            for days in (self.whole, self.clock_changes)
        )
        return replace(self, whole=whole, clock_changes=changes)


@dataclass(frozen=True)
class DailyValues:
    """`offsets` has the UTC offset of the days that state one."""

    days: SortedDays
    offsets: dict[int, int]
    understood: Understood
    roundings: tuple[Rounding, ...]
    is_interpolated: bool

    def resolution(self, periods: int) -> float | None:
        """Twice the most by which rounding can move the mean power of a period, in kW."""
        return sum(one.power + 2 * one.level * periods / 24 for one in self.roundings) or None


def sum_days(parts: Sequence[tuple[str, SortedDays]]) -> SortedDays:
    """The days that every part has, at the coarsest of their intervals, and the others.

    Each part comes with the words that begin its reasons.
    """
    found = SortedDays()
    for day in sorted({day for _, own in parts for day in (*own.whole, *own.left_out)}):
        known = [values for _, own in parts if (values := own.values(day)) is not None]
        lacking = [
            (name, own.left_out.get(day, "no rows")) for name, own in parts if day not in own.whole
        ]
        if lacking:
            name, reason = lacking[0]
            found.left_out[day] = reason if reason == CLOCK_CHANGE else name + reason
        if len(known) == len(parts):
            (found.clock_changes if lacking else found.whole)[day] = summed(known)
        fillings = [own.filled[day] for _, own in parts if day in own.filled]
        if fillings and len(known) == len(parts):
            unmetered = (own.filled.get(day, Filling()).minutes for _, own in parts)
            power = sum(one.power for one in fillings)
            found.filled[day] = Filling(
                power, frozenset.intersection(*unmetered), fillings[0].reason
            )
    return found


def summed(days: Sequence[Floats]) -> Floats:
    """At the coarsest of their intervals."""
    count = math.gcd(*(values.shape[-1] for values in days))
    return np.asarray(sum(averaged(values, count) for values in days))


def averaged(values: Floats, periods: int) -> Floats:
    """Along the last axis. Coarser values, which only prices can be, are repeated."""
    *rows, length = values.shape
    if length % periods:
        values = values.repeat(math.lcm(length, periods) // length, axis=-1)
    return np.asarray(values.reshape(*rows, periods, -1).mean(axis=-1))
