"""A goal: the day before and after, and the two bounds against the probes."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from agent.answers.goal import GoalAnswer
from pfl import Responder, Samples, wording
from pfl.arrays import Floats
from scenarios.definition.scenario import Scenario
from scenarios.reports import days_plot, goal_plots, style
from scenarios.reports.course_plot import events_note, mark_events
from scenarios.reports.run_record import RunRecord
from scenarios.reports.topic import Topic


def topic(run: RunRecord) -> Topic:
    """For a result whose goal has a schedule."""
    result, goal = run.result, run.goal
    assert goal is not None
    label, power = before(run.scenario, run.samples, run.past)
    answers = goal_plots.answers(result, run.stops, run.groups)

    def bounds(ax: Axes) -> None:
        goal_plots.bound_curves(result, answers, run.origin, style.axes_or_new(ax))
        mark_events(ax, run)

    figures = [
        style.picture(
            "The day before and after",
            _day_caption(goal, label),
            lambda ax: goal_plots.schedule(result, ax, before=power, label=f"before: {label}"),
        ),
        style.picture(
            "The two bounds", _bounds_caption(goal, result.on_off) + events_note(run), bounds
        ),
        *days_plot.figures(run, range(run.origin, len(run.samples)), f"The {run.step_name}s"),
    ]
    # What qualifies the last answer, such as a breach, qualifies the earlier ones too.
    qualified = {count: replace(then, breach=goal.breach) for count, then in answers.items()}
    lessons = {count: f"By then: {then.headline(result)}" for count, then in qualified.items()}
    schedules = {count: np.array(then.schedule) for count, then in answers.items()}
    return Topic(figures, lessons, schedules, "the load's best schedule by then")


def _day_caption(goal: GoalAnswer, before: str) -> str:
    caption = f"The load's power before ({before}) and after (under the schedule)"
    if goal.average_day:
        caption += ", which is the mean of many days"
    caption += ", and as metered at the best single price." if goal.price else "."
    if any(goal.base or ()):
        caption += " Each is added to the base, the demand that does not answer prices."
    return caption


def _bounds_caption(goal: GoalAnswer, on_off: bool) -> str:
    best = "One" if on_off else "A mix"
    aim = goal.form.measure
    if goal.average_day:
        return (
            f"The least {aim} of the average day lies between the "
            "lines. They promise nothing for any one day."
        )
    return (
        f"The least {aim} that the load can reach lies between the lines. {best} of the responses "
        "so far reaches the upper one, and the samples rule out all below the lower one. The goal "
        f"is settled once they are within {wording.amount(goal.tolerance_kw or 0.0)} kW."
    )


def before(scenario: Scenario, samples: Samples, past: int) -> tuple[str, Floats]:
    """What the load does on an ordinary day, and where that comes from."""
    if past:
        return "the history's mean", samples.powers[:past].mean(axis=0)
    if scenario.load is None or scenario.streets or scenario.load.functions:
        return "the first sample", samples.powers[0]
    respond, days = Responder(scenario.load), scenario.tariff.reference
    if days is None:
        return "at a flat price", respond(np.full(scenario.periods, scenario.tariff.cap))
    usual = np.abs(days - np.median(days, axis=0)).sum(axis=1).argmin()
    return "on a usual day's price", respond(days[usual])
