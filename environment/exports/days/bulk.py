"""Customers whose rows are plain and alike, added up before the stages read them as one.

Whoever has anything that cleaning could act on is left out here, and is read alone.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from environment.exports.cleaning import holes
from environment.exports.readers.cells import number_cell
from environment.exports.readers.columnar import Columns
from environment.exports.recipe.fields import Draft
from environment.exports.table.table import Table
from environment.exports.vocabulary.statuses import is_status
from environment.exports.vocabulary.units import units_named
from pfl.arrays import Floats, Ints
from pfl.files.text import number
from pfl.limits import MAX_MAGNITUDE
from pfl.steps import written_step

_CONTEXT = re.compile(r"unit|uom|einheit|zone|\btz\b|offset|单位|时区", re.IGNORECASE)


class Bulk(NamedTuple):
    """The `members`' sum, which carries their rounding `steps` times over."""

    table: Table
    members: list[str]
    steps: float


class Adder:
    """Adds customers row by row, where their rows have the times and labels of the `model`'s."""

    def __init__(self, table: Table, columns: Columns, model: Ints, recipe: Draft) -> None:
        channels = recipe.channels or []
        times = [
            *(recipe.time_columns or ()),
            recipe.end_column,
            recipe.period_column,
            recipe.subperiod_column,
            recipe.minute_column,
        ]
        labels = [name for channel in channels for name in channel.where]
        self._table, self._columns, self._model, self._mark = table, columns, model, recipe.decimal
        self._values = {i: self._numbers(i) for i in {table.column(one.column) for one in channels}}
        # Among several channels, a blank may be a 0 rather than a hole.
        self._may_have_holes = len(channels) == 1
        keys = {table.column(name) for name in filter(None, [*times, *labels])}
        self._usual, self._is_odd = {}, np.zeros(len(columns.lines), bool)
        for i, name in enumerate(table.header):
            if i in self._values:
                self._is_odd |= np.isinf(self._values[i])
            elif is_status(name):
                usual = np.bincount(columns.codes[i]).argmax()
                self._usual[i] = columns.cells[i][usual]
                self._is_odd |= columns.codes[i] != usual
            elif _CONTEXT.search(name) or any(map(units_named, columns.cells[i][:50])):
                keys.add(i)
        self._keys = np.zeros(len(columns.lines), np.int64)
        for i in keys:
            self._keys = self._keys * len(columns.cells[i]) + columns.codes[i]
            if self._keys.max() >= len(self._keys):
                self._keys = np.unique(self._keys, return_inverse=True)[1]
        self._places = np.full(2 * self._keys.max() + 2, -1)
        self._places[self._slots(model)] = np.arange(len(model))
        self._counts = np.bincount(self._keys)

    def _numbers(self, column: int) -> Floats:
        """Each row's value: NaN if it is blank, and infinite if it is no plain number."""

        def value(cell: str) -> float:
            found = number(cell, self._mark or ".") if self._mark or cell.isdigit() else None
            return found if found is not None and abs(found) <= MAX_MAGNITUDE else math.inf

        cells = self._columns.cells[column]
        return np.array([value(cell) if cell else math.nan for cell in cells])[
            self._columns.codes[column]
        ]

    def _slots(self, rows: Ints) -> Ints:
        """A time has two slots, since it comes twice when the clocks go back."""
        keys = self._keys[rows]
        slots = 2 * keys + 1
        slots[np.unique(keys, return_index=True)[1]] -= 1
        return slots

    def _aligned(self, rows: Ints, customers: int) -> dict[int, Floats] | None:
        """A customer's values in the model's rows; None if it must be read alone."""
        slots = self._slots(rows)
        places = self._places[slots]
        # A row that most have and the model lacks is the model's hole, which costs the day anyway.
        extra = slots[places < 0]
        is_strange = (extra % 2).any() or (2 * self._counts[extra // 2] <= customers).any()
        met = np.bincount(places[places >= 0], minlength=1)
        is_alike = met.max() == 1 and met.sum() >= 0.9 * max(len(rows), len(self._model))
        if self._is_odd[rows].any() or is_strange or not is_alike:
            return None
        found = {column: np.full(len(self._model), np.nan) for column in self._values}
        for column, values in found.items():
            values[places[places >= 0]] = self._values[column][rows[places >= 0]]
            has_holes = len(extra) or np.isnan(values).any()
            if (has_holes and not self._may_have_holes) or _needs_a_look(values):
                return None
        return found

    def add(self, rows: Mapping[str, Ints], customers: int) -> Bulk | None:
        """The sum of those with plain `rows`, out of so many `customers` in the file."""
        sums = {column: np.zeros(len(self._model)) for column in self._values}
        steps, members, faults = dict.fromkeys(sums, 0.0), [], dict[int, str]()
        for name, own in rows.items():
            if (found := self._aligned(own, customers)) is None:
                continue
            members.append(name)
            for column, values in found.items():
                sums[column] += values
                steps[column] += written_step(values) or 0.0
                faults |= dict.fromkeys(
                    np.flatnonzero(np.isnan(values)).tolist(), f"customer '{name}': no value"
                )
        if len(members) < 2:
            return None
        summed = self._columns.rows(self._model)
        for column, values in sums.items():
            steps[column] /= written_step(values.round(9)) or math.inf
            for (_, cells), value in zip(summed, values.round(9).tolist(), strict=True):
                cells[column] = (
                    "" if math.isnan(value) else number_cell(value).replace(".", self._mark or ".")
                )
        for (_, cells), (column, status) in product(summed, self._usual.items()):
            cells[column] = status
        return Bulk(replace(self._table, rows=summed, faults=faults), members, max(steps.values()))


def _needs_a_look(values: Floats) -> bool:
    """Whether they may hold a logger's code for a missing reading, or be a register."""
    known = values[~np.isnan(values)]
    distinct, moves = np.unique(known), np.sign(np.diff(known))
    # Only the extremes decide whether a suspect stands out.
    listed = [*distinct[:50], *distinct[distinct <= -9999], *distinct[-50:]]
    return bool(
        np.isnan(holes.without_sentinels(listed, False)).any()
        or holes.doubtful(listed, False)
        or (distinct < 0).sum() == 1
        or abs(moves.sum()) > 0.8 * abs(moves).sum()
        or not listed
    )
