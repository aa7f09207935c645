"""Whole days of a level, such as a temperature, which holds from one reading to the next."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from environment.exports.cleaning.readings import Reading, interval
from pfl.arrays import Floats
from pfl.formats.stamps import DAY, HOUR

# Forecasts thin out to a value every six hours.
_LONGEST_HOLE = 6 * HOUR


class Levels(NamedTuple):
    """A level that is `values[i]` from `edges[i]` to `edges[i + 1]`, and NaN where unknown.

    The edges are seconds on the local clock. `filled` values were interpolated.
    """

    edges: Floats
    values: Floats
    step: int
    filled: int

    @classmethod
    def of(cls, readings: list[Reading], ending: bool) -> "Levels":
        """From `readings` with values. Those of an hour that comes twice are averaged."""
        step = interval(sorted(readings)) or DAY
        times, which = np.unique(
            [one.time - ending * step for one in readings], return_inverse=True
        )
        means = np.bincount(which, [one.value for one in readings]) / np.bincount(which)
        edges, filled = [times[0]], 0
        unknown = []
        for time, following in pairwise(times):
            if following - time > max(_LONGEST_HOLE, 1.5 * step):
                unknown.append(len(edges))
                edges.append(time + step)
            elif following - time > 1.5 * step:
                edges += (between := range(time + step, following, step))
                filled += len(between)
            edges.append(following)
        values = np.interp(edges, times, means)
        values[unknown] = np.nan
        return cls(np.array([*edges, times[-1] + step], dtype=np.float64), values, step, filled)

    def days(self, day_starts: float) -> range:
        """The ordinals of the days that it touches."""
        first, end = self.edges[[0, -1]] - day_starts * HOUR
        return range(int(first // DAY), int(-(-end // DAY)))

    def means(self, edges: Floats) -> Floats:
        """The mean between each two `edges`, and NaN where the level is not known throughout."""
        inside = self.edges[slice(*np.searchsorted(self.edges, edges[[0, -1]]))]
        cuts = np.union1d(edges, inside)
        piece = np.searchsorted(self.edges, cuts[:-1], side="right") - 1
        known = (piece >= 0) & (piece < len(self.values))
        values = np.where(known, self.values[piece.clip(0, len(self.values) - 1)], np.nan)
        period = np.searchsorted(edges, cuts[:-1], side="right") - 1
        shares = np.diff(cuts) / np.diff(edges)[period]
        return np.asarray(np.bincount(period, values * shares).round(10))
