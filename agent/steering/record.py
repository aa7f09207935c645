"""What steering has achieved and cost so far: the `steering` of a result."""

from typing import Any

import numpy as np

from agent.result import plain
from pfl import Samples
from pfl.arrays import Floats, Ints
from pfl.goal import Goal


def steered_rows(samples: Samples, groups: int) -> Ints:
    """The rows of each whole day that steering priced, shape (days, G), in the order of dates."""
    rows = samples.whole_days(groups)
    rows = rows[samples.column("forecast_steered")[rows[:, 0], 0] == 1]
    if samples.dates:
        rows = rows[np.argsort([samples.dates[row] for row in rows[:, 0]], kind="stable")]
    return np.asarray(rows)


def steering_record(
    goal: Goal, samples: Samples, groups: int, period_hours: float, at_market: Floats | None = None
) -> dict[str, Any]:
    """docs/reference/files.md has each key.

    `at_market` is the true power at the market price on the steered days, shape (days, G, T), which
    only a simulation knows. Without it, the forecasts of that power stand in.
    """
    rows, periods = steered_rows(samples, groups), samples.periods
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
    record = {
        "days": len(rows),
        "peak_mean": _mean(peaks),
        "peak_of_mean": _value_of_mean(goal, powers.sum(axis=1), bases),
        "peak_worst": float(peaks.max()) if len(rows) else None,
        "limit_kw": goal.limit_kw,
        "days_over_limit": None if goal.limit_kw is None else int((peaks > goal.limit_kw).sum()),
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
        "record": {
            "date": list(first.dates) if first.dates else None,
            "peak": peaks,
            "market_peak": market_peaks,
            "forecast_peak": expected,
            "peak_upper": uppers,
        },
    }
    return dict(plain(record))


def _value_of_mean(goal: Goal, powers: Floats, bases: Floats) -> float | None:
    if not len(powers):
        return None
    return float(goal.values(powers.mean(axis=0)[None], bases.mean(axis=0)[None])[0])


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan
