"""The whole days among one series' readings, and the reason why each other day is not."""

import numpy as np

from environment.exports import whole_days
from environment.exports.table import Table
from environment.exports.whole_days import CLOCK_CHANGE, Reading
from pfl.arrays import Floats
from pfl.errors import InputError
from pfl.files.stamps import HOUR


def sift(
    table: Table,
    used: list[int],
    days: dict[int, list[Reading]],
    changing: set[int],
    ending: bool,
    numbered: bool,
) -> tuple[dict[int, Floats], dict[int, str]]:
    whole, left_out, steps, conflicts = {}, {}, {}, []
    for day, readings in days.items():
        step = whole_days.interval(readings)
        single = whole_days.distinct(readings)
        if day in changing or whole_days.shows_clock_change(day, readings, step, ending):
            left_out[day] = CLOCK_CHANGE
        elif pair := whole_days.conflict(readings):
            conflicts.append(pair)
            left_out[day] = f"lines {pair[0].line} and {pair[1].line} differ for one time"
        elif reason := whole_days.hole(day, single, step, ending):
            left_out[day] = reason
        else:
            steps[day] = step
            whole[day] = np.array([r.value * (HOUR / step if r.is_energy else 1) for r in single])
    if conflicts:
        _refuse_mixed_series(table, used, conflicts[0], everywhere=len(conflicts) > len(days) / 2)
    for day in whole_days.stray_days(steps, numbered):
        left_out[day] = f"only {len(whole.pop(day))} rows, fewer than on the days around it"
    return whole, left_out


def _refuse_mixed_series(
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
