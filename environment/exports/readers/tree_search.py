"""The lists of timed values in a tree, wherever they stand and however they are laid."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from environment.exports.readers.cells import number_cell, time_cell
from environment.exports.readers.trees import Place, is_plain
from pfl.formats.stamps import is_dated, parse
from pfl.formats.text import number, tidy

Record = dict[str, str]

_TIME_KEY = re.compile(
    r"time|date|stamp|start|(?<!v)end|from|unix|epoch|millis|utc|zeit|^(ts?|dt|x|to|at)$",
    re.IGNORECASE,
)
_NAME_KEY = re.compile(
    r"(name|type|label|title|id|direction|channel|register|code|area|commodity|fuel|medium"
    r"|service|resource|classifier|kind|category)$",
    re.IGNORECASE,
)
_UNITS_KEY = re.compile(r"units?$", re.IGNORECASE)
_SAMPLED = 20
MOST_COLUMNS = 500


class Timed(NamedTuple):
    """`labels` are the keys and names on the way to the list; `beside` has the plain values.

    `apart` has those of the small objects on the way, such as a table of units.
    """

    labels: tuple[str, ...]
    beside: Record
    records: list[Record]
    times: tuple[str, ...]
    apart: Record


def search(node: Any, labels: tuple[str, ...], beside: Record, apart: Record) -> Iterator[Timed]:
    children: list[tuple[str, Any]] = []
    if isinstance(node, dict):
        own = {key: as_cell(key, value) for key, value in node.items() if is_plain(value)}
        labels += tuple(
            cell for key, cell in own.items() if _NAME_KEY.search(key) and not is_dated(cell)
        )
        # What is stated nearest to a list comes first.
        beside = own | {key: cell for key, cell in beside.items() if key not in own}
        children = list(node.items())
        apart = apart | _stated_apart(node)
    elif isinstance(node, list):
        children = [("", child) for child in node]
    inner = [
        found
        for key, child in children
        if not is_plain(child) and _may_hold_list(child)
        for found in (
            search(
                child, labels, {"date": key} | {k: beside[k] for k in beside if k != "date"}, apart
            )
            if is_dated(key)
            else search(child, (*labels, key), beside, apart)
        )
    ]
    yield from inner
    # A list of days, each with its own list, is only their wrapping.
    records = [] if inner and isinstance(node, list) else flat_records(node)
    if times := _time_keys(records):
        if isinstance(node, list) and not _has_numbers(records, times):
            records = [_record(entry, with_lists=True) for entry in node if not is_plain(entry)]
        if any(is_dated(record.get(key, "")) for record in records[:_SAMPLED] for key in times):
            if not (inner and all(map(is_dated, node))):
                yield Timed(labels, beside, records, times, apart)
        elif len(days := [(key, cell) for key, cell in beside.items() if _is_day(key, cell)]) == 1:
            dated = [{"date": days[0][1]} | record for record in records]
            yield Timed(labels, beside, dated, ("date", *times), apart)


def stated_around(place: Place) -> tuple[Record, Record]:
    """What a search from the root would have found on its way there: `beside`, and `apart`."""
    beside: Record = {}
    apart: Record = {}
    for node in place.within:
        if isinstance(node, dict):
            own = {key: as_cell(key, value) for key, value in node.items() if is_plain(value)}
            beside |= {key: cell for key, cell in own.items() if key not in beside}
            apart = _stated_apart(node) | apart
    return beside, apart


def _stated_apart(node: dict[str, Any]) -> Record:
    """What the objects in the `node` agree on, of those that only describe.

    One with a number is a quantity of its own. In one called "units", each key's value is its unit.
    """
    found: dict[str, set[str]] = {}
    for name, child in node.items():
        if isinstance(child, dict) and all(map(is_plain, child.values())):
            own = _record(child)
            is_units = _UNITS_KEY.search(name) is not None
            for key, cell in own.items() if is_units or not _has_numbers([own], ()) else ():
                found.setdefault(f"{key} unit" if is_units else key, set()).add(cell)
    return {key: cells.pop() for key, cells in found.items() if len(cells) == 1}


def _has_numbers(records: list[Record], times: tuple[str, ...]) -> bool:
    cells = (cell for record in records for key, cell in record.items() if key not in times)
    return any(number(cell, mark) is not None for cell in cells for mark in ".,")


def _is_day(key: str, cell: str) -> bool:
    return bool(re.fullmatch(r"(delivery_?)?(date|day)", key, re.IGNORECASE)) and is_dated(cell)


def _may_hold_list(node: Any) -> bool:
    if isinstance(node, list):
        return not all(map(is_plain, node))
    return not all(map(is_plain, node.values())) or bool(parse(next(iter(node), "")))


def flat_records(node: Any) -> list[Record]:
    if isinstance(node, list):
        return [_record(entry) for entry in node if not is_plain(entry)]
    if not isinstance(node, dict):
        return []
    if node and all(map(parse, node)):
        return [{"time": key} | _record(value) for key, value in node.items()]
    return _parallel(node)


def _record(entry: Any, prefix: str = "", with_lists: bool = False) -> Record:
    if isinstance(entry, list):
        names = ["time", "value", *(f"value {i}" for i in range(2, len(entry)))]
        entry = dict(zip(names, entry, strict=False))
    elif is_plain(entry):
        entry = {"value": entry}
    record: Record = {}
    for key, value in entry.items():
        if isinstance(value, dict):
            record |= _record(value, f"{prefix}{key} ", with_lists)
        elif is_plain(value):
            record[prefix + key] = as_cell(key, value)
        elif with_lists:
            for name, part in _named_parts(key, value).items():
                record |= _record(part, f"{prefix}{name} ", with_lists)
    return record


def _named_parts(key: str, parts: list[Any]) -> dict[str, Any]:
    """The entries of a list inside a row, told apart by their names and units, or else in turn."""
    found: dict[str, Any] = {}
    for index, part in enumerate(parts):
        own = part.items() if isinstance(part, dict) else ()
        labels = [
            value
            for name, value in own
            if isinstance(value, str) and (_NAME_KEY.search(name) or _UNITS_KEY.search(name))
        ]
        name = " ".join([key, *labels])
        found[f"{name} {index + 1}" if name in found else name] = part
    return found


def _parallel(node: dict[str, Any]) -> list[Record]:
    """Records from an array of times and the arrays of its length in or just below the object."""
    arrays = _arrays(node)
    clocks = [key for key, array in arrays.items() if parse(as_cell(key, array[0]))]
    if not clocks:
        return []
    for key, child in node.items():
        for index, part in enumerate(child if isinstance(child, list) else [child]):
            if isinstance(part, dict):
                names = [str(part[k]) for k in part if _NAME_KEY.search(k) and is_plain(part[k])]
                unit = f" ({part['unit']})" if "unit" in part else ""
                for own, array in _arrays(part).items():
                    name = f"{' '.join(names) or key} {own}{unit}"
                    arrays[f"{name} {index + 1}" if name in arrays else name] = array
    length = len(arrays[clocks[0]])
    arrays = {key: array for key, array in arrays.items() if len(array) == length}
    return [{key: as_cell(key, array[i]) for key, array in arrays.items()} for i in range(length)]


def _arrays(node: dict[str, Any]) -> dict[str, list[Any]]:
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    return {key: array for key, array in lists.items() if all(map(is_plain, array))}


def _time_keys(records: list[Record]) -> tuple[str, ...]:
    found = (key for record in records[:_SAMPLED] for key, cell in record.items() if _is_time(cell))
    return tuple(dict.fromkeys(found))


def _is_time(cell: str) -> bool:
    # Epoch times were spelt out, so bare digits are a date like 20240331 or no time at all.
    return bool(parse(cell)) and not (cell.isdigit() and len(cell) in (10, 13))


def as_cell(key: str, value: Any) -> str:
    if isinstance(value, str) and re.fullmatch(r"[12]\d{9}(\d{3})?", value):
        value = float(value) if _TIME_KEY.search(key) else value
    if not isinstance(value, float):
        return "" if value is None else tidy(str(value))
    for seconds in (value, value / 1000):
        if 1e9 <= seconds < 3e9 and _TIME_KEY.search(key):
            return f"{time_cell(round(seconds))}Z"
    return number_cell(value)
