"""Bounds on each day's least peak, from that day's one price and reading alone.

A customer minimises Δt λ·P + c(P), where its *own costs* c are all that the bill leaves out. For
λ ≥ 0, let L = λ·(base + P) / Σλ. Then every feasible profile x has

    peak(base + x) ≥ λ·(base + x) / Σλ ≥ L - (c(x) - c(P)) / (Δt Σλ).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pfl.arrays import Flags, Floats
from pfl.day import as_date
from pfl.evidence.allowance import Allowance
from pfl.formats.dates import in_iso
from pfl.goal import Goal
from pfl.samples import Samples

# Why a day has no lower bound. The first that applies is counted.
CAUSES = "groups", "averaged", "clock", "misread", "negative", "uncounted", "base"


@dataclass(frozen=True, eq=False)
class DayBounds:
    """Of whole days in the order of their dates, in kW, with NaN where a day has no lower bound.

    Attributes:
        metered: The peak as it was read. `upper` adds the error that the reading may have.
        cost_per_kw: Δt Σλ, what each kW below `lower` costs the customers, in price × kWh.
        lacking: For each of the CAUSES, the days that it leaves without a lower bound.
        period: The longest run of consecutive days that all have one.
    """

    dates: tuple[str, ...] | None
    lower: Floats
    metered: Floats
    upper: Floats
    cost_per_kw: Floats
    lacking: dict[str, Flags]
    period: slice
    filled_days: int

    @property
    def period_lower(self) -> float | None:
        """The sum of the days' inequalities, which holds too where energy moves between them."""
        lower, weights = self.lower[self.period], self.cost_per_kw[self.period]
        return float(lower @ weights / weights.sum()) if len(lower) else None


def day_bounds(
    samples: Samples, groups: int, goal: Goal, allowance: Allowance, charges: Floats | float = 0.0
) -> DayBounds:
    """`charges` are what all customers pay on top of the recorded prices."""
    rows, periods, noise = samples.whole_days(groups), samples.periods, allowance.noise
    dates = samples.dates and in_iso([samples.dates[row] for row in rows[:, 0]])
    numbers = _day_numbers(dates, len(rows))
    order = np.argsort(numbers, kind="stable")
    rows, numbers, dates = rows[order], numbers[order], dates and tuple(dates[k] for k in order)
    first = samples.with_standing_bases()[rows[:, 0].tolist()]
    counted = np.isin(np.arange(1, periods + 1), goal.counted(periods))
    prices, bases = first.prices + charges, first.column("base", periods)
    totals = samples.powers[rows].sum(axis=1) + np.where(
        np.isnan(bases), goal.offset(periods), bases
    )
    faults = {
        "groups": (samples.prices[rows] != first.prices[:, None]).any(axis=(1, 2)),
        "averaged": samples.averaged[rows].any(axis=1),
        "clock": samples.column("clock_change")[rows, 0].any(axis=1),
        "misread": np.full(len(rows), bool(noise.price)),
        "negative": (prices < 0).any(axis=1) | ~prices.any(axis=1),
        "uncounted": prices[:, ~counted].any(axis=1),
        "base": np.isnan(samples.column("base", periods)[rows[:, 0], 0]) & ~np.isnan(bases[:, 0]),
    }
    usable, lacking = np.ones(len(rows), dtype=bool), {}
    for cause in CAUSES:
        lacking[cause] = usable & faults[cause]
        usable &= ~faults[cause]

    # The risk is shared among each day's lower bound and the upper bounds of all its periods.
    deviations = np.linalg.norm(noise.deviations(samples.powers[rows]), axis=1)
    spread = -ndtri((1 - allowance.confidence) / (max(len(rows), 1) * (periods + 1)))
    rounding = groups * allowance.half_step
    # What was filled in may be wrong by its own size, all in one period.
    filled = (samples.column("filled_share")[rows] * np.abs(samples.powers[rows])).sum(axis=(1, 2))
    sums = np.where(usable, prices.sum(axis=1), np.nan)
    weights, cost_per_kw = prices / sums[:, None], allowance.period_hours * sums
    lower = (weights * totals).sum(axis=1) - allowance.regret / cost_per_kw
    lower -= rounding + spread * np.linalg.norm(weights * deviations, axis=1)
    lower -= filled * weights.max(axis=1, initial=0.0)
    metered, upper = (
        peaks[:, counted].max(axis=1, initial=-np.inf)
        for peaks in (totals, totals + spread * deviations + rounding + filled[:, None])
    )
    period = _longest_run(usable, numbers)
    return DayBounds(
        dates, lower, metered, upper, cost_per_kw, lacking, period, int((filled > 0).sum())
    )


def _day_numbers(dates: tuple[str, ...] | None, count: int) -> Floats:
    """Without any labels, rows count as consecutive days. A label that is no date is NaN."""
    if not dates or not any(dates):
        return np.arange(count, dtype=np.float64)
    return np.array([day.toordinal() if day else np.nan for day in map(as_date, dates)])


def _longest_run(usable: Flags, numbers: Floats) -> slice:
    """Energy may have moved into a day that is missing or has no bound, so a run ends there."""
    follows = np.diff(numbers, prepend=np.nan) == 1
    longest, start = slice(0, 0), 0
    for day in range(len(usable)):
        if not usable[day]:
            start = day + 1
            continue
        start = start if follows[day] else day
        if day + 1 - start >= longest.stop - longest.start:
            longest = slice(start, day + 1)
    return longest
