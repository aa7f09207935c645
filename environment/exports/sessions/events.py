"""The events of a session that a file dates, each in one column or in two."""

import re
from dataclasses import dataclass
from difflib import SequenceMatcher
from enum import IntEnum

from environment.exports.sessions.columns import mostly, values
from environment.exports.sessions.durations import names_duration
from environment.exports.table.table import Table, folded
from pfl.formats.stamps import Stamp, parse


class Rank(IntEnum):
    """What a heading speaks of. The lower, the surer that it is the plug-in or the plug-out."""

    EXACT = 0
    PLUG = 1
    SESSION = 2
    CHARGING = 3
    UNKNOWN = 4


_PLUG = {
    "plug_out": r"plug(ged)?.?out|unplug|disconnect|depart|a(b|us)gesteckt",
    "plug_in": r"plug(ged)?.?in|connect(?!or)|arriv|(an|ein)gesteckt",
}
_SESSION = {
    "plug_in": r"start|begin|anfang|début|\bfrom\b|\bvon\b",
    "plug_out": r"end(e?\b|_|ed|ing|time|dat|zeit|at\b|utc)|stop|finish|closed|complete|done"
    r"|\bfin\b|\bto\b|\bbis\b",
}
_CHARGING = re.compile(r"charg(e|ing)(?!r|.?(session|point))|energy|lade(?!vorgang)")
_BOOKKEEPING = re.compile(
    r"invoice|bill|paid|payment|updat|modif|export|sync|upload|report|rechnung|request|schedul|plan"
)
# Headings as alike as "Sluttdato" and "Sluttid" belong together.
_ALIKE = 0.5


@dataclass(frozen=True)
class Event:
    """Its `date` column has the time of day too, unless there is a `clock` column."""

    date: int | None
    clock: int | None
    role: str | None
    rank: Rank

    @property
    def columns(self) -> list[int]:
        return [column for column in (self.date, self.clock) if column is not None]


def stamp_of(cell: str) -> Stamp | None:
    found = parse(cell)
    return found[0] if len(found) == 1 else None


def find_events(table: Table) -> list[Event]:
    """No column serves two events. A plug-out may have a time of day and no date."""
    headings = {
        column: heading
        for column, heading in enumerate(map(folded, table.header))
        if not _BOOKKEEPING.search(heading)
    }
    meanings = {column: _meaning(heading) for column, heading in headings.items()}
    dates = [column for column in headings if mostly(table, column, _is_date)]
    clocks = [
        column
        for column, heading in headings.items()
        if mostly(table, column, _is_clock) and not names_duration(heading)
    ]
    events = []
    # A date whose heading says what it dates has the first choice of the times of day.
    for date in sorted(dates, key=lambda column: meanings[column][1]):
        is_timed = mostly(table, date, _is_after_midnight)
        clock = None if is_timed else _clock_of(date, clocks, headings)
        if clock is not None:
            clocks.remove(clock)
            role, rank = min(meanings[date], meanings[clock], key=lambda meaning: meaning[1])
            events.append(Event(date, clock, role, rank))
        elif _has_times(table, date, meanings[date][1]):
            events.append(Event(date, None, *meanings[date]))
    ends = [column for column in clocks if meanings[column][0] == "plug_out"]
    dated = {(event.role, event.rank) for event in events}
    return events + [Event(None, end, *meanings[end]) for end in ends if meanings[end] not in dated]


def _meaning(heading: str) -> tuple[str | None, Rank]:
    """The role that a heading names, and how surely."""
    if exact := re.fullmatch(r"(plug_in|plug_out)( \(.*\))?", heading):
        return exact[1], Rank.EXACT
    side = next((role for role, words in _SESSION.items() if re.search(words, heading)), None)
    plug = next((role for role, words in _PLUG.items() if re.search(words, heading)), None)
    if plug:
        # "Connection end" is a plug-out.
        return (side if side == "plug_out" else plug), Rank.PLUG
    if side:
        return side, Rank.CHARGING if _CHARGING.search(heading) else Rank.SESSION
    return None, Rank.UNKNOWN


def _clock_of(date: int, clocks: list[int], headings: dict[int, str]) -> int | None:
    """The column with a date's times of day: by its meaning, or else by its place or its name."""
    role, rank = _meaning(headings[date])
    ranks = {}
    for clock in clocks:
        own_role, own_rank = _meaning(headings[clock])
        # A plain "Date" is that of the plug-in.
        if own_role == (role or "plug_in"):
            ranks[clock] = (role is not None and own_rank != rank, own_rank, abs(clock - date))
    if ranks:
        return min(ranks, key=ranks.__getitem__)

    def may_belong(clock: int) -> bool:
        if role and _meaning(headings[clock])[0]:
            return False
        likeness = SequenceMatcher(None, headings[date], headings[clock]).ratio()
        return abs(clock - date) == 1 or likeness > _ALIKE

    return min(filter(may_belong, clocks), key=lambda clock: abs(clock - date), default=None)


def _has_times(table: Table, date: int, rank: Rank) -> bool:
    """A spreadsheet writes a date alone with 00:00, so that counts only under an exact heading."""
    stamps = filter(None, map(stamp_of, values(table, date)))
    seconds = {stamp.seconds for stamp in stamps} - {None}
    return bool(seconds if rank is Rank.EXACT else seconds - {0})


def _is_date(cell: str) -> bool:
    stamp = stamp_of(cell)
    return stamp is not None and stamp.day is not None


def _is_clock(cell: str) -> bool:
    stamp = stamp_of(cell)
    return stamp is not None and stamp.day is None


def _is_after_midnight(cell: str) -> bool:
    stamp = stamp_of(cell)
    return stamp is not None and bool(stamp.seconds)
