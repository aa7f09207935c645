"""Each day's metered peak, the lower bound on its least peak, and the limit."""

import numpy as np
from matplotlib.axes import Axes

from agent.answers.daily_bounds import DailyBoundsAnswer
from pfl.day import ordinals
from scenarios.reports import style
from scenarios.reports.run_record import RunRecord

_CAPTION = (
    "if no energy moves between days, each day's least peak at no more own cost lies on its bar. "
    "The bound on the run of days allows for energy that moves."
)


def figures(run: RunRecord) -> list[style.Picture]:
    bounds = DailyBoundsAnswer.of(run.result)
    if bounds is None or bounds.period_lower is None:
        return []
    return [
        style.picture(
            "The bounds on each day", bounds.qualified(_CAPTION), lambda ax: draw(bounds, ax)
        )
    ]


def draw(bounds: DailyBoundsAnswer, ax: Axes) -> None:
    dated = ordinals([date or "" for date in bounds.date])
    days = np.arange(1, len(bounds.date) + 1) if dated is None else dated
    size, beyond = 4 if len(days) < 150 else 1.5, bounds.beyond_control
    style.axes_or_new(ax).vlines(days, bounds.lower, bounds.upper, color=style.PALE_GREEN)
    ax.plot(days, bounds.metered, "o", color=style.BLUE, ms=size, label="metered peak")
    ax.plot(days, bounds.lower, "^", color=style.GREEN, ms=size, label="the day's lower bound")
    ends = days[bounds.period][[0, -1]] + [-0.5, 0.5]
    ax.plot(
        ends,
        np.full(2, bounds.period_lower),
        color="black",
        lw=1.5,
        label="the run's lower bound",
    )
    if bounds.limit_kw is not None:
        ax.axhline(bounds.limit_kw, color=style.RED, linestyle="-.", linewidth=1.2, label="limit")
    if beyond.any():
        look = {"color": style.RED, "ms": size + 1.5, "label": "bound above the limit"}
        ax.plot(days[beyond], bounds.lower[beyond], "X", **look)  # type: ignore[arg-type]
    ax.set(ylabel="peak, kW", ylim=(min(0, ax.get_ylim()[0]), None))
    style.plain_numbers(ax.yaxis)
    if dated is None:
        style.count_along(ax, "day")
    else:
        style.date_ticks(ax.xaxis)
    style.legend(ax, 2)
