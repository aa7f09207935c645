"""What noisy samples prove, with a stated confidence."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pfl import tolerances
from pfl.arrays import Floats
from pfl.evidence.allowance import Allowance
from pfl.evidence.base import Evidence, Opening
from pfl.evidence.boxes import Boxes
from pfl.evidence.statistical.inner import inner_points
from pfl.evidence.statistical.outer import cuts_of, outer_levels
from pfl.evidence.statistical.readings import Readings
from pfl.evidence.statistical.risk import Risk
from pfl.geometry.cuts import Cuts, Lowest
from pfl.geometry.frame import Frame
from pfl.samples import Samples
from pfl.tariff import Tariff

_MOST_RAISES = 30


class Snapshot:
    """The bounds for one set of samples, at least one. Each is worked out when first needed."""

    def __init__(self, samples: Samples, allowance: Allowance) -> None:
        self.frame = Frame.around(samples.powers)
        self.readings = Readings.of(samples, self.frame, allowance)
        self.levels, self.leverage = outer_levels(self.readings, bool(allowance.noise.price))
        self.cuts = cuts_of(self.readings.normals, self.levels)
        self.undercuts = self.levels - self.readings.boxes.least_cost(self.readings.normals)
        self.consistent = bool((self.undercuts <= tolerances.CONTRADICTION).all())

    @cached_property
    def inner(self) -> Floats:
        return inner_points(self.readings)


class StatisticalEvidence(Evidence):
    """Repeats of a price narrow its cut and its box, down to what rounding and regret leave."""

    def __init__(self, samples: Samples, tariff: Tariff, allowance: Allowance) -> None:
        super().__init__(samples.periods, tariff, allowance)
        self.risk = Risk.of(allowance, self.periods)
        self._samples = samples
        self._snapshot: Snapshot | None = None

    def __len__(self) -> int:
        return len(self._samples)

    @property
    def snapshot(self) -> Snapshot:
        self._snapshot = self._snapshot or Snapshot(self.samples, self.allowance)
        return self._snapshot

    @property
    def samples(self) -> Samples:
        return self._samples

    @property
    def frame(self) -> Frame:
        return self.snapshot.frame

    @property
    def cuts(self) -> Cuts:
        return self.snapshot.cuts

    @property
    def points(self) -> Floats:
        return self.snapshot.inner

    @property
    def boxes(self) -> Boxes:
        # The mean of a price's repeats is a mix.
        readings = self.snapshot.readings
        only_singles = self.allowance.on_off and not self.allowance.days_differ
        return readings.singles if only_singles else readings.boxes

    @property
    def confidence(self) -> float:
        return self.allowance.confidence

    @property
    def consistent(self) -> bool:
        return not len(self) or self.snapshot.consistent

    @property
    def span(self) -> float:
        means = self.snapshot.readings.means.centres
        if len(means) <= self.periods and self.allowance.days_differ:
            return float(np.ptp(self.samples.powers, axis=0).max())
        return float(np.ptp(means, axis=0).max()) * self.frame.scale

    def add(self, price: Floats, power: Floats, date: str = "") -> None:
        self.use(self._samples + Samples(price[None], power[None], (date,)))

    def use(self, samples: Samples) -> None:
        self._samples, self._snapshot = samples, None

    def answered(self, price: Floats) -> bool:
        return bool((self.samples.cut_prices == price).all(axis=1).any())

    def opening(self, price: Floats, known: Lowest | None = None) -> Opening | None:
        return Opening(0.0) if price.any() else None

    def least_regret(self) -> tuple[float, int]:
        snapshot, regret = self.snapshot, self.allowance.regret
        readings = snapshot.readings
        worth = np.linalg.norm(readings.prices, axis=1) * self.allowance.period_hours
        worth = np.maximum(worth * self.frame.scale, np.finfo(float).tiny)
        neediest = int((snapshot.undercuts * worth).argmax())
        # One raise is exact, except under price noise, where the cuts lean on each other.
        for _ in range(_MOST_RAISES):
            if snapshot.consistent:
                break
            regret += float((snapshot.undercuts * worth).max())
            snapshot = Snapshot(self.samples, replace(self.allowance, regret=regret))
        return regret, int((self.samples.prices == readings.prices[neediest]).all(axis=1).argmax())
