"""A square window on two periods, and the sets as they appear in it."""

from dataclasses import dataclass

import numpy as np

from pfl import InputError, Load
from pfl.arrays import Floats
from pfl.clock import Clock
from scenarios.reports import shadow, style

_MARGIN = 0.18


@dataclass(frozen=True, eq=False)
class View:
    """`pair` counts from 0. `window` has the lows and the highs, and `truth` is a load's shadow."""

    pair: shadow.Pair
    window: Floats
    origin: Floats
    truth: Floats

    @classmethod
    def around(cls, powers: Floats, pair: tuple[int, int], load: Load | None) -> "View":
        periods = powers.shape[1]
        if (
            len(set(pair)) != 2
            or len(pair) != 2
            or not all(1 <= period <= periods for period in pair)
        ):
            raise InputError(f"The pair must be two different periods from 1 to {periods}.")
        chosen = int(pair[0]) - 1, int(pair[1]) - 1
        truth = shadow.of_load(load, chosen) if load else np.empty((0, 2))
        shown = np.vstack([powers[:, chosen], truth])
        if not len(shown):
            raise InputError("There is nothing to draw yet. Give the samples too.")
        middle, size = (
            (shown.min(axis=0) + shown.max(axis=0)) / 2,
            np.ptp(shown, axis=0).max() or 1.0,
        )
        window = middle + (0.5 + _MARGIN) * size * np.array([[-1.0], [1.0]])
        return cls(chosen, window, powers.mean(axis=0) if len(powers) else np.zeros(periods), truth)

    @property
    def size(self) -> float:
        return float(self.window[1, 0] - self.window[0, 0])

    def labels(self, clock: Clock | None) -> list[str]:
        if clock and clock.whole_day:
            return [f"power at {style.period_name(clock, period + 1)}, kW" for period in self.pair]
        return [f"power in period {period + 1}, kW" for period in self.pair]

    def inner(self, points: Floats) -> Floats:
        return shadow.of_points(points, self.pair)

    def outer(self, rows: Floats) -> Floats:
        """Cut off a little outside the window, so that an open side shows no edge."""
        beyond = self.window + 0.05 * self.size * np.array([[-1.0], [1.0]])
        return shadow.of_rows(rows, self.pair, beyond, self.origin)
