"""Steering in plain words: the peak, the cost, the record, and the forecast for a price."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from agent.findings import Findings
from agent.steering.forecast import MEANT, Forecast
from agent.summary.goal import at_most
from pfl.arrays import Floats
from pfl.goal import KINDS, Goal
from pfl.wording import amount, counted, money, percent


def measure(kind: str) -> str:
    return KINDS[kind].measure


def daily(steering: dict[str, Any], name: str) -> Floats:
    """A column of the record, with NaN for what is not known."""
    return np.array(steering["record"][name], dtype=np.float64)


def answer(result: Findings) -> str:
    steering = result.steering or {}
    if not steering["days"]:
        return "No steered day has its readings yet."
    what = measure((result.goal or {})["kind"])
    text = (
        f"Over {counted(steering['days'], 'steered day')}, the mean daily {what} was "
        f"{amount(steering['peak_mean'])} kW"
    )
    known = ~np.isnan(daily(steering, "market_peak"))
    if known.any():
        if not known.all():
            mean = amount(daily(steering, "peak")[known].mean())
            text += f". On the {known.sum():,} with an estimate, it was {mean} kW"
        text += f", against {_about(steering)}{amount(steering['market_peak_mean'])} kW"
        text += " at market prices"
    if steering["limit_kw"] is not None:
        over = counted(steering["days_over_limit"], "day")
        text += f". {over} went over the limit of {amount(steering['limit_kw'])} kW"
        if unsteered := len(_unsteered_overloads(steering)):
            text += f", of which {unsteered:,} had not been steered"
    return f"{text}."


def went_well(steering: dict[str, Any]) -> bool:
    """Whether the limit held on every day or, without one, the peak was below the market's."""
    if steering["limit_kw"] is not None:
        return bool(steering["days"] and not steering["days_over_limit"])
    return bool(np.nansum(daily(steering, "peak") - daily(steering, "market_peak")) < 0)


def facts(result: Findings) -> dict[str, str]:
    steering = result.steering or {}
    lines = {"Worst day": _worst(steering, result.goal or {})} if steering["days"] else {}
    if steering.get("unsteered", {}).get("peak"):
        lines["Not steered"] = _unsteered(steering, result.goal or {})
    if not steering["days"]:
        return lines
    if steering["extra_cost"] is not None:
        extra, share = steering["extra_cost"], steering["extra_cost_share"]
        lines["Extra cost"] = (
            f"Valued at market prices, the energy cost {_about(steering)}"
            f"{money(abs(extra), result.price_unit)} a day {'less' if extra < 0 else 'more'} than "
            f"without steering{'' if share is None else f' ({percent(abs(share))})'}."
        )
    lines["Bills"] = "\n".join(
        _bill(result, number, group) for number, group in enumerate(steering["groups"], 1)
    )
    if steering["price_move"] is not None:
        move = _price(steering["price_move"], result)
        lines["Prices"] = f"A period's price was {move} from the market's, on average."
    lines["Record"] = record(steering)
    lines["Market"] = _source(steering)
    return lines


@dataclass(frozen=True)
class Comparison:
    """In kW: the steered days' mean daily peak, and the bounds on the average day's least peak.

    No control gets the mean daily peak below `lower`. It need not reach `upper`, as the peaks of
    single days do not average out, so no least gain follows.
    """

    steered: float
    lower: float | None
    upper: float

    @property
    def worth(self) -> str:
        """How much lower direct control could bring the mean daily peak."""
        if self.lower is None:
            return "not known yet"
        return f"at most {at_most(max(self.steered - self.lower, 0.0))} kW"


def comparison(result: Findings) -> Comparison | None:
    """None, unless the result has a bound on its average day, and steered days among those."""
    goal, steering = result.goal or {}, result.steering
    if not steering or "average_day" not in goal or goal["upper"] is None:
        return None
    peaks, dates = daily(steering, "peak"), steering["record"]["date"]
    first, last = (goal["average_day"].get(end) for end in ("first", "last"))
    if dates and first:
        peaks = peaks[[first <= date <= last for date in dates]]
    return Comparison(float(peaks.mean()), goal["lower"], goal["upper"]) if len(peaks) else None


def gain(found: Comparison, what: str) -> str:
    return (
        f"On the steered days that the bounds are about, the mean daily {what} was "
        f"{amount(found.steered)} kW. The distance from there to the lower bound is what direct "
        f"control could add: {found.worth}. It is an estimate, as the bound also covers the days "
        "that were not steered."
    )


def record(steering: dict[str, Any]) -> str:
    if not (days := steering["forecast_days"]):
        return "Forecasts are estimates. None has had a bound that could be checked yet."
    held = round(steering["forecast_coverage"] * days)
    return (
        f"The forecast's bound held on {held:,} of {counted(days, 'day')} "
        f"({percent(held / days)}). It is an estimate, {MEANT}."
    )


def days(result: Findings) -> list[dict[str, Any]]:
    """A row for each steered day."""
    steering = result.steering or {}
    known, what = steering["record"], measure((result.goal or {})["kind"])
    names = {
        "peak": f"metered {what}, kW",
        "market_peak": f"at market prices{' (estimate)' * steering['estimated']}, kW",
        "forecast_peak": "forecast (estimate), kW",
        "peak_upper": "its bound (estimate), kW",
    }
    return [
        {"day": (known["date"] and known["date"][day]) or day + 1}
        | {heading: known[name][day] for name, heading in names.items()}
        for day in range(steering["days"])
    ]


def expectation(forecast: Forecast, goal: Goal) -> str:
    return replace(forecast, measure=measure(goal.kind)).sentence()


def warning(forecast: Forecast, goal: Goal) -> str | None:
    """What the operator must know the day before."""
    limit = None if goal.limit_kw is None else f"the limit of {amount(goal.limit_kw)} kW"
    if np.isinf(forecast.peak_upper):
        text = "NO BOUND YET: too few days have been read to say how far off a forecast may be."
        if goal.limit_kw is not None and forecast.peak > goal.limit_kw:
            return f"LIMIT AT RISK: the forecast itself is over {limit}. {text}"
        return f"{text} The day may go over {limit}." if limit else text
    if not forecast.limit_at_risk:
        return None
    return (
        f"LIMIT AT RISK: no price was found that keeps the bound under {limit}. "
        "Prepare other measures for that day."
    )


def _about(steering: dict[str, Any]) -> str:
    return "an estimated " if steering["estimated"] else ""


def _price(value: float, result: Findings) -> str:
    return " ".join(filter(None, [amount(float(f"{value:.3g}")), result.price_unit]))


def _worst(steering: dict[str, Any], goal: Mapping[str, Any]) -> str:
    peaks, market = daily(steering, "peak"), daily(steering, "market_peak")
    text = f"The highest {measure(goal['kind'])} was {amount(steering['peak_worst'])} kW"
    if np.isnan(market).all():
        if goal.get("baseline_worst") is None:
            return f"{text}."
        return f"{text}. In the history, on other days, it was {amount(goal['baseline_worst'])} kW."
    text += f", against {_about(steering)}{amount(np.nanmax(market))} kW at market prices."
    # A day that was left at the market price differs from it only by rounding.
    worse = int(((peaks > market) & ~np.isclose(peaks, market)).sum())
    if not steering["estimated"]:
        text += f" Steering raised it on {counted(worse, 'day') if worse else 'no day'}."
    if steering["limit_kw"] is not None:
        over = counted(int((market > steering["limit_kw"]).sum()), "day")
        text += f" At market prices, {_about(steering)}{over} would have gone over the limit."
    return text


def _unsteered_overloads(steering: dict[str, Any]) -> list[str]:
    """The date and the peak of each day over the limit that was metered but never asked."""
    days = steering.get("unsteered", {"date": None, "peak": []})
    dates = days["date"] or [""] * len(days["peak"])
    return [
        f"{date or 'a day without a date'} ({amount(peak)} kW)"
        for date, peak in zip(dates, days["peak"], strict=True)
        if steering["limit_kw"] is not None and peak > steering["limit_kw"]
    ]


def _unsteered(steering: dict[str, Any], goal: Mapping[str, Any]) -> str:
    peaks = steering["unsteered"]["peak"]
    text = (
        f"No price was asked for {counted(len(peaks), 'metered day')}, with a highest "
        f"{measure(goal['kind'])} of {amount(max(peaks))} kW."
    )
    overloads = _unsteered_overloads(steering)
    return f"{text} Over the limit: {', '.join(overloads)}." if overloads else text


def _bill(result: Findings, number: int, group: dict[str, Any]) -> str:
    steering, unit = result.steering or {}, result.price_unit
    who = f"Group {number}" if len(steering["groups"]) > 1 else "The load"
    text = f"{who} paid {money(group['bill'], unit)} a day"
    if group["market_bill"] is not None:
        text += f", against {_about(steering)}{money(group['market_bill'], unit)} unsteered"
    if (offset := group["price_offset"]) is not None:
        # To the digits of the mean move, beside which a smaller offset is nothing.
        move = steering["price_move"]
        offset = round(offset, 2 - int(np.floor(np.log10(move)))) if move else 0.0
        side = f"{_price(abs(offset), result)} {'below' if offset < 0 else 'above'}"
        text += f"; mean price {side if offset else 'level with'} the market's"
    return f"{text}."


def _source(steering: dict[str, Any]) -> str:
    if steering["market_peak_mean"] is None:
        return "No day can be compared with the market yet: none had both its price and a forecast."
    if steering["estimated"]:
        return "The figures at market prices are the model's estimates, as they cannot be metered."
    return "The figures at market prices are exact: the simulation replayed each day at them."
