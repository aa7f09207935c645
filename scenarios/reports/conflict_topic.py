"""The two days that contradict each other most."""

from matplotlib.axes import Axes

from scenarios.reports import style
from scenarios.reports.run_record import RunRecord
from scenarios.reports.topic import Topic
from scenarios.summary import region


def topic(run: RunRecord) -> Topic:
    """For a result with a conflict."""
    worst = next(iter((run.result.conflict or {}).get("worst", ())), None)
    if worst is None:
        return Topic([])
    held = run.held(len(run.samples))
    price, power = held.prices[worst["sample"] - 1], held.powers[worst["sample"] - 1]
    day, other = worst["day"], worst["cheaper_day"]
    # Several days can tie as the cheapest, and the one that the summary names is to be drawn.
    named = [row for row in range(len(held)) if other in (held.label(row), f"sample {row + 1}")]
    rivals = held.powers[named] if named else held.powers
    cheaper = rivals[(rivals @ price).argmin()]

    def prices(ax: Axes) -> None:
        edges = style.day_axes(ax, run.result.clock, run.price_label)
        ax.axhline(0, color=style.GREY, linewidth=0.6)
        ax.stairs(price, edges, baseline=None, color=style.RED, linewidth=2)

    return Topic(
        [
            style.picture(
                "The worst day",
                f"At the prices of {day}, the profile of {other} would have been cheaper by "
                f"{region.cost(worst['overpaid'], run.result)}. A load that always draws its "
                "cheapest power from one region cannot have given both readings.",
                lambda ax: style.two_profiles(
                    ax,
                    run.result.clock,
                    (f"metered on {day}", power),
                    (f"metered on {other}", cheaper),
                ),
            ),
            style.picture("Its prices", f"The price of each period on {day}.", prices),
        ]
    )
