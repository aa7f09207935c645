"""What steering has achieved and cost so far, from the log of days."""

import numpy as np

from agent.answers.steering import GroupBill, Peaks, SteeredPeaks, SteeringAnswer
from agent.day_log import DayLog
from agent.steering.screening import screen
from pfl import Samples
from pfl.arrays import Floats, Ints
from pfl.day import Origin
from pfl.goal import Goal


def steered_rows(samples: Samples, groups: int, history: int) -> Ints:
    """The rows of each whole day that this run steered, shape (days, G), in the order of dates.

    The first `history` rows are not this run's, and a day that is held back does not count.
    """
    rows = samples.whole_days(groups)
    counts = (samples.origins(history) == Origin.STEERED) & screen(samples).believed
    rows = rows[counts[rows[:, 0]]]
    return np.asarray(rows[samples[rows[:, 0].tolist()].rows_by_date()])


def steering_answer(goal: Goal, log: DayLog, at_market: Floats | None = None) -> SteeringAnswer:
    """`at_market` is the true power at the market price on the steered days, shape (days, G, T).

    Only a simulation knows that. Without it, the forecasts of that power stand in.
    """
    samples, periods, hours = log.samples.with_standing_bases(), log.periods, log.clock.period_hours
    rows = steered_rows(samples, log.groups, log.history)
    first, prices, powers = samples[rows[:, 0].tolist()], samples.prices[rows], samples.powers[rows]
    markets, bases = first.column("market", periods), first.column("base", periods)
    estimated = at_market is None
    if at_market is None:
        at_market = samples.column("forecast_market_power", periods)[rows]
    record = SteeredPeaks(
        date=list(first.dates) if first.dates else None,
        peak=goal.values(powers.sum(axis=1), bases),
        market_peak=goal.values(at_market.sum(axis=1), bases),
        forecast_peak=first.column("forecast_peak")[:, 0],
        peak_upper=first.column("forecast_peak_upper")[:, 0],
    )
    unsteered, bounded = _unsteered_peaks(goal, log), ~np.isnan(record.peak_upper)
    over_limit = None
    if goal.limit_kw is not None:
        over_limit = int((np.r_[record.peak, unsteered.peak] > goal.limit_kw).sum())
    market_bills = (markets[:, None] * at_market).sum(axis=2) * hours
    costs = (markets[:, None] * powers).sum(axis=(1, 2)) * hours
    extra, usual = _mean(costs - market_bills.sum(axis=1)), _mean(market_bills.sum(axis=1))
    moves = prices - markets[:, None]
    return SteeringAnswer(
        days=len(rows),
        peak_mean=_mean(record.peak),
        peak_of_mean=_value_of_mean(goal, powers.sum(axis=1), bases),
        peak_worst=float(record.peak.max()) if len(rows) else None,
        limit_kw=goal.limit_kw,
        days_over_limit=over_limit,
        market_peak_mean=_mean(record.market_peak),
        extra_cost=extra,
        extra_cost_share=extra / usual if extra is not None and usual and usual > 0 else None,
        estimated=estimated,
        price_move=_mean(np.abs(moves).mean(axis=(1, 2))),
        forecast_days=int(bounded.sum()),
        forecast_coverage=_mean((record.peak <= record.peak_upper)[bounded].astype(np.float64)),
        groups=_group_bills((prices * powers).sum(axis=2) * hours, market_bills, moves),
        unsteered=unsteered,
        record=record,
    )


def mean_steered_day(log: DayLog) -> dict[str, Floats] | None:
    """Of the groups' summed power and their mean price."""
    samples = log.samples
    if not len(rows := steered_rows(samples, log.groups, log.history)):
        return None
    return {
        "mean_power": samples.powers[rows].sum(axis=1).mean(axis=0),
        "mean_price": samples.prices[rows].mean(axis=(0, 1)),
        "mean_market": samples.column("market", log.periods)[rows[:, 0]].mean(axis=0),
    }


def _group_bills(bills: Floats, market_bills: Floats, moves: Floats) -> list[GroupBill]:
    """Where some days can be compared with the market, both bills are of those days."""
    compared = ~np.isnan(market_bills).any(axis=1)
    bills = bills[compared] if compared.any() else bills
    return [
        GroupBill(
            bill=_mean(bills[:, group]),
            market_bill=_mean(market_bills[:, group]),
            price_offset=_mean(moves[:, group].mean(axis=1)),
        )
        for group in range(bills.shape[1])
    ]


def _unsteered_peaks(goal: Goal, log: DayLog) -> Peaks:
    """Of the metered days since this run's first price that it did not price."""
    days = (log.samples.totals(log.groups) + log.unpriced).with_standing_bases()
    first_rows = log.samples.whole_days(log.groups)[:, 0]
    told = log.samples.origins(log.history)[first_rows]
    origins = np.r_[told, np.full(len(log.unpriced), Origin.OTHER)]
    first_open = min(filter(None, log.open), default=None)
    believed, begun, rows = np.ones(len(days), dtype=bool), False, []
    believed[: len(told)] = screen(log.samples).believed[first_rows]
    for row in days.rows_by_date():
        begun |= origins[row] in (Origin.STEERED, Origin.TRIAL) or row >= len(told)
        begun |= bool(first_open and days.dates and days.dates[row] > first_open)
        if begun and origins[row] == Origin.OTHER and believed[row]:
            rows.append(row)
    days = days[rows]
    peaks = goal.values(days.powers, days.column("base", log.periods))
    return Peaks(date=list(days.dates) if days.dates else None, peak=peaks)


def _value_of_mean(goal: Goal, powers: Floats, bases: Floats) -> float | None:
    if not len(powers):
        return None
    return float(goal.values(powers.mean(axis=0)[None], bases.mean(axis=0)[None])[0])


def _mean(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else None
