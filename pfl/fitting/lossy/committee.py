"""A committee of lossy batteries, of which only the number is given."""

from dataclasses import replace

import numpy as np

from pfl.arrays import Floats
from pfl.fitting.committee import MOST_SAMPLES, Committee
from pfl.fitting.lossy.days import Days, Units
from pfl.fitting.lossy.descent import MEDIUM, Problem
from pfl.fitting.lossy.model import (
    COLUMNS,
    EFFICIENCY,
    PLAIN,
    PLAINEST,
    RETENTION,
    WEAR,
    Model,
    limits,
)
from pfl.fitting.lossy.pruning import pruned
from pfl.fitting.lossy.search import Search, sharpened
from pfl.geometry.frame import Frame
from pfl.loads.parts import Load
from pfl.noise import Noise
from pfl.samples import Samples

_HOPS = 12
# The shares of a large step by which a number is moved, to see how far the samples leave it open.
_STEPS = 2.0 ** -np.arange(18)
_UNMOVED = 1e-7


class LossyCommittee(Committee):
    """The best fit, and that fit with each number moved as far as no sample would show."""

    def __init__(self, batteries: int, noise: Noise, frame: Frame, seed: int) -> None:
        super().__init__(noise, frame, seed)
        self._batteries = batteries
        self._units = Units(frame, 1.0, {})
        self._best: Model | None = None
        self._wear_doubt = np.zeros(batteries)

    def refit(self, samples: Samples) -> None:
        samples = samples[-MOST_SAMPLES:]
        if self._best is None:
            self._units = replace(Units.of(samples, {}), frame=self.frame)
        problem = Problem(self._units.days(samples, {}), self.norm, np.zeros(COLUMNS, bool))
        if self._best is not None and self.agrees:
            if not self.noise and self.tolerates(self.misses(samples), samples):
                return
            # First with what was plain left plain, which spares the search and the pruning.
            plain = (self._best.batteries == PLAINEST) & np.isin(np.arange(COLUMNS), list(PLAIN))
            kept, start = replace(problem, held=plain), self._best
            for blurs in ((), MEDIUM):
                self._best = sharpened(kept, kept.anneal(start, blurs).model).model
                if self.tolerates(self.misses(samples), samples):
                    return
        rng = np.random.default_rng([self.seed, 4, len(samples)])
        starts = [self._best] if self._best else []
        search = Search(problem, rng, np.inf)
        found = search.best([np.nan] * self._batteries, _HOPS * self._batteries, starts)
        self._best = sharpened(problem, found.model).model
        if problem.loss(self._best) < 1e-4 or self.tolerates(self.misses(samples), samples):
            self._best = pruned(problem, self._best)[0]
        self.agrees = self.tolerates(self.misses(samples), samples)

    def misses(self, samples: Samples) -> Floats:
        """Where a price ties, the fit may take either side."""
        days, best = self._units.days(samples, {}), self._model
        misses = [best.respond(days, blur) - days.powers for blur in (0.0, 1e-7)]
        closer = np.abs(misses[0]).max(axis=1) <= np.abs(misses[1]).max(axis=1)
        return np.where(closer[:, None], *misses) * self.frame.scale

    def disagreement(self, samples: Samples, prices: Floats) -> Floats:
        known, asked = self._units.days(samples[-MOST_SAMPLES:], {}), self._days(prices)
        best = self._model
        spread = np.zeros(prices.shape) + ((prices < 0) & (known.prices >= 0).all()) * 0.3
        for index, battery in enumerate(best.batteries):
            alone = replace(best, batteries=battery[None])
            extremes = _extremes(alone, known)
            self._wear_doubt[index] = np.ptp([model.batteries[0, WEAR] for model in extremes])
            spread += np.ptp([model.respond(asked) for model in extremes], axis=0)
        return np.asarray(spread)

    def close_calls(self, prices: Floats, rng: np.random.Generator) -> Floats:
        """Every other period pays just about what a cycle from the one before costs."""
        if not self._batteries:
            return prices[:0]
        chosen = rng.integers(self._batteries, size=len(prices))
        batteries, made = self._model.batteries[chosen], prices / self._units.price
        kept = batteries[:, EFFICIENCY] ** 2 * batteries[:, RETENTION]
        for t in range(1, prices.shape[1]):
            cycle = made[:, t - 1] / kept + batteries[:, WEAR]
            cycle += self._wear_doubt[chosen] * rng.uniform(-1, 1, len(prices))
            made[:, t] = np.where((t + np.arange(len(prices))) % 2, cycle, made[:, t])
        return made * self._units.price

    def load(self, samples: Samples, period_hours: float) -> Load:
        return self._model.load(self._units, period_hours)

    @property
    def _model(self) -> Model:
        assert self._best is not None
        return self._best

    def _days(self, prices: Floats) -> Days:
        return self._units.days(Samples(prices, 0 * prices), {})


def _extremes(model: Model, days: Days) -> list[Model]:
    """A model of one battery, and its variants with one number at either end of what is open."""
    lower, upper, sizes = limits(len(model.own))
    plans, found = model.respond(days), [model]

    def moved(column: int, step: float) -> Model:
        steps = step * sizes * (np.arange(COLUMNS) == column)
        return replace(model, batteries=np.clip(model.batteries + steps, lower, upper))

    for column in range(COLUMNS):
        for sign in (1.0, -1.0):
            # Bisect for the largest step that leaves every plan as it is.
            low, high = 0, len(_STEPS)
            while low < high:
                middle = (low + high) // 2 if high < len(_STEPS) else high - 1
                change = np.abs(moved(column, sign * _STEPS[middle]).respond(days) - plans).max()
                low, high = (low, middle) if change <= _UNMOVED else (middle + 1, high)
            if low < len(_STEPS) - 2:
                variant = moved(column, sign * _STEPS[low])
                found += [variant] * bool((variant.batteries != model.batteries).any())
    return found
