"""Putting a program together from blocks of columns and rows."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pfl.arrays import Flags, Floats
from pfl.solver.program import FREE, Bounds, Program, filled


class Arrays(NamedTuple):
    """Minimise `cost`·x within bounds on `matrix` x and on x, with the `integers` of x whole."""

    cost: Floats
    matrix: sparse.csc_array
    row_lower: Floats
    row_upper: Floats
    column_lower: Floats
    column_upper: Floats
    integers: Flags

    def program(self) -> Program:
        """With the integers relaxed, until `Program.search` is given them."""
        rows, columns = (self.row_lower, self.row_upper), (self.column_lower, self.column_upper)
        return Program(self.cost, self.matrix, rows, columns)


class Model:
    """A program put together from named blocks of columns."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._width = 0
        self._height = 0
        self._entries: list[tuple[Any, Any, Any]] = []
        self._rows: list[Floats] = []

    @property
    def width(self) -> int:
        return self._width

    @property
    def integers(self) -> Flags:
        return np.asarray(np.vstack(self._columns)[:, 3] > 0)

    def columns(
        self, count: int, bounds: Bounds = FREE, cost: ArrayLike = 0.0, whole: ArrayLike = False
    ) -> slice:
        self._columns.append(np.column_stack([filled(v, count) for v in (*bounds, cost, whole)]))
        self._width += count
        return slice(self._width - count, self._width)

    def switches(self, count: int) -> slice:
        return self.columns(count, (0.0, 1.0), whole=True)

    def rows(self, terms: list[tuple[slice, Any]], bounds: Bounds) -> None:
        """Add rows that hold the sum of each matrix times its block of columns within `bounds`."""
        for block, matrix in terms:
            entries = sparse.coo_array(matrix)
            self._entries.append(
                (entries.data, entries.row + self._height, entries.col + block.start)
            )
        count = terms[0][1].shape[0]
        self._rows.append(np.column_stack([filled(side, count) for side in bounds]))
        self._height += count

    def add_misses(self, terms: list[tuple[slice, Any]], target: Floats) -> None:
        """Add to the cost the ℓ1 norm of the sum of `terms` less `target`."""
        same = sparse.eye_array(len(target))
        over, under = (self.columns(len(target), (0.0, np.inf), 1.0) for _ in range(2))
        self.rows([(over, -same), (under, same), *terms], (target, target))

    def arrays(self) -> Arrays:
        """A copy of all that has been added."""
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.coo_array((values, (rows, columns)), (self._height, self._width))
        lower, upper, cost, _ = np.vstack(self._columns).T
        row_lower, row_upper = np.vstack(self._rows).T
        return Arrays(cost, matrix.tocsc(), row_lower, row_upper, lower, upper, self.integers)

    def program(self) -> Program:
        return self.arrays().program()
