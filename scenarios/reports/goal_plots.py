"""The two figures of a goal, which `scenarios.plots` makes public."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from agent import Result
from agent.answers.goal import GoalAnswer
from agent.verdict.goal import answer
from pfl import InputError, Noise, Samples, SolverError, Tariff
from pfl.arrays import profile
from pfl.evidence.allowance import Allowance
from pfl.evidence.base import Evidence
from pfl.evidence.groups import Groups
from pfl.evidence.kinds import evidence_of
from scenarios.reports import style
from scenarios.running.replay import even_stops


def schedule(
    result: Result,
    ax: Axes | None = None,
    *,
    before: ArrayLike | None = None,
    label: str = "before",
) -> Axes:
    """The day under a goal's schedule, at the best single price, and `before`, named `label`.

    For a peak, each is drawn on top of the base. Raises InputError without a schedule.
    """
    goal, periods = _answer(result), result.periods
    ax, base = style.axes_or_new(ax), np.array(goal.base or np.zeros(periods))
    edges = style.day_axes(ax, result.clock, "base + load, kW" if base.any() else "power, kW")

    def draw(power: ArrayLike, name: str, **look: Any) -> None:
        ax.stairs(base + power, edges, baseline=None, label=name, **look)

    if base.any():
        ax.stairs(base, edges, fill=True, color=style.PALE_GREY, label="base")
    if before is not None:
        draw(profile(before, periods, "before"), label, color=style.GREY, linewidth=1.2)
    if goal.price_power:
        draw(goal.price_power, "the best single price", color=style.RED, ls="--", linewidth=1.2)
    draw(np.array(goal.schedule), "after: the schedule", color=style.BLUE, linewidth=2.4, zorder=3)
    if goal.target:
        draw(goal.target, "target", color="black", linestyle=":", linewidth=1.6, zorder=4)
    if len(goal.periods) < periods:
        for place, period in enumerate(goal.periods):
            name = None if place else "periods that count"
            ax.axvspan(
                period - 0.5, period + 0.5, color=style.PALE_ORANGE, lw=0, zorder=0, label=name
            )
    style.legend(ax, 2)
    return ax


def bounds(
    result: Result,
    samples: Samples,
    ax: Axes | None = None,
    *,
    tariff: Tariff | None = None,
    noise: Noise | None = None,
    regret: float = 0.0,
) -> Axes:
    """A goal's two bounds as the result's `samples` came in. Raises InputError without a goal."""
    _answer(result)
    if (len(samples), samples.periods) != (result.samples, result.periods):
        raise InputError(f"These are not the result's samples. Give all {result.samples:,}.")
    confidence = result.confidence or Allowance().confidence
    allowance = Allowance(
        noise or Noise(),
        regret,
        result.period_hours,
        confidence,
        on_off=result.on_off,
        days_differ=_answer(result).average_day is not None,
    )
    past = result.samples - result.probes if result.probes else 0
    counts = even_stops(max(past, result.set_aside + 1), len(samples), samples.periods)
    found = answers(
        result, counts, lambda n: evidence_of(samples[result.set_aside : n], tariff, allowance)
    )
    ax = bound_curves(result, found, past, style.axes_or_new(ax))
    style.days_along(ax, ax.get_xlabel(), samples[past:].dates)
    return ax


def answers(
    result: Result, counts: list[int], evidence_at: Callable[[int], Evidence | Groups]
) -> dict[int, GoalAnswer]:
    """A result's `goal` as it stood at these counts of samples, of which the last is its own."""
    last, found = _answer(result), dict[int, GoalAnswer]()
    goal = last.question
    for count in counts[:-1]:
        with contextlib.suppress(SolverError):
            found[count] = answer(goal, evidence_at(count))
    return {n: then for n, then in found.items() if then.schedule} | {counts[-1]: last}


def bound_curves(result: Result, found: Mapping[int, GoalAnswer], past: int, ax: Axes) -> Axes:
    """The bounds of the `answers` that were `found`, against the samples after the first `past`."""
    goal, counts = _answer(result), np.array(list(found)) - past
    tolerance = goal.tolerance_kw or 0.0
    lower, upper = (
        np.array([getattr(then, side) for then in found.values()], dtype=float)
        for side in ("lower", "upper")
    )
    reached = f"surely reached: {goal.upper_text} kW"
    ax.plot(counts, upper, "o-", color=style.BLUE, ms=3, label=reached)
    floor = "no lower bound yet"
    if goal.lower is not None:
        floor = f"nothing below: {goal.lower_text} kW"
    ax.plot(counts, lower, "s--", color=style.RED, ms=3, label=floor)
    # The first lower bounds can be so far down that they would flatten the rest.
    top, last = np.nanmax(upper), np.nanmin([lower[-1], upper[-1]])
    span = top - last or tolerance
    bottom = max(np.nanmin([*lower, *upper]), last - span) - 0.06 * span
    ax.fill_between(
        counts, np.nan_to_num(lower, nan=bottom), upper, color=style.PALE_ORANGE, linewidth=0
    )
    ax.set_ylim(bottom, top + 0.06 * span)
    style.count_along(ax, "probes" if result.probes else "samples")
    ax.set_ylabel(f"least {goal.form.measure}, kW")
    style.plain_numbers(ax.yaxis)
    style.legend(ax, 2)
    return ax


def _answer(result: Result) -> GoalAnswer:
    goal = GoalAnswer.of(result)
    if goal is None or goal.schedule is None:
        raise InputError("This result has no schedule: it needs agent.goal and a sample.")
    return goal
