"""One measure of a run against its probes, with what happened on the way."""

from collections.abc import Iterable, Mapping
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes

from pfl import wording
from scenarios.reports import style
from scenarios.reports.run_record import RunRecord


def course(
    ax: Axes,
    run: RunRecord,
    values: Mapping[int, float],
    label: str,
    *,
    endless: str = "no bound yet",
    zero: str | None = None,
    tolerance: float | None = None,
) -> None:
    """`values` go by the count of samples. Bands name where they are `endless` or `zero`."""
    steps, heights = np.array(list(values)) - run.origin, np.array(list(values.values()))
    banded = np.isinf(heights) | ((heights == 0) & bool(zero))
    shown = np.where(banded, np.nan, heights)
    style.axes_or_new(ax).plot(steps, shown, "o-", color=style.BLUE, ms=3, clip_on=False)
    _bands(ax, steps, np.isinf(heights), endless, style.PALE_GREY)
    if zero:
        _bands(ax, steps, heights == 0, zero, style.PALE_GREEN)
    if tolerance:
        name = f"tolerance: {wording.amount(tolerance)} kW"
        ax.axhline(tolerance, color=style.GREEN, linestyle="--", label=name)
    style.scale_heights(ax, [*shown, tolerance or np.nan])
    ax.set(ylabel=label, xlim=(0, steps[-1] + 0.5))
    mark_events(ax, run)


def mark_events(ax: Axes, run: RunRecord) -> None:
    """Name the axis of probes, and mark on it the load's changes and the lost days."""
    along = ax.get_xaxis_transform()
    if run.result.changes:
        steps = np.array(run.result.changes) - run.origin - 0.5
        ax.vlines(steps, 0, 1, "black", "-.", transform=along, label="the load is seen to change")
    if run.losses:
        steps = np.array(run.losses) - run.origin + 0.5
        name = f"{wording.counted(len(steps), 'day')} lost to missing readings"
        ax.plot(steps, np.full(len(steps), 0.03), "x", color=style.RED, transform=along, label=name)
    label = "probes" if run.step_name == "probe" else "days of history"
    style.days_along(ax, label, run.samples[run.origin :].dates)
    style.legend(ax, 2)


def events_note(run: RunRecord) -> str:
    """For the caption of a chart on which `mark_events` has drawn."""
    changed = (
        " At each upright line a response contradicted the earlier days: the load had changed, so "
        "those days were set aside and learning began again."
    )
    lost = " A cross marks where a day was lost. Such a day does not count as a probe."
    return changed * bool(run.result.changes) + lost * bool(run.losses)


def _bands(ax: Axes, steps: np.ndarray, marked: Iterable[bool], name: str, colour: str) -> None:
    label: str | None = name
    for inside, pairs in groupby(zip(steps, marked, strict=True), key=lambda pair: pair[1]):
        if inside:
            ends = [step for step, _ in pairs]
            ax.axvspan(ends[0] - 0.5, ends[-1] + 0.5, color=colour, lw=0, zorder=0, label=label)
            label = None
