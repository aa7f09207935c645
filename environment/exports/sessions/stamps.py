"""The times of a file's events, on the local clock."""

import re
from datetime import tzinfo

import numpy as np

from environment.exports.sessions.events import Event, stamp_of
from environment.exports.table.table import Table, folded
from environment.exports.timestamps import clocks
from environment.exports.timestamps.dates import resolve
from pfl.arrays import Floats
from pfl.formats.stamps import DAY, Stamp

_UTC = re.compile(r"(utc|gmt)(?! ?[+-][0:]*[1-9])")
_UTC_ALONE = re.compile(r"(etc/)?(utc|gmt)( ?[+-][0:]+)?")
# "Created at 09:30 UTC" says nothing about the rows.
_MOMENT = re.compile(r"(?<![\d+-])\d\d?:\d\d")


def read_stamps(table: Table, event: Event) -> list[Stamp | None]:
    """Each row's date and time; only its time if the event has no date."""
    stamps = list(map(stamp_of, table.cells(event.columns[-1])))
    if event.date is not None:
        dates = map(stamp_of, table.cells(event.date))
        stamps = [_dated(date, time) for date, time in zip(dates, stamps, strict=True)]
    if _is_in_utc(table, event):
        return [stamp and stamp._replace(offset=stamp.offset or 0) for stamp in stamps]
    return stamps


def local_seconds(table: Table, columns: list[list[Stamp | None]], zone: tzinfo | None) -> Floats:
    """Shape (columns, rows), with NaN where a row has none. All share one order of the date."""
    lines = {
        stamp.day: line
        for stamps in columns
        for stamp, (line, _) in zip(stamps, table.rows, strict=True)
        if stamp and stamp.day
    }
    days = resolve(table.source, lines, None)[0]

    def seconds(stamp: Stamp | None) -> float:
        if stamp is None or stamp.day is None:
            return np.nan
        # A spreadsheet writes midnight as the date alone.
        time = days[stamp.day] * DAY + (stamp.seconds or 0)
        if zone and stamp.offset is not None:
            return clocks.convert(time, stamp.offset, zone)
        return time

    return np.array([list(map(seconds, stamps)) for stamps in columns], dtype=float)


def after(times: Floats, durations: Floats, zone: tzinfo | None) -> Floats:
    """What the clock shows so many seconds later; it may have been changed meanwhile."""
    ends = times + durations
    if zone:
        for row in np.flatnonzero(np.abs(ends - times) < 366 * DAY):
            offset = clocks.offset_at(int(times[row]), zone)
            ends[row] = clocks.convert(round(ends[row]), offset, zone)
    return ends


def _dated(date: Stamp | None, time: Stamp | None) -> Stamp | None:
    if date is None or date.day is None or time is None:
        return None
    # Some portals write the calendar's last day, or zeros, for a car that is still there.
    if 9999 in date.day.numbers or not any(date.day.numbers):
        return None
    return time._replace(day=date.day)


def _is_in_utc(table: Table, event: Event) -> bool:
    """Whether its heading, a column of zones or a title says so.

    Any other zone that is named there is taken for that of the chargers.
    """
    heading = folded(" ".join(table.header[column] for column in event.columns))
    if _UTC.search(heading):
        return True
    if re.search("lo[ck]al", heading):
        return False
    for column in range(len(table.header)):
        if table.sample(column) and all(
            _UTC_ALONE.fullmatch(cell.lower()) for cell in table.cells(column) if cell
        ):
            return True
    return any(
        _UTC.search(title) and (re.search("times|zeiten|zone", title) or not _MOMENT.search(title))
        for title in map(folded, table.titles)
    )
