"""What steering has achieved and cost so far: the `steering` of a result."""

from typing import Any

import numpy as np

from agent.day_log import DayLog
from agent.result import plain
from agent.steering.screening import screen
from pfl import Samples
from pfl.arrays import Floats, Ints
from pfl.day import Arm
from pfl.goal import Goal


def steered_rows(samples: Samples, groups: int, history: int) -> Ints:
    """The rows of each whole day that this run steered, shape (days, G), in the order of dates.

    The first `history` rows are not this run's, and a day that is held back does not count.
    """
    rows = samples.whole_days(groups)
    first = rows[:, 0]
    steered = samples.column("forecast_steered")[first, 0] == 1
    rows = rows[steered & (first >= history) & screen(samples).believed[first]]
    return np.asarray(rows[samples[rows[:, 0].tolist()].rows_by_date()])


def steering_record(
    goal: Goal, log: DayLog, period_hours: float, at_market: Floats | None = None
) -> dict[str, Any]:
    """docs/reference/files.md has each key.

    `at_market` is the true power at the market price on the steered days, shape (days, G, T), which
    only a simulation knows. Without it, the forecasts of that power stand in.
    """
    samples, groups, periods = log.samples.with_standing_bases(), log.groups, log.periods
    rows = steered_rows(samples, groups, log.history)
    first, prices, powers = samples[rows[:, 0].tolist()], samples.prices[rows], samples.powers[rows]
    markets, bases = first.column("market", periods), first.column("base", periods)
    estimated = at_market is None
    if at_market is None:
        at_market = samples.column("forecast_market_power", periods)[rows]
    peaks = goal.values(powers.sum(axis=1), bases)
    market_peaks = goal.values(at_market.sum(axis=1), bases)
    expected, uppers = (first.column(f"forecast_{name}")[:, 0] for name in ("peak", "peak_upper"))
    bounded = ~np.isnan(uppers)
    market_bills = (markets[:, None] * at_market).sum(axis=2) * period_hours
    compared = ~np.isnan(market_bills).any(axis=1)
    costs = (markets[:, None] * powers).sum(axis=(1, 2)) * period_hours
    extra, usual = _mean(costs - market_bills.sum(axis=1)), _mean(market_bills.sum(axis=1))
    bills = (prices * powers).sum(axis=2) * period_hours
    moves = prices - markets[:, None]
    others = _unsteered_days(log)
    other_peaks = goal.values(others.powers, others.column("base", periods))
    over_limit = None
    if goal.limit_kw is not None:
        over_limit = int((np.r_[peaks, other_peaks] > goal.limit_kw).sum())
    record = {
        "days": len(rows),
        "peak_mean": _mean(peaks),
        "peak_of_mean": _value_of_mean(goal, powers.sum(axis=1), bases),
        "peak_worst": float(peaks.max()) if len(rows) else None,
        "limit_kw": goal.limit_kw,
        "days_over_limit": over_limit,
        "market_peak_mean": _mean(market_peaks),
        "extra_cost": extra,
        "extra_cost_share": extra / usual if usual > 0 else None,
        "estimated": estimated,
        "price_move": _mean(np.abs(moves).mean(axis=(1, 2))),
        "forecast_days": int(bounded.sum()),
        "forecast_coverage": _mean((peaks <= uppers)[bounded].astype(np.float64)),
        "groups": [
            {
                "bill": _mean(bills[compared if compared.any() else slice(None), group]),
                "market_bill": _mean(market_bills[:, group]),
                "price_offset": _mean(moves[:, group].mean(axis=1)),
            }
            for group in range(groups)
        ],
        "unsteered": {"date": list(others.dates or ()) or None, "peak": other_peaks},
        "record": {
            "date": list(first.dates) if first.dates else None,
            "peak": peaks,
            "market_peak": market_peaks,
            "forecast_peak": expected,
            "peak_upper": uppers,
        },
    }
    return dict(plain(record))


def _unsteered_days(log: DayLog) -> Samples:
    """The totals of the metered days since this run's first price that it did not price."""
    days = (log.samples.totals(log.groups) + log.unpriced).with_standing_bases()
    told = log.samples.whole_days(log.groups)[:, 0]
    own = np.r_[told >= log.history, np.ones(len(log.unpriced), dtype=bool)]
    priced = days.column("forecast_steered")[:, 0] == 1
    priced |= days.column("trial_arm")[:, 0] != Arm.NONE
    first_open = min(filter(None, log.open), default=None)
    believed, begun, rows = screen(days).believed, False, []
    for row in days.rows_by_date():
        begun |= bool(own[row] and priced[row]) or row >= len(told)
        begun |= bool(first_open and days.dates and days.dates[row] > first_open)
        if begun and own[row] and believed[row] and not priced[row]:
            rows.append(row)
    return days[rows]


def _value_of_mean(goal: Goal, powers: Floats, bases: Floats) -> float | None:
    if not len(powers):
        return None
    return float(goal.values(powers.mean(axis=0)[None], bases.mean(axis=0)[None])[0])


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan
