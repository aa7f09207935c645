"""The lists of timed values in a JSON document, wherever they stand and however they are laid."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from environment.exports.readers.cells import number_cell, time_cell
from pfl.formats.stamps import is_dated, parse
from pfl.formats.text import tidy

Record = dict[str, str]

_TIME_KEY = re.compile(r"time|date|stamp|start|end|from|unix|epoch|^(ts?|dt|x|to|at)$", re.I)
_NAME_KEY = re.compile(
    r"(name|type|label|title|id|direction|channel|register|code|area|commodity|fuel|medium"
    r"|service|resource|classifier|kind|category)$",
    re.IGNORECASE,
)
_SAMPLED = 20


class Timed(NamedTuple):
    """`labels` are the keys and names on the way to the list; `beside` has the plain values."""

    labels: tuple[str, ...]
    beside: Record
    records: list[Record]
    times: tuple[str, ...]


def search(node: Any, labels: tuple[str, ...], beside: Record) -> Iterator[Timed]:
    children: list[tuple[str, Any]] = []
    if isinstance(node, dict):
        own = {key: _cell(key, value) for key, value in node.items() if _is_plain(value)}
        labels += tuple(
            cell for key, cell in own.items() if _NAME_KEY.search(key) and not is_dated(cell)
        )
        # What is stated nearest to a list comes first.
        beside = own | {key: cell for key, cell in beside.items() if key not in own}
        children = list(node.items())
    elif isinstance(node, list):
        children = [("", child) for child in node]
    inner = [
        found
        for key, child in children
        if not _is_plain(child) and _may_hold_list(child)
        for found in (
            search(child, labels, {"date": key} | {k: beside[k] for k in beside if k != "date"})
            if is_dated(key)
            else search(child, (*labels, key), beside)
        )
    ]
    yield from inner
    # A list of days, each with its own list, is only their wrapping.
    records = [] if inner and isinstance(node, list) else flat_records(node)
    if times := _time_keys(records):
        if any(is_dated(record.get(key, "")) for record in records[:_SAMPLED] for key in times):
            if not (inner and all(map(is_dated, node))):
                yield Timed(labels, beside, records, times)
        elif len(days := [(key, cell) for key, cell in beside.items() if _is_day(key, cell)]) == 1:
            dated = [{"date": days[0][1]} | record for record in records]
            yield Timed(labels, beside, dated, ("date", *times))


def _is_day(key: str, cell: str) -> bool:
    return bool(re.fullmatch(r"(delivery_?)?(date|day)", key, re.IGNORECASE)) and is_dated(cell)


def _is_plain(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _may_hold_list(node: Any) -> bool:
    if isinstance(node, list):
        return not all(map(_is_plain, node))
    return not all(map(_is_plain, node.values())) or bool(parse(next(iter(node), "")))


def flat_records(node: Any) -> list[Record]:
    if isinstance(node, list):
        return [_record(entry) for entry in node if not _is_plain(entry)]
    if not isinstance(node, dict):
        return []
    if node and all(map(parse, node)):
        return [{"time": key} | _record(value) for key, value in node.items()]
    return _parallel(node)


def _record(entry: Any, prefix: str = "") -> Record:
    if isinstance(entry, list):
        names = ["time", "value", *(f"value {i}" for i in range(2, len(entry)))]
        entry = dict(zip(names, entry, strict=False))
    elif _is_plain(entry):
        entry = {"value": entry}
    record: Record = {}
    for key, value in entry.items():
        if isinstance(value, dict):
            record |= _record(value, f"{prefix}{key} ")
        elif _is_plain(value):
            record[prefix + key] = _cell(key, value)
    return record


def _parallel(node: dict[str, Any]) -> list[Record]:
    """Records from an array of times and the arrays of its length in or just below the object."""
    arrays = _arrays(node)
    clocks = [key for key, array in arrays.items() if parse(_cell(key, array[0]))]
    if not clocks:
        return []
    for key, child in node.items():
        for index, part in enumerate(child if isinstance(child, list) else [child]):
            if isinstance(part, dict):
                names = [str(part[k]) for k in part if _NAME_KEY.search(k) and _is_plain(part[k])]
                unit = f" ({part['unit']})" if "unit" in part else ""
                for own, array in _arrays(part).items():
                    name = f"{' '.join(names) or key} {own}{unit}"
                    arrays[f"{name} {index + 1}" if name in arrays else name] = array
    length = len(arrays[clocks[0]])
    arrays = {key: array for key, array in arrays.items() if len(array) == length}
    return [{key: _cell(key, array[i]) for key, array in arrays.items()} for i in range(length)]


def _arrays(node: dict[str, Any]) -> dict[str, list[Any]]:
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    return {key: array for key, array in lists.items() if all(map(_is_plain, array))}


def _time_keys(records: list[Record]) -> tuple[str, ...]:
    found = (key for record in records[:_SAMPLED] for key, cell in record.items() if _is_time(cell))
    return tuple(dict.fromkeys(found))


def _is_time(cell: str) -> bool:
    # Epoch times were spelt out, so bare digits are a date like 20240331 or no time at all.
    return bool(parse(cell)) and not (cell.isdigit() and len(cell) in (10, 13))


def _cell(key: str, value: Any) -> str:
    if isinstance(value, str) and re.fullmatch(r"[12]\d{9}(\d{3})?", value):
        value = float(value) if _TIME_KEY.search(key) else value
    if not isinstance(value, float):
        return "" if value is None else tidy(str(value))
    for seconds in (value, value / 1000):
        if 1e9 <= seconds < 3e9 and _TIME_KEY.search(key):
            return f"{time_cell(round(seconds))}Z"
    return number_cell(value)
