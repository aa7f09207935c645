"""The look of all figures. Each set differs in line and hatching too, not in colour alone."""

import base64
import io
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from pfl.arrays import Floats

# From the palette of Okabe and Ito.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"

INNER: dict[str, Any] = {"facecolor": "#CFE5F3", "edgecolor": BLUE, "linewidth": 1.5, "zorder": 2}
GAP: dict[str, Any] = {"facecolor": "#FDF0D5", "edgecolor": ORANGE, "hatch": "////", "linewidth": 0}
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


def axes_or_new(axes: Axes | None) -> Axes:
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    axes.spines[["top", "right"]].set_visible(False)
    return axes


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
    title: str, draw: Callable[[Axes], Any], size: tuple[float, float] = (5.2, 4.4)
) -> dict[str, str]:
    """A figure as an image's address, so that nothing in it can act on the page."""
    figure, data = Figure(size, layout="constrained"), io.BytesIO()
    draw(figure.subplots())
    figure.savefig(data, format="png", dpi=150, bbox_inches="tight")
    return {
        "title": title,
        "source": "data:image/png;base64," + base64.b64encode(data.getvalue()).decode(),
    }
