"""Which columns tell the time."""

import re
from datetime import tzinfo

from environment.exports.recipe.fields import Draft
from environment.exports.table.table import WIDE, Table
from environment.exports.timestamps.clocks import convert
from environment.exports.timestamps.timeline import END_WORDS, START_WORDS, whole_number
from environment.exports.vocabulary.commodities import words
from pfl.errors import InputError
from pfl.formats.stamps import DAY, HOUR, ordinal, parse

_ASIDE = re.compile(r"updat|revis|creat|publi|modif|retriev|export|duration|dauer")
_VALUES = re.compile(r"\b(values?|readings?|quantity|volume)$")
HOUR_WORDS = re.compile(r"\b(hours?|hr|he|stunde|heure|hora|ora|uur|time|zeit)\b|小时|时刻")
_PERIODS = re.compile(
    r"\b(periode?|periodo|interval|slot|sp|isp|ptu|quarter)\b|时段|時刻コード|コマ"
)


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
    counts = [count for count in map(whole_number, cells) if count is not None]
    if len(counts) > 0.9 * len(cells) and not re.search(r"w ?h|watt|price|/|length", name):
        if re.fullmatch(r"min(ute)?s?", name):
            return "minute"
        if len(set(counts)) > 1 and (HOUR_WORDS.search(name) or _PERIODS.search(name)):
            return "count"
    return None


def _pick(table: Table, columns: list[int], zone: tzinfo | None) -> tuple[int, int | None]:
    """The column that places a row, and the one that ends it."""
    names = {column: words(table.header[column]) for column in columns}
    ends = [
        i for i, name in names.items() if END_WORDS.search(name) and not START_WORDS.search(name)
    ]
    starts = [i for i in columns if i not in ends]
    if not starts:
        starts, ends = ends, []
    # An end in UTC beside a column that is neither a start nor in UTC is another clock's copy.
    elif not any(START_WORDS.search(names[i]) or re.search("utc|gmt", names[i]) for i in starts):
        copies = [i for i in ends if re.search("utc|gmt", names[i])]
        starts, ends = starts + copies, [i for i in ends if i not in copies]
    if len(starts) == 2 and not ends:
        for first, second in (starts, starts[::-1]):
            if _ends_rows(table, first, second):
                return first, second
    if len(starts) > 1:
        # Copies agree. Of different clocks, only UTC is sure to convert to the user's zone.
        universal = [i for i in starts if re.search(r"utc|gmt", names[i]) and zone]
        differ = (
            len({tuple(parse(c) or whole_number(c) for c in table.sample(i)) for i in starts}) > 1
        )
        if differ and len(universal) != 1:
            if zone and _agree_in(zone, table, starts):
                # A time with its offset stays clear when the clock is put back.
                return max(starts, key=lambda i: _has_offset(table, i)), None
            raise InputError(
                f"{table.source} has several columns of times. "
                f"Give --time-column one of {table.names(starts)}."
            )
        return (universal or starts)[0], None
    return starts[0], ends[0] if len(ends) == 1 else None


def _agree_in(zone: tzinfo, table: Table, columns: list[int]) -> bool:
    """Whether the columns give the same times on the zone's clock, as an epoch time's copy does."""

    def local(cell: str) -> int | None:
        stamp = next(iter(parse(cell)), None)
        day = stamp and stamp.day and stamp.day.orders == ("ymd",) and ordinal(stamp.day, "ymd")
        if not (stamp and day):
            return None
        time = day * DAY + (stamp.seconds or 0)
        return time if stamp.offset is None else convert(time, stamp.offset, zone)

    times = ({local(cells[i]) for i in columns} for _, cells in table.rows)
    return all(len(own) == 1 and None not in own for own in times)


def _has_offset(table: Table, column: int) -> bool:
    return parse(table.rows[0][1][column])[0].offset is not None


def _ends_rows(table: Table, start: int, end: int) -> bool:
    """Whether each row's value in `end` is the next row's in `start`, or a date stays the same."""
    starts, ends = ([parse(cells[i]) for _, cells in table.rows[:300]] for i in (start, end))
    follows = sum(a == b for a, b in zip(ends, starts[1:], strict=False))
    if starts == ends or not all(starts) or follows < 0.9 * (len(starts) - 1):
        return False
    names = [words(table.header[i]) for i in (start, end)]
    # The clock of the next zone is ahead by one row too, where rows are hours.
    minutes = any((own[0].seconds or 0) % HOUR for own in starts)
    is_named = START_WORDS.search(names[0]) and not START_WORDS.search(names[1])
    return bool(minutes or is_named) and not re.search("utc|gmt|lo[ck]al", " ".join(names))


def _part_of_hour(table: Table, columns: list[int]) -> int | None:
    """The column that numbers the intervals within each hour of another."""
    if len(columns) != 2:
        return None
    for hours, parts in (columns, columns[::-1]):
        numbers = set(map(whole_number, table.cells(parts))) - {None}
        if HOUR_WORDS.search(words(table.header[hours])) and any(
            numbers == set(range(first, first + n)) for first in (0, 1) for n in (2, 4, 6, 12)
        ):
            return parts
    return None


def time_kinds(table: Table) -> dict[int, str]:
    """Each column that looks like a stamp, a date, a time, a count of periods or a minute."""
    kinds = {i: kind for i in range(len(table.header)) if (kind := _kind(table, i))}
    if "stamp" not in kinds.values():
        return kinds
    # Beside full times, whole numbers under "interval value" are readings.
    return {
        i: kind
        for i, kind in kinds.items()
        if kind != "count" or not _VALUES.search(words(table.header[i]))
    }


def detect_time_columns(
    table: Table, kinds: dict[int, str], recipe: Draft, zone: tzinfo | None
) -> None:
    if table.signs is not None and recipe.time_column is None:
        recipe.settle(time_columns=table.header[:1], end_column=table.header[1])
        return
    # A column that is mostly empty belongs to a shorter table beside this one.
    filled = {i: sum(map(bool, table.cells(i))) for i in kinds}
    kinds = {
        i: k for i, k in kinds.items() if 4 * filled[i] > max(filled.values()) or recipe.time_column
    }
    useful = {i: k for i, k in kinds.items() if not _ASIDE.search(words(table.header[i]))} or kinds
    if name := recipe.period_column or recipe.time_column:
        chosen = table.find(name, "--time-column", list(kinds))
        kind = "count" if recipe.period_column else kinds.get(chosen)
        if kind is None:
            raise InputError(
                f"{table.source}: '{table.header[chosen]}' holds no times. "
                f"Give --time-column one of {table.names(kinds)}."
            )
        rivals = {kind, "stamp"} | ({"time"} if kind == "count" else set())
        useful = {i: k for i, k in useful.items() if k not in rivals} | {chosen: kind}

    def having(kind: str) -> list[int]:
        return [column for column in useful if useful[column] == kind]

    clocks = having("stamp") or having("time") or having("count")
    if not clocks and recipe.role == "covariates":
        # One value a day will do.
        clocks = having("date")
    if not clocks or not (having("stamp") or having("date")):
        recipe.pending = ("time_columns", "time_format", "period_column")
        raise InputError(
            f"{table.source} has no column with the time of day, such as 14:30, or with numbers "
            "headed 'hour' or 'period'. Export it at hourly or finer intervals."
        )
    if recipe.role == "covariates":
        # A level is that of its own moment, whatever interval the row's sums are for.
        edges = f"{START_WORDS.pattern}|{END_WORDS.pattern}"
        clocks = [i for i in clocks if not re.search(edges, words(table.header[i]))] or clocks
    counted = useful[clocks[0]] == "count"
    part = _part_of_hour(table, clocks) if counted else None
    clock, end = _pick(table, [i for i in clocks if i != part], zone)
    day = clock if having("stamp") else _pick(table, having("date"), zone)[0]
    minute = next(iter(having("minute")), None) if part is None else None
    others = (
        {"period_column": clock, "subperiod_column": part, "minute_column": minute}
        if counted
        else {"end_column": end}
    )
    recipe.time_column = None
    recipe.settle(
        time_columns=[table.reference(i) for i in dict.fromkeys([day, day if counted else clock])],
        **{key: table.reference(column) for key, column in others.items() if column is not None},
    )
