"""Which arm of the trial a day belongs to: drawn by lot, before the day is known."""

import zlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from agent.day_log import DayLog
from pfl import Tariff
from pfl.arrays import Floats, unit_rows
from pfl.day import Arm
from pfl.evidence.statistical.risk import LOOK
from pfl.evidence.statistical.series import arms_of

# Under a band, the lower bound's price is bent until it can be published on this share of days.
_USUALLY = 0.8
_WEEKDAYS = 7


class Arms:
    """After `search_days`, one day in each `block` has the price of the lower bound.

    That price is frozen on its first day. A day on which the band rules it out counts for neither
    arm, so that both bounds are about the same days.
    """

    def __init__(self, log: DayLog, search_days: int, block: int) -> None:
        self._log, self._search_days, self._block = log, search_days, block

    def today(self, tariff: Tariff, best: Callable[[], Floats]) -> tuple[Arm, Floats | None]:
        """The arm and, for the lower bound, its price. `best` gives the price to freeze."""
        arms, prices = self._so_far()
        frozen = prices[arms == Arm.LOWER_BOUND]
        if not len(frozen):
            ready = len(arms) >= self._search_days and self._log.days
            price = self._first(tariff, best()) if ready else None
            return (Arm.SEARCH, None) if price is None else (Arm.LOWER_BOUND, price)
        if (price := _multiple(frozen[0], tariff)) is None:
            return Arm.SEARCH, None
        block, place = divmod(
            int(np.isin(arms, [Arm.SCHEDULE, Arm.LOWER_BOUND]).sum()), self._block
        )
        drawn = place == self._lot(block, frozen[0])
        return (Arm.LOWER_BOUND, price) if drawn else (Arm.SCHEDULE, None)

    def days_needed(self) -> int:
        """How many more days it takes, at the least, until there are both bounds."""
        arms, _ = self._so_far()
        read = arms_of(self._log.samples)[self._log.samples.groups == 1]
        if not (arms == Arm.LOWER_BOUND).any():
            return max(self._search_days - len(arms), 0) + LOOK * self._block
        missing = [LOOK - int((read == arm).sum()) for arm in (Arm.LOWER_BOUND, Arm.SCHEDULE)]
        return max((missing[0] - 1) * self._block + 1, missing[1], 0)

    def _lot(self, block: int, frozen: Floats) -> int:
        """The place of the lower bound's day in that block.

        It stays for seven blocks, which puts one such day on each weekday. The first reading and
        the `frozen` price join the seed, so that no two campaigns share their lots.
        """
        if block == 0:
            return 0
        first = self._log.samples.day(0)
        numbers = [f"{value:.4g}" for value in (*np.asarray(first.power), *frozen)]
        campaign = zlib.crc32(" ".join([first.date, *numbers]).encode())
        rng = np.random.default_rng([self._log.seed, 8, campaign, (block - 1) // _WEEKDAYS])
        return int(rng.integers(self._block))

    def _so_far(self) -> tuple[np.ndarray, Floats]:
        """The arm and the first group's price of each day, with a reading or open."""
        samples = self._log.samples
        first = np.unique(samples.day_numbers, return_index=True)[1]
        waiting = [
            days[0] for date, days in self._log.open.items() if date and not self._log.has(date)
        ]
        waiting = [day for day in waiting if day.date != self._log.today.date]
        arms = np.r_[arms_of(samples)[first], [day.trial_arm for day in waiting]]
        return arms, np.vstack([samples.prices[first], *(day.price for day in waiting)])

    def _first(self, tariff: Tariff, wanted: Floats) -> Floats | None:
        """Under a band, the `wanted` price gives way towards the market's usual shape."""
        if tariff.market is None:
            return wanted
        markets = self._log.samples.column("market", len(wanted))
        markets = np.where(np.isnan(markets), self._log.samples.prices, markets)
        markets = np.vstack([markets[:: self._log.groups][-60:], tariff.market])
        usual = np.maximum(markets.mean(axis=0), 0.0)
        options = [
            _coarse((1 - bend) * unit_rows(wanted) + bend * unit_rows(usual), tariff)
            for bend in np.linspace(0, 1, 11)
        ]
        days = [replace(tariff, market=market) for market in markets]
        shares = np.array(
            [np.mean([_multiple(one, day) is not None for day in days]) for one in options]
        )
        return _multiple(options[int((shares >= min(_USUALLY, shares.max())).argmax())], tariff)


def _coarse(direction: Floats, tariff: Tariff) -> Floats:
    """In few enough steps that many of its multiples lie on the tariff's grid."""
    if tariff.step is None or tariff.market is None or not direction.any():
        return direction
    steps = max(np.sqrt((np.abs(tariff.market).max() + (tariff.band or 0.0)) / tariff.step), 1.0)
    return np.asarray(np.round(direction / np.abs(direction).max() * steps) * tariff.step)


def _multiple(price: Floats, tariff: Tariff) -> Floats | None:
    """A positive multiple that can be published today, at about the market's level, if any can."""
    if tariff.market is None:
        return price if tariff.allows(price) else None
    if not price.any():
        return None
    if tariff.step:
        price = price / np.gcd.reduce(np.round(price / tariff.step).astype(np.int64))
    low, high = (np.broadcast_to(end, price.shape) for end in tariff.window)
    used = price != 0
    ends = np.sort([low[used] / price[used], high[used] / price[used]], axis=0)
    least, most = max(ends[0].max(), 1e-9), ends[1].min()
    if tariff.step:
        least, most = np.ceil(least - 1e-10), np.floor(most + 1e-10)
    if least > most or (low[~used] > 0).any() or (high[~used] < 0).any():
        return None
    size = np.clip(np.abs(tariff.market).mean() / np.abs(price).mean(), least, most)
    return tariff.nearest(price * (np.round(size) if tariff.step else size))
