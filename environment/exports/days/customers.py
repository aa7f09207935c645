"""The customers of one download: their rows, and their groups."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from environment.exports.readers.columnar import Columns
from environment.exports.recipe.fields import Draft
from environment.exports.table.table import Table, listing
from environment.exports.vocabulary.commodities import is_other_commodity
from environment.exports.vocabulary.names import may_be_export, may_be_generation
from environment.exports.vocabulary.statuses import is_status
from pfl.arrays import Ints
from pfl.errors import InputError
from pfl.formats.headers import find_header
from pfl.formats.text import number, read_rows
from pfl.limits import MAX_GROUPS

_MOST_LABELS = 50


def sort_into_groups(
    source: str, present: Sequence[str], recipe: Draft
) -> tuple[list[list[str]], list[int], list[str]]:
    """The customers of each group, how many it has lost, and warnings on who joined or left.

    Where many of a group are missing, the download is more likely incomplete, and is refused.
    """
    if "" in present:
        raise InputError(
            f"{source} has rows without a '{recipe.sum_over}'. Fill in or remove them."
        )
    if recipe.groups is None:
        recipe.settle(customers=len(present))
        counts = (
            f"{source} has {len(present):,} customers, where the recipe has {recipe.customers:,}"
        )
        lost = max((recipe.customers or 0) - len(present), 0)
        if _are_too_many(lost, recipe.customers or 0):
            raise InputError(
                f"{counts}. Download all of them, or correct 'customers' in the recipe."
            )
        changed = f"{counts}. If some have joined or left, correct 'customers' in the recipe."
        return [list(present)], [lost], [] if recipe.customers == len(present) else [changed]
    groups, warnings = _read_groups(Path(recipe.groups)), []
    gone = sorted(groups.keys() - set(present))
    sizes, losses = Counter(groups.values()), Counter(groups[name] for name in gone)
    if gone:
        if any(_are_too_many(lost, sizes[group]) for group, lost in losses.items()):
            raise InputError(
                f"{source} lacks {listing(gone)}, who are much of a group. Download all the "
                f"customers, or take those who have left out of {recipe.groups}."
            )
        warnings.append(
            f"{source} lacks {listing(gone)}, who are taken to have left. If they have, take them "
            f"out of {recipe.groups}; if not, download them too."
        )
    if new := sorted(set(present) - groups.keys()):
        warnings.append(
            f"{recipe.groups} lacks {listing(new)}, who are counted in group 1. Add them, each "
            "with the group whose price it gets."
        )
    numbers = range(1, max(groups.values(), default=1) + 1)
    members = [[name for name in present if groups.get(name, 1) == n] for n in numbers]
    return members, [losses[number] for number in numbers], warnings


def _are_too_many(lost: int, size: int) -> bool:
    """One customer may leave any group but its last, and a fifth a large one."""
    return lost > max(1, size / 5) or lost == size > 0


def _read_groups(path: Path) -> dict[str, int]:
    rows = list(read_rows(path))
    if headed := find_header(rows, lambda row: "group" in map(str.lower, row[1])):
        header, rows = [cell.lower() for cell in headed.header[1]], list(headed.rows)
        place = header.index("group")
        others = [index for index, cell in enumerate(header) if cell and index != place]
        who = header.index("customer") if "customer" in header else [*others, not place][0]
    else:
        who, place = 0, 1
        rows = rows[bool(rows) and not [*rows[0][1], ""][1].isdecimal() :]
    groups: dict[str, int] = {}
    for line, cells in rows:
        filled = [*cells, *[""] * max(who, place)]
        name, group = filled[who], number(filled[place], ".") or 0
        if group not in range(1, MAX_GROUPS + 1) or groups.setdefault(name, int(group)) != group:
            raise InputError(
                f"{path}, line {line}: give each customer once, with a group from 1 to "
                f"{MAX_GROUPS}, as in H17,2."
            )
    if empty := set(range(1, max(groups.values(), default=1) + 1)) - set(groups.values()):
        raise InputError(
            f"{path} has no customer in group {min(empty)}. Number the groups from 1 on."
        )
    return groups


def split(table: Table, columns: Columns, column: int) -> dict[str, Ints]:
    """Each customer's rows. The fullest comes first, so that detection sees every channel."""
    codes = columns.codes[column]
    order = np.argsort(codes, kind="stable")
    own = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    filled = np.sum([columns.where(i, bool) for i in range(len(table.header))], axis=0)
    # Labels such as "export" or "gas" make a difference to the sum.
    telling = {
        label: set(np.unique(codes[columns.codes[i] == code]))
        for i, cells in enumerate(columns.cells)
        if i != column and len(cells) <= _MOST_LABELS and not is_status(table.header[i])
        for code, label in enumerate(cells)
        if may_be_export(label) or may_be_generation(label) or is_other_commodity(label)
    }
    fullest = max(
        own,
        key=lambda rows: (
            sum(codes[rows[0]] in has for has in telling.values()),
            filled[rows].sum(),
        ),
    )
    if odd := [label for label, has in telling.items() if has and codes[fullest[0]] not in has]:
        raise InputError(
            f"{table.source}: only some customers have rows of {listing(odd)}, so it is not clear "
            "what to sum. Keep one kind of row with --where."
        )
    return {columns.cells[column][codes[rows[0]]]: rows for rows in [fullest, *own]}
