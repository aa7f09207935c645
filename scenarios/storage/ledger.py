"""A campaign's samples file, which people open, annotate and save again with a spreadsheet."""

from collections import defaultdict, deque
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from pfl import Samples
from pfl.arrays import KEPT_DIGITS, Floats, alike
from pfl.files.samples_file import Days, read_days, samples_in
from pfl.formats import dates
from pfl.formats.day_columns import Notes
from scenarios.storage.files import replace_file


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
            match = next((column for column in theirs if column[0] == name), None)
            if match:
                theirs.remove(match)
            notes.append((name, cells + (match[1] if match else ("",) * len(other.samples))))
        notes += [(name, ("",) * len(self.samples) + cells) for name, cells in theirs]
        return Ledger(self.samples + other.samples, tuple(notes), self.remarks)

    def ends_with(self, samples: Samples) -> bool:
        last = self.samples[-len(samples) :]
        return (
            (last.dates or ("",) * len(last)) == (samples.dates or ("",) * len(samples))
            and np.array_equal(last.prices, samples.prices)
            and np.array_equal(last.powers, samples.powers)
        )

    def restored(self, known: Samples) -> "Ledger":
        """With the digits, the dates and the order that the `known` samples had before a save.

        A spreadsheet rounds numbers, respells dates and may sort the rows. So each row is first
        matched with a known sample by its numbers or, if those were edited, by its date or price.
        """
        own = self.samples
        same = np.array_equal(known.prices, own.prices) and np.array_equal(known.powers, own.powers)
        same = same and known.dates == own.dates and not known.columns
        if not (len(known) and len(own)) or same:
            return self
        matches, prices, powers = _matching_rows(own, known), own.prices.copy(), own.powers.copy()
        for row, match in matches.items():
            prices[row], powers[row] = known.prices[match], known.powers[match]
        days = _known_dates(own, known, matches)
        whole = replace(own, prices=prices, powers=powers, dates=tuple(days) if any(days) else None)
        matches |= _edited(whole, known, matches)
        whole = replace(whole, columns=_columns(own, known, matches))
        # Rows that are new keep their places, and the others fill the rest in order.
        ordered = iter(sorted(matches, key=matches.__getitem__))
        return replace(self, samples=whole)[
            [next(ordered) if row in matches else row for row in range(len(own))]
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


def _known_dates(own: Samples, known: Samples, matches: dict[int, int]) -> list[str]:
    """Each row's date as the `known` samples spell it, where it means the same day."""
    days = list(own.dates or [""] * len(own))
    if not (own.dates and known.dates):
        return days
    for row, match in matches.items():
        if days[row] and days[row] != known.dates[match]:
            spelt, meant = (dates.readings([day]) for day in (days[row], known.dates[match]))
            if any(day in spelt for day in meant):
                days[row] = known.dates[match]
    if set(days) <= set(known.dates):
        return days
    # An edited row's date is spelt as the others are.
    ways = dates.readings(own.dates)
    way = max(ways, key=lambda way: sum(way[row] == days[row] for row in matches))
    return [
        iso if iso in known.dates and row not in matches else day
        for row, (iso, day) in enumerate(zip(way, days, strict=True))
    ]


def _dropped(values: Floats) -> float:
    """The most that a save can have changed them: more, if all have only a few decimals."""
    shown = next((n for n in range(2, 7) if (values.round(n) == values).all()), np.inf)
    return float(max(KEPT_DIGITS * np.abs(values).max(), 10.0**-shown / 2))


def _columns(own: Samples, known: Samples, matches: dict[int, int]) -> dict[str, Floats]:
    """The optional columns, with what a save has rounded or the file never had."""
    columns, rows = dict(own.columns), list(matches)
    for name, block in known.columns.items():
        mine, theirs = own.column(name, block.shape[1]).copy(), block[list(matches.values())]
        if name != "group" and rows and mine.shape[1] == block.shape[1]:
            edited = np.abs(mine[rows] - theirs) > _dropped(np.nan_to_num(mine))
            mine[rows] = np.where(edited | np.isnan(theirs), mine[rows], theirs)
            columns[name] = mine
    return columns


def _edited(own: Samples, known: Samples, matches: dict[int, int]) -> dict[int, int]:
    """For each other row, the missing sample with its date, or else with its price."""
    missing, found = sorted(set(range(len(known))) - set(matches.values())), {}
    days = dates.readings(own.dates or [""] * len(own))
    for row in sorted(set(range(len(own))) - set(matches)) if missing else ():
        meant = {way[row] for way in days} - {""}
        fellows = [k for k in missing if known.groups[k] == own.groups[row]]
        dated = [k for k in fellows if known.dates and known.dates[k] in meant]
        priced = np.array(fellows, int)[alike(known.prices[fellows], own.prices[row])].tolist()
        for match in (dated or priced)[:1]:
            found[row] = match
            missing.remove(match)
    return found


def _matching_rows(own: Samples, known: Samples) -> dict[int, int]:
    """For each row that is one of the `known` samples, which. Equal rows pair up in order."""
    sizes = np.repeat([_dropped(part) for part in (own.prices, own.powers)], own.periods)
    sizes = np.append(sizes, 0.5)
    rows, table = (np.c_[part.prices, part.powers, part.groups] for part in (own, known))
    table, which = np.unique(table, axis=0, return_inverse=True)
    waiting: dict[int, deque[int]] = defaultdict(deque)
    for index, group in enumerate(which.tolist()):
        waiting[group].append(index)
    nearest = KDTree(table / sizes).query(rows / sizes, p=np.inf, distance_upper_bound=1.001)[1]
    return {
        row: waiting[group].popleft()
        for row, group in enumerate(nearest.tolist())
        if waiting[group]
    }
