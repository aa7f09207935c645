"""A committee of lossy batteries, of which only the number is given."""

from dataclasses import replace

import numpy as np

from pfl.arrays import Floats
from pfl.fitting.committee import MOST_SAMPLES, Committee
from pfl.fitting.descent import best_of
from pfl.fitting.lossy.days import Units
from pfl.fitting.lossy.descent import FINE, Problem
from pfl.fitting.lossy.model import COLUMNS, EFFICIENCY, PLAIN, PLAINEST, RETENTION, WEAR, Model
from pfl.fitting.lossy.pruning import pruned
from pfl.fitting.lossy.scans import plateau, scanned
from pfl.fitting.lossy.search import Search, sharpened
from pfl.geometry.frame import Frame
from pfl.loads.parts import Load
from pfl.noise import Noise
from pfl.samples import Samples

_HOPS = 12
_SAMPLES_FOR_A_BATTERY = 8
# A fit whose mean miss is below this share of the range is worth making plainer.
_NEARLY = 1e-4


class LossyCommittee(Committee):
    """The best fit, and that fit with each number moved as far as no sample would show."""

    def __init__(self, batteries: int, noise: Noise, frame: Frame, seed: int) -> None:
        super().__init__(noise, frame, seed)
        self._batteries, self.samples_needed = batteries, _SAMPLES_FOR_A_BATTERY * batteries
        self._units = Units(frame, 1.0, {})
        self._best: Model | None = None
        self._wear_range = np.zeros(batteries)

    def refit(self, samples: Samples) -> None:
        samples = samples[-MOST_SAMPLES:]
        if self._best is None:
            self._units = replace(Units.of(samples, {}), frame=self.frame)
        problem = Problem(self._units.days(samples, {}), self.norm, np.zeros(COLUMNS, bool))
        found = []
        if (start := self._best) is not None:
            if not self.noise and self.tolerates(self.misses(samples), samples):
                self.agrees = True
                return
            # First with what was plain left plain, which spares the search and the pruning.
            plain = (start.batteries == PLAINEST) & np.isin(np.arange(COLUMNS), list(PLAIN))
            kept = replace(problem, held=plain)
            for moved, blurs in (scanned(kept, start, range(COLUMNS)), FINE[-1:]), (start, FINE):
                found.append(sharpened(kept, moved, blurs))
                if self._adopt(found[-1].model, samples):
                    return
            found.append(sharpened(problem, scanned(problem, start, range(COLUMNS)), FINE[-1:]))
        # A full search takes longer the more batteries there are, so it is made less often.
        due = len(samples) % max(self._batteries - 1, 1) == 0
        if not found or (not self._adopt(found[-1].model, samples) and due):
            search = Search(problem, np.random.default_rng([self.seed, 4, len(samples)]))
            retentions, starts = [np.nan] * self._batteries, [start] if start else []
            best = search.best(retentions, _HOPS * self._batteries, starts)
            found.append(sharpened(problem, best.model))
        model = best_of(*found).model
        if self._adopt(model, samples) or problem.loss(model) < _NEARLY:
            plainer = pruned(problem, model)[0]
            agreed = self.agrees
            if not self._adopt(plainer, samples) and agreed:
                self._adopt(model, samples)

    def _adopt(self, model: Model, samples: Samples) -> bool:
        self._best = model
        self.agrees = self.tolerates(self.misses(samples), samples)
        return self.agrees

    def misses(self, samples: Samples) -> Floats:
        """Where a price ties, the fit may take either side."""
        days, best = self._units.days(samples, {}), self._model
        misses = [best.respond(days, blur) - days.powers for blur in (0.0, 1e-7)]
        closer = np.abs(misses[0]).max(axis=1) <= np.abs(misses[1]).max(axis=1)
        return np.where(closer[:, None], *misses) * self.frame.scale

    def disagreement(self, samples: Samples, prices: Floats) -> Floats:
        known, best = self._units.days(samples[-MOST_SAMPLES:], {}), self._model
        asked = self._units.days(Samples(prices, 0 * prices), {})
        spread = np.zeros(prices.shape) + ((prices < 0) & (known.prices >= 0).all()) * 0.3
        for index, battery in enumerate(best.batteries):
            alone = replace(best, batteries=battery[None])
            ends = [end for column in range(COLUMNS) for end in plateau(alone, known, column)]
            extremes = [alone, *(end for end in ends if (end.batteries != battery).any())]
            self._wear_range[index] = np.ptp([model.batteries[0, WEAR] for model in extremes])
            spread += np.ptp([model.respond(asked) for model in extremes], axis=0)
        return np.asarray(spread)

    def close_calls(self, prices: Floats, rng: np.random.Generator) -> Floats:
        """Every other period pays just about what a cycle from the one before costs."""
        if not self._wear_range.any():
            return prices[:0]
        chosen = rng.choice(np.flatnonzero(self._wear_range), size=len(prices))
        batteries, made = self._model.batteries[chosen], prices / self._units.price
        kept = batteries[:, EFFICIENCY] ** 2 * batteries[:, RETENTION]
        for t in range(1, prices.shape[1]):
            cycle = made[:, t - 1] / kept + batteries[:, WEAR]
            cycle += self._wear_range[chosen] * rng.uniform(-1, 1, len(prices))
            made[:, t] = np.where((t + np.arange(len(prices))) % 2, cycle, made[:, t])
        return made * self._units.price

    def load(self, samples: Samples, period_hours: float) -> Load:
        return self._model.load(self._units, period_hours)

    @property
    def _model(self) -> Model:
        assert self._best is not None
        return self._best
