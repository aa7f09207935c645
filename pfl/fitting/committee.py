"""Several fits of one prior that all agree with the samples, kept up as samples come."""

from collections.abc import Sequence

import numpy as np

from pfl.arrays import Floats
from pfl.fitting.descent import Norm, Problem, best_of
from pfl.fitting.judgement import noise_test
from pfl.fitting.parameters import Bounds, Layout, Parameters, layout
from pfl.fitting.search import Search
from pfl.geometry.frame import Frame
from pfl.noise import Noise
from pfl.samples import Samples

_MEMBERS = 3
_SHAKES = 6
_MOST_SAMPLES = 300
# Exact readings are matched if no miss is above this share of the power range.
_MATCHED = 1e-6
# Under noise, a fit is doubted only on evidence that many rounds will hardly give by chance.
_UNLIKELY = 1e-4


class Committee:
    """`members` has the best fit first. It `agrees` with the samples, or nothing found does."""

    def __init__(self, retentions: Sequence[float], noise: Noise, frame: Frame, seed: int) -> None:
        self.frame = frame
        self.members: list[Parameters] = []
        self.bounds: Bounds = "constant"
        self.agrees = True
        self._others: list[Parameters] = []
        self._retentions = retentions
        self._noise = noise
        self._seed = seed

    def misses(self, parameters: Parameters, samples: Samples) -> Floats:
        """In kW."""
        return self._problem(samples).misses(parameters)[1] * self.frame.scale

    def explains(self, parameters: Parameters, samples: Samples) -> bool:
        misses, least = self.misses(parameters, samples), _MATCHED * self.frame.scale
        # A fit to rounded readings can itself be off by half a step.
        misses = np.sign(misses) * np.maximum(np.abs(misses) - self._noise.resolution_kw, 0.0)
        if not (self._noise.meter or self._noise.meter_kw):
            return bool(np.abs(misses).max() <= least)
        deviations = np.maximum(self._noise.deviations(samples.powers), least)
        return noise_test(misses, deviations).p_value > _UNLIKELY

    def refit(self, samples: Samples) -> None:
        """From warm starts. Bounds vary by period only while no constant ones fit."""
        samples = samples[-_MOST_SAMPLES:]
        rng = np.random.default_rng([self._seed, 4, len(samples)])
        search = Search(self._problem(samples), rng, free_retention=False)
        search.good_enough = lambda found: self.explains(found.parameters, samples)
        periods, count = samples.periods, len(self._retentions)
        if self.bounds == "constant":
            starts = [*self.members, *[None] * (_MEMBERS - len(self.members))]
            found = [search.constant(self._retentions, 10 * count, start) for start in starts]
            if not any(map(search.good_enough, found)):
                found.append(
                    search.constant(self._retentions, 100 * count, best_of(*found).parameters)
                )
            self._constant = best_of(*found).parameters
            if not any(map(search.good_enough, found)):
                self.bounds = "varying"
                found = [search.varying(self._constant, 20)]
        else:
            found = [search.constant(self._retentions, 30 * count, self._constant)]
            self._constant = found[0].parameters
            if search.good_enough(found[0]):
                self.bounds = "constant"
            else:
                hops = max(40 * 48 // (periods * count or 1), 2)
                found = [search.varying(self.members[0], hops), search.varying(self._constant, 2)]
        shape = layout(periods, count, self.bounds, False)
        found = [search.problem.descend(fit.parameters, shape, 1e-4, 1e-4) for fit in found]
        agreeing = [
            fit for fit in sorted(found, key=lambda fit: fit.loss) if search.good_enough(fit)
        ]
        self.agrees = bool(agreeing)
        self.members = [fit.parameters for fit in agreeing[:_MEMBERS] or [best_of(*found)]]
        # A descent stops at the edge of what the samples allow; from the other side it may not.
        shaken = (self._shaken(self.members[0], shape, rng) for _ in range(_SHAKES * self.agrees))
        found = [search.problem.descend(start, shape) for start in shaken]
        self._others = [fit.parameters for fit in found if search.good_enough(fit)]

    @staticmethod
    def _shaken(fit: Parameters, shape: Layout, rng: np.random.Generator) -> Parameters:
        free = fit.values[shape.first] + rng.normal(0, 0.05, len(shape.first))
        return fit.with_free(shape, np.clip(free, shape.lower, shape.upper))

    def disagreement(self, samples: Samples, prices: Floats) -> Floats:
        """How far the fits differ at each price and in each period, in the frame's unit.

        The best fit also takes part with each bound that no sample has met drawn in and pushed
        out, period by period: a bound that seems constant may differ in one period only.
        """
        met = self._problem(samples[-_MOST_SAMPLES:]).misses(self.members[0])[0]
        extremes = [self.members[0].around_plans(met, room) for room in (0.0, 0.3)]
        responses = [fit.respond(prices) for fit in (*self.members, *self._others, *extremes)]
        return np.asarray(np.ptp(responses, axis=0))

    def _problem(self, samples: Samples) -> Problem:
        norm: Norm = "l2" if self._noise and not self._noise.price else "l1"
        return Problem(
            samples.prices, self.frame.inward(samples.powers), norm, np.array(self._retentions)
        )
