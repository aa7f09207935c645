"""Dates, times and ranges of them in one cell."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

DAY = 86_400
HOUR = 3_600

_MONTHS = {
    name: month
    for month, names in enumerate(
        (
            "jan ene gen jän", "feb fév fev", "mar mär mrz maa mrt", "apr avr abr",
            "may mai mag mei maj", "jun juin giu", "jul juil lug", "aug aoû aou ago",
            "sep set", "oct okt ott out", "nov", "dec dez déc dic",
        ),
        1,
    )
    for name in names.split()
}  # fmt: skip
# CST and IST are left out: each names several zones.
ZONES = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1,
    "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6,
    "pst": -8, "pdt": -7, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
    "awst": 8, "sgt": 8, "hkt": 8, "kst": 9, "msk": 3, "sast": 2, "hst": -10,
}  # fmt: skip
NOT_ZONES = ("hr", "hrs", "uur", "lt", "dt", "dst", "std")
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so)\.?,? "
_DATE = re.compile(
    rf"(?:{_WEEKDAY})?(?:"
    r"(\d{1,4})([-/.年]) ?(\d\d?)[-/.月] ?(\d{4}|\d\d?)(?![\d:])日?"
    r"|(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([^\W\d]{3,9})\.?[-/, ]*(\d{4}|\d\d(?![\d:]))"
    r"|([^\W\d]{3,9})\.?[-/ ](\d\d?)(?:st|nd|rd|th)?[-/, ]+(\d{4})"
    r"|((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?=$|[t ]|:?\d{4}(?:\d\d)?z?$))"
)
_TIME = re.compile(
    r"(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d)(?:[.,](\d+))?)?)? ?(?:([ap])\.?m\.?|uhr|h(?![a-z]))?"
    r" ?\(?([a-z]{1,4})? ?(?:([+-])(\d\d?):?(\d\d)?)?\)?(?:\[[\w/]+\])?"
)
_PLAIN = re.compile(r"([\d./-]{8,10})[ T](\d\d?:\d\d(?::\d\d)?)")
_EPOCH = re.compile(r"([12]\d{9})(?:000|\.0+)?")
_RANGE = re.compile(r" (?:-|to|bis) | ?~ ?|(?<=[\dz])/(?=\d{4}-)")
_CLOCK_RANGE = re.compile(r"(.* )?(\d\d?(?:[:.]\d\d)?) ?- ?(\d\d?(?:[:.]\d\d)?)")
_EPOCH_DAY = date(1970, 1, 1).toordinal()


class Written(NamedTuple):
    """A date's three numbers, and the orders in which its spelling lets them be read."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...]


class Stamp(NamedTuple):
    day: Written | None
    seconds: int | None
    offset: int | None = None
    # The name of a zone whose offset the name does not give.
    zone: str = ""


@lru_cache(maxsize=4096)
def parse(cell: str) -> tuple[Stamp, ...]:
    """The cell's stamp, the two ends of its range, or nothing."""
    if len(cell) > 100:
        return ()
    # Most cells are a date and a time, and both halves recur, so they come from the caches.
    if plain := _PLAIN.fullmatch(cell):
        dated, clock = parse(plain[1]), _time(plain[2])
        if len(dated) == 1 and dated[0].day and clock:
            return (Stamp(dated[0].day, *clock),)
    text = " ".join(cell.lower().lstrip("'").split())
    if (epoch := _EPOCH.fullmatch(text)) and int(epoch[1]) % 60 == 0:
        days, seconds = divmod(int(epoch[1]), DAY)
        day = date.fromordinal(_EPOCH_DAY + days)
        return (Stamp(Written((day.year, day.month, day.day), ("ymd",)), seconds, 0),)
    parts = _RANGE.split(text)
    # "01:00-02:00" is a range; "01:00-05:00" is a time with its offset.
    if len(parts) == 1 and (span := _CLOCK_RANGE.fullmatch(text)):
        start, end = _time(span[2]), _time(span[3])
        if start and end and 0 < (end[0] - start[0]) % DAY <= (HOUR if span[1] else DAY):
            parts = [(span[1] or "") + span[2], span[3]]
    if len(parts) > 2:
        return ()
    stamps = [_stamp(part, bare=len(parts) == 2) for part in parts]
    return () if None in stamps else tuple(filter(None, stamps))


def is_dated(cell: str) -> bool:
    # The halves of a plain stamp come from the caches, and the whole need not be built.
    if (plain := _PLAIN.fullmatch(cell)) and _time(plain[2]) and is_dated(plain[1]):
        return True
    stamps = parse(cell)
    return bool(stamps) and stamps[0].day is not None


def _stamp(text: str, bare: bool) -> Stamp | None:
    day = None
    if match := _DATE.match(text):
        day = _written(match.groups())
        if day is None:
            return None
        text = text[match.end() :].lstrip("t_,: ")
        if not text:
            return Stamp(day, None)
    elif not (bare or ":" in text or re.search(r"[ap]\.?m|\dh\d|uhr", text)):
        return None
    clock = _time(text)
    return Stamp(day, *clock) if clock else None


@lru_cache(maxsize=4096)
def _written(parts: tuple[str | None, ...]) -> Written | None:
    first, mark, second, third = parts[:4]
    if first and second and third:
        orders: tuple[str, ...] = ("dmy",) if mark == "." else ("dmy", "mdy")
        if len(first) == 4:
            orders = ("ymd",)
        elif len(third) == 2:
            orders = (*orders, "ymd")
        elif len(third) == 1:
            return None
        return Written((int(first), int(second), int(third)), orders)
    found = [part for part in parts if part]
    if parts[-1]:
        return Written((int(found[0]), int(found[1]), int(found[2])), ("ymd",))
    day, name, year = found if parts[4] else (found[1], found[0], found[2])
    month = _MONTHS.get(name[:4]) or _MONTHS.get(name[:3])
    return Written((_year(int(year)), month, int(day)), ("ymd",)) if month else None


@lru_cache(maxsize=4096)
def _time(text: str) -> tuple[int, int | None, str] | None:
    match = _TIME.fullmatch(text)
    if not match:
        return None
    hours, minutes, seconds = (int(part or 0) for part in match.group(1, 2, 3))
    if match[5]:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (match[5] == "p")
    total = hours * HOUR + minutes * 60 + seconds + ((match[4] or "0")[0] >= "5")
    if total > DAY or max(minutes, seconds) > 59:
        return None
    if match[7]:
        return total, int(f"{match[7]}1") * (int(match[8]) * HOUR + int(match[9] or 0) * 60), ""
    name = match[6] or ""
    if name in ZONES:
        return total, ZONES[name] * HOUR, ""
    return total, None, name if len(name) > 1 and name not in NOT_ZONES else ""


def _year(year: int) -> int:
    return year if year > 99 else year + (2000 if year < 70 else 1900)


def ordinal(written: Written, order: str) -> int | None:
    """The date's day number when it is read in that order; None if there is no such day."""
    parts = dict(zip("ymd" if written.orders == ("ymd",) else order, written.numbers, strict=True))
    try:
        day = date(_year(parts["y"]), parts["m"], parts["d"])
    except ValueError:
        return None
    return day.toordinal() if 1900 < day.year < 9000 else None
