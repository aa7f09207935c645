"""A download of covariates as one table of bare numbers, with one value for each time."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise

from environment.exports.channels.columns import value_columns
from environment.exports.cleaning.readings import Reading, interval
from environment.exports.days.completeness import refuse_mixed_series
from environment.exports.table.table import Table
from environment.exports.vocabulary.weather import PLAIN_UNIT
from pfl.errors import InputError
from pfl.formats.stamps import DAY, HOUR

_WITH_UNIT = re.compile(rf"(.*\d) ?({PLAIN_UNIT})")
_SWITCHES = {"true": "1", "false": "0"}
_MOST_STATIONS = 20


def first_table(table: Table) -> Table:
    """Without the rows under another header, such as a forecast's daily summary."""
    later = (block.line for block in table.blocks if block.header != table.blocks[0].header)
    if (end := min(later, default=None)) is None:
        return table
    others = [line for line, _ in table.rows if line >= end]
    rows = [row for row in table.rows if row[0] < end]
    return replace(table, rows=rows, blocks=(), skipped=(*table.skipped, *others))


def with_bare_numbers(table: Table) -> Table:
    """Units leave the cells for `units`, and true and false become 1 and 0."""
    units, columns = dict(table.units), []
    for column, heading in enumerate(table.header):
        cells = [_SWITCHES.get(cell.lower(), cell) for cell in table.cells(column)]
        matches = list(map(_WITH_UNIT.fullmatch, cells))
        if len(stated := {match[2] for match in matches if match}) == 1:
            units[heading] = stated.pop()
            cells = [
                match[1] if match else cell for match, cell in zip(matches, cells, strict=True)
            ]
        columns.append(cells)
    rows = [(line, list(cells)) for (line, _), *cells in zip(table.rows, *columns, strict=True)]
    return replace(table, rows=rows, units=units)


def refuse_several_series(table: Table, used: list[int], readings: list[Reading]) -> None:
    """Such as those of two stations, or a forecast and its revision."""
    _refuse_repeated_times(table, used, readings)
    _refuse_interleaved(table, used, readings)


def _refuse_repeated_times(table: Table, used: list[int], readings: list[Reading]) -> None:
    """Only a clock that is put back repeats times: those of one hour, in one night of a year."""
    first: dict[tuple[int, int | None], Reading] = {}
    pairs = [
        (earlier, one)
        for one in readings
        if (earlier := first.setdefault((one.time, one.offset), one)).value != one.value
    ]
    times = sorted(one.time for _, one in pairs)
    by_night = all(time % DAY <= 4 * HOUR or time % DAY >= 23 * HOUR for time in times)
    seldom = all(
        later - time > 300 * DAY or 0 < later - time < HOUR
        for place, time in enumerate(times)
        for later in times[place + 1 : place + 62]
    )
    if not (by_night and seldom):
        refuse_mixed_series(table, used, pairs[0], everywhere=True)


def _refuse_interleaved(table: Table, used: list[int], readings: list[Reading]) -> None:
    """Stations that report at different minutes each have a longer step than all together."""
    step, values = interval(sorted(readings)), value_columns(table, used)
    for column in sorted(set(range(len(table.header))) - {*used, *values}):
        times = defaultdict(list)
        for one in sorted(readings):
            times[table.rows[one.row][1][column]].append(one.time)
        if 1 < len(times) <= _MOST_STATIONS and all(_is_even(own, step) for own in times.values()):
            options = [f"--where '{table.header[column]}={label}'" for label in times]
            raise InputError(
                f"{table.source} has several series that take turns. Choose one, with "
                f"{' or '.join(options[:2])}."
            )


def _is_even(times: list[int], shortest: int) -> bool:
    """Whether nearly all steps are one that is longer than the `shortest`."""
    steps = Counter(later - time for time, later in pairwise(times))
    return any(step > shortest and count > 0.9 * len(times) for step, count in steps.items())
