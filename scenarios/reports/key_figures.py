"""The figures that a page opens with: before, after, and what it cost."""

from dataclasses import dataclass

import numpy as np

from agent import Result
from agent.answers.daily_bounds import DailyBoundsAnswer
from agent.answers.goal import GoalAnswer
from agent.answers.rounding import at_least, at_most
from agent.answers.steering import SteeringAnswer
from pfl.wording import amount, counted, money, percent
from scenarios.reports.run_record import RunRecord


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str
    note: str


def of(run: RunRecord) -> list[KeyFigure]:
    """None for a run without a goal, whose headline is its whole answer."""
    goal, steering, result = run.goal, run.steering, run.result
    if goal is None:
        return []
    if steering is None and (result.conflict or {}).get("days_differ"):
        return _each_day(DailyBoundsAnswer.of(result))
    if steering is None:
        return [] if goal.upper is None else _probed(goal, result)
    return _steered(steering, goal.form.measure, result) + _control(steering, goal, result)


def _each_day(bounds: DailyBoundsAnswer | None) -> list[KeyFigure]:
    if bounds is None or bounds.period_lower is None:
        return []
    days, highest = counted(bounds.period_days, "day"), float(bounds.metered[bounds.period].max())
    note = bounds.qualified(
        "no control gets it lower without raising the customers' own costs, if their plans were "
        "the best for that whole time."
    )
    return [
        KeyFigure("As metered", _kw(highest), f"The highest peak of a run of {days}."),
        KeyFigure("Under any control", f"at least {at_least(bounds.period_lower)} kW", note),
    ]


def _probed(goal: GoalAnswer, result: Result) -> list[KeyFigure]:
    found, unit, what = [], result.price_unit, goal.form.measure
    if goal.baseline_value is not None:
        note = f"The {what} of the median {goal.baseline_day}."
        found.append(KeyFigure("Before", _kw(goal.baseline_value), note))
    found.append(_bounds("After, under direct control", goal, result))
    if goal.price_value is not None and not goal.average_day:
        note = f"The {what} at the best price that was tried, as metered."
        if goal.group_schedules or goal.daily_base:
            note = f"The {what} if each group's best reading is added to the latest base."
        if goal.price_tied:
            note += " It may rest on a tie."
        value = f"{at_most(goal.price_value, goal.tolerance_kw)} kW"
        found.append(KeyFigure("After, by a price alone", value, note))
    if goal.worst_value is not None and goal.probe_bill is not None:
        note = (
            f"The worst had a {what} of {_kw(goal.worst_value)}. The load paid "
            f"{money(goal.probe_bill, unit)} on an average probe"
        )
        if goal.baseline_bill is not None:
            note += f", against {money(goal.baseline_bill, unit)} before"
        found.append(KeyFigure("What it cost", counted(result.probes, "probe"), f"{note}."))
    return found


def _steered(steering: SteeringAnswer, what: str, result: Result) -> list[KeyFigure]:
    if steering.peak_mean is None or steering.peak_worst is None:
        return []
    found, estimate = [], " (estimate)" if steering.estimated else ""
    if steering.market_peak_mean is not None:
        days = int((~np.isnan(steering.record.market_peak)).sum())
        note = f"The mean daily {what} at market prices, over {counted(days, 'day')}."
        found.append(KeyFigure(f"Before{estimate}", _kw(steering.market_peak_mean), note))
    note = (
        f"The mean daily {what} over {counted(steering.days, 'steered day')}, as metered. "
        f"The worst was {_kw(steering.peak_worst)}."
    )
    found.append(KeyFigure("After, steered by prices", _kw(steering.peak_mean), note))
    if (extra := steering.extra_cost) is not None:
        way, share = "less" if extra < 0 else "more", steering.extra_cost_share
        note = f"How much {way} the energy cost, valued at market prices"
        note += "." if share is None else f" ({percent(abs(share))})."
        label = f"What it {'saved' if extra < 0 else 'cost'}{estimate}"
        found.append(KeyFigure(label, f"{money(abs(extra), result.price_unit)} a day", note))
    return found


def _control(steering: SteeringAnswer, goal: GoalAnswer, result: Result) -> list[KeyFigure]:
    if not (compared := steering.comparison(goal)):
        return []
    note = compared.sentence(goal.form.measure)
    worth = KeyFigure("Worth of a contract for direct control", compared.worth, note)
    return [_bounds("Under direct control", goal, result), worth]


def _bounds(label: str, goal: GoalAnswer, result: Result) -> KeyFigure:
    lower, upper, average = goal.lower_text, goal.upper_text, goal.average_day
    value = f"at most {upper} kW"
    if lower is not None:
        value = f"{upper} kW" if lower == upper else f"{lower} to {upper} kW"
    whose = "of the average day" if average else "that any schedule reaches"
    note = f"The least {goal.form.measure} {whose}: {goal.standing(result)}."
    if average and average.scatter_kw is not None:
        note += f" On one day, a period's power typically strays by {_kw(average.scatter_kw)}."
    return KeyFigure(label, value, note)


def _kw(value: float) -> str:
    return f"{amount(value)} kW"
