"""Columns that say how long a session lasted."""

import re

import numpy as np

from environment.exports.sessions.columns import mostly
from environment.exports.table.numbers import is_number, read_numbers
from environment.exports.table.table import Table, folded
from pfl.arrays import Floats
from pfl.errors import InputError
from pfl.formats.stamps import DAY, HOUR

_DURATION = re.compile(
    r"duration|dauer|durée|duur|elapsed|(lade|stand)zeit"
    r"|^(total.?)?(charg(e|ing)|connected|parking|session|total|idle).?time|^time.?connected"
)
_NOT_THE_STAY = re.compile(r"idle|block|wait|pause|cost|fee|price|start|stop|\bend")
_CHARGING = re.compile(r"charg|lade|a[ck]tiv")
_SECONDS = {"d": DAY, "h": HOUR, "m": 60, "s": 1}
_UNITS = {"h": r"h|hrs?|hours?|std|stunden", "m": r"min|mins|minute[sn]", "s": r"s|secs?|seconds"}
_CLOCK = re.compile(r"(?:(\d+)(?:\.| ?d(?:ays?)?,? ?))?(\d+):([0-5]\d)(?::([0-5]\d)(?:\.\d+)?)?")
_TERM = re.compile(r"(\d+(?:[.,]\d+)?) ?(d(?:ays?)?|h(?:ours?|rs?)?|m(?:in[a-z]*)?|s(?:ec[a-z]*)?)")


def names_duration(heading: str) -> bool:
    return bool(_DURATION.search(folded(heading)))


def is_of_charging(heading: str) -> bool:
    """Whether the duration leaves out the time for which a full car stays plugged in."""
    return bool(_CHARGING.search(folded(heading)))


def duration_columns(table: Table) -> list[int]:
    """Those of the whole stay or, if there are none, those of the charging."""
    found = [
        column
        for column, heading in enumerate(table.header)
        if names_duration(heading)
        and not _NOT_THE_STAY.search(folded(heading))
        and mostly(table, column, lambda cell: is_number(cell) or _seconds(cell) >= 0)
    ]
    return [column for column in found if not is_of_charging(table.header[column])] or found


def read_durations(table: Table, column: int) -> Floats:
    """In seconds, with NaN where a cell has none."""
    heading = folded(table.header[column])
    if not mostly(table, column, is_number):
        seconds = np.array(list(map(_seconds, table.cells(column))))
        return seconds / 60 if re.search(r"(?<!:)mm:ss", heading) else seconds
    for unit, pattern in _UNITS.items():
        if re.search(rf"(?<![a-z])({pattern})(?![a-z])", heading):
            return np.asarray(np.multiply(read_numbers(table, column, None), _SECONDS[unit]))
    raise InputError(
        f"{table.source}: '{table.header[column]}' has no unit. Name it 'duration (h)', "
        "'duration (min)' or 'duration (s)'."
    )


def _seconds(cell: str) -> float:
    """Of such as 26:30, 1d 02:30:00, 26 h 30 min or PT26H30M; NaN for anything else."""
    text = folded(cell)
    if clock := _CLOCK.fullmatch(text):
        parts = zip(clock.groups("0"), _SECONDS.values(), strict=True)
        return sum(int(count) * seconds for count, seconds in parts)
    terms = _TERM.findall(text)
    if not terms or _TERM.sub("", text).strip("pt, "):
        return np.nan
    return sum(float(count.replace(",", ".")) * _SECONDS[unit[0]] for count, unit in terms)
