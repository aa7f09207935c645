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
    known: Callable[[str], dict[str, Any]],
) -> Told:
    """Answer each open date that the download completes. With `revise`, correct known days too.

    `known` gives what else the user says of a date.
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
    if campaign.steers and not campaign.scenario.settings.agent.days_differ:
        readings |= _clock_change_readings(imported.days)
    log, skipped = campaign.log(), campaign.skipped
    new: list[Day] = []
    revised: dict[int, Day] = {}
    unasked: dict[str, Floats] = {}
    for date, days in sorted(readings.items()):
        if date in skipped:
            told.skipped.append(date)
        elif date in log.open or log.has(date):
            new += _answers(
                log, days, log.outlook(date, **known(date)) if date in log.open else None
            )
            revised |= _revisions(log, days, revise, told)
        else:
            told.not_asked.append(date)
            unasked[date] = np.sum([np.asarray(day.power) for day in days], axis=0)
    told.stored = list(dict.fromkeys(day.date for day in new))
    changed = {*told.stored, *told.revised, *told.completed}
    told.known = [date for date in readings if log.has(date) and date not in changed]
    campaign.store(new, revised)
    campaign.keep_unasked(unasked)
    for date, why in imported.left_out.items():
        if date not in log.open or date in readings:
            continue
        is_over = date in imported.days.clock_changes or date < max(readings, default="")
        if why == CLOCK_CHANGE and is_over:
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
    return {
        date: [Day(date=date, price=p, power=p, group=g) for g, p in enumerate(day["power"], 1)]
        for date, day in days.clock_changes.items()
    }


def _answers(log: DayLog, readings: list[Day], given: Outlook | None) -> list[Day]:
    """The open days that the `readings` of one date complete. A date that is not open has none."""
    return [
        replace(day, filled_share=reading.filled_share)
        for reading in readings
        if given and not log.has(reading.date, reading.group)
        for day in log.answer(None, np.asarray(reading.power), given, reading.group)
    ]


def _revisions(log: DayLog, readings: list[Day], revise: bool, told: Told) -> dict[int, Day]:
    """The readings that are to replace stored ones, by row. A fuller one always does."""
    found = {}
    for reading in readings:
        date, power = reading.date, np.asarray(reading.power)
        if (row := log.row(date, reading.group)) is None:
            continue
        stored = log.samples.day(row)
        if reading.filled_share < stored.filled_share:
            found[row] = reading
            told.completed += [] if date in told.completed else [date]
        elif reading.filled_share == stored.filled_share and not alike(
            log.samples.powers[row], power
        ):
            change = float(np.abs(stored.power - power).max())
            told.revised[date] = max(change, told.revised.get(date, 0.0))
            found |= {row: reading} if revise else {}
    return found
