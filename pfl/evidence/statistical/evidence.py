"""What noisy samples prove, with a stated confidence."""

from functools import cached_property

import numpy as np

from pfl import tolerances
from pfl.arrays import Floats
from pfl.evidence.bounded import Evidence
from pfl.evidence.boxes import Boxes
from pfl.evidence.sandwich import Sandwich
from pfl.evidence.statistical.inner import inner_points
from pfl.evidence.statistical.outer import cuts_of, outer_levels
from pfl.evidence.statistical.readings import Readings, Risk
from pfl.geometry.cuts import Cuts
from pfl.geometry.frame import Frame
from pfl.noise import Noise
from pfl.samples import Samples
from pfl.tariff import Tariff


class Snapshot:
    """The bounds for one set of samples, at least one. Each is worked out when first needed."""

    def __init__(self, samples: Samples, risk: Risk) -> None:
        self.frame = Frame.around(samples.powers)
        self.readings = Readings.of(samples, self.frame, risk)
        self.levels, self.leverage = outer_levels(self.readings, bool(risk.noise.price))
        self.cuts = cuts_of(self.readings.normals, self.levels)
        reached = self.readings.boxes.least_cost(self.readings.normals)
        self.consistent = bool((self.levels <= reached + tolerances.CONTRADICTION).all())

    @cached_property
    def inner(self) -> Floats:
        return inner_points(self.readings)


class NoisyEvidence:
    """The counterpart of `Evidence` for samples with the noise of `risk`."""

    contradiction = 0.0

    def __init__(self, samples: Samples, tariff: Tariff, risk: Risk) -> None:
        self.periods, self.tariff, self.risk = samples.periods, tariff, risk
        self.rays = tariff.blind_rays(self.periods)
        self.samples = samples
        self._snapshot: Snapshot | None = None

    def __len__(self) -> int:
        return len(self.samples)

    @property
    def snapshot(self) -> Snapshot:
        self._snapshot = self._snapshot or Snapshot(self.samples, self.risk)
        return self._snapshot

    @property
    def frame(self) -> Frame:
        return self.snapshot.frame

    @property
    def cuts(self) -> Cuts:
        return self.snapshot.cuts

    @property
    def boxes(self) -> Boxes:
        return self.snapshot.readings.boxes

    @property
    def consistent(self) -> bool:
        return not len(self) or self.snapshot.consistent

    @property
    def span(self) -> float:
        return float(np.ptp(self.snapshot.readings.means.centres, axis=0).max()) * self.frame.scale

    def add(self, price: Floats, power: Floats) -> None:
        self.samples += Samples(price[None], power[None])
        self._snapshot = None

    def published(self, price: Floats) -> bool:
        return bool((self.samples.prices == price).all(axis=1).any())

    def sandwich(self, points: Floats | None = None) -> Sandwich:
        """With the inner set, which may be empty, or with other `points` in its place."""
        points = self.snapshot.inner if points is None else points
        return Sandwich(self.frame, points, self.cuts, self.tariff, self.rays)


AnyEvidence = Evidence | NoisyEvidence


def evidence_of(
    samples: Samples, tariff: Tariff, noise: Noise | None, confidence: float
) -> AnyEvidence:
    if noise:
        return NoisyEvidence(samples, tariff, Risk(noise, confidence, samples.periods))
    return Evidence(samples, tariff)
