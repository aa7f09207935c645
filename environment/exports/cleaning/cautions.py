"""Words on series that are left out, joined, or counted with a sign that may be wrong."""

import re
from collections.abc import Sequence

from environment.exports.channels import labels
from environment.exports.channels.columns import energy_columns, numeric_columns
from environment.exports.channels.selection import Channel
from environment.exports.cleaning.readings import Series
from environment.exports.recipe.fields import Draft
from environment.exports.table import numbers
from environment.exports.table.table import Table, listing
from environment.exports.timestamps.timeline import Timeline
from environment.exports.vocabulary import commodities, names
from environment.exports.vocabulary.commodities import words
from environment.exports.vocabulary.names import Flow
from pfl.errors import InputError

_MARKET = re.compile(r"sequence|au[ck]tion|contract|market|area|bidding|region|node")


def on_prices(table: Table, line: Timeline, column: int, days: int, recipe: Draft) -> list[str]:
    """The warnings. Where a label that changes is known to name the market, it is refused."""
    found = []
    for key, sequence in labels.successions(table, line, column).items():
        name = table.header[key]
        text = (
            f"{table.source}: '{name:.70}' changes from '{sequence[0]:.70}' to "
            f"'{sequence[1]:.70}', so the days may be of different series. Keep one with "
            f"--where '{name}={sequence[0]:.70}'"
        )
        is_market = _MARKET.search(words(name)) and not re.search("day|date", words(name))
        if is_market and recipe.column is None and not recipe.channels:
            raise InputError(f"{text}, or give --price-column to join them all the same.")
        if is_market or labels.may_name_series(name, sequence, days):
            found.append(f"{text}.")
    return found


def on_meter(
    whole: Table, table: Table, line: Timeline, all_series: Sequence[Series], recipe: Draft
) -> tuple[list[str], list[str]]:
    """The notes and the warnings. `whole` is the table before --where."""
    channels = [series.channels[0] for series in all_series]
    used = {channel.column for channel in channels}
    columns = [table.header[i] for i in energy_columns(table, {*used, *line.columns})]
    named = {channel.name for channel in channels}
    left = [*columns, *_unused_labels(whole, table, channels), *table.other_sheets]
    left = [name for name in dict.fromkeys(left) if name not in named]
    found = _left_out(left, channels)
    is_chosen = recipe.column is not None or recipe.add or recipe.subtract or recipe.channels
    if not is_chosen:
        others = numeric_columns(table, {*used, *line.columns})
        found += _taken_for_heat([*left, *(table.header[i] for i in others)])
    if recipe.add or recipe.subtract:
        found += [
            f"'{channel.name:.70}' is written below zero, so --subtract makes it power drawn. "
            "If it is power sent to the grid, give it with --add."
            for channel, series in zip(channels, all_series, strict=True)
            if channel.sign < 0 and names.may_be_given(channel.name) and _is_negative(series)
        ]
    elif not recipe.channels and not all(map(_is_negative, all_series)):
        found += _counted_as_drawn(table, line, channels, recipe)
    notes = [f"other columns, not used: {listing(columns)}"] if columns and not is_chosen else []
    return notes, [f"{table.source}: {text}" for text in found]


def _is_negative(series: Series) -> bool:
    readings = series.readings
    return not any(one.value > 0 for one in readings) and any(one.value < 0 for one in readings)


def _unused_labels(whole: Table, table: Table, channels: Sequence[Channel]) -> list[str]:
    if all(len(channel.rows) == len(whole.rows) == len(table.rows) for channel in channels):
        return []
    lines = {table.rows[row][0] for channel in channels for row in channel.rows}
    left = [block.label for block in whole.blocks if block.line and block.line not in lines]
    if whole.blocks and whole.rows[0][0] not in lines:
        left.append(whole.blocks[0].label)
    unused = [cells for number, cells in whole.rows if number not in lines]
    for column in range(len(whole.header) if unused else 0):
        kept = {cells[column] for number, cells in whole.rows if number in lines}
        others = {cells[column] for cells in unused} - kept
        left += sorted(cell for cell in others if not numbers.is_number(cell))
    return left


def _left_out(left: list[str], channels: Sequence[Channel]) -> list[str]:
    is_netted = any(channel.sign < 0 or names.may_be_export(channel.name) for channel in channels)
    given = list(filter(names.may_be_export if is_netted else names.may_be_given, left))
    drawn = []
    if all(channel.sign < 0 for channel in channels):
        drawn = [name for name in left if names.flow(name) in (Flow.IMPORT, Flow.USE)]
    return [
        f"the meter leaves out {listing(series)}, which may be power {way} the grid. Unless the "
        "meter is net already, name the series with --add and --subtract."
        for series, way in ((given, "sent to"), (drawn, "drawn from"))
        if series
    ]


def _taken_for_heat(left: list[str]) -> list[str]:
    if not (heat := list(filter(commodities.may_be_electric_heat, left))):
        return []
    return [
        f"the meter leaves out {listing(heat)}, which may not be electricity. If it is, and is "
        "metered apart, name all the series with --add."
    ]


def _counted_as_drawn(
    table: Table, line: Timeline, channels: Sequence[Channel], recipe: Draft
) -> list[str]:
    if (
        any(channel.sign < 0 for channel in channels)
        or len({names.flow(one.name) for one in channels}) > 1
    ):
        return []
    said = [channels[0].name, *(recipe.where or {}).values(), *labels.kinds(table)]
    # A name such as "Import/export" stands for a series that has its own sign.
    given = [name for name in said if names.may_be_given(name) and not names.is_balance(name)]
    if names.flow(channels[0].name) is not Flow.IMPORT:
        given += filter(names.heads_power_given, table.titles)
        if any(names.flow(name) in (Flow.IMPORT, Flow.USE) for name in table.other_sheets):
            given += filter(names.may_be_given, [table.sheet])
    found = [
        f"'{name:.70}' is counted as power drawn. If it is power generated or sent to the grid, "
        f"give --subtract '{channels[0].name:.70}'."
        for name in given[:1]
    ]
    if len(channels) == 1:
        found += [
            f"the rows that '{table.header[key]:.70}' labels {listing(kinds)} are all counted as "
            "power drawn. If the labels are directions, name them with --add and --subtract."
            for key, kinds in labels.unexplained(table, line, channels[0].column, channels[0].rows)
        ]
    return found
