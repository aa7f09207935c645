"""What steering has achieved and cost so far, from the log of days."""

from typing import NamedTuple

import numpy as np

from agent.answers.steering import GroupBill, LimitWarnings, Peaks, SteeredPeaks, SteeringAnswer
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


class Simulated(NamedTuple):
    """What only a simulation knows of the steered days.

    Attributes:
        at_market: The kW at the market price, shape (days, G, T). Without it, forecasts stand in.
        direct: The goal's value on each day under direct control.
    """

    at_market: Floats | None = None
    direct: Floats | None = None


def steering_answer(goal: Goal, log: DayLog, simulated: Simulated | None = None) -> SteeringAnswer:
    at_market, direct = simulated or Simulated()
    samples, periods, hours = log.samples.with_standing_bases(), log.periods, log.clock.period_hours
    rows = steered_rows(samples, log.groups, log.history)
    first, prices, powers = samples[rows[:, 0].tolist()], samples.prices[rows], samples.powers[rows]
    markets, bases = first.column("market", periods), first.column("base", periods)
    estimated = at_market is None
    if at_market is None:
        at_market = _estimated_at_market(samples, rows)
    record = SteeredPeaks(
        date=list(first.dates) if first.dates else None,
        peak=goal.values(powers.sum(axis=1), bases),
        market_peak=goal.values(at_market.sum(axis=1), bases),
        direct_peak=direct,
        forecast_peak=first.column("forecast_peak")[:, 0],
        peak_upper=first.column("forecast_peak_upper")[:, 0],
    )
    others, bounded = _unsteered_days(log), ~np.isnan(record.peak_upper)
    other_bases = others.column("base", periods)
    other_peaks = goal.values(others.powers, other_bases)
    unsteered = Peaks(date=list(others.dates) if others.dates else None, peak=other_peaks)
    metered = np.vstack([powers.sum(axis=1), others.powers]), np.vstack([bases, other_bases])
    over = _over_limit(goal, *metered, hours)
    compared = ~np.isnan(record.market_peak)
    market_over = _over_limit(goal, at_market.sum(axis=1)[compared], bases[compared], hours)
    market_bills = (markets[:, None] * at_market).sum(axis=2) * hours
    costs = (markets[:, None] * powers).sum(axis=(1, 2)) * hours
    usual_costs = market_bills.sum(axis=1)
    # A day that was left at the market price differs from it only by rounding.
    costs = np.where(np.isclose(costs, usual_costs, rtol=1e-9, atol=0), usual_costs, costs)
    extra, usual = _mean(costs - usual_costs), _mean(usual_costs)
    moves, (revenue, revenue_share) = prices - markets[:, None], _fee_revenue(samples, rows, hours)
    return SteeringAnswer(
        days=len(rows),
        peak_mean=_mean(record.peak),
        peak_of_mean=_value_of_mean(goal, powers.sum(axis=1), bases),
        peak_worst=float(record.peak.max()) if len(rows) else None,
        limit_kw=goal.limit_kw,
        days_over_limit=over[0],
        hours_over_limit=over[1],
        market_peak_mean=_mean(record.market_peak),
        market_peak_worst=float(record.market_peak[compared].max()) if compared.any() else None,
        market_days_over_limit=market_over[0] if compared.any() else None,
        market_hours_over_limit=market_over[1] if compared.any() else None,
        direct_peak_mean=None if direct is None else _mean(direct),
        extra_cost=extra,
        extra_cost_share=extra / usual if extra is not None and usual and usual > 0 else None,
        extra_cost_error=_cost_error(samples, rows, costs - usual_costs, hours)
        if estimated
        else None,
        fee_revenue=revenue,
        fee_revenue_share=revenue_share,
        estimated=estimated,
        price_move=_mean(np.abs(moves).mean(axis=(1, 2))),
        forecast_days=int(bounded.sum()),
        forecast_coverage=_mean((record.peak <= record.peak_upper)[bounded].astype(np.float64)),
        limit_warnings=_limit_warnings(record, first.column("forecast_limit")[:, 0]),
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


def _estimated_at_market(samples: Samples, rows: Ints) -> Floats:
    """The metered kW, less the change that the model ascribes to steering.

    The model's own profile would lack the day's chance, and so have too low a peak.
    """
    markets, expected, unsteered = (
        samples.column(name, samples.periods)[rows]
        for name in ("market", "forecast_power", "forecast_market_power")
    )
    is_at_market = np.isclose(samples.prices[rows], markets).all(axis=(1, 2))
    # A day's own price is not all: energy moves to and from the days beside it.
    beside = np.pad(is_at_market, 1, constant_values=True)
    is_unsteered = (is_at_market & beside[:-2] & beside[2:])[:, None, None]
    change = expected - unsteered
    return np.asarray(samples.powers[rows] - np.where(is_unsteered, 0 * change, change))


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


def _fee_revenue(samples: Samples, rows: Ints, hours: float) -> tuple[float | None, float | None]:
    """On the days that had a fee: its mean revenue a day, and that over the flat fee's."""
    days = map(samples.day, rows.ravel()[samples.column("flat_fee")[rows.ravel(), 0] > 0])
    raised, flat, count = 0.0, 0.0, 0
    for day in days:
        if (fee := day.fee) is not None and day.power is not None:
            drawn = day.power.clip(0)
            raised += float(fee @ drawn)
            flat += day.flat_fee * float(drawn.sum())
            count += day.group == 1
    a_day = raised * hours / count if count else None
    return a_day, (raised / flat if flat > 0 else None)


def _cost_error(samples: Samples, rows: Ints, extra_costs: Floats, hours: float) -> float | None:
    """How far off the mean of the estimated `extra_costs` may well be.

    That is two standard errors, plus the model's own mean error in the cost of the steered days.
    """
    known = ~np.isnan(extra_costs)
    if known.sum() < 2:
        return None
    misses = (samples.powers - samples.column("forecast_power", samples.periods))[rows[known]]
    markets = samples.column("market", samples.periods)[rows[known]]
    bias = (markets * misses).sum(axis=(1, 2)).mean() * hours
    return float(2 * extra_costs[known].std(ddof=1) / np.sqrt(known.sum()) + abs(bias))


def _limit_warnings(record: SteeredPeaks, limits: Floats) -> LimitWarnings | None:
    """By the limit that each day had when it was forecast, which is NaN if it had none."""
    if np.isnan(limits).all():
        return None
    # Before there is a bound, the forecast itself decides.
    warned = np.fmax(record.peak_upper, record.forecast_peak) > limits
    over = record.peak > limits
    return LimitWarnings(
        given=int(warned.sum()), right=int((warned & over).sum()), overloads=int(over.sum())
    )


def _over_limit(
    goal: Goal, powers: Floats, bases: Floats, period_hours: float
) -> tuple[int | None, float | None]:
    """The days and the hours on which the goal's limit was passed, if it has one."""
    if goal.limit_kw is None:
        return None, None
    over = goal.by_period(powers, bases) > goal.limit_kw
    return int(over.any(axis=1).sum()), float(over.sum() * period_hours)


def _unsteered_days(log: DayLog) -> Samples:
    """The totals of the metered days since this run's first price that it did not price."""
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
    return days[rows]


def _value_of_mean(goal: Goal, powers: Floats, bases: Floats) -> float | None:
    if not len(powers):
        return None
    return float(goal.values(powers.mean(axis=0)[None], bases.mean(axis=0)[None])[0])


def _mean(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else None
