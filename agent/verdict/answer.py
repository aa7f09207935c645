"""The answer to a goal, which the samples alone prove."""

from typing import Any

from pfl.evidence.base import Evidence
from pfl.evidence.goal_bounds import GoalBounds
from pfl.goal import Goal

_CONFLICT = (
    "The samples contradict each other, so they rule nothing out. The schedule is feasible only if "
    "the readings are right and the region is the same each day."
)
_ONLY_A_MIX = (
    "A mix of the metered profiles would reach the lower bound, so no probe can raise that. A load "
    "with on/off devices need not be able to draw the mix. An untried price may still bring out a "
    "better profile, but the samples do not say which."
)


def answer(goal: Goal, evidence: Evidence) -> dict[str, Any]:
    """The `goal` of a result. docs/reference/files.md has each key."""
    periods = evidence.periods
    asked = {
        "kind": goal.kind,
        "base" if goal.kind == "peak" else "target": goal.offset(periods).tolist(),
        "periods": goal.counted(periods),
    }
    keys = "lower upper tolerance_kw schedule margin price price_value price_power obstacle"
    record = asked | {"settled": False} | dict.fromkeys(keys.split())
    if not len(evidence):
        return record
    on_off, samples = evidence.allowance.on_off, evidence.samples
    bounds = GoalBounds(goal, evidence, mixing=not on_off)
    values = bounds.heights(evidence.frame.inward(samples.powers)).max(axis=0)
    best = int(values.argmin())
    obstacle = None if evidence.consistent else _CONFLICT
    if on_off and not (obstacle or bounds.settled) and GoalBounds(goal, evidence).settled:
        obstacle = _ONLY_A_MIX
    return record | {
        "lower": bounds.lower if bounds.lower > -float("inf") else None,
        "upper": bounds.upper,
        "settled": bounds.settled and evidence.consistent,
        "tolerance_kw": bounds.tolerance,
        "schedule": bounds.schedule.tolist(),
        "margin": bounds.margin,
        "price": samples.prices[best].tolist(),
        "price_value": bounds.in_kw(float(values[best])),
        "price_power": samples.powers[best].tolist(),
        "obstacle": obstacle,
    }
