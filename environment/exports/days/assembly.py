"""Each series cut into whole days, and the sum of several."""

from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from environment.exports.cleaning import alignment, placeholders, registers, repeats
from environment.exports.cleaning.readings import Reading, Series, by_day
from environment.exports.days.clock_changes import renumbered
from environment.exports.days.completeness import complete_days
from environment.exports.days.intervals import evened
from environment.exports.days.values import Rounding, SortedDays
from environment.exports.recipe.fields import Draft
from environment.exports.table.table import Table
from environment.exports.timestamps import clocks
from environment.exports.timestamps.timeline import Timeline
from pfl.errors import InputError
from pfl.formats.stamps import HOUR
from pfl.limits import MAX_SAMPLES
from pfl.steps import written_step


class Part(NamedTuple):
    """One series's share of the days."""

    name: str
    days: SortedDays
    offsets: dict[int, int]
    rounding: Rounding
    is_interpolated: bool
    clock: str
    notes: list[str]
    warnings: list[str]


def is_ending(line: Timeline, series: Series) -> bool:
    return line.marks == "end" and series.kind != "cumulative"


def cut_days(
    table: Table,
    line: Timeline,
    series: Series,
    recipe: Draft,
    stated: tzinfo | None,
    zone: tzinfo | None,
) -> Part:
    readings, ending, channel = series.readings, is_ending(line, series), series.channels[0]
    step = written_step(np.array([one.value for one in readings])) or 0.0
    energy = any(one.is_energy for one in readings)
    notes = [f"sentinels or flagged values, taken as holes: {series.holes:,}"] * (series.holes > 0)
    if series.zeroed:
        notes.append(f"blank or absent rows beside another series, taken as 0: {series.zeroed:,}")
    error, sign = 0.0, channel.sign
    if series.kind != "interval" and registers.counts_down(readings):
        readings, sign = [one._replace(value=-one.value) for one in readings], -sign
    if series.kind == "cumulative":
        if recipe.stamps != "start":
            # A register is read when its interval ends.
            readings = [
                one._replace(time=one.time + -(-(one.length or 0) // 60) * 60) for one in readings
            ]
        readings, clock = localise(table, readings, stated, zone, ending)
        readings = registers.without_dropouts(readings)
        readings, error, done = alignment.interpolate(readings, recipe.periods, step)
        readings = registers.differences(readings)
    else:
        if recipe.role == "price" and not ending:
            readings, done = repeats.restore(table, readings)
            readings, held = repeats.hold(readings)
            notes += done + held
        are_samples = recipe.role == "meter" and (not energy or series.kind == "daily")
        readings, done = alignment.snap(readings, are_samples)
        readings, clock = localise(table, readings, stated, zone, ending)
    days = by_day(readings, ending)
    warnings = placeholders.drop_unpublished(days) if recipe.role == "price" else []
    if series.kind == "daily":
        days = registers.daily_differences(table, days, recipe, ending)
    changing, shift, local = set(line.long_days), round(recipe.day_starts * HOUR), zone or stated
    if shift and line.numbered:
        # Numbered periods are misplaced all through a date on which the clock changes.
        changing |= {
            day
            for day, own in days.items()
            if (local and clocks.changes_clock(day, local)) or len(own) in (23, 46, 92)
        }
        changing |= {day - 1 for day in changing}
    if line.numbered and series.kind == "interval":
        as_read = [one for own in days.values() for one in own]
        days = by_day(renumbered(as_read, series.overflow, ending, local), ending)
    if shift:
        moved = (one._replace(time=one.time - shift) for own in days.values() for one in own)
        days = by_day(moved, ending)
    days = evened(days, ending, recipe.role == "price")
    if len(days) > MAX_SAMPLES:
        raise InputError(f"{table.source} has more than {MAX_SAMPLES:,} days. Split it.")
    if local:
        changing |= {day for day in days if clocks.changes_clock(day, local, shift)}
    used = [*line.columns, *(one.column for one in series.channels)]
    found = complete_days(table, used, days, changing, ending, line.numbered, recipe)
    whole = found.whole
    if series.kind != "interval":
        # A register's differences are not to be trusted across a change of the clock.
        found.clock_changes.clear()
        # Only the readings at a period's two ends count.
        rounding = Rounding(level=step + 2 * error)
    else:
        rounding = Rounding(
            step * max(map(len, whole.values()), default=0) / 24 if energy else step
        )
    return Part(
        channel.name,
        found.times(sign),
        {day: own for day in whole if (own := days[day][0].offset) is not None},
        rounding,
        error > 0,
        clock,
        notes + done,
        warnings,
    )


def localise(
    table: Table, readings: list[Reading], stated: tzinfo | None, zone: tzinfo | None, ending: bool
) -> tuple[list[Reading], str]:
    """The readings on the clock of `zone`, and words for what was done."""
    if stated:
        readings = [
            one._replace(offset=clocks.offset_at(one.time - ending, stated))
            if one.offset is None
            else one
            for one in readings
        ]
    offsets = {reading.offset for reading in readings}
    source = "UTC" if offsets == {0} else str(stated or "the file's offsets")
    if zone is None:
        return readings, "as written" + ("" if None in offsets else f" ({source})")
    local = []
    for one in readings:
        time = one.time
        if one.offset is not None:
            time = clocks.convert(time - ending, one.offset, zone) + ending
        if time != one.time and None in offsets:
            raise InputError(
                f"{table.source}, line {one.line} is not in {zone}, and other rows state no "
                "zone. Give --timezone the file's own zone."
            )
        local.append(one._replace(time=time, offset=None))
    return local, f"{zone}, " + ("as written" if None in offsets else f"converted from {source}")
