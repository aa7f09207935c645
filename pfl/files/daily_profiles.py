"""Files with a profile for each date, to look days up in: the market's prices, or a base."""

import datetime
from dataclasses import replace
from pathlib import Path

import numpy as np

from pfl.arrays import Floats
from pfl.clock import Clock
from pfl.day import as_date
from pfl.errors import InputError
from pfl.files.samples_file import Days, about_file, read_days, read_prices
from pfl.formats.dates import in_iso
from pfl.tariff import Tariff


def read_markets(path: Path, periods: int | None = None, date: str = "") -> Days:
    """Read a file of at least one price. With a `date`, faults in other rows do not matter."""
    days = with_clock_changes(read_days(path, periods, needed=[date] if date else None), "price")
    return days if days.prices is not None and len(days.prices) else read_prices(path, periods)


def read_bases(path: Path, periods: int | None = None, date: str = "") -> Days:
    """Read each day's base, under power_1,…,power_T or base_1,…,base_T, as powers.

    A faulty row of any but that `date` counts as missing.
    """
    days = with_clock_changes(read_days(path, periods, also_power="base", needed=[date]), "power")
    if days.powers is None or not len(days.powers):
        raise InputError(
            f"{path} has no base. Give it the columns date,power_1,…,power_T, as "
            "'pfl-probe import --meter' writes them."
        )
    return days


def with_price_periods(days: Days, tariff: Tariff, periods: int) -> Days:
    """With each price repeated, where the file has one for each of the tariff's price periods."""
    if days.prices is None or days.prices.shape[1] != tariff.price_periods:
        return days
    return replace(days, prices=tariff.repeated(days.prices, periods), powers=None)


def on_clock(days: Days, clock: Clock, path: object) -> Days:
    """With each day cut where the `clock` starts one, if the file is known to differ.

    A date is left out if the file lacks a part of its hours.
    """
    own = days.about.first_hour
    if own is None or own == clock.day_starts or not clock.whole_day:
        return days
    shift = (clock.day_starts - own) / clock.period_hours
    dates = in_iso(days.dates_to_join_by() or ())
    rows = {day.toordinal(): row for row, day in enumerate(map(as_date, dates)) if day}
    neighbour = 1 if shift > 0 else -1
    kept = [day for day in rows if day + neighbour in rows]
    if not kept or abs(shift - round(shift)) > 1e-6:
        raise InputError(
            f"The days of {path} start at hour {own:g}, and day_starts is {clock.day_starts:g}. "
            f"Import it again with --day-starts {clock.day_starts:g}, or correct day_starts in "
            f"{about_file(Path(str(path))).name}."
        )

    def cut(block: Floats | None) -> Floats | None:
        if block is None:
            return None
        pairs = [sorted((day, day + neighbour)) for day in kept]
        joined = np.array([np.r_[block[rows[first]], block[rows[last]]] for first, last in pairs])
        start = round(shift) % clock.periods
        return joined[:, start : start + clock.periods]

    about = days.about.model_copy(update={"day_starts": clock.day_starts})
    labels = tuple(datetime.date.fromordinal(day).isoformat() for day in kept)
    return Days(cut(days.prices), cut(days.powers), labels, about)


def with_clock_changes(days: Days, name: str) -> Days:
    """With a row for each day of a clock change that has a "price" or a "power", as named."""
    block, dates = days.prices if name == "price" else days.powers, in_iso(days.dates or ())
    if block is None or len(dates) != len(block):
        return days
    more = {
        date: day[name][0]
        for date, day in days.clock_changes.items()
        if name in day and day[name].shape == (1, block.shape[1]) and date not in dates
    }
    if not more:
        return days
    every = [*dates, *more]
    order = np.argsort(every, kind="stable")
    block = np.vstack([block, *more.values()])[order]
    found = Days(None, None, tuple(every[row] for row in order), days.about, zone=days.zone)
    return replace(found, prices=block) if name == "price" else replace(found, powers=block)
