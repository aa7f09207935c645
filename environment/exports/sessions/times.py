"""Which of a file's events are the plug-in and the plug-out, and when they were."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from environment.exports.sessions.columns import ambiguous, lacking
from environment.exports.sessions.durations import duration_columns, is_of_charging, read_durations
from environment.exports.sessions.events import Event, Rank, find_events
from environment.exports.sessions.stamps import after, local_seconds, read_stamps
from environment.exports.table.table import Table
from pfl.arrays import Floats
from pfl.errors import InputError
from pfl.formats.stamps import DAY, HOUR
from pfl.zones import find_zone

# Times and durations are rounded, so two that differ by fewer seconds are the same.
_SAME_SECONDS = 600


@dataclass(frozen=True, eq=False)
class Times:
    """Each row's, in hours. `columns` and `notes` are as in `Sessions`."""

    plug_in: Floats
    plug_out: Floats
    columns: dict[str, str]
    notes: list[str]


def find_times(table: Table, timezone: str | None) -> Times:
    zone = find_zone(timezone, "timezone") if timezone else None
    events, durations = find_events(table), duration_columns(table)
    start, end = _named(table, events, "plug_in"), _named(table, events, "plug_out")
    unnamed = [event for event in events if event.role is None]
    # Two events can only be the two ends, whatever their language.
    if start is None and unnamed and len(events) <= 2:
        start = unnamed.pop(0)
    if end is None and unnamed and len(events) == 2:
        end = unnamed.pop(0)
    # The length of the stay says more than the end of the charging.
    if end and end.rank is Rank.CHARGING and _of_stay(table, durations):
        end = None
    if start is None:
        raise lacking(table, "each session's plug-in date and time", "plug_in")

    if end is None:
        columns, plug_in, plug_out = _by_duration(table, start, durations, zone)
        ends_when_charged = is_of_charging(table.header[columns[0]])
    else:
        columns, ends_when_charged = end.columns, end.rank is Rank.CHARGING
        plug_in, plug_out = _by_event(table, start, end, durations, zone)
        if end.role is None:
            _check_unnamed_end(table, end, plug_in, plug_out, durations)
    for other in unnamed:
        _check_no_wider(table, start, end, other, zone)

    used = {"plug_in": start.columns, "plug_out": columns}
    names = {role: " and ".join(table.names([i]) for i in own) for role, own in used.items()}
    notes = []
    if end is None:
        names["plug_out"] = f"the duration {names['plug_out']}"
    if start.rank is Rank.CHARGING or ends_when_charged:
        notes.append(
            "If those times cover only the charging and not the whole stay, the cars can shift "
            "less than the real ones."
        )
    if any(stamp and stamp.offset is not None for stamp in read_stamps(table, start)):
        notes.append(
            f"Its times are put on the clock of {timezone}."
            if timezone
            else "Its times stay in the zone that it states. To convert them, set timezone."
        )
    return Times(plug_in / HOUR, plug_out / HOUR, names, notes)


def _named(table: Table, events: list[Event], role: str) -> Event | None:
    own = [event for event in events if event.role == role]
    best = [event for event in own if event.rank == min(other.rank for other in own)]
    if len(best) > 1:
        raise ambiguous(table, [event.columns[0] for event in best], role)
    return best[0] if best else None


def _by_duration(
    table: Table, start: Event, durations: list[int], zone: tzinfo | None
) -> tuple[list[int], Floats, Floats]:
    """The duration's column, and the two times in seconds."""
    if not durations:
        raise lacking(table, "each session's plug-out date and time", "plug_out")
    exact = [i for i in durations if table.header[i].lower().split(" (")[0] == "duration"]
    if len(chosen := exact or durations) > 1:
        raise ambiguous(table, chosen, "duration")
    (plug_in,) = local_seconds(table, [read_stamps(table, start)], zone)
    return chosen, plug_in, after(plug_in, read_durations(table, chosen[0]), zone)


def _by_event(
    table: Table, start: Event, end: Event, durations: list[int], zone: tzinfo | None
) -> tuple[Floats, Floats]:
    """The two times in seconds. An end without a date is when its time of day next comes."""
    starts, ends = read_stamps(table, start), read_stamps(table, end)
    if end.date is None:
        ends = [
            begun and ended and ended._replace(day=begun.day)
            for begun, ended in zip(starts, ends, strict=True)
        ]
    plug_in, plug_out = local_seconds(table, [starts, ends], zone)
    if end.date is None:
        stay = (plug_out - plug_in) % DAY
        # Only a duration can show a stay of more than a day; a change of the clock adds none.
        lacks = np.nan_to_num(_stated_seconds(table, durations) - stay - HOUR - _SAME_SECONDS)
        plug_out = plug_in + stay + DAY * np.ceil(lacks / DAY).clip(0)
    return plug_in, plug_out


def _of_stay(table: Table, durations: list[int]) -> list[int]:
    return [column for column in durations if not is_of_charging(table.header[column])]


def _stated_seconds(table: Table, durations: list[int]) -> Floats:
    """The first of the `durations` that can be read, or else NaN for each row."""
    for column in durations:
        with suppress(InputError):
            return read_durations(table, column)
    return np.full(len(table.rows), np.nan)


def _check_unnamed_end(
    table: Table, end: Event, plug_in: Floats, plug_out: Floats, durations: list[int]
) -> None:
    """Refuse one that many sessions share, as they do a bill's date, or that a duration belies."""
    stated = _stated_seconds(table, _of_stay(table, durations))
    differs = np.abs(plug_out - plug_in - stated) > _SAME_SECONDS
    known = plug_out[~np.isnan(plug_out)]
    if 2 * differs.sum() > len(known) or 2 * len(np.unique(known)) < len(known):
        otherwise = "remove it" if durations else "add a column plug_out"
        raise InputError(
            f"{table.source}: {table.names(end.columns[:1])} does not look like the time of each "
            f"plug-out. If it is, name it plug_out; otherwise {otherwise}."
        )


def _check_no_wider(
    table: Table, start: Event, end: Event | None, other: Event, zone: tzinfo | None
) -> None:
    """Refuse the times of the charging where an `other` event may be that of the plug."""
    for event, outwards in ((start, -1), (end, 1)):
        if event and event.role and event.rank is Rank.CHARGING:
            stamps = [read_stamps(table, event), read_stamps(table, other)]
            own, others = local_seconds(table, stamps, zone)
            if 4 * (outwards * (others - own) > _SAME_SECONDS).sum() > len(own):
                raise ambiguous(table, [event.columns[0], other.columns[0]], event.role)
