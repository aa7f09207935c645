"""A simulated street: its days, its weather and its kinds of device."""

import datetime
from collections import Counter

import numpy as np
from matplotlib.axes import Axes

from environment.street import KINDS
from environment.timeline import Timeline
from pfl.arrays import Floats
from scenarios.reports import style
from scenarios.reports.run_record import RunRecord
from scenarios.reports.topic import Topic
from scenarios.running.loop import simulation_of

_MOST_DAYS_REPLAYED = 14


def topic(run: RunRecord) -> Topic:
    days = run.samples
    dates = [datetime.date.fromisoformat(date) for date in days.dates or () if date]
    start = run.scenario.calendar.start if run.scenario.calendar else datetime.date.max
    if len(dates) != len(days) or dates[run.origin] < start:
        return Topic([])

    def each_day(ax: Axes) -> None:
        edges = np.array([min(dates).toordinal(), max(dates).toordinal() + 1]) - 0.5
        table = np.full((int(edges[1] - edges[0]), days.periods), np.nan)
        table[[(date - min(dates)).days for date in dates]] = days.powers
        hours = style.day_axes(ax, run.result.clock, "")
        image = ax.pcolormesh(hours, np.arange(edges[0], edges[1] + 1), table, cmap="cividis")
        ax.figure.colorbar(image, label="power, kW")
        style.date_ticks(ax.yaxis)
        ax.invert_yaxis()

    def weather(ax: Axes) -> None:
        calendar, places = run.scenario.calendar, [date.toordinal() for date in dates]
        assert calendar is not None
        assert calendar.weather is not None
        actual = [calendar.weather.actual(date) for date in dates]
        temp, sun = (np.array([day[name] for day in actual]) for name in ("temp", "sun"))
        style.axes_or_new(ax).fill_between(
            places, temp.min(axis=1), temp.max(axis=1), color=style.SKY, alpha=0.4, lw=0
        )
        ax.plot(places, temp.mean(axis=1), color=style.BLUE, label="temperature: mean and range")
        ax.plot([], [], "o", color=style.ORANGE, ms=4, label="sun")
        other = ax.twinx()
        other.plot(places, 100 * sun.max(axis=1), "o", color=style.ORANGE, ms=4)
        other.set(ylabel="strongest sun, % of the panels' rating", ylim=(0, 100))
        ax.set_ylabel("temperature, °C")
        style.date_ticks(ax.xaxis)
        style.legend(ax, 2)

    def kinds(ax: Axes) -> None:
        edges = style.day_axes(ax, run.result.clock)
        ax.axhline(0, color=style.GREY, linewidth=0.6)
        for look, (name, power) in zip(
            style.SERIES, _by_kind(run, dates, last).items(), strict=False
        ):
            line = {"color": look["color"], "linestyle": look["linestyle"], "linewidth": 1.8}
            ax.stairs(power, edges, baseline=None, label=name, **line)
        style.legend(ax)

    counts: Counter[str] = Counter()
    for street in run.scenario.streets:
        counts.update(street.devices())
    homes = counts.pop("household use")
    devices = ", ".join(f"{name} in {number:,}" for name, number in counts.items())
    # A history from a file is not the simulation's.
    last = min(len(dates) - run.origin, _MOST_DAYS_REPLAYED)
    return Topic(
        [
            style.picture("The days", "The metered power of all groups together.", each_day),
            style.picture("The weather", "As it turned out on each day.", weather),
            style.picture(
                "The kinds of device",
                f"The mean of the last {last} days, which only the simulation knows. Of {homes:,} "
                f"homes, there are {devices}.",
                kinds,
            ),
        ]
    )


def _by_kind(run: RunRecord, dates: list[datetime.date], count: int) -> dict[str, Floats]:
    """The mean kW of each kind on the last days, played again at their stored prices."""
    scenario, calendar = run.scenario, run.scenario.calendar
    assert calendar is not None
    stored = run.rows.prices.reshape(len(dates), -1, run.samples.periods)
    prices = {(date - calendar.start).days: own for date, own in zip(dates, stored, strict=True)}
    last = [*prices][-count:]
    outlooks = [calendar.outlook(day - calendar.history_days) for day in range(last[-1] + 2)]
    if isinstance(timeline := simulation_of(scenario).load, Timeline):
        # A day without a sample has the prices of the one before.
        own = stored[0]
        for day, outlook in enumerate(outlooks):
            own = prices.get(day, own)
            timeline.publish(day, outlook, own)
        powers = list(map(timeline.by_kind, last))
    else:
        powers = [
            street.powers(
                calendar.start + datetime.timedelta(day), prices[day], outlooks[day].market
            ).sum(axis=1)
            for day in last
            for street in scenario.streets
        ]
    return dict(zip(KINDS, np.sum(powers, axis=0) / len(last), strict=True))
