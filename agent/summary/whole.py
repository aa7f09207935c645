"""The summary: what was achieved, what that rests on, and what to do next."""

from dataclasses import dataclass
from pathlib import Path

from agent.findings import Findings, Status
from agent.summary import conflict, goal, region, steering
from pfl import Samples
from pfl.limits import EXACT_PERIODS
from pfl.summary.layout import Summary, Tone
from pfl.wording import amount, counted, listed

__all__ = ["Context", "Summary", "summary"]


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
    """It leads with the goal, the model, the bracket or the region: whichever the run was for."""
    if result.steering:
        return _steered(result, context)
    verdict = f"{result.status.value}: {result.reason}"
    status = {"Whole region": verdict}
    tables = {"Each period's power": region.ranges(result)}
    contradicted = result.status is Status.INCONSISTENT
    tone: Tone = (
        "wrong" if contradicted else "done" if result.status is Status.IDENTIFIED else "open"
    )
    if result.goal:
        fields = result.to_dict()
        headline, tables = goal.answer(fields), {"The schedule": goal.schedule(fields)}
        lines = goal.facts(fields) | status | (conflict.lines(result) if contradicted else {})
        tone = "done" if result.goal["settled"] and "breach" not in result.goal else tone
    elif result.prior and result.prior["rmse"] is not None and result.prior["rmse"] < float("inf"):
        headline, lines = _model(result, context)
        tone = {"confirmed": "done", "rejected": "wrong"}.get(result.prior["status"], "open")  # type: ignore[assignment]
        lines |= status
    elif contradicted:
        headline, lines = verdict, conflict.lines(result)
    elif (
        tone == "open" and result.periods > EXACT_PERIODS and (result.bracket or {}).get("bounded")
    ):
        headline, lines = region.bracket(result.bracket or {}), status
    else:
        headline, lines = (
            verdict,
            region.known(result) if result.samples and not result.groups else {},
        )
        if tone == "open" and (result.bracket or {}).get("bounded"):
            lines["Cost"] = region.bracket(result.bracket or {})
    lines = _days(result, context) | lines
    if result.next_price is not None and context.shows_next_price:
        lines["Next price"] = listed(result.next_price.ravel().tolist())
    if result.samples:
        lines["Assumes"] = " ".join(result.assumptions)
    return Summary(headline, lines, {title: rows for title, rows in tables.items() if rows}, tone)


def _steered(result: Findings, context: Context) -> Summary:
    lines = steering.facts(result)
    found = result.goal or {}
    average = found.get("average_day")
    if found.get("upper") is not None or average:
        lines |= goal.direct_control(result.to_dict())
        compared = steering.comparison(result)
        if compared and result.status is not Status.INCONSISTENT:
            lines["Possible gain"] = steering.gain(compared, steering.measure(found["kind"]))
        lines |= {"Assumes": " ".join(result.assumptions)} if result.assumptions else {}
    lines |= _days(result, context, "steered day", (average or {}).get("lower_bound_days", 0))
    tone: Tone = "done" if steering.went_well(result.steering or {}) else "open"
    return Summary(steering.answer(result), lines, tone=tone)


def _days(
    result: Findings, context: Context, probe: str = "probe", given_up: int = 0
) -> dict[str, str]:
    # An audit counts no probes, so it cannot tell their kinds apart.
    before, given_up = result.samples - result.probes, min(given_up, result.probes)
    past = " of history" * context.knows_probes
    parts = [counted(result.probes - given_up, probe)] * bool(result.probes or not before)
    parts += [f"{counted(given_up, 'day')} given up to test the lower bound"] * bool(given_up)
    parts += [f"{counted(before, 'day')}{past}"] * bool(before)
    periods = f"{counted(result.periods, 'period')} of {result.period_hours:g} h"
    kinds = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    lines = {"Days": f"{kinds}, each with {periods}"}
    if (groups := context.groups) > 1:
        lines["Days"] += f" and {groups} groups"
    if result.calendar_days and result.probes:
        lines["Days"] += f", over {counted(result.calendar_days, 'calendar day')}"
    if result.pending:
        lines["Open"] = f"Readings are awaited for {', '.join(result.pending)}."
    if context.lost_days:
        lines["Days"] += f"; {counted(context.lost_days, 'more day')} lost to missing readings"
    if context.samples and not result.steering:
        lines["Bill"] = region.bills(context.samples, result)
    if result.warnings:
        lines["Warnings"] = "\n".join(result.warnings)
    if result.changes:
        lines["Changed"] = (
            f"The load was seen to change at sample{'s' * (len(result.changes) > 1)} "
            f"{listed(result.changes)}. "
            f"The first {counted(result.set_aside, 'sample is', 'samples are')} set aside."
        )
    return lines


def _model(result: Findings, context: Context) -> tuple[str, dict[str, str]]:
    prior = result.prior or {}
    kind = counted(len(prior["retention"]), "battery", "batteries")
    error = (
        "meets every reading"
        if prior["rmse"] < 5e-7 * _span(result)
        else (f"misses the readings by {amount(prior['rmse'])} kW (root mean square)")
    )
    headline = {
        "confirmed": f"A model of {kind} is confirmed: it predicted the last "
        f"{prior['fresh_probes']} probes before it saw them.",
        "unconfirmed": f"A model of {kind} fits so far, but is not yet confirmed on new probes.",
        "rejected": f"No model of {kind} was found that agrees with the samples.",
    }[prior["status"]]
    where = f", in {context.model_file}," if context.model_file else ""
    lines = {
        "Model": f"The best one{where} {error}. It rests on the prior, the settings' word on "
        "what kind of load this is: the samples alone do not prove it."
    }
    if (result.bracket or {}).get("bounded"):
        lines["Cost"] = region.bracket(result.bracket or {})
    return headline, lines


def _span(result: Findings) -> float:
    return 0.0 if result.sure_range is None else float(abs(result.sure_range).max())
