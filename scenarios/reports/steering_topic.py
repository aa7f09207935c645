"""Steering: the daily peak, the forecasts' record, and the last prices with their forecast."""

import numpy as np
from matplotlib.axes import Axes

from agent.steering.forecast import Forecast
from pfl.arrays import Floats
from pfl.day import Day, as_date
from pfl.goal import Goal
from scenarios.reports import control_topic, days_plot, style
from scenarios.reports.run_record import RunRecord
from scenarios.storage.question import Pending, Question


def figures(run: RunRecord) -> list[style.Picture]:
    goal = run.scenario.settings.agent.goal
    assert goal is not None
    rows = run.steered_rows
    found = _course(run, goal, [run.rows.day(row) for row in rows[:, 0]]) if len(rows) else []
    last = _last_asked(run, [run.rows.day(row) for row in rows[-1:].ravel().tolist()])
    days = control_topic.steered_days(run)
    found[1:1] = days_plot.figures(run, days, "The steered days")
    return control_topic.figures(run) + found + (_day(run, goal, last) if last else [])


def _course(run: RunRecord, goal: Goal, days: list[Day]) -> list[style.Picture]:
    steering, what = run.steering, goal.form.measure
    assert steering is not None
    peaks, market = steering.record.peak, steering.record.market_peak
    expected, upper = steering.record.forecast_peak, steering.record.peak_upper
    dates = [date.toordinal() for day in days if (date := as_date(day.date))]
    dated = len(dates) == len(days)
    places = np.array(dates) if dated else np.arange(1, len(days) + 1)
    least = steering.record.direct_peak

    def finish(ax: Axes) -> None:
        _limit(ax, goal)
        style.axes_or_new(ax).set(ylabel=f"{what}, kW", xlim=(places[0] - 1, places[-1] + 1))
        style.plain_numbers(ax.yaxis)
        if dated:
            style.date_ticks(ax.xaxis)
        else:
            style.count_along(ax, "steered day")
        style.legend(ax, 2)

    def against_the_market(ax: Axes) -> None:
        if not np.isnan(market).all():
            name = "at market prices (estimate)" if steering.estimated else "at market prices"
            ax.plot(places, market, "s--", color=style.GREY, ms=3, label=name)
        ax.plot(places, peaks, "o-", color=style.BLUE, ms=3, label="steered, as metered")
        if least is not None:
            ax.plot(
                places, least, "^:", color=style.GREEN, ms=4, label="direct control (simulated)"
            )
        ax.set_ylim(bottom=min(0, ax.get_ylim()[0]))
        finish(ax)

    def record(ax: Axes) -> None:
        ax.plot(places, expected, "--", color="black", lw=1, label="forecast (estimate)")
        ax.plot(places, upper, "_", color=style.ORANGE, mew=2, ms=8, label="its bound (estimate)")
        over = peaks > upper
        ax.plot(places[~over], peaks[~over], "o", color=style.BLUE, ms=4, label="metered")
        if over.any():
            ax.plot(places[over], peaks[over], "X", color=style.RED, label="above the bound")
        finish(ax)

    caption = f"Each steered day's {what}."
    if steering.market_peak_mean is not None:
        source = "the model's estimate" if steering.estimated else "true, from the simulation"
        caption += f" That at market prices is {source}."
    if least is not None:
        caption += (
            " Direct control runs only the devices that answer prices, with perfect foresight."
        )
    found = [style.picture(f"The daily {what}", caption, against_the_market)]
    if steering.has_forecasts:
        found.append(style.picture("The record", steering.forecast_record(), record))
    return found


def _last_asked(run: RunRecord, last_read: list[Day]) -> list[Day]:
    """Each group's day: the question without a date if it is open, or else the latest date."""
    question = Question.read(run.folder.asked_file, run.scenario.periods)
    if question and question.day.forecast and question.answer(run.rows) is None:
        return [question.day]
    questions = Pending.read(run.folder.pending_file).questions
    known = [days for days in (last_read, *questions.values()) if days and days[0].forecast]
    return max(known, key=lambda days: days[0].date, default=[])


def _day(run: RunRecord, goal: Goal, days: list[Day]) -> list[style.Picture]:
    first, clock = days[0], run.result.clock
    forecast, when = Forecast.of(days, goal), first.date or "the last day asked"
    offset = goal.on(first.base).offset(clock.periods)
    base = offset * (goal.kind == "peak")

    def prices(ax: Axes) -> None:
        edges = style.day_axes(ax, clock, run.price_label)
        if first.market is not None:
            ax.stairs(first.market, edges, baseline=None, color="#BBBBBB", lw=4, label="market")
        for index, day in enumerate(days):
            look = style.SERIES[index % len(style.SERIES)]
            name = f"group {day.group}" if len(days) > 1 else "published"
            line = {"color": look["color"], "linestyle": look["linestyle"], "linewidth": 1.4}
            ax.stairs(day.price, edges, baseline=None, label=name, **line)
        style.legend(ax)

    def power(ax: Axes) -> None:
        edges = style.day_axes(ax, clock, "base + load, kW" if base.any() else "power, kW")

        def draw(each: list[Floats | None], name: str, colour: str, line: str = "-") -> None:
            if len(known := [one for one in each if one is not None]) == len(each):
                total = base + np.sum(known, axis=0)
                ax.stairs(total, edges, baseline=None, label=name, color=colour, ls=line, lw=1.6)

        at_market = [day.forecast.get("market_power") for day in days]
        draw(at_market, "at market prices (estimate)", style.GREY, ":")
        draw([day.power for day in days], "metered", style.BLUE)
        draw([day.forecast.get("power") for day in days], "forecast (estimate)", "black", "--")
        if goal.kind == "peak":
            _limit(ax, goal)
            if np.isfinite(bound := forecast.peak_upper):
                ax.axhline(bound, color=style.ORANGE, label="the peak's bound (estimate)")
        else:
            draw([offset], "target", style.GREEN, "-.")
        style.legend(ax, 2)

    said = " ".join(filter(None, [forecast.sentence(), forecast.alert(goal.limit_kw)]))
    found = [style.picture(f"The prices for {when}", "The last prices that were asked.", prices)]
    if not np.isnan(forecast.peak):
        found.append(style.picture(f"The forecast for {when}", said, power))
    return found


def _limit(ax: Axes, goal: Goal) -> None:
    if goal.limit_kw is not None:
        ax.axhline(goal.limit_kw, color=style.RED, linestyle="-.", linewidth=1.2, label="limit")
