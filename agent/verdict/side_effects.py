"""What the probes did to the goal and to the bill, beside days without probing."""

from typing import Any

import numpy as np

from pfl import Samples
from pfl.goal import Goal


def side_effects(goal: Goal, samples: Samples, probes: int, period_hours: float) -> dict[str, Any]:
    """More keys of a result's `goal`. The last `probes` samples are those that the agent priced."""
    past = len(samples) - probes
    probed = samples[past:]
    values, base = goal.values(probed.powers), None
    if any(goal.base or ()):
        base = float(goal.values(np.zeros((1, samples.periods)))[0])
    return {
        "worst_value": float(values.max()) if probes else None,
        "base_value": base,
        "days_above_base": None if base is None else int((values > base).sum()),
        "probe_bill": _mean_bill(probed, period_hours),
        **baseline(goal, samples[:past], period_hours, "history"),
    }


def baseline(goal: Goal, days: Samples, period_hours: float, source: str) -> dict[str, Any]:
    """The goal's median and worst value, and the mean bill, on `days` that were not probes."""
    values = goal.values(days.powers)
    return {
        "baseline_value": float(np.median(values)) if len(days) else None,
        "baseline_worst": float(values.max()) if len(days) else None,
        "baseline_bill": _mean_bill(days, period_hours),
        "baseline_source": source if len(days) else None,
    }


def _mean_bill(days: Samples, period_hours: float) -> float | None:
    return (
        float((days.prices * days.powers).sum() / len(days)) * period_hours if len(days) else None
    )
