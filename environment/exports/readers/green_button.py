"""Green Button XML: blocks of readings, tied by links to their reading type and usage point."""

from collections import defaultdict
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from statistics import median
from xml.etree.ElementTree import Element

from environment.exports.readers.cells import Document
from environment.exports.readers.intervals import Interval, MeterChannel, as_document
from environment.exports.readers.xml_tree import LINE
from pfl.errors import InputError
from pfl.formats.stamps import DAY, HOUR

UNDIRECTED = "flow direction"
_DIRECTIONS = {"1": "import", "19": "export", "4": "net", "0": "usage", "": "usage"}
_UNITS = {"72": "kWh", "38": "kW", "": ""}
_ELECTRIC_COMMODITIES = ("", "0", "1", "2")
_ELECTRIC_SERVICES = ("", "0")
# Bulk quantity, the two cumulative kinds, summation, and latching and bounded quantities.
_REGISTERS = ("1", "2", "3", "9", "13", "14")
# Failed its checks, forecast, or adjusted for the weather; unless verified as actual usage.
_UNMEASURED, _VERIFIED = {"10", "12", "15"}, "18"
_LAST_START = 10**10


def fits(root: Element) -> bool:
    return root.find(".//IntervalReading") is not None


def read(path: Path, root: Element) -> Document:
    feed = _Feed(path, root)
    channels: dict[MeterChannel, list[Interval]] = defaultdict(list)
    for entry in filter(fits, feed.entries):
        kind, point = feed.reading_type(entry), feed.owner(entry, "UsagePoint")
        unit, flow = _UNITS.get(_field(kind, "uom")), _field(kind, "flowDirection")
        if (
            unit is not None
            and _field(kind, "commodity") in _ELECTRIC_COMMODITIES
            and _field(point, "ServiceCategory/kind") in _ELECTRIC_SERVICES
        ):
            name = _DIRECTIONS.get(flow, f"{UNDIRECTED} {flow}")
            power, length = _field(kind, "powerOfTenMultiplier"), _field(kind, "intervalLength")
            counts = unit != "kW" and _field(kind, "accumulationBehaviour") in _REGISTERS
            quality = _field(kind, "defaultQuality")
            channels[MeterChannel(feed.site(point), name, unit, counts)] += (
                _interval(path, reading, power, length, quality, in_kilo=bool(unit))
                for reading in entry.iter("IntervalReading")
            )
    if not channels:
        raise InputError(
            f"{path} is Green Button data without electricity in Wh or W; it may be for gas or "
            "water. Download the electricity meter's file."
        )
    fine = {own: found for own, given in channels.items() if (found := _fine(path, own, given))}
    for site, name, *_ in channels:
        if not fine or (name in ("import", "export") and (site, name) not in {c[:2] for c in fine}):
            raise InputError(
                f"{path} has only daily or longer totals of the {name}. "
                "Download the Green Button data at hourly or finer intervals."
            )
    # Intervals need no register beside them.
    kept = {
        own._replace(is_register=own.is_register and _is_level(found)): found
        for own, found in fine.items()
        if not (own.is_register and own._replace(is_register=False) in fine)
    }
    return as_document(kept, "usage point id", "UTC")


def _is_level(intervals: list[Interval]) -> bool:
    """Whether the numbers bear out a register: they seldom fall, or move little for their size."""
    levels = [one.value for one in sorted(intervals) if one.value is not None]
    steps = [b - a for a, b in pairwise(levels) if a != b]
    falls = sum(step < 0 for step in steps)
    return 5 * falls <= len(steps) or 100 * median(map(abs, steps)) < median(map(abs, levels))


class _Feed:
    def __init__(self, path: Path, root: Element) -> None:
        self.path = path
        self.entries = list(root.iter("entry")) or [root]
        self.by_link: dict[tuple[str, str], Element] = {}
        self.preceding: dict[tuple[str, Element], Element] = {}
        self.having: dict[str, list[Element]] = {}
        for tag in ("UsagePoint", "MeterReading", "ReadingType"):
            found = self.having[tag] = []
            for entry in self.entries:
                if count := len(entry.findall(f".//{tag}")):
                    # Several in one entry cannot be told apart, by link or by order.
                    if count > 1 and tag == "ReadingType":
                        raise self._unlinked(entry, tag)
                    found.append(entry)
                    for link in _links(entry, "self", "related"):
                        self.by_link[tag, link] = entry
                if found:
                    self.preceding[tag, entry] = found[-1]
        # Without links, the order tells only if each of a kind has readings of its own after it.
        blocks = list(filter(fits, self.entries))
        self.ordered = {
            tag
            for tag, found in self.having.items()
            if {self.preceding.get((tag, block)) for block in blocks} == set(found)
        }
        self.numbers = {point: i for i, point in enumerate(self.having["UsagePoint"], 1)}

    def owner(self, entry: Element, tag: str) -> Element | None:
        """The entry of that kind whose address the entry's own continues."""
        for link in _links(entry, "self", "up"):
            parts = link[:2000].split("/")
            for end in range(len(parts), 0, -1):
                if (found := self.by_link.get((tag, "/".join(parts[:end])))) is not None:
                    return found
        return self._by_order(entry, tag)

    def reading_type(self, entry: Element) -> Element | None:
        owner = self.owner(entry, "MeterReading")
        for link in [] if owner is None else _links(owner, "related"):
            if (found := self.by_link.get(("ReadingType", link))) is not None:
                return found
        return self._by_order(entry, "ReadingType")

    def site(self, point: Element | None) -> str:
        return "1" if point is None else str(self.numbers[point])

    def _by_order(self, entry: Element, tag: str) -> Element | None:
        found = self.having[tag]
        if len(found) < 2:
            return found[0] if found else None
        if tag in self.ordered:
            return self.preceding[tag, entry]
        raise self._unlinked(entry, tag)

    def _unlinked(self, entry: Element, tag: str) -> InputError:
        return InputError(
            f"{self.path}, line {entry.get('line')}: no link says which {tag} these readings "
            "belong to. Download one meter at a time, or as CSV."
        )


def _links(entry: Element, *relations: str) -> list[str]:
    links = entry.findall("link")
    return [one.get("href", "").rstrip("/") for one in links if one.get("rel") in relations]


def _field(element: Element | None, name: str) -> str:
    return "" if element is None else element.findtext(f".//{name}", "").strip()


def _interval(
    path: Path, reading: Element, power: str, usual: str, quality: str, in_kilo: bool
) -> Interval:
    line = int(reading.attrib[LINE])
    try:
        start = int(_field(reading, "start"))
        length = int(_field(reading, "duration") or usual)
        shift = int(power or 0) - 3 * in_kilo
        value = Decimal(text).scaleb(shift) if (text := _field(reading, "value")) else None
        qualities = {(one.text or "").strip() for one in reading.iter("quality")} or {quality}
        if qualities & _UNMEASURED and _VERIFIED not in qualities:
            value = None
        if 0 <= start < _LAST_START and (value is None or value.is_finite()):
            return Interval(start, length, value, line)
    except (ValueError, ArithmeticError):
        pass
    raise InputError(
        f"{path}, line {line}: the reading's start, duration, value or multiplier is not a number "
        "that Green Button allows. Download the file again."
    )


def _fine(path: Path, channel: MeterChannel, intervals: list[Interval]) -> list[Interval]:
    """The intervals shorter than a day, each time once and at its finest."""
    kept: dict[int, Interval] = {}
    disputed = set()
    for one in sorted(intervals, key=lambda one: one.length):
        if 0 < one.length < DAY - HOUR:
            other = kept.setdefault(one.start, one)
            if other.length == one.length and other.value != one.value:
                disputed.add(one.start)
    if len(disputed) > len(kept) / 4:
        raise InputError(
            f"{path} has several series of the {channel.name} for the same times and usage "
            "point. Download one meter at a time."
        )
    # Some utilities give the reverse flow a minus sign as well as its direction.
    negated = channel.name == "export" and all((one.value or 0) <= 0 for one in kept.values())
    if negated:
        kept = {start: one._replace(value=one.value and -one.value) for start, one in kept.items()}
    return [one._replace(value=None) if one.start in disputed else one for one in kept.values()]
