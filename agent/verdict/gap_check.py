"""Measuring the gap, as cheaply as the question allows."""

import contextlib
import time
from dataclasses import dataclass, replace

import numpy as np

from agent.verdict.claim import Claim
from pfl import tolerances
from pfl.arrays import Floats
from pfl.errors import SolverError
from pfl.evidence import gap as gaps
from pfl.evidence.base import Evidence
from pfl.evidence.certificate import implied_facets
from pfl.evidence.gap import Gap
from pfl.geometry.corners import enumerable, facets_of
from pfl.limits import EXACT_PERIODS

_FEW_CUTS = 300


@dataclass(frozen=True)
class Measurement:
    """The `gap` between the sets of a `claim`, or the `failure` that left it uncertain."""

    claim: Claim
    gap: Gap
    method: str = "search"
    failure: str | None = None


class GapCheck:
    """Says whether the gap of `evidence` is within `tolerance`, a share of its widest range.

    `hint` is a price at which the gap is likely open.
    """

    def __init__(self, evidence: Evidence, tolerance: float | None) -> None:
        self.hint: Floats | None = None
        self._evidence = evidence
        self._tolerance = tolerance
        self._witness: Floats | None = None
        self._last: tuple[int, Measurement] | None = None
        self._next_check = 0

    @property
    def allowed(self) -> float:
        """The tolerance in the frame's unit."""
        evidence = self._evidence
        if self._tolerance is not None:
            size = self._tolerance * evidence.span
        elif evidence.allowance:
            size = evidence.allowance.tolerance(evidence.span, evidence.tariff.largest)
        else:
            return tolerances.PRECISION
        # Less what is added to a reported gap for rounding.
        return max(size / evidence.frame.scale - tolerances.CONFIRMED, tolerances.PRECISION)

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

    def closed_before(self, price: Floats, slack: float) -> bool:
        """Whether a probe at that `price` is needless. The gap is at least its `slack` wide."""
        if price.ndim > 1:
            return False
        self.hint, samples = price, len(self._evidence)
        if slack == np.inf or not samples or slack > self.allowed or samples < self._next_check:
            return False
        # A check can cost as much as many rounds, so a long run checks every 1 % of the way.
        self._next_check = samples + samples // 100
        return self.closed()

    def widest(self) -> Gap:
        """Where the gap is widest, to steer by."""
        if not (self._last and self._last[0] == len(self._evidence)):
            with contextlib.suppress(SolverError):
                if (gap := gaps.estimate(self._evidence.sandwich())).direction is not None:
                    return gap
        return self.read().gap

    def read(self, seconds: float = np.inf) -> Measurement:
        """The best bounds that can be had."""
        if self._last is None or self._last[0] != len(self._evidence):
            self._last = len(self._evidence), self._measure(time.monotonic() + seconds)
        return self._last[1]

    def glance(self) -> Measurement:
        """As `read` where that is cheap, and otherwise bounds from a few LPs."""
        evidence = self._evidence
        few = len(evidence.cuts) <= _FEW_CUTS and evidence.periods <= EXACT_PERIODS
        if few or not len(evidence.points):
            return self.read()
        measurement = self._checked(Claim.whole(evidence), self._search(), list_corners=False)
        return replace(measurement, failure="it was cut short")

    def _search(self) -> Gap:
        try:
            return gaps.search(self._evidence.sandwich(), hint=self.hint)
        except SolverError:
            return Gap()

    def _measure(self, deadline: float) -> Measurement:
        """On the leanest arrays that lose nothing: the hull's own, sifted ones, or else all."""
        evidence = self._evidence
        if not len(evidence.points):
            return Measurement(Claim.of(evidence, evidence.points, self._facets()), Gap())
        known, vertices = self._search(), evidence.vertices(deadline)
        if known.lower <= tolerances.PRECISION:
            with contextlib.suppress(SolverError):
                if (halfspaces := evidence.inner_facets(deadline)) is not None:
                    planes = implied_facets(evidence.cuts, halfspaces)
                    if not all(map(evidence.tariff.admits, planes[:, :-1])):
                        planes = self._facets()
                    measurement = self._checked(Claim.of(evidence, vertices, planes), known, True)
                    if measurement.gap.upper <= tolerances.PRECISION:
                        return replace(measurement, method="hull")
        measurement = self._checked(Claim.of(evidence, vertices, self._facets()), known)
        return (
            measurement
            if self._faithful(measurement)
            else self._checked(Claim.whole(evidence), known)
        )

    def _facets(self) -> Floats:
        evidence = self._evidence
        inside = np.unique(evidence.samples.powers, axis=0).mean(axis=0)
        return facets_of(evidence.cuts, evidence.frame.inward(inside))

    def _checked(self, claim: Claim, known: Gap, list_corners: bool | None = None) -> Measurement:
        if list_corners is None:
            list_corners = enumerable(len(claim.outer), self._evidence.periods)
        try:
            gap = claim.gap(known, self._evidence.points, list_corners)
        except SolverError as error:
            return Measurement(claim, replace(known, upper=np.inf), failure=str(error))
        return Measurement(
            claim, gap, "vertices" if list_corners and known.ray is None else "search"
        )

    def _faithful(self, measurement: Measurement) -> bool:
        """Whether all the points and cuts leave about the gap that the sifted ones do."""
        gap, sandwich = measurement.gap, self._evidence.sandwich()
        if measurement.failure or gap.upper <= self.allowed:
            return not measurement.failure
        if gap.direction is None:
            return measurement.method == "search"
        try:
            slack = sandwich.inner_cost(gap.direction) - sandwich.cuts.lowest(gap.direction).value
        except SolverError:
            return False
        return slack >= gap.lower * 0.999
