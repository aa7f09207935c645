"""The search for the groups' prices.

Every price that is tried joins one pool, from which each group takes the one that goes best with
the others'. So a price is planned once and serves all groups.
"""

from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from agent.steering.ensemble import Ensemble
from agent.steering.window import Window
from pfl.arrays import Floats
from pfl.loads._storage import each_plan

# From the total power (..., cases, T) and the prices' mean distance from the market's (...).
Score = Callable[[Floats, Floats], Floats]

_ROUNDS, _TRIES = 30, 20
_QUICK_DEVICES = 56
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


class Search:
    """`seen` are the prices so far. A price must still work when it is off by the `error`."""

    def __init__(
        self, model: Ensemble, seen: Floats, window: Window, error: float, rng: np.random.Generator
    ) -> None:
        self._model, self._seen, self._window = model, seen, window
        self._error, self._rng = error, rng

    def best(self, starts: Floats, score: Score) -> Floats:
        """Prices of shape (G, T), from several `starts` of that shape."""
        count, groups, periods = starts.shape
        errors, pool, members = self._errors(1), starts.reshape(-1, periods), np.arange(groups)
        model = self._quick_model(pool)
        powers = model.responses(pool, errors)
        options = np.arange(len(pool)).reshape(count, groups)
        finalists = [chosen := options[self._scores(pool, powers, options, score).argmin()]]
        for _ in range(_ROUNDS):
            total = powers[chosen, :, members].sum(axis=0).mean(axis=0)
            parents = pool[chosen[self._rng.integers(groups, size=_TRIES)]]
            excess = self._window.excess(total)
            new = self._window.level(np.array([self._moved(price, excess) for price in parents]))
            pool = np.vstack([pool, new])
            powers = np.concatenate([powers, model.responses(new, errors)])
            finalists.append(chosen := self._swapped(pool, powers, chosen, score))
        # The search has learnt to suit its own errors, so the last word is with fresh ones.
        kept, options = np.unique(finalists, return_inverse=True)
        pool, options = pool[kept], options.reshape(-1, groups)
        powers = model.responses(pool, self._errors(3))
        return np.asarray(pool[options[self._scores(pool, powers, options, score).argmin()]])

    def _quick_model(self, starts: Floats) -> Ensemble:
        """One of few devices, which answers alike at the last days' prices and near the starts."""
        library, window = self._model.library, self._window
        near = starts[self._rng.integers(len(starts), size=12)]
        near = window.level(near + window.width * self._rng.normal(0, 0.15, near.shape))
        plans = [library.plans(self._seen[-40:]), each_plan(near, library.rows)]
        return self._model.reduced(np.concatenate(plans), _QUICK_DEVICES)

    def _errors(self, pairs: int) -> Floats:
        periods, tariff = len(self._window.centre), self._window.tariff
        errors = self._rng.uniform(-1, 1, (pairs, tariff.price_periods or periods))
        errors = self._error * tariff.repeated(errors, periods)
        return np.vstack([errors, -errors])

    def _scores(self, pool: Floats, powers: Floats, options: np.ndarray, score: Score) -> Floats:
        totals = powers[options, :, np.arange(options.shape[1])].sum(axis=1)
        return score(totals, self._window.distance(pool)[options].mean(axis=1))

    def _swapped(
        self, pool: Floats, powers: Floats, chosen: np.ndarray, score: Score
    ) -> np.ndarray:
        chosen, distances, groups = chosen.copy(), self._window.distance(pool), len(chosen)
        for group in self._rng.permutation(groups):
            others = np.delete(np.arange(groups), group)
            rest = powers[chosen[others], :, others].sum(axis=0)
            distance = (distances + distances[chosen[others]].sum()) / groups
            chosen[group] = score(rest + powers[:, :, group], distance).argmin()
        return chosen

    def _moved(self, price: Floats, excess: Floats) -> Floats:
        """One random change, most often where the expected total has a high or a low `excess`."""
        rng, periods, window = self._rng, len(price), self._window
        size = window.width * np.exp(rng.uniform(np.log(0.02), 0))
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
