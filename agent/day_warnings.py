"""What an operator must know about the days behind a price, in sentences."""

from collections.abc import Iterator

import numpy as np

from agent.day_log import DayLog
from agent.steering.screening import ANOTHER_UNIT, Screening, screen
from pfl import Samples, Tariff
from pfl.day import Day, Outlook, as_date
from pfl.wording import amount, counted, percent

# A reading usually comes within two days, or three over a weekend.
_OLD_AFTER_DAYS = 4
_MOST_NAMED = 3
# For so many days, a change of the load and a day that was filled in are worth a warning.
_CHANGE_IS_NEWS, _FILLING_IS_NEWS = 14, 3


def about_readings(samples: Samples, screening: Screening) -> Iterator[str]:
    """The readings that are held back, and a recent change of the load."""
    doubted = [row for row in samples.rows_by_date() if row in screening.faults]
    for row in doubted[-_MOST_NAMED:]:
        whose = f" of group {samples.groups[row]}" if "group" in samples.columns else ""
        yield (
            f"The reading{whose} for {samples.label(row)} is held back: {screening.faults[row]}. "
            "Steering neither learns from that day nor counts it. If it is right, tell it with "
            "--trust; if not, correct it or close its date with --skip."
        )
    if earlier := doubted[:-_MOST_NAMED]:
        dates = ", ".join(dict.fromkeys(map(samples.label, earlier)))
        yield f"Earlier readings are held back too: {dates}."
    if screening.change is not None:
        rows = samples.rows_by_date()
        since = samples[rows[rows.index(screening.change) :]]
        if since.days <= _CHANGE_IS_NEWS:
            yield (
                f"The readings have been of quite another kind since "
                f"{samples.label(screening.change)}, so steering takes the load to have changed, "
                "and learns from the days since. If it has not, check the meter and its unit."
            )


def about_units(samples: Samples) -> Iterator[str]:
    """The readings that seem to be in watts, where a proof takes every reading as it is."""
    sizes = np.abs(samples.powers).mean(axis=1)
    usual = np.quantile(sizes, 0.75, method="lower") if len(samples) else 0.0
    doubted = (sizes > ANOTHER_UNIT * usual) & (samples.column("reading_trusted")[:, 0] == 0)
    for row in np.flatnonzero(doubted)[-_MOST_NAMED:] if usual else ():
        yield (
            f"The reading for {samples.label(row)} has a mean size of {amount(sizes[row])} kW, "
            f"where most are within {amount(usual)} kW. The result takes it as true. If it is in "
            "watts, take it back with 'undo' and tell it in kW."
        )


def about_unpriced(log: DayLog) -> Iterator[str]:
    """The days that were never asked and look wrong. They count, lest an overload be hidden."""
    if not len(log.unpriced):
        return
    days = log.samples.totals(log.groups) + log.unpriced
    for row, fault in screen(days).faults.items():
        if row >= len(days) - len(log.unpriced):
            yield (
                f"{days.label(row)} was never asked, and its reading counts although {fault}. "
                "If it is wrong, close its date with --skip."
            )


def about_filling(samples: Samples) -> Iterator[str]:
    """The last days on which some customers' readings were missing."""
    if not samples.columns.keys() & {"filled_share", "customers_absent"}:
        return
    rows = samples.rows_by_date()[-_FILLING_IS_NEWS * int(samples.groups.max(initial=1)) :]
    shares = samples.column("filled_share")[rows, 0]
    if (absent := samples.column("customers_absent")[rows, 0]).any():
        yield (
            f"A group lacked {counted(int(absent.max()), 'customer')} on "
            f"{samples.label(rows[absent.argmax()])}, so its reading is that much too low. If they "
            "have left, take them out of the recipe or the file of groups."
        )
    if shares.any():
        filled = samples[[row for row, share in zip(rows, shares, strict=True) if share]]
        worst = samples.label(rows[shares.argmax()])
        yield (
            f"Missing readings were filled in on {counted(filled.days, 'recent day')}: at most "
            f"{percent(shares.max())} of a group's energy, for {worst}."
        )


def about_age(log: DayLog, date: str, learns_daily: bool) -> Iterator[str]:
    """Whether readings have stopped coming. One who `learns_daily` minds an old history too."""
    if (asked := as_date(date)) is None:
        return
    newest = max(filter(None, map(as_date, log.samples.dates or ())), default=None)
    if newest and (asked - newest).days <= _OLD_AFTER_DAYS:
        return
    waiting = [day for day in map(as_date, log.open) if day and (not newest or day > newest)]
    overdue = any((asked - day).days >= _OLD_AFTER_DAYS for day in waiting)
    remedy = "Check that the meter's readings arrive and are told."
    if newest and (overdue or learns_daily):
        days = counted((asked - newest).days, "day")
        yield f"The newest reading is old: it is for {newest}, {days} before {date}. {remedy}"
    elif overdue:
        yield f"No reading has been told, although {min(waiting)} was priced. {remedy}"


def about_price(day: Day, tariff: Tariff) -> Iterator[str]:
    if "fallback" in day.forecast:
        yield (
            "The solver or the strategy failed, so this is a fallback price, made from earlier "
            "ones and without a forecast. The next day will be tried afresh."
        )
    if day.market is not None and tariff.band is not None:
        beyond = int(((day.market < tariff.floor) | (day.market > tariff.cap)).sum())
        if beyond:
            yield (
                f"The market price is beyond tariff.floor or tariff.cap in "
                f"{counted(beyond, 'period')}, from {amount(day.market.min())} to "
                f"{amount(day.market.max())}. There the band is measured from the floor or cap."
            )
        if day.flat_fee and (day.market - day.flat_fee > tariff.cap).any():
            yield (
                "The fee stops at 0 there, so the market price plus the fee is more than the "
                "capped price plus the flat fee. To have them agree, raise tariff.cap."
            )


def about_fallbacks(probes: Samples) -> Iterator[str]:
    """For a trial."""
    failed = probes[probes.column("forecast_fallback")[:, 0] == 1]
    if len(failed):
        yield (
            f"The solver or the strategy failed on {counted(failed.days, 'day')}, first on "
            f"{failed.label(0)}, and a fallback price stood in."
        )


def about_rounding(tariff: Tariff) -> str:
    return (
        "The price asked was rounded before it was published, so the agent goes on as under "
        f"tariff.step = {tariff.step:g}."
    )


def about_base_that_stands_in(day: Outlook) -> str:
    name = day.date or "this day"
    cause = f"No base was given for {name}"
    if day.base is not None:
        peak = amount(np.abs(day.base).max())
        cause = f"The base for {name} reaches {peak} kW, as if it were in watts"
    return (
        f"{cause}, so the latest one stands in, for the price and for the record. To correct "
        "that, give the day's base with its reading."
    )
