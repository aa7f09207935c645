"""A forecast of the peak that is corrected by its own record, and a bound that keeps its rate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from agent.answers.steering import LEVEL
from pfl import Samples
from pfl.arrays import Floats
from pfl.goal import Goal

# Only recent misses count, and the older less, as the model improves and the season moves on.
_MOST_MISSES, _HALF_LIFE = 20, 12.0
# Until so many forecasts have been checked, held-out days of the history stand in for more.
_ENOUGH_FORECASTS, _STAND_INS = 6, 10
_ANOTHER_SIZE = 3
# After a day above its bound, the margin rises by this many standard deviations of the misses.
_LEARNING_RATE = 0.25


@dataclass(frozen=True, eq=False)
class Calibration:
    """`misses` says by how much each past day's peak exceeded the model's, in order.

    `shortfall` is the number of days above their bounds, less the number that was meant.
    """

    misses: Floats
    shortfall: float

    @classmethod
    def of(cls, totals: Samples, held_out: Floats, goal: Goal) -> "Calibration":
        """From each day's total power, and what a fit that had not seen it expected."""
        if not len(held_out):
            return cls(np.empty(0), 0.0)
        bases = totals.column("base", totals.periods)
        peaks, stated = goal.values(totals.powers, bases), totals.column("forecast_peak")[:, 0]
        misses = peaks - stated + np.nan_to_num(totals.column("forecast_correction")[:, 0])
        # A forecast of quite another size came from readings that have since been given up.
        sizes = np.abs([totals.powers, totals.column("forecast_power", totals.periods)]).mean(
            axis=2
        )
        checked = ~np.isnan(misses) & ~(sizes.max(axis=0) > _ANOTHER_SIZE * sizes.min(axis=0))
        bounds = totals.column("forecast_peak_upper")[:, 0]
        above = (peaks > bounds)[checked & ~np.isnan(bounds)]
        shortfall = float(above.sum() - (1 - LEVEL) * len(above))
        if checked.sum() >= _ENOUGH_FORECASTS:
            return cls(misses[checked], shortfall)
        others = (peaks - goal.values(held_out, bases))[~checked]
        return cls(np.concatenate([others[-_STAND_INS:], misses[checked]]), shortfall)

    @property
    def correction(self) -> float:
        """What is added to the model's peak: its recent mean miss."""
        return (
            float(np.average(self._recent, weights=self._weights)) if len(self.misses) > 1 else 0.0
        )

    def margin(self, level: float = LEVEL) -> float:
        """What the corrected forecast's next miss stays below with the chance `level`.

        It is Student's bound for one more draw, moved by the shortfall so that the rate holds in
        the long run whatever the misses are like. It is infinite for fewer than two misses.
        """
        if len(self.misses) < 2:
            return np.inf
        weights = self._weights
        count = weights.sum() ** 2 / np.square(weights).sum()
        squares = np.average(np.square(self._recent - self.correction), weights=weights)
        deviations = stdtrit(count - 1, level) * np.sqrt(1 + 1 / count)
        deviations = max(deviations + _LEARNING_RATE * self.shortfall, 0.0)
        return float(deviations * np.sqrt(squares * count / (count - 1)))

    @property
    def _recent(self) -> Floats:
        return self.misses[-_MOST_MISSES:]

    @property
    def _weights(self) -> Floats:
        return np.asarray(0.5 ** (np.arange(len(self._recent))[::-1] / _HALF_LIFE))
