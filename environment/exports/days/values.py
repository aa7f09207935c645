"""The whole days of one download, and how it was read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from environment.exports.cleaning.readings import CLOCK_CHANGE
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
class DailyValues:
    """Days go by their ordinal. `offsets` has the UTC offset of those that state one."""

    whole: dict[int, Floats]
    left_out: dict[int, str]
    offsets: dict[int, int]
    understood: Understood
    roundings: tuple[Rounding, ...]
    is_interpolated: bool

    def resolution(self, periods: int) -> float | None:
        """Twice the most by which rounding can move the mean power of a period, in kW."""
        return sum(one.power + 2 * one.level * periods / 24 for one in self.roundings) or None


def sum_days(
    parts: Sequence[tuple[str, dict[int, Floats], dict[int, str]]],
) -> tuple[dict[int, Floats], dict[int, str]]:
    """The days that are whole in every part, at the coarsest of their intervals, and the others.

    A part is the words that begin its reasons, its whole days, and its reasons for the others.
    """
    whole, left_out = {}, {}
    for day in sorted({day for _, own, lost in parts for day in (*own, *lost)}):
        lacking = [(name, lost.get(day, "no rows")) for name, own, lost in parts if day not in own]
        if lacking:
            name, reason = lacking[0]
            left_out[day] = reason if reason == CLOCK_CHANGE else name + reason
        else:
            count = math.gcd(*(len(own[day]) for _, own, _ in parts))
            means = [own[day].reshape(count, -1).mean(axis=1) for _, own, _ in parts]
            whole[day] = np.sum(means, axis=0)
    return whole, left_out
