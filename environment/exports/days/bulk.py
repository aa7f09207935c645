"""Customers whose rows are plain and alike, added up before the stages read them as one.

Small holes are filled here. Whoever has anything else that cleaning could act on is left out, and
is read alone.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from environment.exports.cleaning import holes
from environment.exports.days.filling import are_small, interpolated
from environment.exports.readers.cells import number_cell
from environment.exports.readers.columnar import Columns
from environment.exports.recipe.fields import Draft
from environment.exports.table.table import Table
from environment.exports.timestamps.detection import time_kinds
from environment.exports.timestamps.timeline import read_timeline
from environment.exports.vocabulary.statuses import is_status
from environment.exports.vocabulary.units import units_named
from pfl.arrays import Floats, Ints
from pfl.formats.stamps import DAY
from pfl.formats.text import number
from pfl.limits import MAX_MAGNITUDE
from pfl.steps import written_step

_CONTEXT = re.compile(r"unit|uom|einheit|zone|\btz\b|offset|单位|时区", re.IGNORECASE)
# A hole that is filled with 0 has been filled all the same.
_SOMETHING = 1e-12


class Bulk(NamedTuple):
    """The `members`' sum, which carries their rounding `steps` times over."""

    table: Table
    members: list[str]
    steps: float


class Adder:
    """Adds customers row by row, where their rows have the times and labels of the `model`'s.

    Rows that the model lacks count too, if most of the file's `customers` have them.
    """

    def __init__(
        self, table: Table, columns: Columns, model: Ints, recipe: Draft, customers: int
    ) -> None:
        channels = recipe.channels or []
        times = [
            *(recipe.time_columns or ()),
            recipe.end_column,
            recipe.period_column,
            recipe.subperiod_column,
            recipe.minute_column,
        ]
        labels = [name for channel in channels for name in channel.where]
        self._table, self._columns, self._mark = table, columns, recipe.decimal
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
        found, first_rows, counts = np.unique(self._keys, return_index=True, return_counts=True)
        lacking = first_rows[(2 * counts > customers) & ~np.isin(found, self._keys[model])]
        # A time comes twice for all when the clocks go back. For one alone, it is a repeated row.
        is_rare = counts[np.searchsorted(found, self._keys[model])] <= 1.5 * customers
        model = model[~(is_rare & (self._slots(model) % 2 == 1))]
        self._model = np.concatenate([model, np.sort(lacking)])
        self._places = np.full(2 * self._keys.max() + 2, -1)
        self._places[self._slots(self._model)] = np.arange(len(self._model))
        self._rows = columns.rows(self._model)
        # The borrowed rows must not seem to be another series.
        for _, cells in self._rows[len(model) :]:
            cells[:] = [cell if i in keys else self._rows[0][1][i] for i, cell in enumerate(cells)]
        self._recipe = recipe

    @cached_property
    def _times(self) -> Ints:
        """Of the rows, on the file's own clock; -1 for one that has no place."""
        table = replace(self._table, rows=self._rows)
        line = read_timeline(table, self._recipe.model_copy(), time_kinds(table))
        return np.array([-1 if time is None else time for time in line.times])

    def _filled(self, values: Floats) -> Floats | None:
        """A customer's `values` without their holes; None unless those are small on every day."""
        order = np.argsort(self._times, kind="stable")
        order = order[self._times[order] >= 0]
        times, gaps = self._times[order], np.isnan(values[order])
        step = int(np.median(np.diff(times))) if len(times) > 1 else DAY
        for day in np.unique(times[gaps] // DAY):
            if not are_small(gaps[times // DAY == day], step):
                return None
        filled = values.copy()
        filled[order] = interpolated(values[order])
        return filled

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

    def _aligned(self, rows: Ints) -> dict[int, Floats] | None:
        """A customer's values in the model's rows; None if it must be read alone."""
        places = self._places[self._slots(rows)]
        if self._is_odd[rows].any() or (places < 0).any():
            return None
        met = np.bincount(places)
        if met.max() > 1 or met.sum() < 0.9 * len(self._model):
            return None
        found = {column: np.full(len(self._model), np.nan) for column in self._values}
        for column, values in found.items():
            values[places] = self._values[column][rows]
            if (np.isnan(values).any() and not self._may_have_holes) or _needs_a_look(values):
                return None
        return found

    def add(self, rows: Mapping[str, Ints]) -> Bulk | None:
        """The sum of those with plain `rows`."""
        sums = {column: np.zeros(len(self._model)) for column in self._values}
        steps, members = dict.fromkeys(sums, 0.0), []
        made_up, lacking = np.zeros(len(self._model)), np.zeros(len(self._model), dtype=int)
        for name, own in rows.items():
            if (found := self._aligned(own)) is None:
                continue
            for column, values in found.items():
                step, gaps = written_step(values) or 0.0, np.isnan(values)
                # Only a single channel may have holes, so nothing has been added yet.
                if (whole := self._filled(values) if gaps.any() else values) is None:
                    break
                if step:
                    whole = np.where(gaps, np.round(whole / step) * step, whole)
                sums[column] += whole
                steps[column] += step
                made_up += np.abs(np.where(gaps, whole, 0.0))
                lacking += gaps
            else:
                members.append(name)
        if len(members) < 2:
            return None
        summed = [(line, list(cells)) for line, cells in self._rows]
        for column, values in sums.items():
            # A row that all of them lack stays a hole.
            values[lacking == len(members)] = np.nan
            steps[column] /= written_step(values.round(9)) or math.inf
            for (_, cells), value in zip(summed, values.round(9).tolist(), strict=True):
                cells[column] = (
                    "" if math.isnan(value) else number_cell(value).replace(".", self._mark or ".")
                )
        for (_, cells), (column, status) in product(summed, self._usual.items()):
            cells[column] = status
        partly = np.flatnonzero((lacking > 0) & (lacking < len(members))).tolist()
        filled = {row: max(made_up[row], _SOMETHING) for row in partly}
        return Bulk(replace(self._table, rows=summed, filled=filled), members, max(steps.values()))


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
