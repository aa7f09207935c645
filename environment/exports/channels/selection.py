"""The channels of a recipe, as columns and rows of the table."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from environment.exports.recipe.fields import ChannelRecipe
from environment.exports.table.table import Table
from pfl.errors import InputError

BLOCKS = -1


class Channel(NamedTuple):
    """The values of `column` in some rows. `is_guessed` if its export may be written below zero.

    `keys` are the columns, or BLOCKS, whose labels picked the rows.
    """

    name: str
    sign: int
    column: int
    rows: Sequence[int]
    is_guessed: bool = False
    keys: tuple[int, ...] = ()
    if_absent: Literal["zero", "others"] | None = None


def formula(channels: Sequence[Channel]) -> str:
    text = " ".join(f"{'+' if channel.sign > 0 else '-'} '{channel.name}'" for channel in channels)
    return text.removeprefix("+ ")


def describe(table: Table, channel: Channel) -> ChannelRecipe:
    first, keys = channel.rows[0], channel.keys
    found = ChannelRecipe(
        column=table.reference(channel.column),
        sign=1 if channel.sign > 0 else -1,
        where={
            table.reference(key): str(table.rows[first][1][key]) for key in keys if key != BLOCKS
        },
        block=table.block_labels()[first] if BLOCKS in keys else None,
        if_absent=channel.if_absent,
    )
    is_default = channel.name == _name(table, found)
    return found if is_default else found.model_copy(update={"name": channel.name})


def _name(table: Table, stated: ChannelRecipe) -> str:
    labels = " ".join(filter(None, [stated.block, *stated.where.values()]))
    return stated.name or labels or table.header[table.column(stated.column)]


def select(table: Table, wanted: Sequence[ChannelRecipe]) -> tuple[list[Channel], list[str]]:
    """The channels that the table has, and a warning on each that is taken as 0."""
    channels: list[Channel] = []
    absent: list[Channel] = []
    for stated in wanted:
        column, rows = table.column(stated.column), list(range(len(table.rows)))
        labels = {table.column(name): label for name, label in stated.where.items()}
        for key, label in labels.items():
            rows = [row for row in rows if table.rows[row][1][key] == label]
        if stated.block is not None:
            blocks = table.block_labels()
            rows = [row for row in rows if blocks[row] == stated.block]
        keys = (*[BLOCKS] * (stated.block is not None), *labels)
        own = Channel(
            _name(table, stated), stated.sign, column, rows, False, keys, stated.if_absent
        )
        has_values = any(table.rows[row][1][column] not in ("", "-") for row in rows)
        (channels if has_values or (rows and not own.if_absent) else absent).append(own)
    for one in absent:
        is_covered = one.if_absent == "others" and one.sign in {other.sign for other in channels}
        if not (channels and (is_covered or one.if_absent == "zero")):
            raise InputError(
                f"{table.source} has no values of '{one.name:.70}', which the recipe names."
            )
    zeros = [one.name for one in absent if one.if_absent == "zero"]
    return channels, [
        f"{table.source} has no values of '{name:.70}', which is taken as 0." for name in zeros
    ]
