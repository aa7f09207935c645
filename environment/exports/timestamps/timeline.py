"""The moment of each row, from the columns that a recipe names."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise

from environment.exports.recipe.fields import Draft
from environment.exports.table.table import Table
from environment.exports.timestamps.dates import is_day_first_by_commas, resolve
from environment.exports.timestamps.grid import meant_times
from environment.exports.vocabulary.commodities import words
from pfl.errors import InputError
from pfl.formats.stamps import DAY, HOUR, Stamp, Written, ordinal, parse

START_WORDS = re.compile(r"start|begin|\b(from|von|ab|van|fra|från|début|desde)\b|开始")
END_WORDS = re.compile(
    r"\b(to|until|till?|bis|tot|fin|hasta|he|einde?(tijd)?|slutt?(tid\w*)?)\b|结束|終了"
    # Capitals and German compounds hide where one word stops, as in INTERVALEND.
    r"|(\b|interval+|period(en?)?|hour|time|date|stamp|slot|block|zeit(raum)?|stunden|mess)s?"
    r"end(e|ed|ing|s)?(\b|time|date|zeit|datum|stamp|utc|interval|period|hour)"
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
    # The rows of a 25th hour have no place. This has the time that their numbers count on to.
    overflow: dict[int, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def whole_number(cell: str) -> int | None:
    match = re.fullmatch(r"(\d{1,4})(?:[.,]0+)?", cell)
    return int(match[1]) if match else None


def read_timeline(table: Table, recipe: Draft, timelike: Collection[int]) -> Timeline:
    """`timelike` are all the columns that look like times, which then hold no values."""
    named = [table.column(name) for name in recipe.time_columns or ()]
    if len(named) > 2 and not recipe.time_format:
        raise InputError("The recipe has more than two time_columns. Give it their time_format.")
    day, clock = named[0], named[0 if recipe.time_format else -1]
    period, part, minute, end = (
        None if name is None else table.column(name)
        for name in (
            recipe.period_column,
            recipe.subperiod_column,
            recipe.minute_column,
            recipe.end_column,
        )
    )
    used = list(dict.fromkeys(i for i in (*named, period, part, minute, end) if i is not None))
    line = Timeline(list({*timelike, *used}), used)
    # Most files have the date and the time in one column, which is then parsed only once.
    parsed = {i: list(map(parse, table.cells(i))) for i in {day, clock, end} if i is not None}
    for column in (day, clock):
        if not any(own and (own[0].day or column != day) for own in parsed[column]):
            raise InputError(
                f"{table.source}: '{table.header[column]:.70}' holds no dates or times that can be "
                "read. Give the recipe their time_format, or other time_columns."
            )
    days = _days(table, parsed[day], recipe, line)
    if period is None:
        _clock(table, clock, end, parsed, days, line, recipe)
        return line
    counts = list(map(whole_number, table.cells(period)))
    lowest = min((count for count in counts if count is not None), default=-1)
    recipe.settle(first_period=min(max(lowest, 0), 1))
    if lowest < (recipe.first_period or 0):
        raise InputError(
            f"{table.source}: '{table.header[period]:.70}' does not number the periods from "
            f"{recipe.first_period}. Correct the recipe's period_column or first_period."
        )
    line.numbered = True
    line.lengths, line.offsets = [None] * len(days), [None] * len(days)
    if part is None:
        _count(table, counts, minute, days, line, recipe)
    else:
        _count_parts(table, counts, part, days, line, recipe)
    return line


def _days(table: Table, dates: _Parsed, recipe: Draft, line: Timeline) -> list[int | None]:
    written = [found[0].day if found else None for found in dates]
    first_lines: dict[Written, int] = {}
    for (number, _), day in zip(table.rows, written, strict=True):
        if day:
            first_lines.setdefault(day, number)
    cells = (cell for _, row in table.rows[:300] for cell in row)
    if recipe.date_order is None and is_day_first_by_commas(first_lines, cells):
        # The recipe does not get this order, so that a later download warns too.
        ordinals, line.order = resolve(table.source, first_lines, "dmy")
        line.warnings.append(
            f"{table.source}: the dates are read with the day first, as the numbers have decimal "
            "commas. If the month comes first, give --date-order mdy."
        )
    else:
        ordinals, line.order = resolve(table.source, first_lines, recipe.date_order)
        recipe.settle(date_order=line.order)
    return [ordinals[day] if day else None for day in written]


def _clock(
    table: Table,
    clock: int,
    end: int | None,
    parsed: dict[int, _Parsed],
    days: list[int | None],
    line: Timeline,
    recipe: Draft,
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
        if recipe.role == "meter":
            _drop_daily_totals(line)
        return
    late |= _mend_midnights(line.times)
    line.lengths = [None] * len(line.times)
    times = sorted({time for time in line.times if time is not None})
    name = words(table.header[clock])
    if len(times) > 1 and {time % 300 for time in times} in ({240}, {299}):
        short = -times[0] % 300
        line.times = [None if time is None else time + short for time in line.times]
        line.marks = "end"
    elif recipe.stamps or START_WORDS.search(name):
        line.marks = recipe.stamps or "start"
    elif END_WORDS.search(name) or late:
        line.marks = "end"
    elif recipe.role == "covariates":
        # A forecast begins and stops at any hour, so its first and last times tell nothing.
        line.marks = "start"
    elif len(times := meant_times(times)) > 1 and times[0] % DAY == min(
        b - a for a, b in pairwise(times)
    ):
        # Whole days if the stamps end their intervals, but also if the clock is an hour off.
        shifted = times[0] % DAY == HOUR and (0 in line.offsets or re.search("utc|gmt", name))
        if times[-1] % DAY == 0 and not shifted:
            line.marks = "end"
        elif recipe.role == "price" or recipe.readings != "cumulative":
            raise InputError(
                f"{table.source}: the times begin one interval past midnight, so they may start "
                "or end their intervals. Give --stamps start or --stamps end."
            )
    else:
        line.is_assumed = True
        # Starts would leave the last day a single row, and the first day short.
        if times and times[-1] % DAY == 0 != times[0] % DAY and recipe.readings != "cumulative":
            doubt = f"{table.source}: the times stop at midnight, so they may be ends."
            if times[0] % DAY < HOUR:
                raise InputError(f"{doubt} Give --stamps start or --stamps end.")
            line.warnings.append(f"{doubt} They are taken as starts. If not, give --stamps end.")


def _drop_daily_totals(line: Timeline) -> None:
    """A row that lasts a day is a total if a shorter one starts with it."""
    spans = list(zip(line.times, line.lengths, strict=True))
    short = {time for time, length in spans if length and length <= HOUR}
    line.times = [
        None if time in short and (length or 0) >= DAY - HOUR else time for time, length in spans
    ]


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
    table: Table,
    hours: list[int | None],
    column: int,
    days: list[int | None],
    line: Timeline,
    recipe: Draft,
) -> None:
    """Place rows by their hour and their number within it. Either may count from 0 or 1."""
    parts = list(map(whole_number, table.cells(column)))
    first_hour, first_part = recipe.first_period or 0, 0 if 0 in parts else 1
    step = 60 * (recipe.period_minutes or 0) or HOUR // max(len(set(parts) - {None}), 1)
    recipe.settle(period_minutes=step // 60)
    for day, hour, part in zip(days, hours, parts, strict=True):
        if day is None or hour is None or part is None:
            line.times.append(None)
            continue
        time = day * DAY + (hour - first_hour) * HOUR + (part - first_part) * step
        if hour - first_hour >= 24:
            line.long_days.add(day)
            line.overflow[len(line.times)] = time
        line.times.append(time if hour - first_hour < 24 else None)


def _count(
    table: Table,
    counts: list[int | None],
    minutes: int | None,
    days: list[int | None],
    line: Timeline,
    recipe: Draft,
) -> None:
    """Place rows that are numbered within their day: hours, or periods of unstated length."""
    known = [count for count in counts if count is not None]
    first = recipe.first_period or 0
    if minutes is not None or 2300 <= max(known) <= 2400:
        extra: list[int | None] = [(count or 0) % 100 for count in counts]
        if minutes is not None:
            extra = list(map(whole_number, table.cells(minutes)))
        for day, count, minute in zip(days, counts, extra, strict=True):
            if day is None or count is None or minute is None:
                line.times.append(None)
            else:
                hour = count // 100 if minutes is None else count
                line.times.append(day * DAY + hour * HOUR + minute * 60)
        if minutes is not None and first:
            raise InputError(
                f"{table.source}: hours that count from 1 do not go with a column of minutes. "
                "Join the two into one column of times such as 00:15."
            )
        line.marks = recipe.stamps or ("end" if max(known) in (24, 2400) else "start")
        return
    last: Counter[int | None] = Counter()
    for day, count in zip(days, counts, strict=True):
        last[day] = max(last[day], (count or 0) - first + 1)
    sizes = [1440 // recipe.period_minutes] if recipe.period_minutes else _PERIODS_A_DAY
    if recipe.period_minutes and max(last.values()) > sizes[0] + sizes[0] // 24:
        raise InputError(
            f"{table.source} numbers up to {max(last.values())} periods a day, too many for "
            f"periods of {recipe.period_minutes} minutes. Correct the recipe's period_minutes."
        )
    usual = {
        day: next((n for n in sizes if top <= n + n // 24), sizes[-1]) for day, top in last.items()
    }
    # A day that is cut short does not show the length of its periods.
    full = {usual[day] for day, top in last.items() if 24 * top >= 23 * usual[day]}
    if full == {max(usual.values())} and max(last.values()) <= 300:
        recipe.settle(period_minutes=1440 // full.pop())
    line.long_days = {day for day, top in last.items() if day and top > usual[day]}
    # Numbers from 1 end their periods, and numbers from 0 start them.
    line.marks = "end" if first else recipe.stamps or "start"
    for day, count in zip(days, counts, strict=True):
        if day is None or count is None:
            line.times.append(None)
        elif count - first >= usual[day]:
            line.overflow[len(line.times)] = day * DAY + count * DAY // usual[day]
            line.times.append(None)
        else:
            line.times.append(day * DAY + count * DAY // usual[day])
