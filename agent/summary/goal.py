"""A goal's answer in plain words. A bound that is shown is rounded outwards, so it stays true."""

import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

from pfl import wording
from pfl.clock import Clock, time_of_day
from pfl.goal import KINDS

_MOST_PERIODS_TABLED = 24
_MOST_DECIMALS = 6
_MIX = (
    "A mix of the load's responses. The load can follow it under a contract or direct control, "
    "but no single price need produce it."
)
_MEAN = "The mean of many days' responses. No single day need look like it."
_FROM_HISTORY = "A history gives no lower bound, as its prices may have followed the weather. "
_TIED = (
    "It may rest on a tie: other profiles cost the same to the price's last digit, so the same "
    "price could bring out a worse one."
)
_BASELINES = {"history": "day of the history", "simulation": "simulated day at market prices"}
_SINGLE = "A profile that was metered. With on/off devices, a mix of several is not sure."


def at_most(value: float, tolerance: float | None = None) -> str:
    return _rounded(value, tolerance, ROUND_CEILING)


def at_least(value: float, tolerance: float | None = None) -> str:
    return _rounded(value, tolerance, ROUND_FLOOR)


def _rounded(value: float, tolerance: float | None, way: str) -> str:
    """To four digits, or to as many as show the `tolerance`."""
    decimals = 3 - math.floor(math.log10(abs(value))) if value else 0
    if tolerance:
        decimals = max(decimals, -math.floor(math.log10(tolerance)))
    step = Decimal(10) ** -min(max(decimals, 0), _MOST_DECIMALS)
    return f"{Decimal(str(value)).quantize(step, way).normalize() + 0:,f}"


def answer(result: Mapping[str, Any]) -> str:
    """One sentence, for the fields of a `result.json` that has a goal."""
    goal = result["goal"]
    if goal["upper"] is None:
        return "Nothing is known about the goal yet."
    lower, upper = goal["lower"], at_most(goal["upper"], goal["tolerance_kw"])
    least = None if lower is None else at_least(lower, goal["tolerance_kw"])
    when = _when(goal["periods"], _clock(result))
    if KINDS[goal["kind"]].has_base:
        rest = f"and no schedule gets below {least} kW" if least else "and perhaps lower"
        claim = f"load can bring the peak{when} down to {upper} kW, {rest}."
    elif least in (None, "0"):
        rest = "" if goal["settled"] else ", and perhaps more closely"
        claim = f"load can follow the target{when} to within {upper} kW{rest}."
    else:
        claim = (
            f"load cannot follow the target{when} exactly: it can stay within {upper} kW of it, "
            f"and every schedule misses it by at least {least} kW in some period."
        )
    if goal.get("average_day"):
        claim = claim.replace("load can", "load's average day can", 1)
    if goal.get("breach"):
        return f"Not proven, as the simulated load breaks the agent's assumptions: the {claim}"
    if result["status"] == "inconsistent":
        return f"Not proven, as the samples contradict each other. Taken as they are, the {claim}"
    sure = result["confidence"]
    return f"With {100 * sure:g} % confidence, the {claim}" if sure else f"The {claim}"


def facts(result: Mapping[str, Any]) -> dict[str, str]:
    goal = result["goal"]
    lines = {"Goal": _progress(goal)}
    if goal.get("daily_base"):
        lines["Goal"] += " The base differs by day, and the answer is for "
        lines["Goal"] += "its mean." if goal.get("average_day") else "the latest one."
    if goal["schedule"] is not None:
        lines["Schedule"] = _SINGLE if result.get("on_off") else _MIX
        if goal["margin"]:
            lines["Margin"] = (
                f"The schedule is within {at_most(goal['margin'])} kW of a feasible one in every "
                "period. The answer allows for that."
            )
        if average := goal.get("average_day"):
            lines["Schedule"], lines["Average day"] = _MEAN, _average_day(average)
        else:
            lines["Best price"] = _best_price(goal, result["periods"])
    return lines | _side_effects(goal, result.get("price_unit"))


def direct_control(result: Mapping[str, Any]) -> dict[str, str]:
    """The lines of a steered result's bounds. It has no use for their schedule."""
    goal = result["goal"]
    if goal["upper"] is None:
        return {"Direct control": _progress(goal).replace("Not settled.", "No bounds yet.", 1)}
    claim = answer(result).replace(
        "average day can bring the", "devices can bring the average day's"
    )
    lines = {"Direct control": claim}
    if goal["lower"] is None:
        lines["Direct control"] += _progress(goal).removeprefix("Not settled.") * (
            "average_day" in goal
        )
    if average := goal.get("average_day"):
        lines["Average day"] = _average_day(average)
    return lines


def _average_day(average: Mapping[str, Any]) -> str:
    dates = f", from {average['first']} to {average['last']}" * bool(average["first"])
    text = (
        f"The bounds are about the average of {wording.counted(average['days'], 'day')}{dates}. "
        "They promise nothing for any one day"
    )
    if average["scatter_kw"] is None:
        return f"{text}."
    return (
        f"{text}: a period's power typically strays by {wording.amount(average['scatter_kw'])} kW."
    )


def _best_price(goal: Mapping[str, Any], periods: int) -> str:
    if goal["price"] is None:
        return "None can be named: each price seen was averaged, or is off the grid of tariff.step."
    value = at_most(goal["price_value"], goal["tolerance_kw"])
    tabled = periods <= _MOST_PERIODS_TABLED
    price = "in the table below." if tabled else "'goal.price' in the result as JSON."
    text = f"The best single price seen {_did(goal)} {value} kW, as metered. It is {price}"
    if goal.get("group_schedules") or goal.get("daily_base"):
        text = (
            f"The best prices seen {_did(goal)} {value} kW, if each group's best reading, of "
            f"whatever day, is added to the latest base. They are {price}"
        )
    return f"{text} {_TIED}" if goal.get("price_tied") else text


def _did(goal: Mapping[str, Any]) -> str:
    return KINDS[goal["kind"]].outcome


def _side_effects(goal: Mapping[str, Any], price_unit: str | None) -> dict[str, str]:
    lines, worst, usual = {}, goal.get("worst_value"), goal.get("baseline_value")
    if usual is not None:
        day = _BASELINES[goal["baseline_source"]]
        lines["No probing"] = (
            f"The median {day} {_did(goal)} {wording.amount(usual)} kW, and the worst "
            f"{wording.amount(goal['baseline_worst'])} kW."
        )
    if worst is None:
        return lines
    lines["Worst probe"] = f"The worst day of probing {_did(goal)} {wording.amount(worst)} kW."
    if goal["base_value"] is not None:
        lines["Worst probe"] += (
            f" {wording.counted(goal['days_above_base'], 'probe')} went above the base's own peak "
            f"of {'up to ' * bool(goal.get('daily_base'))}{wording.amount(goal['base_value'])} kW."
        )
    bill = f"The load paid {wording.money(goal['probe_bill'], price_unit)} on an average probe"
    if usual is not None:
        bill += f", against {wording.money(goal['baseline_bill'], price_unit)} without probing"
    return lines | {"Probe bill": f"{bill}."}


def schedule(result: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A row for each period; none if there is no schedule, or the day is too long to list."""
    goal, rows = result["goal"], []
    if goal["schedule"] is None or result["periods"] > _MOST_PERIODS_TABLED:
        return []
    given = KINDS[goal["kind"]].profile
    size = max(map(abs, [*goal["schedule"], *goal[given]])) or 1.0
    decimals = min(max(3 - math.floor(math.log10(size)), 0), _MOST_DECIMALS)
    for index, (power, offset) in enumerate(zip(goal["schedule"], goal[given], strict=True)):
        powers = {"schedule": power}
        if given == "target":
            powers |= {"target": offset, "miss": power - offset}
        elif any(goal["base"]):
            powers |= {"base": offset, "total": power + offset}
        if goal["price"] and "total" in powers:
            powers["total at the best price"] = goal["price_power"][index] + offset
        elif goal["price"]:
            powers["at the best price"] = goal["price_power"][index]
        row: dict[str, Any] = wording.period_cells(_clock(result), index)
        for name, value in powers.items():
            row[f"{name}, kW"] = f"{round(value, decimals) + 0.0:,.{decimals}f}"
        prices = (goal["price"] or []) if result.get("groups") else filter(None, [goal["price"]])
        for number, price in enumerate(prices, 1):
            name = f"best price of group {number}" if result.get("groups") else "best price"
            row[", ".join(filter(None, [name, result.get("price_unit")]))] = price[index]
        if len(goal["periods"]) < result["periods"]:
            row["counts"] = "yes" if index + 1 in goal["periods"] else "no"
        rows.append(row)
    return rows


def _clock(result: Mapping[str, Any]) -> Clock:
    return Clock(result["periods"], result.get("period_hours", 1.0), result.get("day_starts", 0.0))


def _when(counted: list[int], clock: Clock) -> str:
    if len(counted) == clock.periods:
        return ""
    start, end = map(time_of_day, clock.edges[[counted[0] - 1, counted[-1]]])
    times = f" ({start}–{end})" * clock.whole_day
    if len(counted) == 1:
        return f" in period {counted[0]}{times}"
    if counted[-1] - counted[0] == len(counted) - 1:
        return f" in periods {counted[0]} to {counted[-1]}{times}"
    return f" in the {len(counted)} periods that count"


def _progress(goal: Mapping[str, Any]) -> str:
    if goal.get("average_day") and None in (goal["lower"], goal["upper"]):
        why = _FROM_HISTORY if goal["average_day"]["from_history"] else ""
        days = wording.counted(max(goal["days_needed"], 1), "more day")
        return f"Not settled. {why}Both bounds need at least {days} at the agent's prices."
    if goal["upper"] is None:
        return f"Not settled. {goal['obstacle'] or 'There are no samples.'}"
    tolerance = f"the tolerance of {wording.amount(goal['tolerance_kw'])} kW"
    if goal["settled"] and goal.get("breach"):
        return f"The two bounds are within {tolerance}, but they are not proven."
    if goal["settled"]:
        return f"Settled: the two bounds are within {tolerance}."
    if goal["lower"] is None:
        state = "the samples set no lower bound"
    else:
        apart = at_most(goal["upper"] - goal["lower"])
        state = f"the two bounds are {apart} kW apart, more than {tolerance}"
    return f"Not settled: {state}. {goal['obstacle'] or 'It needs more probes.'}"
