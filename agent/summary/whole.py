"""The summary: what was achieved, what that rests on, and what to do next."""

from dataclasses import dataclass, replace
from pathlib import Path

from agent.answers.bracket import BracketAnswer
from agent.answers.daily_bounds import DailyBoundsAnswer
from agent.answers.goal import GoalAnswer
from agent.answers.model import ModelAnswer
from agent.answers.steering import SteeringAnswer
from agent.findings import Findings, Status
from agent.summary import conflict, region
from pfl import Samples
from pfl.limits import EXACT_PERIODS
from pfl.summary import Summary, Tone
from pfl.wording import counted, listed

__all__ = ["Context", "Summary", "leads_with_each_day", "summary"]

_TONES: dict[Status, Tone] = {Status.INCONSISTENT: "wrong", Status.IDENTIFIED: "done"}


_DAYS_DIFFER = (
    "The days differ by more than a meter would explain, so no one region fits them all, and no "
    "schedule is proven. The bounds above need none."
)


@dataclass(frozen=True)
class Context:
    """What a summary says besides the result. `samples` are given where their bill is shown."""

    groups: int = 1
    lost_days: int = 0
    samples: Samples | None = None
    model_file: Path | None = None
    knows_probes: bool = True
    shows_next_price: bool = False


def summary(result: Findings, context: Context) -> Summary:
    """It leads with steering, the goal, the model, the bracket or the region."""
    goal, model = GoalAnswer.of(result), ModelAnswer.of(result)
    if goal and (steering := SteeringAnswer.of(result)):
        return _steered(steering, goal, result, context)
    if goal:
        said = _goal(goal, result)
    elif model and model.is_fitted:
        lines = model.facts(result, context.model_file) | _cost(result) | _whole_region(result)
        said = replace(_region(result), headline=model.headline(), lines=lines, tone=model.tone)
    else:
        said = _region(result)
    lines = _days(result, context) | said.lines
    if result.next_price is not None and context.shows_next_price:
        lines["Next price"] = listed(result.next_price.ravel().tolist())
    if result.samples and not (goal and leads_with_each_day(result)):
        lines["Assumes"] = " ".join(result.assumptions)
    tables = {title: rows for title, rows in said.tables.items() if rows}
    return replace(said, lines=lines, tables=tables)


def _verdict(result: Findings) -> str:
    return f"{result.status.value}: {result.reason}"


def _whole_region(result: Findings) -> dict[str, str]:
    return {"Whole region": _verdict(result)}


def _cost(result: Findings) -> dict[str, str]:
    bracket = BracketAnswer.of(result)
    return {"Cost": bracket.sentence()} if bracket and bracket.bounded else {}


def _region(result: Findings) -> Summary:
    headline, tone = _verdict(result), _TONES.get(result.status, "open")
    cost = _cost(result) if tone == "open" else {}
    if result.status is Status.INCONSISTENT:
        lines = conflict.lines(result)
    elif cost and result.periods > EXACT_PERIODS:
        headline, lines = cost["Cost"], _whole_region(result)
    else:
        lines = (region.known(result) if result.samples and not result.groups else {}) | cost
    return Summary(headline, lines, {"Each period's power": region.ranges(result)}, tone)


def leads_with_each_day(result: Findings) -> bool:
    """Where days plainly differ, no one region holds, and only each day's own bounds do."""
    return bool(
        DailyBoundsAnswer.of(result) and result.conflict and result.conflict.get("days_differ")
    )


def _each_day(result: Findings) -> dict[str, str]:
    bounds = DailyBoundsAnswer.of(result)
    return (
        {"Whole period": bounds.headline(result.clock)} | bounds.facts(result.clock)
        if bounds
        else {}
    )


def _goal(goal: GoalAnswer, result: Findings) -> Summary:
    bounds = DailyBoundsAnswer.of(result)
    if bounds and leads_with_each_day(result):
        lines = bounds.facts(result.clock) | {"One region": _DAYS_DIFFER} | _whole_region(result)
        return Summary(bounds.headline(result.clock), lines, {}, "open")
    # Bounds on the one region say more than those on each day, unless a limit is in question.
    is_proven = goal.lower is not None and goal.standing(result) != "not proven"
    is_proven &= bounds is None or bounds.limit_kw is None
    lines = goal.facts(result) | ({} if is_proven else _each_day(result)) | _whole_region(result)
    if result.conflict:
        lines |= conflict.lines(result)
    tone = "done" if goal.settled and not goal.breach else _TONES.get(result.status, "open")
    return Summary(goal.headline(result), lines, {"The schedule": goal.table(result)}, tone)


def _steered(
    steering: SteeringAnswer, goal: GoalAnswer, result: Findings, context: Context
) -> Summary:
    lines, measure = steering.facts(goal, result.price_unit), goal.form.measure
    if goal.upper is not None or goal.average_day:
        lines |= goal.direct_control(result)
        if (compared := steering.comparison(goal)) and result.status is not Status.INCONSISTENT:
            lines["Possible gain"] = compared.sentence(measure)
        if result.assumptions:
            lines["Assumes"] = " ".join(result.assumptions)
    given_up = goal.average_day.lower_bound_days if goal.average_day else 0
    lines |= _each_day(result)
    lines |= _days(result, context, "steered day", given_up or 0)
    return Summary(steering.headline(measure), lines, tone="done" if steering.went_well else "open")


def _kinds_of_day(result: Findings, context: Context, probe: str, given_up: int) -> str:
    # An audit counts no probes, so it cannot tell their kinds apart.
    before, given_up = result.samples - result.probes, min(given_up, result.probes)
    parts = []
    if result.probes or not before:
        parts.append(counted(result.probes - given_up, probe))
    if given_up:
        parts.append(f"{counted(given_up, 'day')} given up to test the lower bound")
    if before:
        parts.append(counted(before, "day") + (" of history" if context.knows_probes else ""))
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _days(
    result: Findings, context: Context, probe: str = "probe", given_up: int = 0
) -> dict[str, str]:
    periods = f"{counted(result.periods, 'period')} of {result.period_hours:g} h"
    days = f"{_kinds_of_day(result, context, probe, given_up)}, each with {periods}"
    if context.groups > 1:
        days += f" and {context.groups} groups"
    if result.calendar_days and result.probes:
        days += f", over {counted(result.calendar_days, 'calendar day')}"
    if context.lost_days:
        days += f"; {counted(context.lost_days, 'more day')} lost to missing readings"
    lines = {"Days": days}
    if result.pending:
        lines["Open"] = f"Readings are awaited for {', '.join(result.pending)}."
    if context.samples and not result.steering:
        lines["Bill"] = region.bills(context.samples, result)
    if result.warnings:
        lines["Warnings"] = "\n".join(result.warnings)
    if result.changes:
        samples = "samples" if len(result.changes) > 1 else "sample"
        lines["Changed"] = (
            f"The load was seen to change at {samples} {listed(result.changes)}. "
            f"The first {counted(result.set_aside, 'sample is', 'samples are')} set aside."
        )
    return lines
