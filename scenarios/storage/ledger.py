"""A campaign's samples file, which people open, annotate and save again with a spreadsheet."""

from collections import defaultdict, deque
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from pfl import Samples
from pfl.arrays import Flags, Floats
from pfl.files import dates
from pfl.files.samples_file import Days, Notes, read_days, samples_in
from scenarios.storage.files import replace_file

# A spreadsheet keeps some ten digits, or the six decimals that it shows.
_KEPT_DIGITS = 2e-6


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
        """With the digits, the dates and the order that the `known` samples had before a save."""
        own = self.samples
        same = np.array_equal(known.prices, own.prices) and np.array_equal(known.powers, own.powers)
        if not (len(known) and len(own)) or (same and known.dates == own.dates):
            return self
        prices, powers, days = (
            own.prices.copy(),
            own.powers.copy(),
            list(own.dates or [""] * len(own)),
        )
        twins = _twins(own, known)
        for row, twin in twins.items():
            prices[row], powers[row] = known.prices[twin], known.powers[twin]
            if known.dates and days[row] != known.dates[twin] and days[row]:
                spelt, meant = (dates.readings([day]) for day in (days[row], known.dates[twin]))
                days[row] = known.dates[twin] if any(day in spelt for day in meant) else days[row]
        whole = replace(own, prices=prices, powers=powers, dates=tuple(days) if any(days) else None)
        twins |= _edited(own, known, twins)
        # Rows that are new keep their places, and the others fill the rest in order.
        ordered = iter(sorted(twins, key=twins.__getitem__))
        return replace(self, samples=whole)[
            [next(ordered) if row in twins else row for row in range(len(own))]
        ]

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


def _dropped(values: Floats) -> float:
    """The most that a save can have changed them: more, if all have only a few decimals."""
    shown = next((n for n in range(2, 7) if (values.round(n) == values).all()), np.inf)
    return float(max(_KEPT_DIGITS * np.abs(values).max(), 10.0**-shown / 2))


def _edited(own: Samples, known: Samples, twins: dict[int, int]) -> dict[int, int]:
    """For each other row, the missing sample with its date, or else with its price."""
    missing, found = sorted(set(range(len(known))) - set(twins.values())), {}
    days = dates.readings(own.dates or [""] * len(own))
    for row in sorted(set(range(len(own))) - set(twins)) if missing else ():
        meant = {way[row] for way in days} - {""}
        dated = [k for k in missing if known.dates and known.dates[k] in meant]
        priced = np.array(missing, int)[alike(known.prices[missing], own.prices[row])].tolist()
        for twin in (dated or priced)[:1]:
            found[row] = twin
            missing.remove(twin)
    return found


def _twins(own: Samples, known: Samples) -> dict[int, int]:
    """For each row that is one of the `known` samples, which. Equal rows pair up in order."""
    sizes = np.repeat([_dropped(part) for part in (own.prices, own.powers)], own.periods)
    table, which = np.unique(np.hstack([known.prices, known.powers]), axis=0, return_inverse=True)
    waiting: dict[int, deque[int]] = defaultdict(deque)
    for index, group in enumerate(which.tolist()):
        waiting[group].append(index)
    rows = np.hstack([own.prices, own.powers]) / sizes
    nearest = KDTree(table / sizes).query(rows, p=np.inf, distance_upper_bound=1.001)[1]
    return {
        row: waiting[group].popleft()
        for row, group in enumerate(nearest.tolist())
        if waiting[group]
    }
