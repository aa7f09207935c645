"""Array types, and the checks that turn a user's numbers into them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pfl.errors import InputError
from pfl.limits import MAX_MAGNITUDE

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]

# A spreadsheet keeps some ten digits, or the six decimals that it shows.
KEPT_DIGITS = 2e-6
TOO_LARGE = f"which is larger than the limit of {MAX_MAGNITUDE:g}. Check it, or use a larger unit."


def finite(values: ArrayLike, name: str) -> Floats:
    """Return a float copy of `values`; raise InputError unless all are finite numbers."""
    if values is None:
        raise InputError(f"{name} is None. Give numbers.")
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold numbers only, in rows of equal length.") from None
    if not np.abs(array).max(initial=0.0) <= MAX_MAGNITUDE:
        if np.isfinite(array).all():
            raise InputError(f"{name} holds {np.abs(array).max():g}, {TOO_LARGE}")
        raise InputError(f"{name} holds NaN or infinity. Give finite numbers.")
    return array


def profile(values: ArrayLike, periods: int, name: str) -> Floats:
    """Return `values` as one finite number for each period; raise InputError otherwise."""
    array = np.atleast_1d(finite(values, name))
    if array.shape != (periods,):
        raise InputError(
            f"{name} has {array.size} {'value' if array.size == 1 else 'values'} for {periods} "
            "periods. Give a flat list with one number for each period."
        )
    return array


def alike(rows: Floats, row: Floats) -> Flags:
    """Which `rows` are `row`, but for the digits that a spreadsheet drops."""
    return np.asarray(np.abs(rows - row).max(axis=-1) <= KEPT_DIGITS * np.abs(row).max())


def unit_rows(rows: Floats) -> Floats:
    """Scale each row to length 1; rows of zeros stay zero."""
    largest = np.abs(rows).max(axis=-1, keepdims=True, initial=0.0)
    shrunk = rows / np.where(largest > 0, largest, 1.0)
    lengths = np.sqrt((shrunk * shrunk).sum(axis=-1, keepdims=True))
    return np.asarray(shrunk / np.maximum(lengths, 1.0))


def sorted_rows(rows: Floats) -> Floats:
    """Order rows by their values, ignoring rounding, so that results read the same in any run."""
    if len(rows) == 0:
        return rows
    spread = np.ptp(rows, axis=0)
    keys = np.round((rows - rows.min(axis=0)) / np.where(spread > 0, spread, 1.0), 9)
    return rows[np.lexsort(keys.T[::-1])]


class Table:
    """A matrix that grows by rows in constant amortised time."""

    def __init__(self, rows: Floats) -> None:
        # Column-major, because the hot operation is one product of all rows with a vector.
        self._store = np.array(rows, dtype=np.float64, order="F")
        self.rows: Floats = self._store

    def append(self, row: Floats) -> None:
        count, width = self.rows.shape
        if count == len(self._store):
            self._store = np.empty((2 * count + 16, width), order="F")
            self._store[:count] = self.rows
        self._store[count] = row
        self.rows = self._store[: count + 1]
