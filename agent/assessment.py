"""From evidence to a verdict."""

import contextlib
from dataclasses import replace

import numpy as np

from agent.checks import Method, check
from agent.diagnosis import inconsistent
from agent.gauge import Gauge, Reading
from agent.result import Result, Status
from pfl import tolerances
from pfl.arrays import Floats, sorted_rows
from pfl.errors import SolverError
from pfl.geometry.corners import facets_of
from pfl.geometry.evidence import Evidence
from pfl.geometry.nearest import extreme_points
from pfl.geometry.sandwich import Sandwich
from pfl.limits import EXACT_PERIODS

EXACT_READINGS = "The readings are exact, and the load did not change between samples."
HIDDEN_PART = (
    "Only the side of the region that the tariff's prices can reach is covered: the load's cost "
    "at every admissible price. The rest cannot be seen with this tariff."
)


def assess(evidence: Evidence, gauge: Gauge, method: Method, seconds: float) -> Result:
    """The verdict on exact samples, without a next price. With no `seconds`, it is a glance."""
    periods = evidence.periods
    result = Result(
        status=Status.UNDETERMINED,
        reason="There are no samples yet.",
        assumptions=(EXACT_READINGS, *[HIDDEN_PART] * evidence.tariff.restricted),
        periods=periods,
        samples=len(evidence),
        inner=np.empty((0, periods)),
        outer=np.empty((0, periods + 1)),
    )
    if not len(evidence):
        return result
    if not evidence.consistent:
        return inconsistent(result, evidence.samples, evidence.frame, seconds)
    sandwich = evidence.sandwich()
    reading = check(sandwich, gauge, method, seconds) if seconds else gauge.glance()
    inner = _inner(evidence, reading)
    # The metered numbers themselves, not their round trip through the frame.
    powers = dict(zip(map(bytes, evidence.points), evidence.samples.powers, strict=True))
    result = replace(
        result,
        inner=sorted_rows(np.array([powers[bytes(point)] for point in inner])),
        outer=sorted_rows(sandwich.frame.rows(_outer(sandwich, reading))),
    )
    return with_gap(result, sandwich, reading, gauge.allowed, evidence.contradiction)


def with_gap(
    result: Result, sandwich: Sandwich, reading: Reading, allowed: float, doubt: float = 0.0
) -> Result:
    """Fill in the verdict, the gap and the ranges. `doubt` widens the gap, as rounding does."""
    gap, frame = reading.gap, sandwich.frame
    status, reason = _verdict(reading, allowed)
    upper = gap.upper + doubt + tolerances.CONFIRMED
    possible = None
    with contextlib.suppress(SolverError):
        possible = frame.outward(np.array(sandwich.cuts.ranges())).T
    inner = result.inner
    return replace(
        result,
        status=status,
        reason=reason,
        method=reading.method,
        gap_lower=gap.lower * frame.scale if gap.lower < np.inf else None,
        gap_upper=upper * frame.scale if upper < np.inf else None,
        witness=None if gap.witness is None else frame.outward(gap.witness),
        unbounded_direction=gap.ray,
        sure_range=np.column_stack([inner.min(axis=0), inner.max(axis=0)]) if len(inner) else None,
        possible_range=possible,
    )


def _verdict(reading: Reading, allowed: float) -> tuple[Status, str]:
    gap = reading.gap
    if gap.upper <= tolerances.PRECISION:
        return Status.IDENTIFIED, "The samples pin the region down: the gap is closed."
    if gap.upper <= allowed:
        return Status.IDENTIFIED, "The samples pin the region down to within the tolerance."
    if gap.ray is not None:
        return Status.UNDETERMINED, "The samples do not yet bound the region in every direction."
    if gap.lower > allowed:
        return Status.UNDETERMINED, "Some power profiles are neither shown feasible nor ruled out."
    if reading.failure is None and gap.direction is not None:
        return Status.UNDETERMINED, "The gap is not shown to be within the tolerance."
    return (
        Status.UNKNOWN,
        f"The check could not decide: {reading.failure or 'too little precision'}.",
    )


def _inner(evidence: Evidence, reading: Reading) -> Floats:
    """The vertices of Conv(Γ)."""
    points = np.unique(evidence.points, axis=0)
    known = None
    if reading.certificate or (evidence.periods <= EXACT_PERIODS and reading.failure is None):
        with contextlib.suppress(SolverError):
            known = evidence.hull().vertices()
    if known is not None and len(known):
        if not evidence.tariff.restricted:
            return known
        # A tariff's blind side hides some vertices from that hull.
        seen = set(map(bytes, known))
        points = points[[bytes(point) not in seen for point in points]]
    if not reading.hurried:
        with contextlib.suppress(SolverError):
            return extreme_points(points, known)
    return np.unique(evidence.points, axis=0)


def _outer(sandwich: Sandwich, reading: Reading) -> Floats:
    """The facets of Π."""
    cuts = sandwich.cuts
    if reading.certificate and all(map(sandwich.tariff.admits, cuts.planes[:, :-1])):
        return reading.certificate.planes
    if reading.hurried:
        return np.unique(cuts.planes, axis=0)
    return facets_of(cuts, np.unique(sandwich.points, axis=0).mean(axis=0))
