"""What still holds when samples contradict each other, and which settings would reconcile them."""

from dataclasses import replace
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np

from agent.result import Result, Status
from pfl import tolerances
from pfl.arrays import Flags, Floats, sorted_rows, unit_rows
from pfl.evidence.base import Evidence
from pfl.evidence.conflict import measure_conflict
from pfl.evidence.kinds import evidence_of

_WORST_DAYS = 5
# No working meter errs by more than this share of the power.
_WORST_METER = 0.1
_GOOD_METER, _FEWEST_TO_TELL = 0.005, 4
# Trying a noise compares every price with every reading.
_MOST_WORK = 5e8
_NOISES_TRIED = 12


def inconsistent(result: Result, evidence: Evidence, seconds: float) -> Result:
    samples, frame, allowance = evidence.samples, evidence.frame, evidence.allowance
    prices, powers, hours = samples.cut_prices, samples.powers, allowance.period_hours
    declared = bool(allowance) and not allowance.inferred
    step = samples.about.resolution_kw or 0.0
    if not declared and step > tolerances.CONTRADICTION * frame.scale / 100:
        # It does not explain every conflict, but the days that it does explain are innocent.
        allowance = allowance.inferring(step)
        result = replace(result, margin=allowance.half_step)
    mean_power = float(np.abs(powers).mean())
    plausible = _WORST_METER * mean_power / frame.scale
    conflict = measure_conflict(prices, frame.inward(powers), seconds, plausible)
    excess, error = conflict.excess * frame.scale, conflict.error * frame.scale
    unexplained = excess - allowance.cut_shift(prices) - allowance.rounding(prices)
    broken = unexplained > tolerances.CONTRADICTION * frame.scale / 2
    overpaid = excess * np.linalg.norm(prices, axis=1) * hours
    worst = np.argsort(-overpaid * broken, kind="stable")[: min(int(broken.sum()), _WORST_DAYS)]
    regret, neediest = evidence.least_regret()
    noise = _reconciling_noise(evidence, excess, broken)
    advice: list[dict[str, Any]] = [{"agent.regret": _rounded_up(regret, 3)}]
    if error <= _WORST_METER * mean_power:
        advice.append({"noise.resolution_kw": _rounded_up(2 * error, 2)})
    if noise and noise <= _WORST_METER:
        # Rounding does not average away, so it must be declared beside the noise.
        step = allowance.noise.resolution_kw or samples.step() or 0.0
        advice.append({"noise.meter": noise} | ({"noise.resolution_kw": step} if step else {}))
    inner = evidence.vertices() if seconds else evidence.points
    return replace(
        result.holding(sorted_rows(evidence.powers(inner))),
        status=Status.INCONSISTENT,
        reason="The samples contradict each other by more than what was declared explains."
        if declared
        else "The samples contradict each other: the load did not always draw its cheapest power.",
        assumptions=(*allowance.readings(), *allowance.region()),
        conflict={
            "contradicted": int(broken.sum()),
            "worst": [
                {
                    "sample": int(index) + 1,
                    "day": samples.label(index),
                    "cheaper_day": samples.label(conflict.cheaper[index]),
                    "excess": float(excess[index]),
                    "overpaid": float(overpaid[index]),
                }
                for index in worst
            ],
            "least_regret": regret,
            "least_regret_day": samples.label(neediest),
            "least_regret_share": regret / (float(np.ptp(powers @ prices[neediest])) * hours or 1),
            "least_meter_error": error,
            "least_meter_error_suffices": conflict.suffices,
            "meter_noise_estimate": noise,
            "mean_power": mean_power,
            "advice": advice,
            "days_differ": _days_plainly_differ(evidence, error / (mean_power or 1.0)),
        },
    )


def _days_plainly_differ(evidence: Evidence, share: float) -> bool:
    """Whether there are days enough to tell, and they disagree by more than a meter would."""
    enough = len(evidence) >= _FEWEST_TO_TELL and not evidence.allowance.days_differ
    return bool(enough and share > _GOOD_METER)


def _rounded_up(value: float, digits: int) -> float:
    # Less a hair, so that 0.30000000000000004 stays 0.3.
    return float(Context(digits, ROUND_CEILING).create_decimal(value * (1 - tolerances.TIE)))


def _reconciling_noise(evidence: Evidence, excess: Floats, broken: Flags) -> float | None:
    """The relative noise at which readings typically differ so much, raised until it suffices."""
    samples = evidence.samples
    if len(samples) * samples.powers.size > _MOST_WORK:
        return None
    size = np.linalg.norm(unit_rows(samples.cut_prices[broken]) * samples.powers[broken])
    noise = np.linalg.norm(excess[broken]) / np.sqrt(2) / (size or np.abs(samples.powers).max())
    for _ in range(_NOISES_TRIED):
        noise = min(_rounded_up(float(noise), 2), 1.0)
        if evidence_of(samples, allowance=evidence.allowance.with_noise(meter=noise)).consistent:
            return noise
        noise *= 1.4
    return None
