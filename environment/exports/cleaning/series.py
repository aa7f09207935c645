"""The readings of each channel, in kW or kWh and with their holes."""

import math
from bisect import bisect_right
from dataclasses import replace

from environment.exports.channels.columns import meter_units, price_label
from environment.exports.channels.selection import Channel
from environment.exports.cleaning import holes, placeholders, registers
from environment.exports.cleaning.readings import Reading, Series
from environment.exports.recipe.fields import Draft
from environment.exports.table import numbers
from environment.exports.table.table import WIDE, Table
from environment.exports.timestamps.timeline import Timeline
from pfl.errors import InputError
from pfl.formats.stamps import DAY


def read_all(table: Table, line: Timeline, channels: list[Channel], recipe: Draft) -> list[Series]:
    # A whole column shows its decimal mark better than a part of it.
    marks = {
        one.column: recipe.decimal or numbers.detect_decimal(table, one.column) for one in channels
    }
    columns = {i: numbers.read_numbers(table, i, mark or ".") for i, mark in marks.items()}
    if len(shown := set(marks.values()) - {None}) == 1:
        recipe.settle(decimal=shown.pop())
    return [_read(table, line, channel, columns[channel.column], recipe) for channel in channels]


def _read(
    table: Table, line: Timeline, channel: Channel, column: list[float], recipe: Draft
) -> Series:
    own = replace(table, rows=[table.rows[row] for row in channel.rows])
    if table.blocks and table.header[-1] != WIDE:
        block = bisect_right([block.line for block in table.blocks], own.rows[0][0]) - 1
        own = replace(own, header=table.blocks[block].header)
    written = [column[row] for row in channel.rows]
    for index in holes.idle(own, channel.column) if recipe.role == "meter" else ():
        written[index] = 0.0
    found = holes.without_sentinels(written, recipe.role == "price")
    flagged = holes.flagged(own, channel.column)
    for index in flagged:
        found[index] = math.nan
    doubts = tuple(
        f"{value:.12g} in line {own.rows[found.index(value)][0]} is kept, but loggers also write "
        "it where they have no value. If so here, empty the cells that hold it."
        for value in holes.doubtful(found, recipe.role == "price")
    )
    if recipe.role == "price":
        labels, scales = {price_label(own, channel.column) or ""}, [(1.0, False)] * len(found)
    else:
        days = [(line.times[row] or 0) // DAY for row in channel.rows]
        said = placeholders.drop(own, channel.column, found, days)
        doubts += tuple(f"'{channel.name:.70}' {text}" for text in said)
        units = meter_units(own, channel.column, found, recipe)
        labels = {unit.name for unit in units}
        scales = [(unit.factor, unit.is_energy) for unit in units]
    placed = [
        Reading(
            time,
            row,
            table.rows[row][0],
            value * factor,
            energy,
            line.lengths[row],
            line.offsets[row],
            filled=table.filled.get(row, 0.0) * factor,
        )
        for row, value, (factor, energy) in zip(channel.rows, found, scales, strict=True)
        if (time := line.overflow.get(row, line.times[row])) is not None
    ]
    readings = [one for one in placed if one.row not in line.overflow]
    numbered = {
        row for row, value in zip(channel.rows, written, strict=True) if not math.isnan(value)
    }
    given = [one for one in readings if one.row in numbered]
    if channel.is_guessed and channel.sign < 0:
        channel = channel._replace(sign=_export_sign(table, channel, readings))
    kind = (
        "interval"
        if recipe.role == "price"
        else registers.kind(own, channel.column, readings, recipe)
    )
    lost = sum(math.isnan(one.value) for one in given)
    filled = {one.time for one in given}
    blank = {
        time
        for index, row in enumerate(channel.rows)
        if table.rows[row][1][channel.column] in ("", "-") and index not in flagged
        if (time := line.times[row]) is not None
    }
    series = Series([channel], readings, filled, labels - {""}, kind, lost, blank - filled, doubts)
    return replace(series, overflow=[one for one in placed if one.row in line.overflow])


def _export_sign(table: Table, channel: Channel, readings: list[Reading]) -> int:
    """Some files write exports as negative numbers already."""
    above = sum(one.value for one in readings if one.value > 0)
    below = -sum(one.value for one in readings if one.value < 0)
    if min(above, below) > max(above, below) / 20:
        raise InputError(
            f"{table.source}: '{channel.name:.70}' has values of both signs, so its direction is "
            "not clear. Name the series of the meter with --add and --subtract."
        )
    return 1 if below > above else -1
