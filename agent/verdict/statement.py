"""From evidence to a verdict."""

import contextlib
from dataclasses import replace

import numpy as np

from agent.result import Result, Status
from agent.verdict.appendix_a import Method, check
from agent.verdict.gauge import Gauge, Reading
from agent.verdict.inconsistent import inconsistent
from pfl import tolerances
from pfl.arrays import Floats, sorted_rows
from pfl.errors import SolverError
from pfl.evidence.bounded import Evidence
from pfl.evidence.sandwich import Sandwich
from pfl.evidence.statistical.evidence import AnyEvidence, NoisyEvidence
from pfl.evidence.statistical.readings import Risk
from pfl.geometry.corners import facets_of
from pfl.geometry.nearest import extreme_points
from pfl.limits import EXACT_PERIODS, MAX_SAMPLES

EXACT_READINGS = "The readings are exact, and the load did not change between samples."
HIDDEN_PART = (
    "Only the side of the region that the tariff's prices can reach is covered: the load's cost "
    "at every admissible price. The rest cannot be seen with this tariff."
)


def assess(evidence: AnyEvidence, gauge: Gauge, method: Method, seconds: float) -> Result:
    """The verdict, without a next price. With no `seconds`, it is a glance."""
    periods = evidence.periods
    risk = evidence.risk if isinstance(evidence, NoisyEvidence) else None
    result = Result(
        status=Status.UNDETERMINED,
        reason="There are no samples yet.",
        assumptions=(_assumed(risk), *[HIDDEN_PART] * evidence.tariff.restricted),
        confidence=risk.confidence if risk else None,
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
    if isinstance(evidence, Evidence):
        # The metered numbers themselves, not their round trip through the frame.
        powers = dict(zip(map(bytes, evidence.points), evidence.samples.powers, strict=True))
        inner = np.array([powers[bytes(point)] for point in _inner(evidence, reading)])
        doubt = evidence.contradiction
    else:
        inner, doubt = sandwich.frame.outward(sandwich.points), 0.0
    outer = sandwich.frame.rows(_outer(evidence, reading))
    result = replace(result, inner=sorted_rows(inner), outer=sorted_rows(outer))
    result = _with_gap(result, sandwich, reading, gauge.allowed, doubt)
    return _under_noise(result, gauge.allowed * sandwich.frame.scale) if risk else result


def _assumed(risk: Risk | None) -> str:
    if risk is None:
        return EXACT_READINGS
    return (
        f"The claims hold together with a confidence of {100 * risk.confidence:g} %, if the noise "
        "is normal and no larger than declared, and the load did not change between samples."
    )


def _under_noise(result: Result, tolerance: float) -> Result:
    if not len(result.inner):
        reason = (
            "No profile is surely feasible yet: the samples are no thicker than the noise. "
            "If the region is flat, any tolerance is out of reach."
        )
        return replace(result, status=Status.UNDETERMINED, reason=reason, gap_lower=None)
    if result.status is Status.IDENTIFIED or not result.gap_lower:
        return result
    # Averaging narrows the gap with the root of the probes.
    needed = result.samples * (result.gap_lower / tolerance) ** 2
    if needed > MAX_SAMPLES:
        return result.noting("At this noise the tolerance is out of reach: loosen agent.tolerance.")
    return result.noting(
        f"The tolerance is out of reach of {result.samples:,} samples; at the pace of averaging "
        f"it takes some {float(f'{needed:.2g}'):,.0f}."
    )


def _with_gap(
    result: Result, sandwich: Sandwich, reading: Reading, allowed: float, doubt: float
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


def _outer(evidence: AnyEvidence, reading: Reading) -> Floats:
    """The facets of Π."""
    cuts = evidence.cuts
    if reading.certificate and all(map(evidence.tariff.admits, cuts.planes[:, :-1])):
        return reading.certificate.planes
    if reading.hurried:
        return np.unique(cuts.planes, axis=0)
    return facets_of(
        cuts, evidence.frame.inward(np.unique(evidence.samples.powers, axis=0).mean(axis=0))
    )
