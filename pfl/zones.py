"""Time zones, from the newer of the system's database and the installed package `tzdata`."""

import zoneinfo
from functools import cache
from importlib import resources
from pathlib import Path
from zoneinfo import ZoneInfo

import tzdata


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


def _system_version() -> str:
    """Such as 2026a; empty where the system does not say."""
    for folder in zoneinfo.TZPATH:
        for name in ("tzdata.zi", "+VERSION"):
            if (file := Path(folder, name)).is_file():
                with file.open(encoding="utf-8", errors="replace") as lines:
                    return lines.readline().removeprefix("# version").strip()
    return ""
