"""Columns whose numbers show that they are not the meter, whatever their names."""

from dataclasses import replace
from itertools import groupby, permutations

import numpy as np

from environment.exports.recipe.fields import Draft
from environment.exports.table import numbers
from environment.exports.table.table import Table
from environment.exports.timestamps.timeline import Timeline
from environment.exports.vocabulary.names import may_be_given
from environment.exports.vocabulary.quantities import may_be_energy, may_be_load
from environment.exports.vocabulary.units import units_in, units_named
from pfl.arrays import Floats, Ints
from pfl.formats.stamps import DAY, HOUR

_SAMPLED_ROWS = 3000
_FEWEST_VALUES = 10


def not_meters(table: Table, line: Timeline, recipe: Draft) -> set[int]:
    """Codes, row numbers, and columns that restate another as a register, a total or a rate."""
    placed = sorted((time, row) for row, time in enumerate(line.times) if time is not None)
    times, rows = np.array(placed[:_SAMPLED_ROWS]).reshape(-1, 2).T
    start = replace(table, rows=[table.rows[row] for row in rows])
    columns = numbers.readable_columns(start, line.columns, recipe.decimal)
    found = {i for i, values in columns.items() if _is_code(table.header[i], values)}
    found |= {i for i in columns if {cell.lower() for cell in start.cells(i)} & {"true", "false"}}
    # A flag that is never set, unless a dead meter is all that there is.
    if any(
        np.nanmax(values) > np.nanmin(values) for i, values in columns.items() if i not in found
    ):
        found |= {i for i, v in columns.items() if _is_silent(table.header[i]) and not v.any()}
    days = (times - (line.marks == "end")) // DAY
    for column, other in permutations(columns, 2):
        names = table.header[column], table.header[other]
        own, values = columns[column], columns[other]
        if other in found or not may_be_energy(names[1]) or len(np.unique(values[values > 0])) < 3:
            continue
        if (
            _is_register(own, values)
            or _is_daily_total(own, values, days)
            or _is_rate(names, own, values, times)
        ):
            found.add(column)
    return found if len(found) < len(columns) else set()


def _is_silent(name: str) -> bool:
    return not (units_named(name) or may_be_load(name) or may_be_given(name))


def _is_code(name: str, values: Floats) -> bool:
    """A whole number that stays the same or counts the rows, under a name that says nothing."""
    steps = set(np.diff(values))
    return _is_silent(name) and values[0] % 1 == 0 and values[-1] != 0 and steps in ({0}, {1}, {-1})


def _agree(one: Floats, other: Floats, fewest: int = _FEWEST_VALUES) -> bool:
    """Whether the two are nearly always equal up to rounding, where either is not 0."""
    telling = np.abs(one) + np.abs(other) > 0
    close = np.isclose(one[telling], other[telling], rtol=0.01, atol=0.0021)
    return bool(telling.sum() >= fewest and close.mean() >= 0.9)


def _is_register(levels: Floats, values: Floats) -> bool:
    rises = np.diff(levels)
    return any(
        _agree(rises * scale, own) for own in (values[1:], values[:-1]) for scale in (1, 1e3, 1e-3)
    )


def _is_daily_total(totals: Floats, values: Floats, days: Ints) -> bool:
    """Whether the column has one value a day, wherever it stands, and that is the day's sum."""
    stated = np.array([total for total, _ in groupby(totals[~np.isnan(totals)])])
    sums = np.bincount(np.unique(days, return_inverse=True)[1], np.nan_to_num(values)).astype(float)
    # The totals may begin earlier than the intervals, but then chance needs more days to rule out.
    return len(stated) < len(values) / 4 and any(
        _agree(stated[early:][: len(sums)], sums[: len(stated) - early], fewest=5 if early else 1)
        for early in range(len(stated))
    )


def _is_rate(names: tuple[str, str], power: Floats, energy: Floats, times: Ints) -> bool:
    """Whether one column is the power that the other gives as energy, in the same direction."""
    first, second = (list(units_in(name)) for name in names)
    if [unit.is_energy for unit in first + second] != [False, True] or not (first and second):
        return False
    hours = np.median(np.diff(times)) / HOUR
    is_alike = may_be_given(names[0]) == may_be_given(names[1])
    return is_alike and _agree(power * first[0].factor * hours, energy * second[0].factor)
