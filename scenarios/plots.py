"""Plots that draw on Matplotlib axes, or on new ones, and return them.

A `pair` names the two periods to show, counted from 1. Sets appear as their shadows on that pair.
"""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from agent import Result
from pfl import InputError, Load, Noise, Samples, Tariff
from pfl.arrays import Floats, profile, unit_rows
from pfl.clock import Clock
from pfl.evidence.allowance import Allowance
from pfl.wording import inner_set
from scenarios.reports import shadow, style
from scenarios.reports.goal_plots import bounds, schedule
from scenarios.reports.view import View
from scenarios.running.replay import EXACT_GAP_PERIODS, state_of, stops

__all__ = ["bounds", "gap", "model", "ranges", "region", "schedule"]

_OUTER = "not ruled out, Π"


class _Sets(Protocol):
    @property
    def inner(self) -> Floats: ...
    @property
    def outer(self) -> Floats: ...


def region(
    result: _Sets,
    ax: Axes | None = None,
    *,
    pair: tuple[int, int] = (1, 2),
    truth: Load | None = None,
    samples: Samples | None = None,
    target: ArrayLike | None = None,
    price: ArrayLike | None = None,
) -> Axes:
    """Conv(Γ), Π and ΔΩ of a result, with the `truth`, and a probe's `target` and `price`."""
    ax, periods = style.axes_or_new(ax), result.inner.shape[1]
    aim = None if target is None else profile(target, periods, "target")
    seen = [
        result.inner,
        *([samples.powers] if samples else []),
        *([aim[None]] if aim is not None else []),
    ]
    view = View.around(np.vstack(seen), pair, truth)
    outer = view.outer(result.outer) if len(result.outer) else np.empty((0, 2))
    inner = inner_set(isinstance(result, Result) and result.on_off)
    style.shape(ax, view.inner(result.inner), f"{inner}, Conv(Γ)", style.INNER)
    style.shape(ax, outer, "in doubt, ΔΩ", style.GAP)
    style.shape(ax, outer, _OUTER, style.OUTER)
    style.shape(ax, view.truth, "the true region, Ω", style.TRUTH)
    if samples:
        ax.plot(
            *samples.powers[:, view.pair].T, "o", color=style.BLUE, ms=3, zorder=5, label="samples"
        )
    start = view.window.mean(axis=0) if aim is None else aim[list(view.pair)]
    if aim is not None:
        ax.plot(*start, "*", color="black", ms=12, zorder=6, label="target vertex")
    if price is not None:
        step = unit_rows(profile(price, periods, "price")[list(view.pair)]) * view.size / 6
        ax.annotate(
            "",
            tuple(start + step),
            tuple(start),
            arrowprops={"arrowstyle": "-|>", "color": "black"},
            zorder=6,
        )
        ax.plot([], [], color="black", marker=r"$\rightarrow$", ms=12, linestyle="", label="price")
    return power_axes(ax, view, result.clock if isinstance(result, Result) else None)


def model(
    load: Load,
    samples: Samples,
    ax: Axes | None = None,
    *,
    pair: tuple[int, int] = (1, 2),
    clock: Clock | None = None,
) -> Axes:
    """A fitted model against the samples' Conv(Γ) and Π, with regions E and F of Fig. 1(b).

    With a result's `clock`, the axes name the periods by their time of day.
    """
    ax, view, state = (
        style.axes_or_new(ax),
        View.around(samples.powers, pair, load),
        state_of(samples),
    )
    style.shape(ax, view.truth, "fitted model", style.MODEL)
    if len(state.outer) and len(view.truth) > 2:
        outer = view.outer(state.outer)
        style.shape(ax, outer, _OUTER, style.OUTER)
        if samples.periods == 2:
            style.shape(
                ax,
                view.truth,
                "E: in the model, but ruled out",
                style.GAP,
                facecolor="white",
                edgecolor=style.PURPLE,
                hatch="xxxxx",
            )
            rows = np.vstack([state.outer, shadow.rows_of(view.truth)])
            style.shape(ax, view.outer(rows), "F: in the model, and in doubt", style.GAP)
    style.shape(ax, view.inner(samples.powers), "surely feasible, Conv(Γ)", style.INNER)
    ax.plot(*samples.powers[:, view.pair].T, "o", color=style.BLUE, ms=3, zorder=5, label="samples")
    return power_axes(ax, view, clock)


def gap(
    runs: Mapping[str, Samples],
    ax: Axes | None = None,
    *,
    tariff: Tariff | None = None,
    noise: Noise | None = None,
) -> Axes:
    """The gap (A.3) against the number of probes, for each named run's samples."""
    curves, allowance = {}, Allowance(noise or Noise())
    for name, samples in runs.items():
        counts = stops(1, len(samples), samples.periods)
        curves[name] = counts, [state_of(samples[:n], tariff, allowance).gap for n in counts]
    return gap_curves(
        curves, style.axes_or_new(ax), max((s.periods for s in runs.values()), default=1)
    )


def gap_curves(curves: Mapping[str, tuple[list[int], list[float]]], ax: Axes, periods: int) -> Axes:
    closed = []
    for index, (name, (counts, gaps)) in enumerate(curves.items()):
        look, values = style.SERIES[index % len(style.SERIES)], np.array(gaps, dtype=np.float64)
        ax.plot(
            counts,
            np.where((values > 0) & (values < np.inf), values, np.nan),
            label=name,
            markevery=max(len(counts) // 20, 1),
            ms=3,
            **look,
        )
        starts = np.flatnonzero((values == 0) & (np.r_[1.0, values[:-1]] != 0))
        closed += [(counts[start], look["color"]) for start in starts[-1:]]
    exact = periods <= EXACT_GAP_PERIODS
    for count, colour in closed:
        ax.axvline(count, color=colour, linewidth=0.8)
        place = ax.get_xaxis_transform()
        ax.text(
            count,
            0.98,
            f"{'closed' if exact else 'none found'} at {count:,}",
            transform=place,
            rotation=90,
            ha="right",
            va="top",
            fontsize="small",
        )
    ax.set_ylabel("gap, kW" if exact else "gap, kW (lower bound)")
    style.scale_heights(ax, (gap for _, gaps in curves.values() for gap in gaps if gap > 0))
    ax.set_xlim(0, 1.03 * max((counts[-1] for counts, _ in curves.values() if counts), default=1))
    style.count_along(ax, "probes")
    if len(curves) > 1:
        style.legend(ax)
    return ax


def ranges(result: Result, ax: Axes | None = None) -> Axes:
    """Each period's power that is surely feasible, and that is possibly feasible."""
    ax = style.axes_or_new(ax)
    edges = style.day_axes(ax, result.clock)
    bands = [band for band in (result.sure_range, result.possible_range) if band is not None]
    if not bands:
        raise InputError("This result has no ranges: it needs samples that agree with each other.")
    values = np.vstack(bands)[np.isfinite(np.vstack(bands))]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    room = 0.12 * (high - low or 1.0)
    if (possible := result.possible_range) is not None:
        label = "not ruled out" + " (open at the frame)" * (not np.isfinite(possible).all())
        bottom, top = np.clip(possible, low - room, high + room).T
        ax.stairs(top, edges, baseline=bottom, fill=True, label=label, **style.GAP)
    if (sure := result.sure_range) is not None:
        ax.stairs(
            sure[:, 1],
            edges,
            baseline=sure[:, 0],
            fill=True,
            label=inner_set(result.on_off),
            **style.INNER,
        )
    ax.set_ylim(low - room, high + room)
    style.legend(ax, 2)
    return ax


def power_axes(ax: Axes, view: View, clock: Clock | None = None) -> Axes:
    across, up = view.labels(clock)
    ax.set(xlabel=across, ylabel=up, xlim=view.window[:, 0], ylim=view.window[:, 1], aspect="equal")
    style.plain_numbers(ax.xaxis)
    style.plain_numbers(ax.yaxis)
    style.legend(ax, 2)
    return ax
