"""The search for the groups' prices.

Each group has a pool of the prices that were tried for it, and takes the one that goes best with
the others'.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from agent.steering.response import Response
from agent.steering.window import Window
from pfl.arrays import Floats, Ints

# From the total power (..., cases, W), and the groups' mean of what their prices cost beside (...).
Score = Callable[[Floats, Floats], Floats]
# From a group's prices (K, T) and its number, to that cost.
SideCost = Callable[[Floats, int], Floats]

_ROUNDS, _TRIES, _FINALISTS = 30, 20, 5
# The least size of a move, as a share of the window's width.
_LEAST_MOVE = 0.01
_HOURS = 0.5, 1, 1, 1, 2, 3


class _Move(Enum):
    """The kinds of random change to a price. A peak or a trough is one of the expected load."""

    FOLLOW_THE_LOAD = auto()
    RAISE_A_PEAK = auto()
    LOWER_A_TROUGH = auto()
    SWAP_PEAK_AND_TROUGH = auto()
    TOWARDS_MARKET_OR_FLAT = auto()
    MAKE_A_TROUGH_CHEAPEST = auto()
    SHIFT_A_LONG_STRETCH = auto()
    FLATTEN_A_LONG_STRETCH = auto()
    SHAKE = auto()


_MOVES = list(_Move)


@dataclass
class _Pool:
    """One group's `prices` (K, T), its kW at them (K, cases, W), and their side costs."""

    prices: Floats
    powers: Floats
    costs: Floats


class Search:
    """A price must still work when it is off by the `error`."""

    def __init__(
        self,
        response: Response,
        window: Window,
        score: Score,
        side_cost: SideCost,
        error: float,
        rng: np.random.Generator,
    ) -> None:
        self._response, self._window, self._score, self._side_cost = (
            response,
            window,
            score,
            side_cost,
        )
        self._error, self._rng = error, rng

    def best(self, starts: Floats) -> Floats:
        """Prices of shape (G, T), from several `starts` of that shape."""
        groups, errors, rounds = starts.shape[1], self._errors(1), _ROUNDS
        if len(self._response.parts) > 1:
            # The two stages of a timeline meet an error with opposite signs, so one will do,
            # which leaves time for more rounds.
            errors, rounds = errors[:1], rounds * 4 // 3
        pools = self._pools(starts, errors)
        chosen = np.full(groups, self._scores(pools).argmin())
        finalists = [self._prices(pools, chosen)]
        for turn in range(rounds):
            excess = self._window.excess(
                self._total(pools, chosen).mean(axis=0)[self._response.today]
            )
            owners = (turn * _TRIES + np.arange(_TRIES)) % groups
            moved = [self._moved(price, excess) for price in finalists[-1][owners]]
            self._add(pools, self._window.level(np.array(moved), owners), owners, errors)
            chosen = self._swapped(pools, chosen)
            finalists.append(self._prices(pools, chosen))
        # The search has learnt to suit its own errors, so the last word is with fresh ones.
        last = np.unique(finalists[-_FINALISTS:] + finalists[:1], axis=0)
        return np.asarray(last[self._scores(self._pools(last, self._errors(3))).argmin()])

    def _pools(self, options: Floats, errors: Floats) -> list[_Pool]:
        """With each group's own price from each of the `options` (count, G, T), in that order."""
        count, groups, periods = options.shape
        owners = np.tile(np.arange(groups), count)
        found = self._response.powers(options.reshape(-1, periods), owners, errors)
        return [
            _Pool(own := options[:, g], powers[owners[rows] == g], self._side_cost(own, g))
            for g, (rows, powers) in enumerate(found)
        ]

    def _add(self, pools: list[_Pool], prices: Floats, owners: Ints, errors: Floats) -> None:
        for group, (rows, powers) in enumerate(self._response.powers(prices, owners, errors)):
            if len(rows):
                pool = pools[group]
                pool.prices = np.vstack([pool.prices, prices[rows]])
                pool.powers = np.concatenate([pool.powers, powers])
                pool.costs = np.r_[pool.costs, self._side_cost(prices[rows], group)]

    def _errors(self, pairs: int) -> Floats:
        periods, tariff = len(self._window.centre), self._window.tariff
        errors = self._rng.uniform(-1, 1, (pairs, tariff.price_periods or periods))
        errors = self._error * tariff.repeated(errors, periods)
        return np.vstack([errors, -errors])

    def _scores(self, pools: list[_Pool]) -> Floats:
        """Of the options that `_pools` was given."""
        totals = np.sum([pool.powers for pool in pools], axis=0)
        return self._score(totals, np.mean([pool.costs for pool in pools], axis=0))

    @staticmethod
    def _prices(pools: list[_Pool], chosen: Ints) -> Floats:
        return np.array([pool.prices[own] for pool, own in zip(pools, chosen, strict=True)])

    @staticmethod
    def _total(pools: list[_Pool], chosen: Ints) -> Floats:
        powers = [pool.powers[own] for pool, own in zip(pools, chosen, strict=True)]
        return np.asarray(np.sum(powers, axis=0))

    def _swapped(self, pools: list[_Pool], chosen: Ints) -> Ints:
        chosen, total = chosen.copy(), self._total(pools, chosen)
        cost = sum(pool.costs[own] for pool, own in zip(pools, chosen, strict=True))
        for group in self._rng.permutation(len(pools)):
            pool, old = pools[group], chosen[group]
            total, cost = total - pool.powers[old], cost - pool.costs[old]
            new = self._score(total + pool.powers, (cost + pool.costs) / len(pools)).argmin()
            total, cost, chosen[group] = total + pool.powers[new], cost + pool.costs[new], new
        return chosen

    def _moved(self, price: Floats, excess: Floats) -> Floats:
        """One random change, most often where the expected total has a high or a low `excess`."""
        rng, periods, window = self._rng, len(price), self._window
        size = window.width * np.exp(rng.uniform(np.log(_LEAST_MOVE), 0))
        high, low = (self._span(np.exp(sharpness * excess)) for sharpness in (3.0, -1.5))
        # A long stretch, which may wrap round the day's end, as a night does.
        long = (np.arange(periods) - rng.integers(periods)) % periods < rng.uniform(
            0.15, 0.6
        ) * periods
        price = price.copy()
        match _MOVES[rng.integers(len(_MOVES))]:
            case _Move.FOLLOW_THE_LOAD:
                price += size * excess / 3
            case _Move.RAISE_A_PEAK:
                price[high] += size
            case _Move.LOWER_A_TROUGH:
                price[low] -= size
            case _Move.SWAP_PEAK_AND_TROUGH:
                price[high], price[low] = price[low].mean(), price[high].mean()
            case _Move.TOWARDS_MARKET_OR_FLAT:
                aim = window.centre if rng.random() < 0.5 else price.mean()
                some = rng.random(periods) < rng.uniform(0.2, 1.2)
                price += min(rng.uniform(-0.3, 1.3), 1.0) * (aim - price) * some
            case _Move.MAKE_A_TROUGH_CHEAPEST:
                price[low] = np.quantile(price, 0.4 * rng.random()) - size / 10
            case _Move.SHIFT_A_LONG_STRETCH:
                price += long * window.width * rng.normal(0, 0.4)
            case _Move.FLATTEN_A_LONG_STRETCH:
                price[long] += (price[long] - price[long].mean()) * rng.uniform(-1, 0.5)
            case _Move.SHAKE:
                for _ in range(3):
                    price[self._span(np.ones(periods))] += size * rng.normal() / 2
        return price

    def _span(self, chances: Floats) -> slice:
        """An hour or a few, round a period that is drawn by its chance."""
        periods = len(chances)
        hours, place, back = self._rng.random(3)
        length = max(round(_HOURS[int(hours * len(_HOURS))] * periods / 24), 1)
        start = int(np.searchsorted(chances.cumsum(), place * chances.sum())) - int(back * length)
        if count := self._window.tariff.price_periods:
            size = periods // count
            start, length = max(start, 0) // size * size, max(round(length / size), 1) * size
        return slice(max(start, 0), start + length)
