"""The whole days among one series' readings, and the reason why each other day is not."""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from environment.exports.cleaning.readings import (
    CLOCK_CHANGE,
    Reading,
    duration,
    interval,
    shows_clock_change,
)
from environment.exports.days.clock_changes import on_the_clock
from environment.exports.days.filling import Filling, filled_day
from environment.exports.days.values import SortedDays
from environment.exports.recipe.fields import Draft
from environment.exports.table.table import Table
from pfl.errors import InputError
from pfl.formats.stamps import DAY, HOUR


def complete_days(
    table: Table,
    used: list[int],
    days: dict[int, list[Reading]],
    changing: set[int],
    ending: bool,
    numbered: bool,
    recipe: Draft,
) -> SortedDays:
    """`changing` are the days on which the clock is known to change."""
    found, steps, conflicts = SortedDays(), {}, []
    whole, left_out = found.whole, found.left_out
    shift, longest = round(recipe.day_starts * HOUR), 60 * (recipe.interval_minutes or DAY)
    for day, readings in days.items():
        step = interval(readings)
        single = distinct(readings)
        may_fill = recipe.sum_over is not None and step <= longest + 0.5
        if day in changing or shows_clock_change(day, readings, step, ending, shift):
            left_out[day] = CLOCK_CHANGE
            if changed := on_the_clock(day, readings, step, ending, may_fill):
                found.clock_changes[day], filling = changed
                if filling:
                    found.filled[day] = filling
        elif pair := conflict(readings):
            conflicts.append(pair)
            left_out[day] = f"lines {pair[0].line} and {pair[1].line} differ for one time"
        elif reason := hole(day, single, step, ending):
            if may_fill and (filled := filled_day(day, single, step, ending, reason)):
                steps[day], (whole[day], found.filled[day]) = step, filled
            else:
                left_out[day] = reason
        elif step > longest + 0.5 and single[0].length is None:
            left_out[day] = (
                f"rows are {duration(step)} apart, more than the recipe's interval_minutes"
            )
        else:
            steps[day] = step
            whole[day] = np.array([r.value * (HOUR / step if r.is_energy else 1) for r in single])
        if found.values(day) is not None and any(one.filled for one in single):
            before = sum(one.filled * (HOUR / step if one.is_energy else 1) for one in single)
            own = found.filled.get(day, Filling())
            found.filled[day] = own._replace(power=own.power + before * step / DAY)
    if conflicts:
        refuse_mixed_series(table, used, conflicts[0], everywhere=len(conflicts) > len(days) / 2)
    for day in stray_days(steps, numbered):
        left_out[day] = f"only {len(whole.pop(day))} rows, fewer than on the days around it"
        found.filled.pop(day, None)
    return found


def refuse_mixed_series(
    table: Table, used: list[int], pair: tuple[Reading, Reading], everywhere: bool
) -> None:
    one, other = (table.rows[reading.row][1] for reading in pair)
    keys = [i for i in range(len(one)) if one[i] != other[i] and i not in used]
    variety = {column: len(set(table.cells(column))) for column in keys}
    labels = [i for i in keys if variety[i] < len(table.rows) / 10]
    if not labels and not everywhere:
        return
    remedy = "Keep one series in the file"
    if keys:
        key = min(keys, key=variety.__getitem__)
        remedy = (
            f"Choose a series with --where, such as --where '{table.header[key]}={one[key]}' "
            f"or --where '{table.header[key]}={other[key]}'; a meter can also sum "
            "them with --add and --subtract"
        )
    raise InputError(
        f"{table.source}, lines {pair[0].line} and {pair[1].line} give different values for one "
        f"time. {remedy}."
    )


def distinct(readings: list[Reading]) -> list[Reading]:
    return list({reading.time: reading for reading in readings}.values())


def conflict(readings: list[Reading]) -> tuple[Reading, Reading] | None:
    """Two different values for one time."""
    for one, other in pairwise(readings):
        empty = math.isnan(one.value) and math.isnan(other.value)
        if one.time == other.time and one.value != other.value and not empty:
            return one, other
    return None


def hole(day: int, readings: list[Reading], step: int, ending: bool) -> str | None:
    """Why readings at distinct times do not fill their day, or None if they do."""
    if not step or DAY % step:
        return "too few or uneven rows"
    for reading in readings:
        if math.isnan(reading.value):
            return reading.fault or f"no value in line {reading.line}"
    starts = [reading.time - day * DAY - ending * step for reading in readings]
    if starts != list(range(0, DAY, step)):
        if any(start % step for start in starts):
            return "times that are not whole intervals from midnight"
        return f"only {len(starts)} of {DAY // step} intervals"
    for reading in readings:
        # Some exports end a quarter of an hour at 00:14 or 00:14:59.
        if reading.length not in (None, step, step - 1, step - 60):
            return f"line {reading.line} does not last {duration(step)}"
    return None


def stray_days(steps: Mapping[int, int], numbered: bool) -> set[int]:
    """Days whose rows are even only because the same rows are missing all through the day."""
    order, found = list(steps), set()
    usual = Counter(steps.values())
    common = min(usual, key=lambda step: (-usual[step], step), default=0)
    for index, day in enumerate(order):
        near = [steps[other] for other in order[max(index - 1, 0) : index + 2] if other != day]
        if steps[day] > max(common, HOUR) or (
            near and steps[day] > max(near) and (numbered or len(near) == 2)
        ):
            found.add(day)
    return found
