"""Which series of a file make up the meter, and with which signs."""

from collections.abc import Sequence
from dataclasses import replace

from environment.exports.channels import evidence, labels
from environment.exports.channels.columns import choose_column, energy_columns, numeric_columns
from environment.exports.channels.labels import Labels
from environment.exports.channels.selection import BLOCKS, Channel
from environment.exports.readers.green_button import UNDIRECTED
from environment.exports.recipe.fields import Draft
from environment.exports.table.table import Table, folded, listing
from environment.exports.timestamps.timeline import Timeline
from environment.exports.vocabulary import commodities, names
from environment.exports.vocabulary.quantities import is_label
from environment.exports.vocabulary.signs import plain_signs
from pfl.errors import InputError


def detect_channels(table: Table, line: Timeline, recipe: Draft) -> list[Channel]:
    rows, signs = range(len(table.rows)), table.signs
    if signs and not (recipe.column or recipe.add or recipe.subtract):
        return [
            Channel(name, sign, table.header.index(name), rows, True)
            for name, sign in signs.items()
        ]
    if recipe.role == "price":
        column = choose_column(table, line.columns, recipe)
        return [Channel(table.header[column], 1, column, rows)]
    found = labels.label_columns(table, line)
    if recipe.column is not None and len(_matching(recipe.column, _labels(found, [BLOCKS]))) == 1:
        recipe = recipe.model_copy(
            update={"column": None, "add": [recipe.column, *(recipe.add or ())]}
        )
    if recipe.add or recipe.subtract:
        channels = _named(table, line, found, recipe)
        if not recipe.add and recipe.column is None:
            channels = _imports_against(table, line, found, recipe, channels) + channels
        return channels
    try:
        return _unnamed(table, line, found, recipe)
    except InputError:
        if not (aside := evidence.not_meters(table, line, recipe)):
            raise
    return _unnamed(table, replace(line, columns=[*line.columns, *aside]), found, recipe)


def _imports_against(
    table: Table, line: Timeline, found: Labels, recipe: Draft, subtracted: list[Channel]
) -> list[Channel]:
    """The plain imports, if what the user subtracts is the plain export that goes with them."""
    try:
        plain = _unnamed(table, line, found, recipe)
    except InputError:
        return []

    def cells(channels: list[Channel]) -> set[tuple[int, int]]:
        return {
            (channel.column, row)
            for channel in channels
            if channel.sign < 0
            for row in channel.rows
        }

    return (
        [channel for channel in plain if channel.sign > 0]
        if cells(plain) == cells(subtracted)
        else []
    )


def _unnamed(table: Table, line: Timeline, found: Labels, recipe: Draft) -> list[Channel]:
    rows = range(len(table.rows))
    kind = labels.foreign_kind(table)
    if (
        kind
        and recipe.column is None
        and folded(kind) not in map(folded, (recipe.where or {}).values())
    ):
        raise InputError(
            f"{table.source} says '{kind:.70}', which may not be electricity. Export the "
            "electricity meter, or name the column with --meter-column to take it all the same."
        )
    columns = _plain_columns(table, line) if recipe.column is None else {}
    columns = columns or {choose_column(table, line.columns, recipe): 1}
    channels = [
        Channel(table.header[column], sign, column, rows, len(columns) > 1)
        for column, sign in columns.items()
    ]
    channels = [
        part for channel in channels for part in _plain_rows(table, line, found, channel, recipe)
    ]
    if len(channels) == 1 and recipe.column is None:
        _refuse_unknown_direction(table, channels[0].name, recipe)
    return channels


def _refuse_unknown_direction(table: Table, name: str, recipe: Draft) -> None:
    code = labels.unknown_code(table)
    if name.startswith(UNDIRECTED):
        cause = f"'{name}' is neither import, export nor net; 20 and 21 are import plus export"
    elif code and folded(code) not in map(folded, (recipe.where or {}).values()):
        cause = f"the code '{code}' may mark the readings as power drawn or as power generated"
    else:
        return
    raise InputError(
        f"{table.source}: {cause}. Give --add '{name:.70}' if all of it is power drawn, or "
        f"--subtract '{name:.70}' if all of it is sent to the grid."
    )


def _plain_columns(table: Table, line: Timeline) -> dict[int, int]:
    columns = energy_columns(table, line.columns)
    header = [table.header[column] for column in columns]
    signs = plain_signs(header)
    exports = any(names.may_be_export(name) or names.may_point_out(name) for name in header)
    if exports and not signs and len(columns) > 1:
        raise InputError(
            f"{table.source}: it is not clear how {table.names(columns)} make up the meter. Name "
            "them with --add and --subtract, or one of them with --meter-column."
        )
    return {columns[index]: sign for index, sign in signs.items()}


def _plain_rows(
    table: Table, line: Timeline, found: Labels, channel: Channel, recipe: Draft
) -> list[Channel]:
    keys = labels.dividing(table, line, found, channel.column)
    keys = keys or labels.side_by_side(table, line, found, channel.column)
    if not keys and recipe.column is None and not channel.is_guessed:
        keys = labels.directing(table, found, channel.column)
    if not keys:
        return [channel]
    groups = labels.groups(found, keys, channel.rows)
    electric = [label for label in groups if not commodities.is_foreign(label)]
    signs = {0: 1} if len(electric) == 1 else plain_signs(electric)
    # A label that says nothing, such as a controlled load, may be a part of the meter.
    unexplained = [
        label
        for index, label in enumerate(electric)
        if index not in signs and names.flow(label) in (names.Flow.UNSTATED, names.Flow.USE)
    ]
    if not signs or unexplained or (channel.is_guessed and -1 in signs.values()):
        choices = [label for _, label in _labels(found, keys[:1])]
        where = f", or keep one with --where '{table.header[keys[0]]}={choices[0]:.70}'"
        where += f". If they are customers, give --sum-over '{table.header[keys[0]]}'"
        one = "" if keys[0] == BLOCKS else where
        raise InputError(
            f"{table.source} holds several series: {listing(choices)}. Name those that make up "
            f"the meter with --add and --subtract{one}."
        )
    prefix = f"{channel.name} " * channel.is_guessed
    return [
        Channel(
            prefix + electric[i],
            sign * channel.sign,
            channel.column,
            groups[electric[i]],
            True,
            tuple(keys),
        )
        for i, sign in signs.items()
    ]


def _labels(found: Labels, keys: Sequence[int]) -> list[tuple[int, str]]:
    return [(key, label) for key in keys for label in dict.fromkeys(found.get(key, ())) if label]


def _matching(name: str, choices: list[tuple[int, str]]) -> list[tuple[int, str]]:
    exact = [choice for choice in choices if folded(choice[1]) == folded(name)]
    return exact or [choice for choice in choices if folded(name) in folded(choice[1])]


def _locate(
    table: Table, numeric: list[int], found: Labels, name: str, option: str
) -> tuple[int, str | None]:
    """The column that `name` means, and the label in it unless it means the column itself."""
    choices = _labels(found, [key for key in found if key not in numeric])
    columns = [column for column in table.matches(name) if column in numeric]
    matches = _matching(name, choices)
    if any(folded(label) == folded(name) or key == BLOCKS for key, label in matches):
        columns = []
    elif any(folded(name) in (folded(table.header[i]), f"#{i + 1}") for i in columns):
        matches = []
    elif not matches and not columns:
        # Channels and meters are often labelled by numbers.
        coded = [key for key in found if key in numeric and is_label(table.header[key])]
        matches = [choice for choice in _labels(found, coded) if choice[1] == name]
    if len(columns) + len(matches) == 1:
        return (columns[0], None) if columns else matches[0]
    problem = "several series" if columns or matches else "no series"
    if not columns and not matches:
        columns, matches = numeric, [one for one in choices if len(set(found[one[0]])) > 1]
    offered = [table.names(columns), listing([label for _, label in matches])]
    raise InputError(
        f"{table.source} has {problem} named like '{name}'. "
        f"Give {option} one of {', '.join(filter(None, offered))}."
    )


def _named(table: Table, line: Timeline, found: Labels, recipe: Draft) -> list[Channel]:
    numeric = numeric_columns(table, line.columns)
    wanted = [
        (sign, *_locate(table, numeric, found, name, option))
        for sign, option, given in ((1, "--add", recipe.add), (-1, "--subtract", recipe.subtract))
        for name in given or ()
    ]
    keys = {key for _, key, label in wanted if label is not None}
    if recipe.column is not None and not keys:
        column = choose_column(table, line.columns, recipe)
        if column not in {key for _, key, _ in wanted}:
            wanted.insert(0, (1, column, None))
    channels: list[Channel] = []
    taken: set[tuple[int, int]] = set()
    for sign, key, label in wanted:
        column, name = key, table.header[key]
        rows: Sequence[int] = range(len(table.rows))
        if label is not None:
            column, name = choose_column(table, {*line.columns, *keys}, recipe), label
            rows = [row for row in rows if found[key][row] == label]
        if any((column, row) in taken for row in rows):
            raise InputError(f"'{name:.70}' is named twice. Give --add or --subtract each once.")
        taken.update((column, row) for row in rows)
        channel = Channel(name, sign, column, rows, keys=() if label is None else (key,))
        channels += _registers(table, line, found, channel)
    return channels


def _registers(table: Table, line: Timeline, found: Labels, channel: Channel) -> list[Channel]:
    """A named series, in its tariff registers if another column labels those."""
    keys = labels.dividing(table, line, found, channel.column)
    keys = [key for key in keys if len({found[key][row] for row in channel.rows}) > 1]
    groups = labels.groups(found, keys, channel.rows)
    if not keys:
        return [channel]
    if list(plain_signs(list(groups)).values()) != [1] * len(groups):
        raise InputError(
            f"{table.source}: '{channel.name:.70}' holds several series: {listing(list(groups))}. "
            "Name these with --add and --subtract, or keep one with --where."
        )
    return [
        channel._replace(name=f"{channel.name} {label}", rows=rows, keys=(*channel.keys, *keys))
        for label, rows in groups.items()
    ]
