"""Many days in one chart: a band for all of them, and a line for the best and the worst."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from pfl.goal import KINDS
from pfl.wording import counted
from scenarios.reports import style
from scenarios.reports.run_record import RunRecord


def figures(run: RunRecord, rows: Sequence[int], title: str) -> list[style.Picture]:
    """For these `rows` of the samples of a run with a goal. One day makes no band."""
    if len(rows) < 2 or run.goal is None:
        return []
    goal, days, clock = run.goal.question, run.samples[list(rows)], run.result.clock
    bases, kind = days.column("base", clock.periods), KINDS[goal.kind]
    values, offset = goal.values(days.powers, bases), goal.offset(clock.periods)
    added = np.where(np.isnan(bases), offset, bases) * kind.has_base
    totals = days.powers + added

    def draw(ax: Axes) -> None:
        edges = style.day_axes(ax, clock, "base + load, kW" if added.any() else "power, kW")
        low, high, name = totals.min(axis=0), totals.max(axis=0), f"all {len(days):,} days"
        ax.stairs(high, edges, baseline=low, fill=True, color=style.PALE_GREY, label=name)
        ends = (
            ("worst", values.argmax(), style.RED, "--"),
            ("best", values.argmin(), style.BLUE, "-"),
        )
        for word, place, colour, line in ends:
            date = days.dates[place] if days.dates else ""
            name = f"{word}: {date or run.day_name(rows[int(place)] + 1)}"
            ax.stairs(
                totals[place], edges, baseline=None, label=name, color=colour, ls=line, lw=1.6
            )
        if not kind.has_base:
            ax.stairs(offset, edges, baseline=None, label="target", color="black", ls=":", lw=1.6)
        ax.use_sticky_edges = False
        style.legend(ax, 2)

    caption = (
        f"The band runs from the lowest to the highest reading of {counted(len(days), 'day')}. "
        f"The lines are the days with the largest and the smallest {kind.measure}."
    )
    return [style.picture(title, caption, draw)]
