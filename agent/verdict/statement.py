"""From a measurement of the gap to a result."""

import contextlib
from dataclasses import replace

import numpy as np

from agent.result import Result, Status
from agent.verdict.appendix_a import Method, check
from agent.verdict.gap_check import GapCheck, Measurement
from agent.verdict.inconsistent import inconsistent
from pfl import tolerances
from pfl.errors import SolverError
from pfl.evidence.allowance import Allowance
from pfl.evidence.base import Evidence
from pfl.evidence.statistical.risk import LOOK
from pfl.limits import MAX_SAMPLES

OUT_OF_REACH = "At this noise the tolerance is out of reach: loosen agent.tolerance."
HIDDEN_PART = (
    "The gap covers only the side of the region that this tariff's prices can bring out. The "
    "rest, such as how much more the load could consume, cannot be seen."
)


def _blank(evidence: Evidence) -> Result:
    periods = evidence.periods
    return Result(
        status=Status.UNDETERMINED,
        reason="There are no samples yet.",
        assumptions=evidence.allowance.assumptions() + (HIDDEN_PART,) * evidence.tariff.restricted,
        confidence=evidence.confidence,
        margin=evidence.margin,
        on_off=evidence.allowance.on_off,
        periods=periods,
        period_hours=evidence.allowance.period_hours,
        samples=len(evidence),
        inner=np.empty((0, periods)),
        outer=np.empty((0, periods + 1)),
    )


def of_a_trial(evidence: Evidence, allowance: Allowance) -> Result:
    """Where days differ, a goal's days say next to nothing of the whole region."""
    result = replace(_blank(evidence), assumptions=allowance.assumptions(interleaved=True))
    if not evidence.consistent:
        reason = (
            "Even on average, the load did not draw its cheapest power. It may have costs of its "
            "own, such as wear, or pay other prices than those recorded."
        )
        return replace(result, status=Status.INCONSISTENT, reason=reason)
    return replace(result, reason="Only the goal is bounded, for the average day.")


def assess(evidence: Evidence, gap_check: GapCheck, method: Method, seconds: float) -> Result:
    """The verdict, without a next price. With no `seconds`, it is a glance."""
    result = _verdict_on(evidence, gap_check, method, seconds)
    if evidence.allowance.days_differ and len(evidence):
        return replace(result, reason=f"For the average day: {result.reason}")
    return result


def _verdict_on(evidence: Evidence, gap_check: GapCheck, method: Method, seconds: float) -> Result:
    result = _blank(evidence)
    if not len(evidence):
        return result
    if not evidence.consistent:
        return inconsistent(result, evidence, seconds)
    if (deviations := evidence.samples.column("price_deviation")).any():
        note = (
            f"On {np.count_nonzero(deviations):,} of the days the prices are means of finer ones, "
            f"which differed from them by up to {deviations.max():.4g}. The load did not answer "
            "those averaged prices, so those days rule nothing out."
        )
        result = replace(result, assumptions=(*result.assumptions, note))
    step = evidence.samples.about.resolution_kw or 0.0
    if step > tolerances.PRECISION * evidence.span and not evidence.allowance.half_step:
        note = (
            f"The export had steps of {step:g} kW, which is not allowed for. To allow for it, set "
            f"noise.resolution_kw = {step:g}."
        )
        result = replace(result, assumptions=(*result.assumptions, note))
    result = _with_gap(result, check(gap_check, method, seconds), gap_check.allowed)
    if not len(result.inner):
        reason = (
            "The inner set is still empty: the samples are no thicker than the noise. "
            "If the region is flat, any tolerance is out of reach."
        )
        if evidence.allowance.days_differ:
            reason = (
                f"The inner set is still empty. It needs {LOOK} days at each of several prices "
                "that the agent chose: a history's prices may have followed the weather."
            )
        return replace(result, status=Status.UNDETERMINED, reason=reason, gap_lower=None)
    return (
        _with_pace(result, gap_check.allowed * evidence.frame.scale)
        if result.confidence
        else result
    )


def _with_pace(result: Result, tolerance: float) -> Result:
    if result.status is Status.IDENTIFIED or not result.gap_lower:
        return result
    # Averaging narrows the gap with the root of the probes.
    needed = result.samples * (result.gap_lower / tolerance) ** 2
    if needed > MAX_SAMPLES:
        return result.noting(OUT_OF_REACH)
    return result.noting(
        f"The tolerance is out of reach of {result.samples:,} samples; at the pace of averaging "
        f"it takes some {float(f'{needed:.2g}'):,.0f}."
    )


def _with_gap(result: Result, measurement: Measurement, allowed: float) -> Result:
    """Fill in the sets, and the verdict, the gap and the ranges that follow from them."""
    gap, claim = measurement.gap, measurement.claim
    frame = claim.sandwich.frame
    status, reason = _verdict(measurement, allowed)
    upper = gap.upper + tolerances.CONFIRMED
    possible = None
    with contextlib.suppress(SolverError):
        possible = frame.outward(np.array(claim.sandwich.cuts.ranges())).T
    return replace(
        result.holding(claim.inner),
        status=status,
        reason=reason,
        method=measurement.method,
        outer=claim.outer,
        tolerance=(allowed + tolerances.CONFIRMED) * frame.scale
        if allowed > tolerances.PRECISION
        else None,
        gap_lower=gap.lower * frame.scale if gap.lower < np.inf else None,
        gap_upper=upper * frame.scale if upper < np.inf else None,
        witness=None if gap.witness is None else frame.outward(gap.witness),
        unbounded_direction=gap.ray,
        possible_range=possible,
    )


def _verdict(measurement: Measurement, allowed: float) -> tuple[Status, str]:
    gap = measurement.gap
    if gap.upper <= tolerances.PRECISION:
        return Status.IDENTIFIED, "The samples pin the region down: the gap is closed."
    if gap.upper <= allowed:
        return Status.IDENTIFIED, "The samples pin the region down to within the tolerance."
    if gap.ray is not None:
        return Status.UNDETERMINED, "The samples do not yet bound the region in every direction."
    if gap.lower > allowed:
        return Status.UNDETERMINED, "Some power profiles are neither shown feasible nor ruled out."
    if measurement.failure is None and gap.direction is not None:
        return Status.UNDETERMINED, "The gap is not shown to be within the tolerance."
    return (
        Status.UNKNOWN,
        f"The check could not decide: {measurement.failure or 'too little precision'}.",
    )
