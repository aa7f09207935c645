"""The bracket on the load's cost: how it narrowed, and where it stands on each test day."""

import numpy as np
from matplotlib.axes import Axes

from agent.answers.bracket import BracketAnswer
from agent.held_out import held_out_bracket, held_out_days
from pfl import Responder
from pfl.evidence.bracket import brackets
from pfl.money import Money
from pfl.wording import percent
from scenarios.reports import style
from scenarios.reports.course_plot import course, events_note
from scenarios.reports.run_record import RunRecord
from scenarios.reports.topic import Topic


def topic(run: RunRecord) -> Topic:
    """For a result with a bracket."""
    last, found = len(run.samples), {}
    for count in run.stops[:-1]:
        evidence = run.evidence(count)
        if evidence.consistent and (then := held_out_bracket(evidence)):
            found[count] = then
    found[last] = BracketAnswer.from_dict(run.result.bracket or {})
    widths = {count: _percent(then) for count, then in found.items()}
    figures = []
    if np.isfinite(widths[last]):
        figures.append(
            style.picture(
                "The cost bracket, probe by probe",
                "At any prices, the samples give a lower and an upper bound on the load's least "
                "cost for the day. This is the distance between the two, as a share of the day's "
                "range of cost, and averaged over the test days that have both bounds."
                + events_note(run),
                lambda ax: _narrowing(ax, run, widths),
            )
        )
        figures.append(
            style.picture(
                "The bracket on each test day",
                "The load can surely do as well as the cheapest profile that was metered: that "
                "is the upper bound, at zero here. A bar shows how much cheaper its best "
                "profile could still be.",
                lambda ax: _each_day(ax, run),
            )
        )
    return Topic(figures, {count: then.sentence() for count, then in found.items()})


def _percent(found: BracketAnswer) -> float:
    return np.inf if found.mean_share is None else 100 * found.mean_share


def _narrowing(ax: Axes, run: RunRecord, widths: dict[int, float]) -> None:
    label, last = "width, % of the range of cost", len(run.samples)
    course(ax, run, widths, label, endless="no test day has both bounds yet")
    end = last - run.origin, widths[last]
    ax.annotate(percent(end[1] / 100), end, (5, 0), textcoords="offset points", va="center")


def _each_day(ax: Axes, run: RunRecord) -> None:
    last, money = len(run.samples), Money.of(run.result.price_unit)
    days = held_out_days(evidence := run.evidence(last))
    found, factor = brackets(days, evidence), money.factor * run.result.period_hours
    numbers, widths = np.arange(len(days)) + 1, (found.cost_upper - found.cost_lower) * factor
    bounded = np.isfinite(widths)
    style.axes_or_new(ax).bar(
        numbers[bounded],
        -widths[bounded],
        label="between the two bounds",
        color=style.PALE_ORANGE,
        edgecolor=style.ORANGE,
    )
    if not bounded.all():
        foot, along = np.full((~bounded).sum(), 0.03), ax.get_xaxis_transform()
        ax.plot(
            numbers[~bounded], foot, "v", color=style.RED, transform=along, label="no lower bound"
        )
    truth = run.truth(last)
    if truth and not run.scenario.settings.environment.carry_over:
        least = (days * Responder(truth.without_own_costs()).each(days)).sum(axis=1)
        below = (least - found.cost_upper) * factor
        ax.plot(numbers, below, "o", color="black", ms=4, label="the simulated load's least cost")
    ax.set_ylabel(f"cost less the upper bound, {money.unit}", parse_math=False)
    ax.set_xlim(0.4, len(days) + 0.6)
    style.plain_numbers(ax.yaxis)
    style.count_along(ax, "test day")
    style.legend(ax, 2)
