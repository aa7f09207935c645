"""What is expected of a price, and a bound on the peak that is calibrated on past misses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from pfl.arrays import Floats
from pfl.day import Day

LEVEL = 0.9
# Only recent misses count, and the older less, as the model improves and the season moves on.
_MOST_MISSES, _HALF_LIFE = 20, 12.0


@dataclass(frozen=True, eq=False)
class Forecast:
    """An estimate, not a proof. Before the first reading it is NaN, with an infinite bound.

    Attributes:
        power: The expected power in kW without the base, shape (T,) or with several groups (G, T).
        peak: The expected peak in kW, with the base.
        peak_upper: A bound on the peak in kW that is meant to hold on 90 % of days.
        limit_at_risk: Whether that bound is above the goal's `limit_kw`: no price would do.
    """

    power: Floats
    peak: float
    peak_upper: float
    limit_at_risk: bool = False

    @classmethod
    def of(cls, days: Sequence[Day], limit: float | None) -> "Forecast":
        """From the day of each group."""
        power = np.array([day.forecast.get("power", np.nan * day.price) for day in days])
        peak = float(days[0].forecast.get("peak", [np.nan])[0])
        upper = float(days[0].forecast.get("peak_upper", [np.inf])[0])
        return cls(
            power if len(days) > 1 else power[0], peak, upper, limit is not None and upper > limit
        )


def margin(misses: Floats, level: float) -> float:
    """What the next miss stays below with the chance `level`, from the `misses` so far in order.

    It is Student's bound for one more draw. Infinite for fewer than two.
    """
    if len(misses) < 2:
        return np.inf
    misses = misses[-_MOST_MISSES:]
    weights = 0.5 ** (np.arange(len(misses))[::-1] / _HALF_LIFE)
    count = weights.sum() ** 2 / np.square(weights).sum()
    mean = np.average(misses, weights=weights)
    variance = np.average(np.square(misses - mean), weights=weights) * count / (count - 1)
    return float(mean + stdtrit(count - 1, level) * np.sqrt(variance * (1 + 1 / count)))
