"""Measuring the gap, as cheaply as the question allows."""

import time
from dataclasses import dataclass

import numpy as np

from pfl import tolerances
from pfl.arrays import Floats
from pfl.errors import SolverError
from pfl.evidence import gap as gaps
from pfl.evidence.bounded import Evidence
from pfl.evidence.certificate import Certificate, certify
from pfl.evidence.gap import Gap
from pfl.evidence.statistical.evidence import AnyEvidence
from pfl.geometry.corners import enumerable
from pfl.limits import EXACT_PERIODS

_FEW_CUTS = 300


@dataclass(frozen=True)
class Reading:
    """A gap with the `certificate` that closed it, or the `failure` that left it uncertain."""

    gap: Gap
    certificate: Certificate | None = None
    failure: str | None = None
    method: str = "search"
    hurried: bool = False


class Gauge:
    """Says whether the gap of `evidence` is within `tolerance`, a share of its widest range.

    `hint` is a price at which the gap is likely open.
    """

    def __init__(self, evidence: AnyEvidence, tolerance: float | None) -> None:
        self.hint: Floats | None = None
        self._evidence = evidence
        self._tolerance = tolerance or 0.0
        self._witness: Floats | None = None
        self._last: tuple[int, Reading] | None = None

    @property
    def allowed(self) -> float:
        """The tolerance in the frame's unit."""
        evidence = self._evidence
        return max(self._tolerance * evidence.span / evidence.frame.scale, tolerances.PRECISION)

    def closed(self) -> bool:
        """Whether the gap is proven to be within the tolerance."""
        if not len(self._evidence) or not len((sandwich := self._evidence.sandwich()).points):
            return False
        try:
            if self._witness is not None:
                point = sandwich.frame.inward(self._witness)
                if sandwich.cuts.holds(point) and gaps.gap_at(sandwich, point).lower > self.allowed:
                    return False
            gap = gaps.search(sandwich, self.allowed, self.hint)
        except SolverError:
            return False
        if gap.lower <= self.allowed:
            gap = self.read().gap
        self._witness = None if gap.witness is None else sandwich.frame.outward(gap.witness)
        return gap.upper <= self.allowed

    def read(self, seconds: float = np.inf) -> Reading:
        """The best bounds that can be had."""
        if self._last is None or self._last[0] != len(self._evidence):
            self._last = len(self._evidence), self._measure(time.monotonic() + seconds)
        return self._last[1]

    def glance(self) -> Reading:
        """As `read` where that is cheap, and otherwise bounds from a few LPs."""
        sandwich = self._evidence.sandwich()
        few = len(sandwich.cuts) <= _FEW_CUTS and sandwich.cuts.size <= EXACT_PERIODS
        if few or not len(sandwich.points):
            return self.read()
        try:
            gap = gaps.search(sandwich, hint=self.hint).joined(gaps.by_box(sandwich))
        except SolverError:
            gap = Gap()
        return Reading(gap, failure="it was cut short", hurried=True)

    def _measure(self, deadline: float) -> Reading:
        sandwich = self._evidence.sandwich()
        gap, failure = Gap(), None
        if not len(sandwich.points):
            return Reading(gap)
        try:
            gap = gaps.search(sandwich, hint=self.hint)
            if gap.ray is not None:
                return Reading(gap)
            if gap.lower <= tolerances.PRECISION and isinstance(self._evidence, Evidence):
                try:
                    hull = self._evidence.hull(deadline)
                    certificate = certify(sandwich, hull.vertices(), hull.halfspaces())
                    return Reading(
                        gap.joined(Gap(upper=certificate.gap)), certificate, None, "hull"
                    )
                except SolverError as error:
                    # Check (A.2) needs no hull, so it may still decide.
                    failure = str(error)
            if enumerable(len(sandwich.cuts), sandwich.cuts.size):
                return Reading(gap.joined(gaps.by_corners(sandwich)), None, failure, "vertices")
            return Reading(gap.joined(gaps.by_box(sandwich)), failure=failure)
        except SolverError as error:
            return Reading(gap, failure=str(error))
