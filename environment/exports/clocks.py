"""Time zones: the one that a file states, the user's, and the days on which they change."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from zoneinfo import ZoneInfo, available_timezones

from environment.exports.stamps import DAY
from pfl.errors import InputError

_STATED = {
    r"cet|cest|mez|mesz": "Europe/Brussels",
    r"eet|eest": "Europe/Helsinki",
    r"wet/west": "Europe/Lisbon",
    r"gmt/bst": "Europe/London",
    r"ept": "America/New_York",
}


def find_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in available_timezones()}
    if name.lower() in known:
        return ZoneInfo(known[name.lower()])
    near = [key for key in sorted(known) if key.endswith(f"/{name.lower()}")]
    near += get_close_matches(name.lower(), known, 1)
    example = known[near[0]] if near else "Europe/London"
    raise InputError(f"'{name}' is not a time zone. Give --timezone a name such as {example}.")


def stated_zone(header: str) -> tzinfo | None:
    """The zone that the lower-case header of a time column names."""
    for pattern, zone in _STATED.items():
        if re.search(rf"\b({pattern})\b", header):
            return ZoneInfo(zone)
    match = re.search(r"\b(?:utc|gmt)\b(?: ?([+-])([01]?\d)(?::?([0-5]\d))?)?", header)
    if not match:
        return None
    shift = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
    return timezone(-shift if match[1] == "-" else shift)


def _moment(time: int, zone: tzinfo) -> datetime:
    return datetime.min.replace(tzinfo=zone) + timedelta(seconds=time - DAY)


def _offset(moment: datetime) -> int:
    return int((moment.utcoffset() or timedelta()).total_seconds())


def offset_at(time: int, zone: tzinfo, fold: int = 0) -> int:
    """The zone's offset when its clock shows `time`."""
    return _offset(_moment(time, zone).replace(fold=fold))


def convert(time: int, offset: int, zone: tzinfo) -> int:
    """What the zone's clock shows when one that is `offset` ahead of UTC shows `time`."""
    return time - offset + _offset(_moment(time - offset, UTC).astimezone(zone))


def changes_clock(day: int, zone: tzinfo) -> bool:
    edges = (day * DAY, day * DAY + DAY - 1)
    return len({offset_at(time, zone, fold) for time in edges for fold in (0, 1)}) > 1
