"""The prices that steering may publish on one day."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from agent.day_log import DayLog
from agent.steering.screening import screen
from pfl import Samples, Tariff
from pfl.arrays import Floats
from pfl.goal import Goal

RANDOM_STREAM = 7
# As shares of the window's width: how far a nearly flat price follows the load's shape on so many
# last days, and how far it differs at random.
_LIFT, _OFFSETS, _DAYS_OF_THE_SHAPE = 0.04, 0.08, 4
# The running surcharge may reach this share of the width, or of a fee. A day pays back at most the
# last share of the width.
_LEEWAY, _LEEWAY_OF_A_FEE, _PAID_BACK = 2.0, 0.75, 0.25
# A day's last level is expected to last for so many more days.
_DAYS_AHEAD = 2


def large_move(tariff: Tariff) -> float:
    """The size of a large change in price."""
    return min(tariff.band or np.inf, (tariff.cap - tariff.floor) / 8)


@dataclass(frozen=True, eq=False)
class Window:
    """Each period's price lies between `low` and `high`, on the `tariff`'s step.

    A price's *surcharge* is its mean less `mean`, with the periods' `weights`. Each group's
    `running` sum of those stays within the `leeway`.

    `usual` is the market's mean over the last week. `centre` is today's market price, or else a
    flat one, and `width` the size of a large move from it.
    The `base` in kW comes on top of the load.
    """

    centre: Floats
    low: Floats
    high: Floats
    mean: float
    usual: float
    weights: Floats
    running: Floats
    leeway: float
    width: float
    tariff: Tariff
    base: Floats

    @classmethod
    def today(cls, log: DayLog, goal: Goal, days: Samples) -> "Window":
        """It has no leeway. Without a market price, the past `days` set the level."""
        tariff, width, market = log.tariff_today, large_move(log.tariff), log.market
        floor, cap = tariff.limits
        low, high = (np.broadcast_to(end, log.periods) for end in tariff.window)
        if market is None:
            market = np.full(log.periods, days.prices.mean() if len(days) else (floor + cap) / 2)
        weights = np.ones(log.periods)
        if tariff.fee is not None and len(days):
            weights = days.totals(log.groups).powers[-_DAYS_OF_THE_SHAPE:].mean(axis=0).clip(0)
        weights = (
            weights / weights.sum() if weights.any() else np.full(log.periods, 1 / log.periods)
        )
        # A mean that is pressed against the floor or the cap would leave no price free to move.
        market = tariff.coarse(market)
        within = np.clip(market, floor, cap)
        room = min(width / 4, np.abs(market - within).mean())
        mean = float(np.clip(within @ weights, floor + room, cap - room))
        if tariff.fee is not None:
            # Its revenue is measured from the true market price, beyond the limits or not.
            mean = float(market @ weights)
        base, running = goal.offset(log.periods) * goal.form.direction, _running_surcharges(log)
        centre = np.clip(market, low, high)
        past = days.column("market", log.periods)[-7 * log.groups :].mean(axis=1)
        usual = float(np.mean([mean, *np.clip(past[~np.isnan(past)], floor, cap)]))
        return cls(centre, low, high, mean, usual, weights, running, 0.0, width, tariff, base)

    def with_leeway(self) -> "Window":
        """On a timeline, a level that followed the market's would leave a step at midnight."""
        fee = np.inf if self.tariff.fee is None else self.tariff.fee
        return replace(self, leeway=min(_LEEWAY * self.width, _LEEWAY_OF_A_FEE * fee))

    def market_price(self, groups: int) -> Floats:
        """For each group, moved only if its running surcharge is to be paid back."""
        market = np.tile(self.centre, (groups, 1))
        level = self.level(market)
        is_moved = np.abs(level - market).max(axis=1) > max(
            self.tariff.step or 0, 1e-6 * self.width
        )
        return np.where(is_moved[:, None], level, market)

    def nearly_flat(self, days: Samples, groups: int, rng: np.random.Generator) -> Floats:
        """A flat price, raised where the last `days` were high, and a little different by group."""
        totals = days.totals(groups).powers[-_DAYS_OF_THE_SHAPE:]
        lift = self.excess(totals.sum(axis=0) / max(len(totals), 1))
        offsets = rng.normal(0, _OFFSETS, (groups, len(lift)))
        return self.level(self.mean + self.width * (_LIFT * lift + offsets))

    def level(self, prices: Floats, groups: ArrayLike | slice = slice(None)) -> Floats:
        """Each row cut off at the limits, and shifted as a whole as far as its surcharge needs.

        The last axis but one has the `groups`, by default all in turn.
        """
        prices, step = self.tariff.coarse(prices), self.tariff.step
        running, most = self.running[groups], _PAID_BACK * self.width  # type: ignore[index]
        wanted = np.clip(prices, self.low, self.high) @ self.weights - self.mean
        wanted = self.mean + np.clip(
            wanted,
            np.minimum(-self.leeway - running, most),
            np.maximum(self.leeway - running, -most),
        )
        below, above = np.min(self.low - prices, axis=-1), np.max(self.high - prices, axis=-1)
        for _ in range(30):
            shift = (below + above) / 2
            moved = np.clip(prices + shift[..., None], self.low, self.high)
            short = moved @ self.weights < wanted
            below, above = np.where(short, shift, below), np.where(short, above, shift)
        return np.asarray(np.round(moved / step) * step if step else moved)

    def strain(self, prices: Floats, group: int) -> Floats:
        """How much of the leeway each row would use up, squared: today, and in the days ahead.

        Those must begin at the level of its last hours, which the market's last hours foretell.
        """
        if not self.leeway:
            return np.zeros(len(prices))
        running = self.running[group] + prices @ self.weights - self.mean
        late = max(len(self.centre) // 8, 1)
        expected = (self.centre[-late:].mean() + self.usual) / 2
        ahead = running + _DAYS_AHEAD * (prices[:, -late:].mean(axis=1) - expected)
        return np.asarray(np.square(running / self.leeway) + np.square(ahead / self.leeway))

    def distance(self, prices: Floats) -> Floats:
        """How far each row is from the centre on average, as a share of the width."""
        return np.asarray(np.abs(prices - self.centre).mean(axis=-1) / self.width)

    def excess(self, total: Floats) -> Floats:
        """How far the `total` and the base are above their mean, in standard deviations."""
        excess = total + self.base - (total + self.base).mean()
        return np.asarray(excess / (excess.std() or 1.0))


def _running_surcharges(log: DayLog) -> Floats:
    """For each group, the sum over this run's days of its mean price less the market's.

    Under a fee, the mean is weighted by the power drawn, so that the sum follows its revenue. An
    open day has its forecast for that.
    """
    expected = [replace(day, power=day.forecast.get("power", 0 * day.price)) for day in log.pending]
    read = (
        log.samples[log.asked & screen(log.samples).believed]
        if log.tariff.fee
        else log.samples[log.asked]
    )
    days = read + Samples.of(expected, log.periods)
    markets = days.column("market", log.periods)
    counts = (days.column("forecast_steered")[:, 0] == 1) & ~np.isnan(markets[:, 0])
    if log.tariff.fee is None:
        surcharges = days.prices - np.clip(markets, *log.tariff.limits)
        weights = np.ones(days.powers.shape)
    else:
        flat_fees = days.column("flat_fee")
        counts &= flat_fees[:, 0] > 0
        surcharges, weights = np.maximum(days.prices - markets, -flat_fees), days.powers.clip(0)
    found = np.zeros(log.groups)
    for group in range(log.groups):
        own = counts & (days.groups == group + 1)
        if weights[own].any():
            found[group] = (surcharges * weights)[own].sum() / weights[own].sum(axis=1).mean()
    return found
