"""What the report says about a goal, ahead of the region."""

from typing import Any

import numpy as np

from agent import Result
from pfl import Responder, Samples
from pfl.arrays import Floats
from scenarios.definition.scenario import Scenario
from scenarios.reports import goal_plots
from scenarios.reports.style import picture
from scenarios.summary import goal as goal_wording


def content(
    scenario: Scenario, samples: Samples, past: int, result: Result, again: str
) -> dict[str, Any]:
    """`past` of the samples are the history."""
    fields = result.to_dict()
    page = {
        "status": "",
        "verdict": goal_wording.answer(fields),
        "facts": goal_wording.facts(fields),
    }
    if fields["goal"]["schedule"] is None:
        return page
    label, power = before(scenario, samples, past)
    settings = scenario.settings
    figures = [
        picture(
            "The day before and after",
            lambda ax: goal_plots.schedule(result, ax, before=power, label=f"before: {label}"),
        ),
        picture(
            "The two bounds",
            lambda ax: goal_plots.bounds(
                result,
                samples,
                ax,
                tariff=scenario.tariff,
                noise=settings.declared_noise,
                regret=settings.agent.regret,
            ),
        ),
    ]
    rows = goal_wording.schedule(fields)
    return page | {"goal": {"figures": figures, "table": {"title": "The schedule", "rows": rows}}}


def before(scenario: Scenario, samples: Samples, past: int) -> tuple[str, Floats]:
    """What the load does on an ordinary day, and where that comes from."""
    if past:
        return "the history's mean", samples.powers[:past].mean(axis=0)
    if scenario.load is None:
        return "the first sample", samples.powers[0]
    respond, days = Responder(scenario.load), scenario.tariff.reference
    if days is None:
        return "at a flat price", respond(np.full(scenario.periods, scenario.tariff.cap))
    usual = np.abs(days - np.median(days, axis=0)).sum(axis=1).argmin()
    return "on a usual day's price", respond(days[usual])
