"""A campaign's samples file, which people open, annotate and save again with a spreadsheet."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from pfl import Samples
from pfl.arrays import Flags, Floats
from pfl.files import dates
from pfl.files.samples_file import Days, Notes, read_days, samples_in
from scenarios.storage.files import replace_file

# A spreadsheet keeps some ten digits, and fewer of a small number.
_KEPT_DIGITS = 1e-8


def alike(rows: Floats, row: Floats) -> Flags:
    """Which `rows` are `row`, but for the digits that a spreadsheet drops."""
    return np.asarray(np.abs(rows - row).max(axis=-1) <= _KEPT_DIGITS * np.abs(row).max())


@dataclass(frozen=True, eq=False)
class Ledger:
    """The samples with the user's own columns and comment lines, which are written back."""

    samples: Samples
    notes: Notes = ()
    remarks: tuple[str, ...] = ()

    @classmethod
    def read(cls, path: Path, periods: int) -> "Ledger":
        days = read_days(path, periods)
        return cls(samples_in(days, path), days.notes, days.remarks)

    def write(self, path: Path) -> None:
        text = replace(Days.of(self.samples), notes=self.notes, remarks=self.remarks).to_csv()
        # Without the mark, Excel takes other letters for those of its own code page.
        replace_file(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))

    def __getitem__(self, rows: list[int]) -> "Ledger":
        notes = tuple((name, tuple(cells[row] for row in rows)) for name, cells in self.notes)
        return replace(self, samples=self.samples[rows], notes=notes)

    def __add__(self, other: "Ledger") -> "Ledger":
        theirs, notes = list(other.notes), []
        for name, cells in self.notes:
            twin = next((column for column in theirs if column[0] == name), None)
            if twin:
                theirs.remove(twin)
            notes.append((name, cells + (twin[1] if twin else ("",) * len(other.samples))))
        notes += [(name, ("",) * len(self.samples) + cells) for name, cells in theirs]
        return Ledger(self.samples + other.samples, tuple(notes), self.remarks)

    def restored(self, known: Samples) -> "Ledger":
        """With the full digits of each `known` sample that a spreadsheet has shortened."""
        prices, powers = self.samples.prices.copy(), self.samples.powers.copy()
        same = len(known) == len(prices) and (known.prices == prices).all()
        if not (len(known) and len(prices)) or (same and (known.powers == powers).all()):
            return self
        sizes = np.repeat([np.abs(part).max() or 1.0 for part in (prices, powers)], prices.shape[1])
        tree = KDTree(np.hstack([known.prices, known.powers]) / sizes)
        nearest = tree.query(
            np.hstack([prices, powers]) / sizes, p=np.inf, distance_upper_bound=2 * _KEPT_DIGITS
        )[1]
        for row, twin in enumerate(nearest):
            if twin < len(known) and alike(known.prices[twin], prices[row]):
                prices[row], powers[row] = known.prices[twin], known.powers[twin]
        return replace(self, samples=replace(self.samples, prices=prices, powers=powers))

    def dated(self, date: str) -> tuple[list[int], bool]:
        """The rows that may have this `date`, however it is spelt, and whether that is certain."""
        cells = self.samples.dates or ()
        if not date or date in cells:
            return [cells.index(date)] if date else [], True
        found = [
            next((row for row, day in enumerate(days) if day == told), None)
            for days in dates.readings(cells)
            for (told,) in dates.readings([date])
        ]
        return sorted({row for row in found if row is not None}), len(set(found)) == 1
