"""A meter's download, told to a campaign."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from agent.day_log import DayLog
from environment.exports import import_days
from environment.exports.cleaning.readings import CLOCK_CHANGE
from pfl import InputError, Samples
from pfl.arrays import Floats, alike
from pfl.day import Day, Outlook
from pfl.files.samples_file import Days
from scenarios.running.campaign import Campaign


@dataclass
class Told:
    """What became of each date. `revised` has the largest change of a known day, in kW.

    A `completed` day had been filled in, and now has more of its readings. A `closed` one had a
    clock change, and a `skipped` one was closed before.
    """

    stored: list[str] = field(default_factory=list)
    known: list[str] = field(default_factory=list)
    revised: dict[str, float] = field(default_factory=dict)
    incomplete: dict[str, str] = field(default_factory=dict)
    not_asked: list[str] = field(default_factory=list)
    completed: list[str] = field(default_factory=list)
    closed: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def tell_download(
    campaign: Campaign,
    meter: Path,
    recipe: Path,
    revise: bool,
    known: Callable[[str, bool], dict[str, Any]],
) -> Told:
    """Answer each open date that the download completes. With `revise`, correct known days too.

    `known` gives what else the user says of a date. It must say it of one that is open.
    """
    clock, groups = campaign.scenario.clock, campaign.scenario.tariff.groups
    if not clock.whole_day:
        raise InputError(
            f"A download has days of 24 hours, and this campaign's have "
            f"{clock.periods * clock.period_hours:g}. Correct period_hours with 'ask --set'."
        )
    imported = import_days(
        meter=meter,
        recipe=recipe,
        periods=clock.periods,
        timezone=clock.timezone,
        day_starts=clock.day_starts,
    )
    numbers = [len(day["power"]) for day in imported.days.clock_changes.values()]
    numbers += imported.days.columns.get("group", np.ones((1, 1))).ravel().astype(int).tolist()
    if max(numbers) != groups:
        raise InputError(
            f"{recipe} makes {max(numbers)} group(s) of {meter}, and the campaign has {groups}. "
            "Save a recipe with --sum-over and a --groups file of that many."
        )
    told = Told(warnings=[text for read in imported.understood.values() for text in read.warnings])
    readings = _readings(imported.days, groups)
    # Only a model can use a day of 23 or 25 hours. It is no sample of the load's region.
    settings = campaign.scenario.settings.agent
    if learns := settings.steers and not settings.days_differ:
        readings |= _clock_change_readings(imported.days)
    log, skipped = campaign.log, campaign.skipped
    new: list[Day] = []
    revised: dict[int, Day] = {}
    unasked: dict[str, Day] = {}
    for date, days in sorted(readings.items()):
        if date in skipped:
            told.skipped.append(date)
            continue
        given = log.outlook(date, **known(date, date in log.open))
        if date in log.open or log.has(date):
            new += _answers(log, days, given) if date in log.open else []
            revised |= _revisions(log, days, given.base, revise, told)
        else:
            told.not_asked.append(date)
            total = np.sum([np.asarray(day.power) for day in days], axis=0)
            unasked[date] = Day(date=date, price=0 * total, power=total, base=given.base)
    told.stored = list(dict.fromkeys(day.date for day in new))
    changed = {*told.stored, *told.revised, *told.completed}
    told.known = [date for date in readings if log.has(date) and date not in changed]
    open_dates = log.open_dates
    campaign.revise(revised)
    campaign.record(new)
    campaign.keep_unasked(unasked)
    for date, why in imported.left_out.items():
        if date not in open_dates or date in readings:
            continue
        is_over = date in imported.days.clock_changes or date < max(readings, default="")
        # A later download may fill the day's holes, but a register is of no use on it.
        could_be_learnt = learns and not imported.understood["meter"].cumulative
        if why == CLOCK_CHANGE and could_be_learnt:
            told.incomplete[date] = "it had a clock change, and its readings have holes"
        elif why == CLOCK_CHANGE and is_over:
            campaign.skip(date)
            told.closed.append(date)
        else:
            told.incomplete[date] = why
    return told


def _readings(days: Days, groups: int) -> dict[str, list[Day]]:
    """Each date's reading of each group. Their prices mean nothing."""
    assert days.powers is not None
    rows = Samples(days.powers, days.powers, days.dates, columns=days.columns)
    whole = [list(map(rows.day, own)) for own in rows.whole_days(groups).tolist()]
    return {own[0].date: own for own in whole}


def _clock_change_readings(days: Days) -> dict[str, list[Day]]:
    found: dict[str, list[Day]] = {}
    for date, blocks in days.clock_changes.items():
        for row, power in enumerate(blocks["power"]):
            columns = {name: block[row] for name, block in blocks.items()}
            day = Day.of(power, power, date, columns)
            found.setdefault(date, []).append(replace(day, group=row + 1, clock_change=1))
    return found


def _answers(log: DayLog, readings: list[Day], given: Outlook) -> list[Day]:
    """The open days that the `readings` of one date complete."""
    return [
        day.with_reading(reading)
        for reading in readings
        if not log.has(reading.date, reading.group)
        for day in log.answer(None, np.asarray(reading.power), given, reading.group)
    ]


def _revisions(
    log: DayLog, readings: list[Day], base: Floats | None, revise: bool, told: Told
) -> dict[int, Day]:
    """The days that are to replace stored ones, by row. A fuller reading always does, and a poorer
    one never."""
    found = {}
    for reading in readings:
        if (row := log.row(date := reading.date, reading.group)) is None:
            continue
        stored = log.samples.day(row)
        if reading.gaps < stored.gaps:
            found[row] = stored.with_reading(reading)
            told.completed += [] if date in told.completed else [date]
            continue
        new = stored.with_reading(reading) if reading.gaps == stored.gaps else stored
        new = new if base is None else replace(new, base=base)
        before, after = (
            np.r_[day.power, 0 * day.price if day.base is None else day.base]
            for day in (stored, new)
        )
        if not alike(before, after):
            told.revised[date] = max(np.abs(after - before).max(), told.revised.get(date, 0.0))
            found |= {row: new} if revise else {}
    return found
