"""A committee of the paper's model (3), with given retentions."""

from collections.abc import Sequence

import numpy as np

from pfl.arrays import Floats
from pfl.fitting.committee import MOST_SAMPLES, Committee
from pfl.fitting.descent import best_of
from pfl.fitting.ideal.descent import Problem
from pfl.fitting.ideal.parameters import Parameters
from pfl.fitting.ideal.search import Search
from pfl.fitting.settings import Bounds
from pfl.geometry.frame import Frame
from pfl.loads.parts import Load
from pfl.noise import Noise
from pfl.samples import Samples

_MEMBERS = 3
_PERTURBED_STARTS = 6


class IdealCommittee(Committee):
    """`members` has the best fit first."""

    def __init__(self, retentions: Sequence[float], noise: Noise, frame: Frame, seed: int) -> None:
        super().__init__(noise, frame, seed)
        self.members: list[Parameters] = []
        self.bounds: Bounds = "constant"
        self._others: list[Parameters] = []
        self._retentions = retentions

    def misses(self, samples: Samples) -> Floats:
        return self._problem(samples).misses(self.members[0])[1] * self.frame.scale

    def load(self, samples: Samples, period_hours: float) -> Load:
        return self.members[0].trimmed(samples.prices).load(self.frame, period_hours)

    def refit(self, samples: Samples) -> None:
        """From warm starts. Bounds vary by period only while no constant ones fit."""
        samples = samples[-MOST_SAMPLES:]
        rng = np.random.default_rng([self.seed, 4, len(samples)])
        search = Search(problem := self._problem(samples), rng)
        search.good_enough = lambda found: self.tolerates(found.misses * self.frame.scale, samples)
        periods, count = samples.periods, len(self._retentions)
        if self.bounds == "constant":
            starts = [*self.members, *[None] * (_MEMBERS - len(self.members))]
            found = [search.constant(10 * count, start) for start in starts]
            if not any(map(search.good_enough, found)):
                found.append(search.constant(100 * count, best_of(*found).model))
            self._constant = best_of(*found).model
            if not any(map(search.good_enough, found)):
                self.bounds = "varying"
                found = [search.varying(self._constant, 20)]
        else:
            found = [search.constant(30 * count, self._constant)]
            self._constant = found[0].model
            if search.good_enough(found[0]):
                self.bounds = "constant"
            else:
                hops = max(40 * 48 // (periods * count or 1), 2)
                found = [search.varying(self.members[0], hops), search.varying(self._constant, 2)]
        found = [problem.descend(fit.model, self.bounds, 1e-4, 1e-4) for fit in found]
        agreeing = sorted(filter(search.good_enough, found), key=lambda fit: fit.loss)
        self.agrees = bool(agreeing)
        self.members = [fit.model for fit in agreeing[:_MEMBERS] or [best_of(*found)]]
        # A descent stops at the edge of what the samples allow; from the other side it may not.
        shape = problem.layout(self.bounds)
        steps = rng.normal(0, 0.05, (_PERTURBED_STARTS * self.agrees, len(shape.first)))
        found = [problem.descend(self.members[0].moved(shape, step), self.bounds) for step in steps]
        self._others = [fit.model for fit in found if search.good_enough(fit)]

    def disagreement(self, samples: Samples, prices: Floats) -> Floats:
        """The best fit also takes part with each bound that no sample has met drawn in and pushed
        out, period by period: a bound that seems constant may differ in one period only.
        """
        met = self._problem(samples[-MOST_SAMPLES:]).misses(self.members[0])[0]
        extremes = [self.members[0].around_plans(met, room) for room in (0.0, 0.3)]
        responses = [fit.respond(prices) for fit in (*self.members, *self._others, *extremes)]
        return np.asarray(np.ptp(responses, axis=0))

    def _problem(self, samples: Samples) -> Problem:
        powers = self.frame.inward(samples.powers)
        return Problem(samples.prices, powers, self.norm, self._retentions)
