"""A file of charging sessions, as a charger's portal exports it."""

import datetime
import re
from collections import Counter
from dataclasses import dataclass
from difflib import SequenceMatcher
from os import PathLike
from pathlib import Path
from zlib import crc32

import numpy as np

from environment.exports.recipe.fields import Draft
from environment.exports.table.loading import load_table
from environment.exports.table.numbers import bare, is_number, read_numbers
from environment.exports.table.table import Table, folded
from environment.exports.timestamps import clocks
from environment.exports.timestamps.dates import resolve
from environment.exports.vocabulary.units import is_scaled, units_in
from pfl.arrays import Floats, Ints
from pfl.errors import InputError
from pfl.formats.stamps import DAY, HOUR, Stamp, parse
from pfl.formats.wrappers import unpack
from pfl.wording import counted
from pfl.zones import find_zone

COPY_NAME = re.compile(r"sessions-[0-9a-f]{8}(\.\w+)?")
# No charge at home has more power than three phases of 32 A, or more energy than any car holds.
_MOST_KW, _MOST_KWH = 22.0, 250.0
_MOST_STATED_KW = 400.0
_NAMED = r"[ _-]?(id|name|no\.?|nr\.?|number|e-?mail)?$"
# A session so many days from all the others comes from a clock that was never set.
_STRAY_DAYS = 180
# The names of each column, the plainest first.
_NAMES = {
    "plug_in": (r"plug.?in|(?<!dis)connect|arriv", r"start|begin|anfang|début|\bfrom\b|\bvon\b"),
    "plug_out": (r"plug.?out|unplug|disconnect|depart", r"end|stop|finish|\bfin\b|\bto\b|\bbis\b"),
    "kwh": (r"^kwh$", r"wh(?![a-z]{3})|kwh|energ|consum|verbrauch|geladen|charged"),
    "kw": (
        r"^kw$",
        r"(max|peak|rated|charger).*(kw(?!h)|power|leistung)",
        r"kw(?!h)|power|leistung",
    ),
    "driver": (
        r"^driver$",
        rf"^(driver|user|customer|fahrer|(be)?nutzer){_NAMED}",
        rf"^(rfid|(rfid|id)?.?tag|(charge)?.?card|vehicle|car){_NAMED}",
        rf"^(charger|station|charge.?point|evse|wallbox|ladepunkt){_NAMED}",
    ),
}
_NOT_THE_CHARGE = re.compile(
    r"cost|price|preis|kosten|rate\b|fee|tariff|/ ?k?wh|per k?wh|meter|zähler|request|solar|%"
    r"|averag|avg|mean|durchschn|factor|capacity|battery"
)
_FAULTS = {
    "unreadable": ("left out", "no plug-in time"),
    "stray": ("left out", "a date far from all the others"),
    "empty": ("left out", "no energy"),
    "backwards": ("left out", "a plug-out before the plug-in"),
    "repeated": ("left out", "the plug-in time of the same driver's last"),
    "impossible": ("left out", "more energy than a home charger can give in the time"),
    "open": ("taken to end when charged", "no plug-out time"),
    "overlapping": ("cut short", "an overlap with the same driver's next"),
    "weak": ("given the power needed", "more energy than the stated power allows"),
}


@dataclass(frozen=True, eq=False)
class Sessions:
    """Those that can be replayed, and how many had each fault.

    Times are hours on the local clock, counted as `date.toordinal` counts days. A `plug_out` or a
    `kw` that is not known is NaN. `least_kw` is the power that the energy needs.
    """

    name: str
    driver: Ints
    plug_in: Floats
    plug_out: Floats
    kwh: Floats
    kw: Floats
    least_kw: Floats
    faults: Counter[str]

    @property
    def drivers(self) -> int:
        return int(self.driver.max()) + 1

    @property
    def first(self) -> datetime.date:
        return datetime.date.fromordinal(int(self.plug_in.min() // 24))

    @property
    def last(self) -> datetime.date:
        return datetime.date.fromordinal(int(self.plug_in.max() // 24))

    def repairs(self) -> str | None:
        found = [
            f"{count:,} with {cause} {'was' if count == 1 else 'were'} {done}"
            for fault, (done, cause) in _FAULTS.items()
            if (count := self.faults[fault])
        ]
        kept = counted(len(self.kwh), "session")
        return (
            f"{self.name} has {kept} to replay. Of its rows, {'; '.join(found)}." if found else None
        )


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
    plug_in, plug_out = _times(table, timezone)
    numeric = [column for column in range(len(table.header)) if _holds_numbers(table, column)]
    energy = _column(table, "kwh", numeric)
    if energy is None:
        raise _lacking(table, "the energy of each session", "kwh")
    kwh = _in_kilo(table, energy)
    power = _column(table, "kw", [column for column in numeric if column != energy])
    kw = np.full(len(kwh), np.nan) if power is None else _in_kilo(table, power)
    if power is not None and (kw > _MOST_STATED_KW).any():
        raise InputError(
            f"{table.source}: '{table.header[power]}' reaches {np.nanmax(kw):,.0f} kW, which no "
            "charger gives. Name the column's unit, as in 'power (W)'."
        )
    others = [c for c in range(len(table.header)) if c not in (energy, power) and table.sample(c)]
    named = _column(table, "driver", others, any_of_several=True)
    drivers = [""] * len(kwh) if named is None else list(table.cells(named))
    faults = Counter(unreadable=sum(line < table.rows[-1][0] for line in table.skipped))
    found = _repaired(drivers, plug_in, plug_out, kwh, np.where(kw > 0, kw, np.nan), faults)
    if not len(found[0]):
        raise InputError(
            f"{table.source} has no session that can be replayed. Check that it has plug_in and "
            f"plug_out times, and that '{table.header[energy]}' is in kWh or names its unit."
        )
    if faults["impossible"] > len(kwh) / 2:
        raise InputError(
            f"{table.source}: most values of '{table.header[energy]}' are more than a home charger "
            "can give. Name the column's unit, as in 'energy (Wh)'."
        )
    return Sessions(Path(table.source).name, *found, faults)


def _repaired(
    names: list[str],
    plug_in: Floats,
    plug_out: Floats,
    kwh: Floats,
    kw: Floats,
    faults: Counter[str],
) -> tuple[Ints, Floats, Floats, Floats, Floats, Floats]:
    """The fields of `Sessions`. It adds to the `faults`."""
    plug_out, kept = plug_out.copy(), np.ones(len(kwh), dtype=bool)

    def leave_out(fault: str, rows: np.ndarray) -> None:
        faults[fault] += int((kept & rows).sum())
        kept[rows] = False

    def needed_kw() -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(kwh / (plug_out - plug_in))

    most_kw = np.fmax(kw, _MOST_KW)
    leave_out("unreadable", np.isnan(plug_in))
    leave_out("stray", _strays(plug_in))
    leave_out("empty", ~(kwh > 0))
    leave_out("backwards", plug_out < plug_in)
    leave_out("impossible", (kwh > _MOST_KWH) | (needed_kw() > most_kw))
    drivers, last = np.zeros(len(kwh), dtype=np.intp), dict[str | int, int]()
    numbers: dict[str | int, int] = {}
    for row in (row for row in np.argsort(plug_in, kind="stable").tolist() if kept[row]):
        name = names[row] or _free_driver(last, plug_in[row], plug_out)
        if (before := last.get(name)) is not None and plug_in[before] == plug_in[row]:
            faults["repeated"] += 1
            kept[row] = False
            continue
        if before is not None and plug_out[before] > plug_in[row]:
            faults["overlapping"] += 1
            charged = plug_in[before] + kwh[before] / np.nan_to_num(kw[before], nan=_MOST_KW / 2)
            plug_out[before] = min(max(plug_in[row], charged), plug_out[before])
        drivers[row], last[name] = numbers.setdefault(name, len(numbers)), row
    faults["open"] = int((kept & np.isnan(plug_out)).sum())
    faults["weak"] = int((kept & (needed_kw() > kw)).sum())
    columns = plug_in, plug_out, kwh, kw, np.nan_to_num(needed_kw())
    return np.unique(drivers[kept], return_inverse=True)[1], *(c[kept] for c in columns)  # type: ignore[return-value]


def _strays(times: Floats) -> np.ndarray:
    """Those beyond a long gap on either side of the bulk, where they are a tenth at most."""
    known = np.sort(times[~np.isnan(times)])
    runs = np.split(known, np.flatnonzero(np.diff(known) > 24 * _STRAY_DAYS) + 1)
    kept = [run for run in runs if 10 * len(run) > len(known)] or runs
    return np.asarray((times < kept[0][0]) | (times > kept[-1][-1])) if len(known) else times > 0


def _free_driver(last: dict[str | int, int], time: float, plug_out: Floats) -> int:
    """For a session without a name: the first nameless driver who has left, or a new one."""
    nameless = [name for name in last if isinstance(name, int)]
    return next((name for name in nameless if plug_out[last[name]] <= time), len(nameless))


def _times(table: Table, timezone: str | None) -> tuple[Floats, Floats]:
    """Each row's plug-in and plug-out. A date's time of day may stand in a column beside it."""
    stamps = {
        column: found
        for column in range(len(table.header))
        if (found := _stamps(table, column)) is not None
    }
    start = _column(table, "plug_in", list(stamps))
    end = _column(table, "plug_out", [column for column in stamps if column != start])
    rest = [column for column in stamps if column not in (start, end)]
    if len(stamps) == 2:
        start = rest.pop(0) if start is None else start
        end = rest.pop(0) if end is None else end
    if start is None or end is None:
        what = "plug_in" if start is None else "plug_out"
        raise _lacking(table, f"each session's {what.replace('_', '-')} date and time", what)
    lines = [line for line, _ in table.rows] * 2
    # Some portals write the calendar's last day for a car that is still there.
    both = [
        None if stamp and stamp.day and 9999 in stamp.day.numbers else stamp
        for stamp in (*stamps[start], *stamps[end])
    ]
    written = {
        stamp.day: line for stamp, line in zip(both, lines, strict=True) if stamp and stamp.day
    }
    days = resolve(table.source, written, None)[0]
    zone = find_zone(timezone, "timezone") if timezone else None

    def hours(stamp: Stamp | None) -> float:
        if stamp is None or stamp.day is None or stamp.seconds is None:
            return np.nan
        time = days[stamp.day] * DAY + stamp.seconds
        if zone and stamp.offset is not None:
            time = clocks.convert(time, stamp.offset, zone)
        return time / HOUR

    plug_in, plug_out = np.reshape(list(map(hours, both)), (2, -1))
    return plug_in, plug_out


def _stamps(table: Table, column: int) -> list[Stamp | None] | None:
    """The column's dates with their times; None if it does not hold such."""

    def single(cell: str) -> Stamp | None:
        return found[0] if len(found := parse(cell)) == 1 else None

    sample = [stamp for stamp in map(single, table.sample(column)) if stamp and stamp.day]
    if 2 * len(sample) <= len(table.sample(column)):
        return None
    clock = None if any(stamp.seconds for stamp in sample) else _time_of_day(table, column)
    if clock is None and all(stamp.seconds is None for stamp in sample):
        return None
    times = [None] * len(table.rows) if clock is None else list(map(single, table.cells(clock)))
    names = " ".join(table.header[i] for i in {column, column if clock is None else clock})
    is_universal = re.search(r"(utc|gmt)(?! ?[+-])", names.lower())
    found: list[Stamp | None] = []
    for stamp, time in zip(map(single, table.cells(column)), times, strict=True):
        if stamp and clock is not None:
            stamp = time and time._replace(day=stamp.day)
        # A spreadsheet writes midnight as the date alone.
        stamp = stamp and stamp._replace(seconds=stamp.seconds or 0)
        found.append(stamp._replace(offset=stamp.offset or 0) if stamp and is_universal else stamp)
    return found


def _time_of_day(table: Table, column: int) -> int | None:
    """The column beside a column of dates that has their times, and the likest name."""

    def holds_times(other: int) -> bool:
        stamps = [parse(cell) for cell in table.sample(other)]
        return bool(stamps) and all(len(found) == 1 and not found[0].day for found in stamps)

    def likeness(other: int) -> float:
        return SequenceMatcher(
            None, folded(table.header[column]), folded(table.header[other])
        ).ratio()

    beside = [i for i in (column + 1, column - 1) if 0 <= i < len(table.header) and holds_times(i)]
    return max(beside, key=likeness, default=None)


def _holds_numbers(table: Table, column: int) -> bool:
    sample = table.sample(column)
    is_candidate = not _NOT_THE_CHARGE.search(folded(table.header[column]))
    return is_candidate and 2 * sum(map(is_number, sample)) > len(sample)


def _column(table: Table, role: str, among: list[int], any_of_several: bool = False) -> int | None:
    for pattern in _NAMES[role]:
        found = [column for column in among if re.search(pattern, folded(table.header[column]))]
        if len(found) > 1 and not any_of_several:
            raise InputError(
                f"{table.source}: any of {table.names(found)} could be {role}. Name the right "
                f"column just {role}."
            )
        if found:
            return found[0]
    return None


def _in_kilo(table: Table, column: int) -> Floats:
    """In kW or kWh, which a column is taken to be in unless its name or its cells say otherwise."""
    name = table.header[column]
    if is_scaled(name):
        raise InputError(
            f"{table.source}: '{name}' has a factor on its unit. Give plain kWh or kW."
        )
    usual = next((unit.factor for unit in units_in(name)), 1.0)
    factors = [
        next((unit.factor for unit in units_in(bare(cell)[1])), usual)
        for cell in table.cells(column)
    ]
    return np.asarray(np.multiply(read_numbers(table, column, None), factors))


def _lacking(table: Table, what: str, name: str) -> InputError:
    return InputError(
        f"{table.source} has no column with {what}. Name it {name}; the columns are "
        f"{table.names(range(len(table.header)))}."
    )
