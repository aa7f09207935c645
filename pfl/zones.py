"""Time zones, from the newer of the system's database and the installed package `tzdata`."""

import re
import zoneinfo
from datetime import timedelta, timezone, tzinfo
from difflib import get_close_matches
from functools import cache
from importlib import resources
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

import tzdata

from pfl.errors import InputError

_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)


@cache
def time_zone(name: str) -> ZoneInfo:
    """Raises KeyError, ValueError or OSError for a name that is no zone, as `ZoneInfo` does.

    That alone would prefer the system's rules, however old they are.
    """
    found = ZoneInfo(name)
    packaged = resources.files("tzdata.zoneinfo").joinpath(*name.split("/"))
    if _system_version() >= tzdata.IANA_VERSION or not packaged.is_file():
        return found
    with packaged.open("rb") as file:
        return ZoneInfo.from_file(file, key=name)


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


def _system_version() -> str:
    """Such as 2026a; empty where the system does not say."""
    for folder in zoneinfo.TZPATH:
        for name in ("tzdata.zi", "+VERSION"):
            if (file := Path(folder, name)).is_file():
                with file.open(encoding="utf-8", errors="replace") as lines:
                    return lines.readline().removeprefix("# version").strip()
    return ""
