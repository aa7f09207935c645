"""The prices that steering may publish on one day."""

from dataclasses import dataclass

import numpy as np

from agent.day_log import DayLog
from pfl import Samples, Tariff
from pfl.arrays import Floats
from pfl.goal import Goal

RANDOM_STREAM = 7
# As shares of the window's width: how far a nearly flat price follows the load's shape on so many
# last days, and how far it differs at random.
_LIFT, _OFFSETS, _DAYS_OF_THE_SHAPE = 0.04, 0.08, 4


def large_move(tariff: Tariff) -> float:
    """The size of a large change in price."""
    return min(tariff.band or np.inf, (tariff.cap - tariff.floor) / 8)


@dataclass(frozen=True, eq=False)
class Window:
    """Each period's price lies between `low` and `high`, and the day's mean is `mean`.

    `centre` is the market price, or else a flat one, and `width` the size of a large move from it.
    Prices keep to the `tariff`'s step and price periods. The `base` in kW comes on top of the load.
    """

    centre: Floats
    low: Floats
    high: Floats
    mean: float
    width: float
    tariff: Tariff
    base: Floats

    @classmethod
    def today(cls, log: DayLog, goal: Goal, days: Samples) -> "Window":
        """Without a market price, the mean price of the past `days` sets the level."""
        tariff, width, market = log.tariff_today, large_move(log.tariff), log.market
        floor, cap = tariff.limits
        low, high = (np.broadcast_to(end, log.periods) for end in tariff.window)
        if market is None:
            market = np.full(log.periods, days.prices.mean() if len(days) else (floor + cap) / 2)
        # A mean that is pressed against the floor or the cap would leave no price free to move.
        market = tariff.coarse(market)
        within = np.clip(market, floor, cap)
        room = min(width / 4, np.abs(market - within).mean())
        mean = float(np.clip(within.mean(), floor + room, cap - room))
        base = goal.offset(log.periods) * goal.form.direction
        return cls(np.clip(market, low, high), low, high, mean, width, tariff, base)

    def nearly_flat(self, days: Samples, groups: int, rng: np.random.Generator) -> Floats:
        """A flat price, raised where the last `days` were high, and a little different by group."""
        totals = days.totals(groups).powers[-_DAYS_OF_THE_SHAPE:]
        lift = self.excess(totals.sum(axis=0) / max(len(totals), 1))
        offsets = rng.normal(0, _OFFSETS, (groups, len(lift)))
        return self.level(self.mean + self.width * (_LIFT * lift + offsets))

    def level(self, prices: Floats) -> Floats:
        """Each row shifted as a whole, and cut off at the limits, so that it has the day's mean."""
        prices, step = self.tariff.coarse(prices), self.tariff.step
        below, above = np.min(self.low - prices, axis=-1), np.max(self.high - prices, axis=-1)
        for _ in range(30):
            shift = (below + above) / 2
            moved = np.clip(prices + shift[..., None], self.low, self.high)
            short = moved.mean(axis=-1) < self.mean
            below, above = np.where(short, shift, below), np.where(short, above, shift)
        return np.asarray(np.round(moved / step) * step if step else moved)

    def distance(self, prices: Floats) -> Floats:
        """How far each row is from the centre on average, as a share of the width."""
        return np.asarray(np.abs(prices - self.centre).mean(axis=-1) / self.width)

    def excess(self, total: Floats) -> Floats:
        """How far the `total` and the base are above their mean, in standard deviations."""
        excess = total + self.base - (total + self.base).mean()
        return np.asarray(excess / (excess.std() or 1.0))
