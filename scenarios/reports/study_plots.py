"""The charts of a study. The first of each kind holds its answer."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import cycle, product
from textwrap import fill, shorten
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from pfl.wording import percent
from scenarios.reports import style
from scenarios.reports.style import Picture
from scenarios.studies.conclusions import capacity, grid, strategies, tariffs
from scenarios.studies.gap_curve import COUNTS, NEAR
from scenarios.studies.labels import Labels
from scenarios.studies.results import Group, Results
from scenarios.studies.shares import is_share_of_homes
from scenarios.studies.table import only_goals

_MOST_ROWS, _MOST_CURVES = 40, 12
# In inches. At the narrow width, a phone shows the labels about as large as the page's text.
_WIDTH, _NARROW_WIDTH = 6.0, 3.5
_LEGEND_LINE = 0.22
_SMALLEST_GAP = 0.01
_BROWN, _OLIVE = "#7A4A12", "#8A9A1B"
_COLOURS = style.BLUE, style.ORANGE, style.GREEN, style.PURPLE, style.SKY, "black", _BROWN, _OLIVE
# For each figure that a grid of runs draws: its title, and what it means.
_MEASURES = {
    "goal_upper": (
        "Upper bound on the goal",
        "The peak, or the miss of the target, that the run's schedule surely reaches.",
    ),
    "goal_lower": (
        "Lower bound on the goal",
        "The peak, or the miss of the target, that no schedule gets below.",
    ),
    "price_value": (
        "The best single price",
        "The peak, or the miss of the target, that was metered at the best price that was tried.",
    ),
    "peak_mean": ("The daily peak", "The mean over the steered days."),
    "probes": ("Probes", "How many days each run probed before it ended."),
    "bracket": (
        "The cost bracket",
        "How far apart the bounds on the load's least cost ended, on average over the test days.",
    ),
    "gap_upper": (
        "The gap that was left",
        "How far a profile in doubt can be from a feasible one. At zero, nothing is in doubt.",
    ),
}


def pictures(results: Results, kind: str) -> list[Picture]:
    if not results.groups:
        return []
    if kind == "tariffs":
        key = capacity.varied_number(results)
        return [_capacity_picture(results, key)] if key else [_peaks_picture(results)]
    if any(group.joined("gap_curve") for group in results.groups):
        return [_gaps_picture(results)]
    unasked = ("gap_upper", "bracket") if only_goals(results.table) else ()
    return [
        _picture(
            title,
            f"{meaning} A dot is a run, and a bar the median of its group.",
            partial(_runs, results, name),
            _height_for_rows(results),
        )
        for name, (title, meaning) in _MEASURES.items()
        if name in results.table and results.table[name].notna().any() and name not in unasked
    ]


def _picture(title: str, caption: str, draw: Callable[[Axes], None], height: float) -> Picture:
    """At both widths. The `height` is without the legend."""
    wide, narrow = (
        style.picture(title, caption, draw, (width, height)) for width in (_WIDTH, _NARROW_WIDTH)
    )
    return replace(wide, narrow_source=narrow.source)


def _peaks_picture(results: Results) -> Picture:
    caption = "A small dot is one day's peak, and a diamond is the mean of its row."
    return _picture("The daily peaks", caption, partial(_peaks, results), _height_for_rows(results))


def _capacity_picture(results: Results, key: str) -> Picture:
    share = percent(results.study.max_overload_share)
    caption = (
        f"Each line is the daily peak that at most {share} of the days went above. The limit is "
        "kept while a line stays out of the shaded area."
    )
    return _picture("How far it can go", caption, partial(_capacity, results, key), 3.8)


def _gaps_picture(results: Results) -> Picture:
    caption = (
        "A line is the median over the seeds, and its band holds four fifths of them. It begins "
        f"once the gap has a bound. The floor stands for any gap under {_SMALLEST_GAP} %. "
        f"A run ends {_end_of_a_run(results)}, or when its probes are used up."
    )
    return _picture("The gap against probes", caption, partial(_gaps, results), 3.6)


def _tolerances(results: Results) -> set[float | None]:
    return {results.setting_of(group, "agent.tolerance") for group in results.groups}


def _end_of_a_run(results: Results) -> str:
    tolerance, *others = _tolerances(results)
    if others:
        return "at its own tolerance"
    if tolerance is None:
        return "at the default tolerance, which for exact readings is a closed gap"
    return f"at the tolerance, a gap of {100 * tolerance:g} %"


def _height_for_rows(results: Results) -> float:
    line = 0.55 if results.study.cases and results.study.vary else 0.45
    return 0.9 + line * min(len(results.groups), _MOST_ROWS)


def _is_narrow(ax: Axes) -> bool:
    return bool(ax.figure.bbox.width / ax.figure.dpi < _WIDTH)


def _rows(results: Results, ax: Axes) -> list[Group]:
    """Name a row for each group."""
    every = [group for setting in results.by_setting.values() for group in setting]
    groups, labels = every[:_MOST_ROWS], Labels(results.study)
    letters = 17 if _is_narrow(ax) else 24
    names = [fill(labels.group(one), letters, max_lines=3, placeholder=" …") for one in groups]
    style.axes_or_new(ax).set_yticks(range(len(groups)), names, parse_math=False)
    ax.set_ylim(len(groups) - 0.5, -0.5)
    if len(every) > len(groups):
        ax.set_title(f"the first {len(groups)} of {len(every):,} groups", loc="left", size="small")
    return groups


def _dots(ax: Axes, row: int, values: np.ndarray, size: float, alpha: float) -> None:
    heights = row + np.linspace(-0.3, 0.3, len(values) + 2)[1:-1]
    ax.plot(values, heights, "o", color=style.BLUE, ms=size, alpha=alpha, mew=0)


def _legend(ax: Axes) -> None:
    """Under the chart, which grows to make room. Users' labels are not read as mathematics."""
    page, columns = ax.figure, 1 if _is_narrow(ax) else 2
    handles, names = ax.get_legend_handles_labels()
    if not (names and isinstance(page, Figure)):
        return
    names = [fill(name, 34) for name in names]
    lines = sum(name.count("\n") + 1 for name in names)
    page.set_figheight(page.get_figheight() + _LEGEND_LINE * -(-lines // columns))
    box = page.legend(handles, names, loc="outside lower center", ncols=columns, frameon=False)
    for text in box.get_texts():
        text.set_parse_math(False)


def _limit_label(results: Results) -> str:
    limit = tariffs.limit_of(results)
    return "limit" if limit is None else f"limit: {limit:,g} kW"


def _peaks(results: Results, ax: Axes) -> None:
    for row, group in enumerate(_rows(results, ax)):
        _dots(ax, row, np.array(group.joined("daily_peaks")[:2000]), 3, 0.4)
        ax.plot(group.mean("peak_mean"), row, "D", color="black", ms=6, mec="white")
        baseline = results.baseline_of(group)
        if results.study.cases:
            name, usual = f"under '{results.study.baseline}'", (baseline or group).mean("peak_mean")
        else:
            name, usual = "at market prices", group.mean("market_peak_mean")
        label = "" if row else f"baseline: the mean {name}"
        ax.vlines(usual, row - 0.5, row + 0.5, style.GREY, ":", lw=1.8, label=label)
        if not np.isnan(limit := group.mean("limit_kw")):
            label = "" if row else _limit_label(results)
            ax.vlines(limit, row - 0.5, row + 0.5, style.RED, lw=1.8, label=label)
    ax.set_xlim(min(0, ax.get_xlim()[0]))
    ax.set_xlabel("daily peak, kW")
    style.plain_numbers(ax.xaxis)
    _legend(ax)


def _capacity(results: Results, key: str, ax: Axes) -> None:
    study, labels = results.study, Labels(results.study)
    values = sorted(study.vary[key])
    looks = zip(cycle(_COLOURS), cycle("os^DvPX"), cycle(["-", "--", "-."]))
    cases = list(capacity.by_case(results, key).items())[:_MOST_CURVES]
    for (case, groups), (colour, marker, line) in zip(cases, looks, strict=False):
        along = [group.setting[key] for group in groups]
        peaks = [capacity.high_peak(group, study.max_overload_share) for group in groups]
        look: dict[str, Any] = {"color": colour, "marker": marker, "linestyle": line, "ms": 5}
        if case and case == study.baseline:
            look, case = look | {"color": style.GREY, "lw": 3}, f"{case} (baseline)"
        ax.plot(along, peaks, label=shorten(case or "steered", 40), **look)
    groups = max((own for _, own in cases), key=len)
    along, limits = [one.setting[key] for one in groups], [one.mean("limit_kw") for one in groups]
    top = max(ax.get_ylim()[1], 1.1 * max(limits))
    above: dict[str, Any] = {"color": style.RED, "alpha": 0.13, "lw": 0, "zorder": 0}
    ax.fill_between(along, limits, top, label=f"over the {_limit_label(results)}", **above)
    ax.plot(along, limits, color=style.RED, lw=1, zorder=1)
    name = labels.heading(key)
    if all(is_share_of_homes(key, value) or not value for value in values):
        name = f"{name}, % of homes"
        ax.set_xticks(values[:12], [f"{100 * value:g}" for value in values[:12]])
    elif len(values) <= 12:
        ax.set_xticks(values, [labels.value(key, value) for value in values])
    style.axes_or_new(ax).set_xlabel(name, parse_math=False)
    ax.set(ylabel="daily peak, kW", ylim=(min(0, ax.get_ylim()[0]), top))
    style.plain_numbers(ax.yaxis)
    _legend(ax)


def _gaps(results: Results, ax: Axes) -> None:
    labels, groups = Labels(results.study), results.groups[:_MOST_CURVES]
    looks = product(["-", "--"], zip(_COLOURS, cycle("os^Dv")))
    for group, (line, (colour, marker)) in zip(groups, looks, strict=False):
        counts, gaps = _curves(group)
        low, median, high = np.quantile(gaps, [0.1, 0.5, 0.9], axis=0, method="nearest")
        look: dict[str, Any] = {"color": colour, "linestyle": line, "marker": marker, "ms": 4}
        name = shorten(labels.group(group), 40)
        if group.case and group.case == results.study.baseline:
            look, name = look | {"lw": 3}, f"{name} (baseline)"
        ax.plot(counts, median, label=name, **look)
        ax.fill_between(counts, low, high, color=colour, alpha=0.15, lw=0)
    least = strategies.least_possible(results, results.groups)
    if least and len(results.by_setting) == 1:
        name = "least possible probes"
        ax.axvline(np.median([*least.values()]), color=style.GREY, linestyle=":", label=name)
    if strategies.aiming_at_1_percent(results, results.groups):
        ax.axhline(100 * NEAR, color=style.RED, lw=1, label="a gap of 1 %", zorder=1)
    tolerance, *others = _tolerances(results)
    if tolerance and not others and 100 * tolerance >= _SMALLEST_GAP:
        name = f"tolerance: {100 * tolerance:g} %"
        ax.axhline(100 * tolerance, color="black", lw=1, linestyle="--", label=name, zorder=1)
    style.axes_or_new(ax).set(xscale="log", yscale="log", xlabel="probes")
    ax.set_ylabel("gap, % of the widest range")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if _is_narrow(ax) else (1, 2, 5)))
    style.plain_numbers(ax.xaxis)
    style.plain_numbers(ax.yaxis)
    _legend(ax)


def _curves(group: Group) -> tuple[list[int], np.ndarray]:
    """Some counts of probes, and each run's gap there in %. One that ended keeps its last."""
    runs = [dict(map(tuple, run.get("gap_curve", ()))) for run in group.outcomes.values()]
    most = max(run["probes"] for run in group.outcomes.values())
    counts, gaps = [*COUNTS[most > COUNTS], most], []
    for curve in runs:
        known = [[gap for at, gap in curve.items() if at <= count] for count in counts]
        gaps.append([max(100 * own[-1], _SMALLEST_GAP) if own else np.inf for own in known])
    return counts, np.array(gaps)


def _runs(results: Results, measure: str, ax: Axes) -> None:
    """One row of dots for each group, and a bar at its median."""
    drawn = []
    for row, group in enumerate(_rows(results, ax)):
        values = group.values(measure) * (100 if measure in grid.SHARES else 1)
        drawn += [*(known := values[~np.isnan(values)])]
        _dots(ax, row, known, 6, 0.6)
        if len(known) == len(values):
            ax.plot(np.median(known), row, "|", color="black", ms=16, mew=1.5)
        else:
            note, place = f"{len(values) - len(known)} with none", ax.get_yaxis_transform()
            ax.text(1, row, note, transform=place, ha="right", va="center", size="small")
    ax.set_xlabel(grid.HEADINGS[measure])
    least, most = min(drawn, default=0.0), max(drawn, default=0.0)
    if least > grid.NO_GAP_KW and most > 50 * least:
        ax.set_xscale("log")
    elif measure not in ("goal_upper", "goal_lower", "price_value"):
        reach = most if most > grid.NO_GAP_KW else 1.0
        ax.set_xlim(1.1 * min(least, 0) - 0.03 * reach, 1.1 * reach)
        if measure == "probes":
            style.count_along(ax, "probes")
    style.plain_numbers(ax.xaxis)
