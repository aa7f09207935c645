"""Which columns tell the time, and the moment of each row."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from environment.exports.grid import meant_times
from environment.exports.hints import Hints
from environment.exports.stamps import resolve
from environment.exports.table import WIDE, Table
from pfl.errors import InputError
from pfl.files.stamps import DAY, HOUR, Stamp, Written, ordinal, parse

_START = re.compile(r"start|begin|\b(from|von|ab|van|fra|från|début|desde)\b|开始")
_END = re.compile(
    r"\b(to|until|till?|bis|tot|fin|hasta|he|einde?(tijd)?|slutt?(tid\w*)?)\b|结束|終了"
    # Capitals and German compounds hide where one word stops, as in INTERVALEND.
    r"|(\b|interval+|period(en?)?|hour|time|date|stamp|slot|block|zeit(raum)?|stunden|mess)s?"
    r"end(e|ed|ing|s)?(\b|time|date|zeit|datum|stamp|utc|interval|period|hour)"
)
_ASIDE = re.compile(r"updat|revis|creat|publi|modif|retriev|export|duration|dauer")
_HOURS = re.compile(r"\b(hours?|hr|he|stunde|heure|hora|ora|uur|time|zeit)\b|小时|时刻")
_PERIODS = re.compile(
    r"\b(periode?|periodo|interval|slot|sp|isp|ptu|quarter)\b|时段|時刻コード|コマ"
)
_PERIODS_A_DAY = (24, 48, 96, 144, 288)

_Parsed = list[tuple[Stamp, ...]]


@dataclass
class Timeline:
    """Times are seconds on the file's own clock since day 0. None marks a row without a place."""

    columns: list[int]
    used: list[int]
    order: str = "ymd"
    marks: str = "start"
    # Nothing in the times or their heading says which end of an interval they mark.
    is_assumed: bool = False
    numbered: bool = False
    times: list[int | None] = field(default_factory=list)
    lengths: list[int | None] = field(default_factory=list)
    offsets: list[int | None] = field(default_factory=list)
    zones: list[str] = field(default_factory=list)
    long_days: set[int] = field(default_factory=set)


def words(name: str) -> str:
    """A column's name as lower-case words, whether it came as endTime or end_time."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).lower()


def _whole(cell: str) -> int | None:
    match = re.fullmatch(r"(\d{1,4})(?:[.,]0+)?", cell)
    return int(match[1]) if match else None


def _kind(table: Table, column: int) -> str | None:
    if table.header[column] == WIDE:
        return None
    name, cells = words(table.header[column]), table.sample(column)
    stamps = [found[0] for found in map(parse, cells) if found]
    if len(stamps) > 0.8 * len(cells):
        if stamps[0].day is None:
            return "time"
        if cells[0].isdigit() and len({stamp.day for stamp in stamps}) == 1 == len(set(cells)):
            return "date" if re.search("dat|day|tag", name) else None
        return "stamp" if any(stamp.seconds for stamp in stamps) else "date"
    counts = [count for count in map(_whole, cells) if count is not None]
    if len(counts) > 0.9 * len(cells) and not re.search(r"w ?h|watt|price|/|length", name):
        if re.fullmatch(r"min(ute)?s?", name):
            return "minute"
        if len(set(counts)) > 1 and (_HOURS.search(name) or _PERIODS.search(name)):
            return "count"
    return None


def _pick(table: Table, columns: list[int], zoned: bool) -> tuple[int, int | None]:
    """The column that places a row, and the one that ends it."""
    names = {column: words(table.header[column]) for column in columns}
    ends = [i for i, name in names.items() if _END.search(name) and not _START.search(name)]
    starts = [i for i in columns if i not in ends]
    if not starts:
        starts, ends = ends, []
    if len(starts) > 1:
        # Copies agree. Of different clocks, only UTC is sure to convert to the user's zone.
        universal = [i for i in starts if re.search(r"utc|gmt", names[i]) and zoned]
        differ = len({tuple(parse(c) or _whole(c) for c in table.sample(i)) for i in starts}) > 1
        if differ and len(universal) != 1:
            raise InputError(
                f"{table.source} has several columns of times. "
                f"Give --time-column one of {table.names(starts)}."
            )
        return (universal or starts)[0], None
    return starts[0], ends[0] if len(ends) == 1 else None


def _part_of_hour(table: Table, columns: list[int]) -> int | None:
    """The column that numbers the intervals within each hour of another."""
    if len(columns) != 2:
        return None
    for hours, parts in (columns, columns[::-1]):
        numbers = set(map(_whole, table.cells(parts))) - {None}
        if _HOURS.search(words(table.header[hours])) and any(
            numbers == set(range(first, first + n)) for first in (0, 1) for n in (2, 4, 6, 12)
        ):
            return parts
    return None


def read_timeline(table: Table, hints: Hints, zoned: bool) -> Timeline:
    kinds = {i: kind for i in range(len(table.header)) if (kind := _kind(table, i))}
    useful = {i: k for i, k in kinds.items() if not _ASIDE.search(words(table.header[i]))} or kinds
    if hints.time_column is not None:
        chosen = table.find(hints.time_column, "--time-column", list(kinds))
        if chosen not in kinds:
            raise InputError(
                f"{table.source}: '{table.header[chosen]}' holds no times. "
                f"Give --time-column one of {table.names(kinds)}."
            )
        rivals = {kinds[chosen], "stamp"} | ({"time"} if kinds[chosen] == "count" else set())
        useful = {i: k for i, k in useful.items() if k not in rivals} | {chosen: kinds[chosen]}

    def having(kind: str) -> list[int]:
        return [column for column in useful if useful[column] == kind]

    clocks = having("stamp") or having("time") or having("count")
    if not clocks or not (having("stamp") or having("date")):
        raise InputError(
            f"{table.source} has no column with the time of day, such as 14:30, or with numbers "
            "headed 'hour' or 'period'. Export it at hourly or finer intervals."
        )
    part = _part_of_hour(table, clocks) if useful[clocks[0]] == "count" else None
    clock, end = _pick(table, [i for i in clocks if i != part], zoned)
    day = clock if having("stamp") else _pick(table, having("date"), zoned)[0]
    used = list(dict.fromkeys(i for i in (day, clock, part, end) if i is not None))
    line = Timeline(list(kinds), used)
    # Most files have the date and the time in one column, which is then parsed only once.
    parsed = {i: list(map(parse, table.cells(i))) for i in used if kinds[i] != "count"}
    days = _days(table, parsed[day], hints, line)
    if part is not None:
        _count_parts(table, clock, part, days, line)
    elif useful[clock] == "count":
        _count(table, clock, having("minute"), days, line, hints)
    else:
        _clock(table, clock, end, parsed, days, line, hints)
    return line


def _days(table: Table, dates: _Parsed, hints: Hints, line: Timeline) -> list[int | None]:
    written = [found[0].day if found else None for found in dates]
    first_lines: dict[Written, int] = {}
    for (number, _), day in zip(table.rows, written, strict=True):
        if day:
            first_lines.setdefault(day, number)
    ordinals, line.order = resolve(table.source, first_lines, hints.date_order)
    return [ordinals[day] if day else None for day in written]


def _clock(
    table: Table,
    clock: int,
    end: int | None,
    parsed: dict[int, _Parsed],
    days: list[int | None],
    line: Timeline,
    hints: Hints,
) -> None:
    late = False
    ends = [()] * len(days) if end is None else parsed[end]
    for own, closing, day in zip(parsed[clock], ends, days, strict=True):
        found = own + closing
        start = own[0] if own else Stamp(None, None)
        # Spreadsheets drop the time from a stamp at midnight.
        seconds = start.seconds or 0
        placed = day is not None and (start.day or start.seconds is not None)
        line.times.append((day or 0) * DAY + seconds if placed else None)
        line.offsets.append(start.offset)
        line.zones.append(start.zone)
        line.lengths.append(_length(found[1], day, seconds, line.order) if found[1:] else None)
        late |= seconds == DAY
    if any(line.lengths):
        return
    late |= _mend_midnights(line.times)
    line.lengths = [None] * len(line.times)
    times = sorted({time for time in line.times if time is not None})
    name = words(table.header[clock])
    if len(times) > 1 and {time % 300 for time in times} in ({240}, {299}):
        short = -times[0] % 300
        line.times = [None if time is None else time + short for time in line.times]
        line.marks = "end"
    elif hints.stamps or _START.search(name):
        line.marks = hints.stamps or "start"
    elif _END.search(name) or late:
        line.marks = "end"
    elif len(times := meant_times(times)) > 1 and times[0] % DAY == min(
        b - a for a, b in pairwise(times)
    ):
        # Whole days if the stamps end their intervals, but also if the clock is an hour off.
        shifted = times[0] % DAY == HOUR and (0 in line.offsets or re.search("utc|gmt", name))
        if times[-1] % DAY == 0 and not shifted:
            line.marks = "end"
        elif hints.role == "price" or hints.readings != "cumulative":
            raise InputError(
                f"{table.source}: the times begin one interval past midnight, so they may start "
                "or end their intervals. Give --stamps start or --stamps end."
            )
    else:
        line.is_assumed = True


def _length(end: Stamp, day: int | None, seconds: int, order: str) -> int:
    """An end that lacks its date, or stands before its start, is taken to be within a day."""
    length = (end.seconds or 0) - seconds
    if day and end.day and order in end.day.orders and (last := ordinal(end.day, order)):
        length += (last - day) * DAY
        if length >= DAY:
            return length
    return length % DAY


def _mend_midnights(times: list[int | None]) -> bool:
    """Where 00:00 follows 23:45 under the same date, it means 24:00."""
    placed = [(index, time) for index, time in enumerate(times) if time is not None]
    if sum(a[1] > b[1] for a, b in pairwise(placed)) > len(placed) / 2:
        placed.reverse()
    midnights = [index for index, time in placed if time % DAY == 0]
    late: dict[int, int] = {}
    for (previous, before), (index, time) in pairwise(placed):
        # Labelled series repeat each time.
        repeated = before == time and previous in late
        if time % DAY == 0 and (DAY - HOUR <= before - time < DAY or repeated):
            late[index] = time + DAY
    if not late or len(late) < len(midnights):
        return False
    for index, time in late.items():
        times[index] = time
    return True


def _count_parts(
    table: Table, hour_column: int, part_column: int, days: list[int | None], line: Timeline
) -> None:
    """Place rows by their hour and their number within it. Either may count from 0 or 1."""
    hours, parts = (list(map(_whole, table.cells(i))) for i in (hour_column, part_column))
    first_hour = 0 if 0 in hours else 1
    first_part = 0 if 0 in parts else 1
    step = HOUR // len(set(parts) - {None})
    line.numbered = True
    line.lengths, line.offsets = [None] * len(days), [None] * len(days)
    for day, hour, part in zip(days, hours, parts, strict=True):
        if day is None or hour is None or part is None:
            line.times.append(None)
        elif hour - first_hour >= 24:
            line.long_days.add(day)
            line.times.append(None)
        else:
            line.times.append(day * DAY + (hour - first_hour) * HOUR + (part - first_part) * step)


def _count(
    table: Table,
    column: int,
    minutes: list[int],
    days: list[int | None],
    line: Timeline,
    hints: Hints,
) -> None:
    """Place rows that are numbered within their day: hours, or periods of unstated length."""

    def numbers(column: int) -> list[int | None]:
        return list(map(_whole, table.cells(column)))

    counts = numbers(column)
    known = [count for count in counts if count is not None]
    first = min(min(known), 1)
    line.numbered = True
    line.lengths, line.offsets = [None] * len(counts), [None] * len(counts)
    if minutes or 2300 <= max(known) <= 2400:
        line.used += minutes[:1]
        extra = numbers(minutes[0]) if minutes else [(count or 0) % 100 for count in counts]
        for day, count, minute in zip(days, counts, extra, strict=True):
            if day is None or count is None or minute is None:
                line.times.append(None)
            else:
                hour = count if minutes else count // 100
                line.times.append(day * DAY + hour * HOUR + minute * 60)
        if minutes and first:
            raise InputError(
                f"{table.source}: hours that count from 1 do not go with a column of minutes. "
                "Join the two into one column of times such as 00:15."
            )
        line.marks = hints.stamps or ("end" if max(known) in (24, 2400) else "start")
        return
    last: Counter[int | None] = Counter()
    for day, count in zip(days, counts, strict=True):
        last[day] = max(last[day], (count or 0) - first + 1)
    usual = {
        day: next((n for n in _PERIODS_A_DAY if top <= n + n // 24), _PERIODS_A_DAY[-1])
        for day, top in last.items()
    }
    line.long_days = {day for day, top in last.items() if day and top > usual[day]}
    # Numbers from 1 end their periods, and numbers from 0 start them.
    line.marks = "end" if first else hints.stamps or "start"
    for day, count in zip(days, counts, strict=True):
        if day is None or count is None or count - first >= usual[day]:
            line.times.append(None)
        else:
            line.times.append(day * DAY + count * DAY // usual[day])
