"""What the probes did to the goal and to the bill, beside days without probing."""

from dataclasses import replace

import numpy as np

from agent.answers.goal import GoalAnswer
from pfl import Samples
from pfl.goal import Goal


def with_side_effects(
    answer: GoalAnswer, goal: Goal, probes: Samples, groups: int, period_hours: float
) -> GoalAnswer:
    """Only days with a reading of every group count."""
    days = probes.totals(groups)
    bases = days.column("base", days.periods)
    values = goal.values(days.powers, bases)
    has_base = len(days) and (goal.offset(days.periods).any() or np.nan_to_num(bases).any())
    alone = goal.values(0 * days.powers, bases) if has_base and goal.form.has_base else None
    return replace(
        answer,
        worst_value=float(values.max()) if len(days) else None,
        base_value=None if alone is None else float(alone.max()),
        days_above_base=None if alone is None else int((values > alone).sum()),
        probe_bill=_mean_bill(probes, groups, period_hours),
    )


def with_baseline(
    answer: GoalAnswer, goal: Goal, samples: Samples, groups: int, period_hours: float, source: str
) -> GoalAnswer:
    """With the goal's median and worst value, and the mean bill, on days that were not probes."""
    days = samples.totals(groups)
    values = goal.values(days.powers, days.column("base", days.periods))
    return replace(
        answer,
        baseline_value=float(np.median(values)) if len(days) else None,
        baseline_worst=float(values.max()) if len(days) else None,
        baseline_bill=_mean_bill(samples, groups, period_hours),
        baseline_source=source if len(days) else None,
    )


def _mean_bill(samples: Samples, groups: int, period_hours: float) -> float | None:
    rows = samples.whole_days(groups)
    bills = (samples.prices * samples.powers)[rows]
    return float(bills.sum() / len(rows)) * period_hours if len(rows) else None
