"""The sessions that a file gives, and what was done to its rows."""

import datetime
from dataclasses import dataclass

from environment.exports.sessions.repairs import Repaired
from pfl.wording import counted

_FAULTS = {
    "unreadable": ("left out", "no plug-in time"),
    "stray": ("left out", "a date far from all the others"),
    "empty": ("left out", "no energy"),
    "backwards": ("left out", "a plug-out before the plug-in"),
    "repeated": ("left out", "the same driver, plug-in time and energy as another"),
    "simultaneous": ("left out", "the plug-in time of a larger session of the same driver"),
    "failed": ("left out", "next to no energy during another session of the same driver"),
    "impossible": ("left out", "more energy than a home charger can give in the time"),
    "open": ("taken to end when charged", "no plug-out time"),
    "overlapping": ("cut short", "an overlap with the same driver's next"),
    "weak": ("given the power needed", "more energy than the stated power allows"),
}


@dataclass(frozen=True, eq=False)
class Sessions(Repaired):
    """Those of the file with that `name`.

    `columns` has the headings that each field was read from, and `notes` what else to know of the
    reading.
    """

    name: str
    columns: dict[str, str]
    notes: tuple[str, ...]

    @property
    def drivers(self) -> int:
        return int(self.driver.max()) + 1

    @property
    def first(self) -> datetime.date:
        return datetime.date.fromordinal(int(self.plug_in.min() // 24))

    @property
    def last(self) -> datetime.date:
        return datetime.date.fromordinal(int(self.plug_in.max() // 24))

    def reading(self) -> str:
        """How the file was understood, for the user to check."""
        columns = "; ".join(f"{field} from {names}" for field, names in self.columns.items())
        found = (
            f"{self.name} gives {counted(len(self.kwh), 'session')} of "
            f"{counted(self.drivers, 'driver')}, with {self.kwh.sum():,.0f} kWh. "
            f"Columns: {columns}."
        )
        return " ".join([found, *self.notes])

    def repairs(self) -> str | None:
        found = [
            f"{count:,} with {cause} {'was' if count == 1 else 'were'} {done}"
            for fault, (done, cause) in _FAULTS.items()
            if (count := self.faults[fault])
        ]
        return f"Of the rows of {self.name}, {'; '.join(found)}." if found else None
