"""What prices achieved, beside the bounds on what any control could do on the average day."""

import numpy as np
from matplotlib.axes import Axes

from agent.answers.rounding import at_least, at_most
from agent.answers.steering import Comparison
from pfl.wording import amount
from scenarios.reports import style
from scenarios.reports.run_record import RunRecord


def steered_days(run: RunRecord) -> list[int]:
    """The rows of the run's samples whose prices steering chose."""
    return sorted((run.steered_rows[:, 0] // run.scenario.tariff.groups).tolist())


def comparison(run: RunRecord) -> Comparison | None:
    return run.steering.comparison(run.goal) if run.steering and run.goal else None


def figures(run: RunRecord) -> list[style.Picture]:
    if not (run.goal and (found := comparison(run))):
        return []
    what = run.goal.form.measure
    caption = (
        f"A dot is one day's {what}, so the dots show the scatter from day to day. The bounds on "
        f"direct control are about the average of some days, whose mean daily {what} under "
        "steering is the diamond. The distance from it to the lower bound estimates what a "
        f"contract for direct control is worth: {found.worth}."
    )
    return [style.picture("Prices against direct control", caption, lambda ax: draw(run, ax))]


def draw(run: RunRecord, ax: Axes) -> None:
    """For a run that has a `comparison`."""
    found, steering, goal = comparison(run), run.steering, run.goal
    assert found is not None
    assert steering is not None
    assert goal is not None
    what, record = goal.form.measure, steering.record
    for place, (every, colour) in enumerate(
        [(record.market_peak, style.GREY), (record.peak, style.BLUE)]
    ):
        if len(peaks := every[~np.isnan(every)]):
            across = place + np.linspace(-0.25, 0.25, len(peaks))
            ax.plot(across, peaks, "o", color=colour, ms=3, alpha=0.45, mew=0)
            ax.plot([place - 0.3, place + 0.3], [peaks.mean()] * 2, color="black", lw=2)
            _note(ax, f"mean {amount(peaks.mean())} kW", place, peaks.max())
    ax.plot([], [], "o", color=style.GREY, ms=3, label=f"one day's {what}")
    ax.plot([], [], color="black", lw=2, label="their mean")
    name = f"mean daily {what} on the bounds' days: {amount(found.steered)} kW"
    ax.plot([1, 2.3], [found.steered] * 2, "D:", color=style.RED, markevery=[0], label=name)
    upper, bounds = at_most(found.upper), f"least {what}, {goal.standing(run.result)}"
    if found.lower is None:
        ax.plot(2, found.upper, "v", color=style.GREEN, label=bounds)
        _note(ax, f"at most {upper} kW", 2, found.upper)
    else:
        look = {"color": style.PALE_GREEN, "edgecolor": style.GREEN, "label": bounds}
        ax.fill_between([1.7, 2.3], found.lower, found.upper, **look)  # type: ignore[arg-type]
        text = f"{at_least(found.lower)} to {upper} kW"
        _note(ax, text, 2, max(found.upper, found.steered))
    names = [
        "at market prices\n(estimate)" if steering.estimated else "at market prices",
        "steered\nby prices",
        "direct control,\non the average day",
    ]
    style.axes_or_new(ax).set_xticks(range(3), names)
    low, high = ax.get_ylim()
    ax.set(xlim=(-0.5, 2.55), ylim=(min(low, 0), high + 0.06 * abs(high)), ylabel=f"{what}, kW")
    style.plain_numbers(ax.yaxis)
    style.legend(ax, 2)


def _note(ax: Axes, text: str, place: float, height: float) -> None:
    ax.annotate(text, (place, height), (0, 6), textcoords="offset points", ha="center")
