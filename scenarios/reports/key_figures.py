"""The figures that a page opens with: before, after, and what it cost."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pfl.goal import KINDS
from pfl.wording import amount, counted, money, percent
from scenarios.reports import control_topic
from scenarios.reports.run_record import RunRecord
from scenarios.summary import goal as goal_wording
from scenarios.summary import steering as steering_wording

_BASELINES = {"history": "day of the history", "simulation": "simulated day at market prices"}


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str
    note: str


def of(run: RunRecord) -> list[KeyFigure]:
    """None for a run without a goal, whose headline is its whole answer."""
    if not (goal := run.result.goal):
        return []
    what = KINDS[goal["kind"]].measure
    if steering := run.result.steering:
        return _steered(run, steering, what) + _control(run, goal, what) if steering["days"] else []
    return _probed(run, goal, what) if goal["upper"] is not None else []


def _probed(run: RunRecord, goal: Mapping[str, Any], what: str) -> list[KeyFigure]:
    found, unit, before = [], run.result.price_unit, goal.get("baseline_value")
    if before is not None:
        note = f"The {what} of the median {_BASELINES[goal['baseline_source']]}."
        found.append(KeyFigure("Before", _kw(before), note))
    found.append(_bounds("After, under direct control", run, goal, what))
    if goal["price_value"] is not None and "average_day" not in goal:
        value = f"{goal_wording.at_most(goal['price_value'], goal['tolerance_kw'])} kW"
        note = f"The {what} at the best price that was tried, as metered."
        if goal.get("group_schedules") or goal.get("daily_base"):
            note = f"The {what} if each group's best reading is added to the latest base."
        note += " It may rest on a tie." * bool(goal.get("price_tied"))
        found.append(KeyFigure("After, by a price alone", value, note))
    if goal.get("worst_value") is not None:
        note = (
            f"The worst had a {what} of {_kw(goal['worst_value'])}. The load paid "
            f"{money(goal['probe_bill'], unit)} on an average probe"
        )
        if before is not None:
            note += f", against {money(goal['baseline_bill'], unit)} before"
        found.append(KeyFigure("What it cost", counted(run.result.probes, "probe"), f"{note}."))
    return found


def _steered(run: RunRecord, steering: Mapping[str, Any], what: str) -> list[KeyFigure]:
    found, estimate = [], " (estimate)" * steering["estimated"]
    if steering["market_peak_mean"] is not None:
        days = sum(peak is not None for peak in steering["record"]["market_peak"])
        note = f"The mean daily {what} at market prices, over {counted(days, 'day')}."
        found.append(KeyFigure(f"Before{estimate}", _kw(steering["market_peak_mean"]), note))
    note = (
        f"The mean daily {what} over {counted(steering['days'], 'steered day')}, as metered. "
        f"The worst was {_kw(steering['peak_worst'])}."
    )
    found.append(KeyFigure("After, steered by prices", _kw(steering["peak_mean"]), note))
    if (extra := steering["extra_cost"]) is not None:
        share = steering["extra_cost_share"]
        note = (
            f"How much {'less' if extra < 0 else 'more'} the energy cost, valued at market prices"
        )
        note += "." if share is None else f" ({percent(abs(share))})."
        label = f"What it {'saved' if extra < 0 else 'cost'}{estimate}"
        found.append(KeyFigure(label, f"{money(abs(extra), run.result.price_unit)} a day", note))
    return found


def _control(run: RunRecord, goal: Mapping[str, Any], what: str) -> list[KeyFigure]:
    if not (compared := steering_wording.comparison(run.result)):
        return []
    note = steering_wording.gain(compared, what)
    worth = KeyFigure("Worth of a contract for direct control", compared.worth, note)
    return [_bounds("Under direct control", run, goal, what), worth]


def _bounds(label: str, run: RunRecord, goal: Mapping[str, Any], what: str) -> KeyFigure:
    upper = goal_wording.at_most(goal["upper"], goal["tolerance_kw"])
    value = f"at most {upper} kW"
    if goal["lower"] is not None:
        lower = goal_wording.at_least(goal["lower"], goal["tolerance_kw"])
        value = f"{upper} kW" if lower == upper else f"{lower} to {upper} kW"
    average = goal.get("average_day")
    whose = "of the average day" if average else "that any schedule reaches"
    note = f"The least {what} {whose}: {control_topic.standing(run)}."
    if average and average["scatter_kw"] is not None:
        note += f" On one day, a period's power typically strays by {_kw(average['scatter_kw'])}."
    return KeyFigure(label, value, note)


def _kw(value: float) -> str:
    return f"{amount(value)} kW"
