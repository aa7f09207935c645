"""From a file's bytes to its sessions."""

import re
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from zlib import crc32

from environment.exports.recipe.fields import Draft
from environment.exports.sessions.amounts import find_energy, find_power
from environment.exports.sessions.drivers import driver_columns, driver_names
from environment.exports.sessions.record import Sessions
from environment.exports.sessions.repairs import Repaired, mean_kw, repair
from environment.exports.sessions.times import Times, find_times
from environment.exports.table.loading import load_table
from environment.exports.table.table import Table
from pfl.arrays import Floats
from pfl.errors import InputError
from pfl.formats.wrappers import unpack

COPY_NAME = re.compile(r"sessions-[0-9a-f]{8}(\.\w+)?")
# Shares of the sessions that overlap their driver's next. Real files stay below the first; above
# the second, a column is not what it was taken for.
_USUAL_OVERLAP, _MOST_OVERLAP = 0.05, 0.2
# So few overlaps say nothing, however short the file.
_FEW_OVERLAPS = 2


@dataclass(frozen=True, eq=False)
class SessionsFile:
    """Its bytes travel with it, so that a run folder or a worker can have a copy."""

    path: Path
    data: bytes

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "SessionsFile":
        return cls(Path(path), unpack(Path(path)))

    @property
    def copy_name(self) -> str:
        suffix = self.path.suffix.lower()
        return f"sessions-{crc32(self.data):08x}{suffix if suffix == '.xlsx' else '.csv'}"

    def sessions(self, timezone: str | None) -> Sessions:
        """Times that state their offset are put on the clock of the `timezone`, if there is one.

        Raises InputError if the file cannot be read.
        """
        try:
            return _sessions(load_table(self.path, self.data, Draft(role="sessions")), timezone)
        except InputError as error:
            # The importer's options do not reach this file.
            cause = re.sub(r" (Correct it, or g|G)ive --(date-order|decimal).*", "", str(error))
            if cause == str(error):
                raise
            raise InputError(
                f"{cause} Write the dates as 2024-03-31 14:00, and the numbers as 1234.5."
            ) from None


def _sessions(table: Table, timezone: str | None) -> Sessions:
    times = find_times(table, timezone)
    energy, kwh = find_energy(table)
    power, kw = find_power(table, energy, mean_kw(times.plug_in, times.plug_out, kwh))
    driver, found = _by_driver(table, times, kwh, kw)
    found.faults["unreadable"] += sum(line < table.rows[-1][0] for line in table.skipped)
    others = {"kwh": energy, "kw": power, "driver": driver}
    columns = times.columns | {
        field: table.names([column]) for field, column in others.items() if column is not None
    }
    _check(table, columns, found)
    notes = list(times.notes)
    if driver is None:
        notes.append("No column names the drivers, so there are as many as sessions overlap.")
    return Sessions(
        **vars(found), name=Path(table.source).name, columns=columns, notes=tuple(notes)
    )


def _by_driver(table: Table, times: Times, kwh: Floats, kw: Floats) -> tuple[int | None, Repaired]:
    """The drivers' column, and the sessions under it.

    One account may stand for many cars. Its sessions then overlap, and the next column is tried.
    """
    tried: dict[int | None, Repaired] = {}
    columns: list[int | None] = [*driver_columns(table)]
    for column in columns or [None]:
        found = repair(driver_names(table, column), times.plug_in, times.plug_out, kwh, kw)
        if found.overlaps <= _USUAL_OVERLAP * len(found.kwh):
            return column, found
        tried[column] = found
    return min(tried.items(), key=lambda item: item[1].overlaps)


def _check(table: Table, columns: dict[str, str], found: Repaired) -> None:
    """Refuse where so many rows are at fault that a column must have been misread."""
    rows = len(table.rows)
    if found.faults["backwards"] > rows / 2:
        raise InputError(
            f"{table.source}: in most rows {columns['plug_out']} is before {columns['plug_in']}. "
            "Name the right columns plug_in and plug_out."
        )
    if not len(found.kwh):
        raise InputError(
            f"{table.source} has no session that can be replayed. Check that it has plug_in and "
            f"plug_out times, and that {columns['kwh']} is above 0, and in kWh or names its unit."
        )
    if found.faults["impossible"] > rows / 2:
        raise InputError(
            f"{table.source}: most values of {columns['kwh']} are more than a home charger "
            "can give. Name the column's unit, as in 'energy (Wh)'."
        )
    if found.overlaps > max(_FEW_OVERLAPS, _MOST_OVERLAP * len(found.kwh)):
        raise InputError(
            f"{table.source}: {found.overlaps:,} of {rows:,} rows overlap another with the same "
            f"{columns['driver']}. If that stands for several cars, remove the column, or name one "
            f"that tells them apart driver. If {columns['plug_out']} is not when the cars left, "
            "name the right column plug_out."
        )
