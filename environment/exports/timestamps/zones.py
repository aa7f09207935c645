"""The zone that an export states: in its cells, a header, a column of zones or a title."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo

from environment.exports.recipe.fields import Draft
from environment.exports.table.table import Table
from environment.exports.timestamps.clocks import name_at, offset_at
from environment.exports.timestamps.timeline import Timeline
from environment.exports.vocabulary.commodities import words
from pfl.errors import InputError
from pfl.formats.stamps import DAY, NOT_ZONES, ZONES
from pfl.formats.text import number
from pfl.zones import find_zone, time_zone

# A name for summer time stands for its region's clock all year.
_REGIONS = {
    "cet|cest|mez|mesz|central european": "Europe/Brussels",
    "eet|eest|eastern european": "Europe/Helsinki",
    "wet/west": "Europe/Lisbon",
    "bst|uk time": "Europe/London",
    "aedt": "Australia/Sydney",
    "nzdt|nzt": "Pacific/Auckland",
    "ept|edt|^et$|(?<!australian )eastern (prevailing )?time": "America/New_York",
    "cpt|cdt|^ct$|(?<!australian )central (prevailing )?time": "America/Chicago",
    "mpt|mdt|^mt$|mountain (prevailing )?time": "America/Denver",
    "ppt|pdt|^pt$|pacific (prevailing )?time": "America/Los_Angeles",
}
# As a heading, these are often written for a clock that does move in summer.
_LOOSE = {"est": "America/New_York", "mst": "America/Denver", "pst": "America/Los_Angeles"}
_PLACE = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US|Etc)/[\w/+-]+")
_UNIVERSAL = re.compile(r"\b(?:utc|gmt)\b(?: ?[+-][01]?\d(?::?[0-5]\d)?)?")
_ABBREVIATION = re.compile(r"(?:[(\[]|\b(?i:in|zone):? )([A-Z]{1,3}T)\b|(?<![A-Z])([CI]ST)$")
_COLUMN = re.compile(r"time ?zone( name| id)?|tz|zeitzone|((utc|gmt|tz|time ?zone) ?)?offset|时区")
_ABOUT_TIME = re.compile(r"time|\bhours\b|\bdates\b|zeit|heure|\btz\b|时[区间]|\((utc|gmt|cet)")
_OFFSET_IN_SECONDS = re.compile(r"utc[\W_]*offset[\W_]*(in )?sec(onds|s)?\W*", re.IGNORECASE)
_NEM = re.compile(r"(NSW|QLD|VIC|SA|TAS)1|RRP")
_SETTLED = re.compile(r"settlement ?date|(interval|trading) ?(datetime|interval)")
_CLOCK_TIME = re.compile(r"(?<![\d+-])\d\d?:\d\d")


def file_zone(
    table: Table, line: Timeline, recipe: Draft, local: tzinfo | None
) -> tuple[tzinfo | None, list[int | None]]:
    """The zone of rows without an offset, and each row's offset. `local` is the user's zone."""
    if recipe.file_timezone is not None:
        return find_zone(recipe.file_timezone, "--file-timezone"), line.offsets
    if None not in line.offsets:
        return None, line.offsets
    header = " ".join(table.header[i] for i in line.used)
    labels, heading = line.zones, ""
    if not any(labels) and not (heading := _label(header)):
        if (
            recipe.role == "covariates"
            and (seconds := _offset_in_seconds(table, local)) is not None
        ):
            return timezone(timedelta(seconds=seconds)), line.offsets
        labels = _column(table)
        if not any(labels) and not re.search("lo[ck]al", header, re.IGNORECASE):
            heading = _title(table, local) or _market(table, header, local)
    if heading:
        _check_summer(table, heading, line, local)
        labels = [heading] * len(line.times)
    zones = {label: _zone(label) for label in set(labels)}
    if len(zones) == 1 and (zone := zones[labels[0]]):
        return zone, line.offsets
    offsets = list(line.offsets)
    for row, (label, time) in enumerate(zip(labels, line.times, strict=False)):
        if not label or time is None or offsets[row] is not None:
            continue
        # Names that change from row to row tell summer from winter themselves.
        if label.lower() in ZONES:
            offsets[row] = ZONES[label.lower()] * 3600
        elif zone := zones[label]:
            offsets[row] = offset_at(time, zone)
        elif local and label.lower() not in (name_at(time, local), name_at(time, local, 1)):
            raise InputError(
                f"{table.source}: it is not clear which zone '{label.upper():.40}' is. Give "
                "--file-timezone the zone of the file's times, such as Asia/Kolkata or UTC-6."
            )
    return None, offsets


def _offset_in_seconds(table: Table, local: tzinfo | None) -> int | None:
    """One offset for a whole forecast. It overrules a zone's name, as such ignore summer time.

    It stands in a column, or in a small table of its own above the rows.
    """
    above = [cells for line, cells in table.other_rows if line < table.rows[0][0]]
    for row, header in enumerate(above):
        for column in _offset_columns(header):
            stated = _offsets(cells[column] for cells in above[row + 1 :] if column < len(cells))
            if len(stated) == 1:
                return stated.pop()
            if local:
                raise InputError(
                    f"{table.source} needs one number under '{header[column]}' to tell its zone. "
                    "Correct it, or give --file-timezone an offset such as UTC+1."
                )
    stated = _offsets(cell for i in _offset_columns(table.header) for cell in set(table.cells(i)))
    return stated.pop() if len(stated) == 1 else None


def _offset_columns(header: list[str]) -> list[int]:
    return [column for column, name in enumerate(header) if _OFFSET_IN_SECONDS.fullmatch(name)]


def _offsets(cells: Iterable[str]) -> set[int]:
    """Zones differ by quarter-hours, which tells whether 3.600 has a decimal mark."""
    numbers = (number(cell, mark) for cell in cells for mark in ".,")
    return {int(one) for one in numbers if one is not None and abs(one) < DAY and one % 900 == 0}


def _label(text: str) -> str:
    """The part of a header or title that names a zone; empty if none does."""
    if place := _PLACE.search(text):
        return place[0]
    # Capitals run into the next word in GMTIntervalEnd.
    spaced = re.sub("(?<=[A-Z]{3})(?=[A-Z][a-z]{2})", " ", text)
    plain = f"{words(spaced)} {text.lower()}"
    for pattern in _REGIONS:
        if match := re.search(rf"\b({pattern})\b", plain):
            return match[0]
    if match := _UNIVERSAL.search(plain):
        return match[0]
    for word in re.findall(r"[a-z]+", plain):
        if word in ZONES and word not in ("z", "wet", "west"):
            return str(word)
    match = _ABBREVIATION.search(text)
    name = (match[1] or match[2]).lower() if match else ""
    return "" if name in NOT_ZONES else name


def _zone(label: str) -> tzinfo | None:
    name = label.lower()
    if "/" in name or re.search(r"[+-]\d", name):
        with suppress(InputError):
            return find_zone(label)
    for pattern, region in _REGIONS.items():
        if re.search(rf"\b({pattern})\b", name):
            return time_zone(region)
    return timezone(timedelta(hours=ZONES[name])) if name in ZONES else None


def _column(table: Table) -> list[str]:
    for column, name in enumerate(map(words, table.header)):
        cells = {cell.lower() for cell in table.sample(column)}
        # A plain "zone" is more often a market's, such as WEST.
        zoned = name == "zone" and cells <= ZONES.keys() - {"west", "z"}
        if cells and (_COLUMN.fullmatch(name) or zoned or cells <= {"utc", "gmt"}):
            return ["" if cell.lower() == "local" else cell for cell in table.cells(column)]
    return []


def _title(table: Table, local: tzinfo | None) -> str:
    # "Created at 09:30 UTC" says nothing about the rows.
    titles = [title[:300] for title in table.titles]
    about = [t for t in titles if _ABOUT_TIME.search(t.lower()) or not _CLOCK_TIME.search(t)]
    labels = {
        label
        for title in about
        if (label := _label(title))
        and (_ABOUT_TIME.search(title.lower()) or _UNIVERSAL.match(label))
        and (not _CLOCK_TIME.search(title) or re.search("times|zone", title.lower()))
    }
    if len({_zone(label) for label in labels}) <= 1:
        return min(labels, default="")
    if local:
        raise InputError(f"{table.source} names several time zones. Give --file-timezone.")
    return ""


def _market(table: Table, header: str, local: tzinfo | None) -> str:
    """Australia's national market keeps UTC+10 all year, and its files do not say so."""
    text = words(" ".join([header, *(title[:300] for title in table.titles)]))
    cells = [*table.header, *(cell for _, row in table.rows[:20] for cell in row)]
    australian = any(_NEM.fullmatch(cell) for cell in cells)
    market = re.search(r"\bmarket time\b(?! unit)", text)
    if re.search(r"\bnem ?time", text) or (australian and (market or _SETTLED.search(text))):
        return "UTC+10"
    if market and local:
        raise InputError(
            f"{table.source} is in market time, which may not be the local clock. Give "
            "--file-timezone its zone, such as UTC+10."
        )
    return ""


def _check_summer(table: Table, heading: str, line: Timeline, local: tzinfo | None) -> None:
    if local is None or heading not in _LOOSE:
        return
    # Some clocks, such as Arizona's, do keep that name all summer.
    if all(name_at(time, local) == heading for time in line.times if time):
        return
    region = time_zone(_LOOSE[heading])
    if any(time and name_at(time, region) != heading for time in line.times):
        raise InputError(
            f"{table.source} gives summer dates in {heading.upper()}. Give --file-timezone "
            f"UTC{ZONES[heading]} if its clock stays on standard time, or --file-timezone "
            f"{region} if it moves."
        )
