"""The answer to a goal, which the samples alone prove."""

from typing import Any

import numpy as np

from pfl.arrays import Floats
from pfl.evidence.base import Evidence
from pfl.evidence.goal_bounds import GoalBounds
from pfl.goal import Goal

# Without tariff.step, prices are taken to be published to this share of their size.
_LAST_DIGIT = 1e-4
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
    keys = "lower upper tolerance_kw schedule margin price price_value price_power price_tied"
    record = asked | {"settled": False} | dict.fromkeys([*keys.split(), "obstacle"])
    if not len(evidence):
        return record
    on_off = evidence.allowance.on_off
    bounds = GoalBounds(goal, evidence, mixing=not on_off)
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
        **_best_price(goal, evidence, bounds.tolerance),
        "obstacle": obstacle,
    }


def _best_price(goal: Goal, evidence: Evidence, tolerance: float) -> dict[str, Any]:
    """Among the prices that the load answered and that can be published again as they are."""
    samples, tariff = evidence.samples, evidence.tariff
    values = goal.values(samples.powers)
    usable = tariff.on_grid(samples.prices) & ~samples.averaged
    if not usable.any():
        return {}
    best = int(np.where(usable, values, np.inf).argmin())
    price, power = samples.prices[best], samples.powers[best]
    resolution = tariff.step or _LAST_DIGIT * np.abs(price).max()
    worse = samples.powers[values > values[best] + tolerance]
    return {
        "price": price.tolist(),
        "price_value": float(values[best]),
        "price_power": power.tolist(),
        "price_tied": _tied(price, worse - power, resolution),
    }


def _tied(price: Floats, moves: Floats, resolution: float) -> bool:
    """Whether the load could, at no cost that the price resolves, draw another profile.

    It may if two periods cost the same or one is free, or if one of the `moves` costs nothing.
    """
    alike = np.diff(np.sort(np.append(price, 0.0))).min() <= resolution / 2
    return bool(
        alike or (np.abs(moves @ price) <= resolution / 2 * np.abs(moves).sum(axis=1)).any()
    )
