"""Time zones by name, their offsets, and the days on which they change."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from zoneinfo import available_timezones

from pfl.errors import InputError
from pfl.formats.stamps import DAY
from pfl.zones import time_zone

_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)


def find_zone(name: str, option: str = "--timezone") -> tzinfo:
    if match := _OFFSET.fullmatch(name):
        shift = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-shift if match[1] == "-" else shift)
    try:
        return time_zone(name)
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in available_timezones()}
    if name.lower() in known:
        return time_zone(known[name.lower()])
    near = [key for key in sorted(known) if key.endswith(f"/{name.lower()}")]
    near += get_close_matches(name.lower(), known, 1)
    example = known[near[0]] if near else "Europe/London"
    raise InputError(f"'{name}' is not a time zone. Give {option} a name such as {example}.")


def _moment(time: int, zone: tzinfo) -> datetime:
    return datetime.min.replace(tzinfo=zone) + timedelta(seconds=time - DAY)


def _offset(moment: datetime) -> int:
    return int((moment.utcoffset() or timedelta()).total_seconds())


def offset_at(time: int, zone: tzinfo, fold: int = 0) -> int:
    """The zone's offset when its clock shows `time`."""
    return _offset(_moment(time, zone).replace(fold=fold))


def name_at(time: int, zone: tzinfo, fold: int = 0) -> str:
    """The zone's abbreviation, in lower case, when its clock shows `time`."""
    return (_moment(time, zone).replace(fold=fold).tzname() or "").lower()


def convert(time: int, offset: int, zone: tzinfo) -> int:
    """What the zone's clock shows when one that is `offset` ahead of UTC shows `time`."""
    return time - offset + _offset(_moment(time - offset, UTC).astimezone(zone))


def changes_clock(day: int, zone: tzinfo, shift: int = 0) -> bool:
    edges = (day * DAY + shift, day * DAY + shift + DAY - 1)
    return len({offset_at(time, zone, fold) for time in edges for fold in (0, 1)}) > 1
