"""The prices that steering may publish on one day."""

from dataclasses import dataclass

import numpy as np

from pfl.arrays import Floats


@dataclass(frozen=True, eq=False)
class Window:
    """Each period's price lies between `low` and `high`, and the day's mean is `mean`.

    `centre` is the market price, or else a flat one, and `width` the size of a large move from it.
    Prices are multiples of any `step`. The `base` in kW comes on top of the load.
    """

    centre: Floats
    low: Floats
    high: Floats
    mean: float
    width: float
    step: float | None
    base: Floats

    def level(self, prices: Floats) -> Floats:
        """Each row shifted as a whole, and cut off at the limits, so that it has the day's mean."""
        below, above = np.min(self.low - prices, axis=-1), np.max(self.high - prices, axis=-1)
        for _ in range(30):
            shift = (below + above) / 2
            moved = np.clip(prices + shift[..., None], self.low, self.high)
            short = moved.mean(axis=-1) < self.mean
            below, above = np.where(short, shift, below), np.where(short, above, shift)
        return np.asarray(np.round(moved / self.step) * self.step if self.step else moved)

    def distance(self, prices: Floats) -> Floats:
        """How far each row is from the centre on average, as a share of the width."""
        return np.asarray(np.abs(prices - self.centre).mean(axis=-1) / self.width)

    def excess(self, total: Floats) -> Floats:
        """How far the `total` and the base are above their mean, in standard deviations."""
        excess = total + self.base - (total + self.base).mean()
        return np.asarray(excess / (excess.std() or 1.0))
