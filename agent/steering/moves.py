"""The random changes to a price that the search tries."""

import numpy as np

from agent.steering.window import Window
from pfl.arrays import Flags, Floats

# The least size of a move, as a share of the window's width.
_LEAST_MOVE = 0.01
_HOURS = np.array([0.5, 1, 1, 1, 2, 3])


class Moves:
    """For `prices` of shape (K, T). Each method changes all rows, and each row in its own way.

    A *peak* or a *trough* is an hour or a few, drawn where the expected load has a high or a low
    `excess`. A *long stretch* may wrap round the day's end, as a night does.
    """

    def __init__(
        self, prices: Floats, excess: Floats, window: Window, rng: np.random.Generator
    ) -> None:
        self._prices, self._excess, self._window, self._rng = prices, excess, window, rng
        count, periods = prices.shape
        self._size = window.width * np.exp(self._uniform(np.log(_LEAST_MOVE), 0))
        self._peak = self._spans(np.exp(3.0 * excess))
        self._trough = self._spans(np.exp(-1.5 * excess))
        since_start = (np.arange(periods) - rng.integers(periods, size=(count, 1))) % periods
        self._long = since_start < self._uniform(0.15, 0.6) * periods

    def moved_prices(self) -> Floats:
        """Each price after one move, of a kind that is drawn for it."""
        moved = np.array(
            [
                self._follow_the_load(),
                self._raise_a_peak(),
                self._lower_a_trough(),
                self._swap_peak_and_trough(),
                self._towards_market_or_flat(),
                self._make_a_trough_cheapest(),
                self._shift_a_long_stretch(),
                self._flatten_a_long_stretch(),
                self._shake(),
            ]
        )
        count = len(self._prices)
        return np.asarray(moved[self._rng.integers(len(moved), size=count), np.arange(count)])

    def _follow_the_load(self) -> Floats:
        return self._prices + self._size * self._excess / 3

    def _raise_a_peak(self) -> Floats:
        return self._prices + self._size * self._peak

    def _lower_a_trough(self) -> Floats:
        return self._prices - self._size * self._trough

    def _swap_peak_and_trough(self) -> Floats:
        swapped = np.where(self._peak, self._mean(self._trough), self._prices)
        return np.where(self._trough, self._mean(self._peak), swapped)

    def _towards_market_or_flat(self) -> Floats:
        prices = self._prices
        flat = prices.mean(axis=1, keepdims=True)
        aim = np.where(self._uniform(0, 1) < 0.5, self._window.centre, flat)
        some = self._rng.random(prices.shape) < self._uniform(0.2, 1.2)
        return np.asarray(prices + np.minimum(self._uniform(-0.3, 1.3), 1) * (aim - prices) * some)

    def _make_a_trough_cheapest(self) -> Floats:
        ranks = (self._uniform(0, 0.4) * self._prices.shape[1]).astype(np.intp)
        cheap = np.take_along_axis(np.sort(self._prices), ranks, axis=1)
        return np.where(self._trough, cheap - self._size / 10, self._prices)

    def _shift_a_long_stretch(self) -> Floats:
        return np.asarray(self._prices + self._long * self._window.width * 0.4 * self._normal())

    def _flatten_a_long_stretch(self) -> Floats:
        swings = self._long * (self._prices - self._mean(self._long))
        return np.asarray(self._prices + swings * self._uniform(-1, 0.5))

    def _shake(self) -> Floats:
        anywhere = np.ones(self._prices.shape[1])
        shakes = sum(self._spans(anywhere) * self._normal() for _ in range(3))
        return np.asarray(self._prices + self._size * shakes / 2)

    def _spans(self, chances: Floats) -> Flags:
        """For each row, an hour or a few round a period that is drawn by its chance."""
        periods = len(chances)
        hours, place, back = self._rng.random((3, len(self._prices), 1))
        lengths = np.maximum((_HOURS[(hours * len(_HOURS)).astype(int)] * periods / 24).round(), 1)
        starts = np.searchsorted(chances.cumsum(), place * chances.sum()) - np.floor(back * lengths)
        if count := self._window.tariff.price_periods:
            size = periods // count
            starts = np.maximum(starts, 0) // size * size
            lengths = np.maximum((lengths / size).round(), 1) * size
        every = np.arange(periods)
        return np.asarray((every >= starts) & (every < starts + lengths))

    def _mean(self, within: Flags) -> Floats:
        total = (self._prices * within).sum(axis=1, keepdims=True)
        return np.asarray(total / within.sum(axis=1, keepdims=True))

    def _uniform(self, low: float, high: float) -> Floats:
        return self._rng.uniform(low, high, (len(self._prices), 1))

    def _normal(self) -> Floats:
        return self._rng.normal(size=(len(self._prices), 1))
