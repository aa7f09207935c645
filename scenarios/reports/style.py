"""The look of all figures. Each set differs in line and hatching too, not in colour alone."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from pfl import wording
from pfl.arrays import Floats
from pfl.clock import Clock, time_of_day
from pfl.day import as_date

# From the palette of Okabe and Ito.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
SKY, GREY = "#56B4E9", "#6B6B6B"
PALE_GREY, PALE_GREEN, PALE_ORANGE = "#E4E4E4", "#D5EFE3", "#FDF0D5"

INNER: dict[str, Any] = {"facecolor": "#CFE5F3", "edgecolor": BLUE, "linewidth": 1.5, "zorder": 2}
GAP: dict[str, Any] = {
    "facecolor": PALE_ORANGE,
    "edgecolor": ORANGE,
    "hatch": "////",
    "linewidth": 0,
}
OUTER: dict[str, Any] = {"fill": False, "edgecolor": RED, "linestyle": "--", "zorder": 3}
TRUTH: dict[str, Any] = {
    "fill": False,
    "edgecolor": "black",
    "linestyle": ":",
    "linewidth": 1.6,
    "zorder": 4,
}
MODEL: dict[str, Any] = {
    "fill": False,
    "edgecolor": GREEN,
    "linestyle": "-.",
    "linewidth": 2,
    "zorder": 4,
}
SERIES: list[dict[str, Any]] = [
    {"color": colour, "linestyle": line, "marker": marker}
    for colour, line, marker in zip(
        (BLUE, RED, GREEN, PURPLE, "black"), ("-", "--", "-.", ":", "-"), "os^Dv", strict=True
    )
]


@dataclass(frozen=True)
class Picture:
    """`source` is an image's address, so that nothing in the figure can act on the page.

    `narrow_source` is the same figure laid out for a phone, if there is one.
    """

    title: str
    caption: str
    source: str
    narrow_source: str = ""


def axes_or_new(axes: Axes | None) -> Axes:
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def day_axes(axes: Axes, clock: Clock, label: str = "power, kW") -> Floats:
    """Lay the day along the axes, with period n centred on n, and return the periods' edges."""
    edges = np.arange(clock.periods + 1, dtype=np.float64) + 0.5
    axes_or_new(axes).set_xlim(edges[0], edges[-1])
    axes.set_ylabel(label, parse_math=False)
    count_along(axes, "period")
    if clock.whole_day:
        times = _times(clock)
        axes.set_xticks([0.5 + clock.periods * share for share in times], list(times.values()))
        axes.set_xlabel("time of day")
    plain_numbers(axes.yaxis)
    return edges


def day_ticks(clock: Clock) -> list[dict[str, Any]]:
    """As `ticks`, along the day."""
    if not clock.whole_day:
        return ticks(0.5, clock.periods + 0.5, whole=True)
    return [{"at": round(100 * share, 2), "text": time} for share, time in _times(clock).items()]


def _times(clock: Clock) -> dict[float, str]:
    """By the share of the day that has passed: a few periods' edges, or else every fourth hour."""
    start = clock.day_starts
    hours = (
        clock.edges if clock.periods <= 8 else np.arange(4 * np.ceil(start / 4), start + 24.01, 4)
    )
    return {min(float(hour - start) / 24, 1.0): time_of_day(hour) for hour in hours}


def period_name(clock: Clock, period: int) -> str:
    """Such as 18:00–19:00, or else "period 19". Periods count from 1."""
    if not clock.whole_day:
        return f"period {period}"
    return "–".join(map(time_of_day, clock.edges[period - 1 : period + 1]))


def two_profiles(
    axes: Axes, clock: Clock, metered: tuple[str, Floats], other: tuple[str, Floats]
) -> None:
    """Each with its name, and so that both show where they coincide."""
    edges = day_axes(axes, clock)
    axes.stairs(metered[1], edges, baseline=None, label=metered[0], color=SKY, linewidth=4)
    axes.stairs(other[1], edges, baseline=None, label=other[0], color="black", linestyle="--")
    legend(axes, 2)


def days_along(axes: Axes, label: str, dates: Sequence[str] | None) -> None:
    """For an axis that counts days from 1. It shows their `dates`, if all have one."""
    count_along(axes, label)
    days = [day for text in dates or () if (day := as_date(text))]
    if days and len(days) == len(dates or ()):
        places = range(1, len(days) + 1, -(-len(days) // 5))
        axes.set_xticks(places, [_day_and_month(days[place - 1]) for place in places])
        axes.set_xlabel(f"{label}, by date")


def _day_and_month(day: date) -> str:
    return f"{day.day} {day:%b}"


def count_along(axes: Axes, label: str) -> None:
    axes.set_xlabel(label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 4, 5, 10]))
    plain_numbers(axes.xaxis)


def date_ticks(axis: Axis) -> None:
    """For an axis of dates' ordinals."""
    axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1, steps=[1, 2, 3, 7, 10]))
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: _day_and_month(date.fromordinal(round(value))))
    )


def plain_numbers(axis: Axis) -> None:
    """1,000 and 0.01: no powers of ten, and no offset in a corner."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick_text(value)))
    axis.set_minor_formatter(NullFormatter())


def scale_heights(axes: Axes, values: Iterable[float]) -> None:
    """From zero, or by ratios where the values span more than a factor of ten."""
    finite = [value for value in values if np.isfinite(value)]
    low, high = min(finite, default=0.0), max(finite, default=0.0)
    if high > 10 * low > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 1e3 * low else (1, 2, 5)))
    else:
        axes.set_ylim(0, 1.1 * high or 1.0)
    plain_numbers(axes.yaxis)


def ticks(low: float, high: float, whole: bool = False) -> list[dict[str, Any]]:
    """For an axis that the page draws itself: round values, `at` 0 to 100 along it."""
    locator = MaxNLocator(8 if whole else 6, integer=whole, min_n_ticks=1, steps=[1, 2, 4, 5, 10])
    return [
        {"at": round(float(100 * (tick - low) / (high - low)), 2), "text": _tick_text(tick)}
        for tick in locator.tick_values(low, high)
        if low <= tick <= high
    ]


def _tick_text(value: float) -> str:
    """With every digit that may tell two ticks apart."""
    if abs(value) >= 1e15:
        return wording.amount(value)
    return f"{round(value, 9) + 0.0:,.9f}".rstrip("0").rstrip(".")


def shape(
    axes: Axes, polygon: Floats, label: str | None, style: dict[str, Any], **changes: Any
) -> None:
    if len(polygon):
        axes.add_patch(Polygon(polygon, label=label, **style | changes))


def legend(axes: Axes, columns: int = 3) -> None:
    """Below the axes, where it hides nothing. Users' labels are not read as mathematics."""
    if axes.get_legend_handles_labels()[0]:
        box = axes.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, -0.15),
            ncols=columns,
            frameon=False,
            fontsize="small",
        )
        for text in box.get_texts():
            text.set_parse_math(False)


def picture(
    title: str, caption: str, draw: Callable[[Axes], Any], size: tuple[float, float] = (5.2, 4.2)
) -> Picture:
    figure, data = Figure(size, layout="constrained"), io.BytesIO()
    draw(figure.subplots())
    figure.savefig(data, format="png", dpi=150, bbox_inches="tight")
    source = "data:image/png;base64," + base64.b64encode(data.getvalue()).decode()
    return Picture(title, caption, source)
