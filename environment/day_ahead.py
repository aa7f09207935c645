"""Made-up day-ahead prices: two daily peaks, and a solar dip that goes below zero on some days."""

import numpy as np

from pfl.arrays import Floats

# The curves are drawn as if for a market with this cap, and then scaled to the tariff's.
_USUAL_CAP = 400.0


def day_ahead_prices(days: int, periods: int, floor: float, cap: float) -> Floats:
    rng = np.random.default_rng(0)
    hours = (np.arange(periods) + 0.5) * 24 / periods

    def bump(hour: float, width: float, low: float, high: float) -> Floats:
        centre, size = rng.normal(hour, 0.7, (days, 1)), rng.uniform(low, high, (days, 1))
        return np.asarray(size * np.exp(-np.square((hours - centre) / width)))

    apart = np.abs(hours[:, None] - hours)
    weather = rng.multivariate_normal(np.zeros(periods), 49 * 0.7**apart, days, method="cholesky")
    prices = rng.uniform(45, 105, (days, 1)) + bump(7.5, 2, 10, 50) + bump(19, 2.2, 25, 90)
    prices += weather - bump(13, 3.2, 0, 105)
    return np.asarray(np.clip(prices * max(cap, -floor) / _USUAL_CAP, floor, cap))
