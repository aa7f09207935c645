"""The search for the groups' prices.

Each group has a pool of the prices that were tried for it, and takes the one that goes best with
the others'.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from agent.steering.moves import Moves
from agent.steering.response import Response
from agent.steering.window import Window
from pfl.arrays import Floats, Ints

# From the total power (..., cases, W), and the groups' mean of what their prices cost beside (...).
Score = Callable[[Floats, Floats], Floats]
# From a group's prices (K, T) and its number, to that cost.
SideCost = Callable[[Floats, int], Floats]

_ROUNDS, _TRIES, _FINALISTS = 30, 20, 5
# A pool keeps only so many of its best prices.
_KEPT = 40


@dataclass
class _Pool:
    """One group's `prices` (K, T), its kW at them (K, cases, W), and their side costs."""

    prices: Floats
    powers: Floats
    costs: Floats

    def keep(self, rows: Ints) -> None:
        self.prices = self.prices[rows]
        self.powers = self.powers[rows]
        self.costs = self.costs[rows]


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
        groups, errors = starts.shape[1], self._errors(1)
        pools = self._pools(starts, errors)
        chosen = np.full(groups, self._scores(pools).argmin())
        finalists = [self._prices(pools, chosen)]
        for turn in range(_ROUNDS):
            excess = self._window.excess(
                self._total(pools, chosen).mean(axis=0)[self._response.today]
            )
            owners = (turn * _TRIES + np.arange(_TRIES)) % groups
            moves = Moves(finalists[-1][owners], excess, self._window, self._rng)
            self._add(pools, self._window.level(moves.moved_prices(), owners), owners, errors)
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
            scores = self._score(total + pool.powers, (cost + pool.costs) / len(pools))
            pool.keep(np.argsort(scores, kind="stable")[:_KEPT])
            total, cost, chosen[group] = total + pool.powers[0], cost + pool.costs[0], 0
        return chosen
