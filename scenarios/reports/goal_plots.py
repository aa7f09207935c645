"""The two figures of a goal, which `scenarios.plots` makes public."""

import contextlib
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from agent import Result
from pfl import InputError, Noise, Samples, SolverError, Tariff
from pfl.arrays import Floats, profile
from pfl.evidence.allowance import Allowance
from pfl.evidence.goal_bounds import GoalBounds
from pfl.evidence.kinds import evidence_of
from pfl.goal import Goal
from scenarios.reports import style
from scenarios.reports.replay import stops
from scenarios.summary import goal as goal_wording

_GREY = "#6B6B6B"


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
    ax, edges = style.axes_or_new(ax), np.arange(periods + 1) + 0.5
    base = np.array(goal.get("base", np.zeros(periods)))

    def draw(power: ArrayLike, name: str, **look: Any) -> None:
        ax.stairs(base + power, edges, baseline=None, label=name, **look)

    if base.any():
        ax.stairs(base, edges, fill=True, color="#E4E4E4", label="base")
    if before is not None:
        draw(profile(before, periods, "before"), label, color=_GREY, linewidth=1.2)
    draw(goal["price_power"], "the best single price", color=style.RED, ls="--", linewidth=1.2)
    draw(goal["schedule"], "after: the schedule", color=style.BLUE, linewidth=2.4, zorder=3)
    if goal["kind"] == "track":
        draw(goal["target"], "target", color="black", linestyle=":", linewidth=1.6, zorder=4)
    if len(goal["periods"]) < periods:
        for place, period in enumerate(goal["periods"]):
            name = None if place else "periods that count"
            ax.axvspan(period - 0.5, period + 0.5, color="#FDF0D5", lw=0, zorder=0, label=name)
    ax.set(xlabel="period", xlim=edges[[0, -1]])
    ax.set_ylabel("base + load, kW" if base.any() else "power, kW")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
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
    goal = _answer(result)
    if (len(samples), samples.periods) != (result.samples, result.periods):
        raise InputError(f"These are not the result's samples. Give all {result.samples:,}.")
    confidence = result.confidence or Allowance().confidence
    allowance = Allowance(noise or Noise(), regret, result.period_hours, confidence)
    counts, lower, upper = _course(result, samples, tariff, allowance)
    ax, tolerance = style.axes_or_new(ax), goal["tolerance_kw"]
    reached = f"surely reached: {goal_wording.at_most(goal['upper'], tolerance)} kW"
    ax.plot(counts, upper, "o-", color=style.BLUE, ms=3, label=reached)
    floor = "no lower bound yet"
    if goal["lower"] is not None:
        floor = f"nothing below: {goal_wording.at_least(goal['lower'], tolerance)} kW"
    ax.plot(counts, lower, "s--", color=style.RED, ms=3, label=floor)
    # The first lower bounds can be so far down that they would flatten the rest.
    top, last = np.nanmax(upper), np.nanmin([lower[-1], upper[-1]])
    span = top - last or tolerance
    bottom = max(np.nanmin([*lower, *upper]), last - span) - 0.06 * span
    ax.fill_between(counts, np.nan_to_num(lower, nan=bottom), upper, color="#FDF0D5", linewidth=0)
    ax.set_ylim(bottom, top + 0.06 * span)
    ax.set_xlabel("probes" if result.probes else "samples")
    ax.set_ylabel("least peak, kW" if goal["kind"] == "peak" else "least miss of the target, kW")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.legend(ax, 2)
    return ax


def _answer(result: Result) -> dict[str, Any]:
    if not result.goal or result.goal["schedule"] is None:
        raise InputError("This result has no schedule: it needs agent.goal and a sample.")
    return result.goal


def _course(
    result: Result, samples: Samples, tariff: Tariff | None, allowance: Allowance
) -> tuple[Floats, Floats, Floats]:
    """Counts of probes, or of samples if there was no probe, and each bound there or NaN."""
    answer = _answer(result)
    goal = Goal.checked({key: answer.get(key) for key in ("kind", "base", "target", "periods")})
    past, rows = result.samples - result.probes if result.probes else 0, []
    for count in stops(max(past, result.set_aside + 1), len(samples), samples.periods)[:-1]:
        with contextlib.suppress(SolverError):
            then = GoalBounds(
                goal, evidence_of(samples[result.set_aside : count], tariff, allowance)
            )
            rows.append((count - past, then.lower, then.upper))
    table = np.array([*rows, (len(samples) - past, answer["lower"], answer["upper"])], dtype=float)
    counts, lower, upper = np.where(np.isfinite(table), table, np.nan).T
    return counts, lower, upper
