"""A meter's download, told to a campaign."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from environment.exports import import_days
from pfl import InputError
from pfl.arrays import alike
from scenarios.running.campaign import Campaign


@dataclass
class Told:
    """What became of each date. `revised` has the largest change of a known day, in kW."""

    stored: list[str] = field(default_factory=list)
    known: list[str] = field(default_factory=list)
    revised: dict[str, float] = field(default_factory=dict)
    incomplete: dict[str, str] = field(default_factory=dict)
    not_asked: list[str] = field(default_factory=list)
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
    days, log = imported.days, campaign.log()
    assert days.dates is not None
    assert days.powers is not None
    numbers = days.columns.get("group", np.ones((len(days.dates), 1)))[:, 0].astype(int).tolist()
    if max(numbers) != groups:
        raise InputError(
            f"{recipe} makes {max(numbers)} group(s) of {meter}, and the campaign has {groups}. "
            "Save a recipe with --sum-over and a --groups file of that many."
        )
    told = Told(warnings=[text for read in imported.understood.values() for text in read.warnings])
    new, changed = [], {}
    for date, group, power in zip(days.dates, numbers, days.powers, strict=True):
        row = log.row(date, group)
        if row is None and date in log.open:
            new += log.answer(None, power, log.outlook(date, **known(date)), group)
        elif row is not None and not alike(log.samples.powers[row], power):
            changed[row] = power
            change = float(np.abs(log.samples.powers[row] - power).max())
            told.revised[date] = max(change, told.revised.get(date, 0.0))
    told.stored = list(dict.fromkeys(day.date for day in new))
    for date in dict.fromkeys(days.dates):
        if date not in (*told.stored, *told.revised):
            (told.known if log.has(date) else told.not_asked).append(date)
    told.incomplete = {date: why for date, why in imported.left_out.items() if date in log.open}
    campaign.store(new, changed if revise else {})
    return told
