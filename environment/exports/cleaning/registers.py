"""Meters that count up: telling them from interval readings, and differencing them."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np

from environment.exports.cleaning.readings import Reading
from environment.exports.recipe.fields import Draft
from environment.exports.table import numbers
from environment.exports.table.table import Table
from environment.exports.timestamps.timeline import Timeline
from pfl.arrays import Floats
from pfl.errors import InputError
from pfl.formats.stamps import DAY

_NAMED = re.compile(r"cumul|kumul|register|z[äa]e?hlerstand|meterstand|odometer|累计|示数", re.I)


def kind(table: Table, column: int, readings: list[Reading], recipe: Draft) -> str:
    """Whether the readings are `interval`, `cumulative` or `daily`."""
    energy = any(reading.is_energy for reading in readings)
    where = f"{table.source}, column '{table.header[column]}'"
    if recipe.readings in ("cumulative", "daily") and not energy:
        raise InputError(
            f"{where}: {recipe.readings} readings are energy. Give --unit, such as kWh."
        )
    if energy and not recipe.readings and table.header[column] in table.registers:
        return "cumulative"
    if (
        energy
        and not recipe.readings
        and (_NAMED.search(table.header[column]) or _counts_up(readings))
    ):
        raise InputError(
            f"{where} looks like a register that counts up. Give --readings cumulative if it is, "
            "--readings daily if it starts again each day, or --readings interval if each value "
            "is the energy of one interval."
        )
    return recipe.readings or "interval"


def settle_stamps(table: Table, line: Timeline, rows: Sequence[int], recipe: Draft) -> list[str]:
    """Take times as ends where a register rises by the value in its own row; or else warn."""
    if not line.is_assumed or recipe.readings in ("cumulative", "daily"):
        return []
    placed = sorted((time, row) for row in rows if (time := line.times[row]) is not None)
    start = replace(table, rows=[table.rows[row] for _, row in placed[:1000]])
    columns = numbers.readable_columns(start, line.columns, recipe.decimal)
    for (register, levels), (_, values) in permutations(columns.items(), 2):
        if _rises_by(levels, values):
            # Starts that fill whole days suggest a register that is read as its interval ends.
            (first, _), (before, _), (last, _) = placed[0], *placed[-2:]
            if first % DAY == 0 == (2 * last - before) % DAY:
                return [
                    f"{table.source}: times are taken to start their intervals. If "
                    f"'{table.header[register]:.70}' was read at those times, give --stamps end."
                ]
            line.marks = "end"
    return []


def _rises_by(levels: Floats, values: Floats) -> bool:
    """Whether a register's rises follow the value in their row, in any unit, not the one before."""
    # A register that has no reading yet shows 0.
    known = np.flatnonzero(levels)[:1].sum()
    levels, values = levels[known:], values[known:]
    rises, own, before = np.diff(levels), values[1:], values[:-1]
    telling = (rises > 0) & (own > 0) & (abs(own - before) > 0)
    if telling.sum() < 10 or (rises < 0).sum() > telling.sum() / 4:
        return False
    rises, own, before = rises[telling], own[telling], before[telling]
    # A running total that begins with the file was added up, not read at the times.
    if levels[0] <= rises.max():
        return False
    miss, other_miss = (
        np.median(abs(rises / np.median(rises / own) - one)) for one in (own, before)
    )
    return bool(miss < other_miss / 4)


def counts_down(readings: list[Reading]) -> bool:
    """Whether a register is written below zero and mostly falls, as an export's may be."""
    if any(one.value > 0 for one in readings):
        return False
    steps = np.diff([one.value for one in sorted(readings) if one.value < 0])
    return bool((steps < 0).sum() > (steps > 0).sum())


def _counts_up(readings: list[Reading]) -> bool:
    # Zeros are left out, since a register that drops out reports them.
    levels = np.array([one.value for one in sorted(readings) if one.value > 0 or one.value < 0])
    steps = np.diff(-levels if counts_down(readings) else levels)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if rises <= 3:
        return rises > 1 and not falls and bool(steps.sum() < abs(levels[0]) / 100)
    # It may also start again once a day, and seldom roll over or be replaced.
    resets = int((abs(levels[1:]) < abs(levels[:-1]) / 2).sum())
    if resets <= min(len({one.time // DAY for one in readings}), rises / 4):
        falls -= min(resets, falls)
    return 30 * falls <= rises and falls < 2 + rises / 100


def _rise(before: float, after: float) -> float:
    return round(after - before, 9) if after >= before else math.nan


def _fault(one: Reading, later: Reading) -> str:
    if later.value < one.value:
        return f"the register runs backwards in line {later.line}"
    is_later = math.isnan(later.value) and not math.isnan(one.value)
    return f"no value in line {later.line}" if is_later else ""


def without_dropouts(readings: list[Reading]) -> list[Reading]:
    """A register's readings in order of time, with NaN where it dropped out."""
    ordered = sorted(readings)
    # The way back from a dropout is no consumption, though it may fall on another day.
    level, low = -math.inf, []
    for index, one in enumerate(ordered):
        if one.value == 0 < level:
            ordered[index] = one._replace(value=math.nan)
        elif one.value < level / 2:
            low.append(index)
        elif not math.isnan(one.value):
            if low and one.value - ordered[low[-1]].value > level / 2:
                ordered[low[-1]] = ordered[low[-1]]._replace(value=math.nan)
            level, low = one.value, []
    # Nor is the first reading after a dropout with which the file begins.
    for index, (one, later) in enumerate(pairwise(ordered)):
        if one.value != 0:
            break
        if later.value > 100 * (ordered[-1].value - later.value) / len(ordered) > 0:
            ordered[index] = one._replace(value=math.nan)
    return ordered


def differences(ordered: list[Reading]) -> list[Reading]:
    """The energy between a register's readings. Where it runs backwards there is none."""
    return [
        one._replace(
            value=_rise(one.value, later.value),
            length=later.time - one.time,
            fault=_fault(one, later),
        )
        for one, later in pairwise(ordered)
        if (one.time, one.value) != (later.time, later.value)
    ]


def daily_differences(
    table: Table, days: dict[int, list[Reading]], recipe: Draft, ending: bool
) -> dict[int, list[Reading]]:
    """The energy of each interval, from a counter that starts each day at zero."""
    if not (ending or recipe.stamps) and all(day[0].value == 0 for day in days.values()):
        raise InputError(
            f"{table.source}: the counter is 0 at each midnight, so it may lack each day's last "
            "interval. Give --stamps start if a row includes the interval that it starts."
        )
    found: dict[int, list[Reading]] = {}
    for day, readings in days.items():
        before, found[day] = 0.0, []
        for one, later in zip(readings, [*readings[1:], None], strict=True):
            found[day].append(one._replace(value=_rise(before, one.value)))
            if later and later.time > one.time:
                before = one.value
    return found
