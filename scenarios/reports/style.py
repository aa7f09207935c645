"""The look of all figures. Each set differs in line and hatching too, not in colour alone."""

import base64
import io
from collections.abc import Callable, Iterable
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
    """`source` is an image's address, so that nothing in the figure can act on the page."""

    title: str
    caption: str
    source: str


def axes_or_new(axes: Axes | None) -> Axes:
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def day_axes(axes: Axes, periods: int, label: str = "power, kW") -> Floats:
    """Lay the day's periods along the axes, and return their edges."""
    edges = np.arange(periods + 1, dtype=np.float64) + 0.5
    axes_or_new(axes).set_xlim(edges[0], edges[-1])
    axes.set_ylabel(label, parse_math=False)
    count_along(axes, "period")
    plain_numbers(axes.yaxis)
    return edges


def two_profiles(axes: Axes, metered: tuple[str, Floats], other: tuple[str, Floats]) -> None:
    """Each with its name, and so that both show where they coincide."""
    edges = day_axes(axes, len(metered[1]))
    axes.stairs(metered[1], edges, baseline=None, label=metered[0], color=SKY, linewidth=4)
    axes.stairs(other[1], edges, baseline=None, label=other[0], color="black", linestyle="--")
    legend(axes, 2)


def count_along(axes: Axes, label: str) -> None:
    axes.set_xlabel(label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 4, 5, 10]))
    plain_numbers(axes.xaxis)


def date_ticks(axis: Axis) -> None:
    """For an axis of dates' ordinals."""
    axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1, steps=[1, 2, 3, 7, 10]))
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{(day := date.fromordinal(round(value))).day} {day:%b}")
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
