"""The rows of a tree, where a recipe says that they are."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone
from functools import cache
from pathlib import Path
from typing import Any

from environment.exports.readers import trees
from environment.exports.readers.cells import Document
from environment.exports.readers.timed_lists import units_apart, zone_columns
from environment.exports.readers.tree_search import (
    MOST_COLUMNS,
    Record,
    Timed,
    as_cell,
    flat_records,
    stated_around,
)
from environment.exports.readers.trees import Place
from environment.exports.recipe.fields import Draft
from pfl.errors import InputError
from pfl.formats.stamps import DAY, HOUR, ordinal, parse
from pfl.formats.text import number
from pfl.zones import find_zone

# The heading of the times that are counted from a start.
_COUNTED = "start"
_DURATION = re.compile(r"(?:pt)?(\d+) ?(h|hours?|m|min|minutes?|s|seconds?|)", re.IGNORECASE)
_SECONDS = {"h": HOUR, "m": 60, "": 60, "s": 1}


def is_stated(recipe: Draft) -> bool:
    return any((recipe.fields, recipe.start, recipe.step, recipe.position, recipe.time_format))


def places(path: Path, tree: Any, recipe: Draft) -> list[Place]:
    """Where the recipe's path to the rows leads."""
    found = trees.follow(Place(tree), recipe.path_to_rows)
    if not found:
        raise InputError(f"{path} has nothing at '{recipe.path_to_rows}'. Correct the recipe.")
    return found


def read(path: Path, tree: Any, recipe: Draft) -> Document:
    """The header and rows. An entry's number in the table stands for its line."""
    records: list[Record] = []
    units: dict[str, set[str]] = {}
    for place in places(path, tree, recipe):
        beside, apart = stated_around(place)
        zone = zone_columns(beside)
        own = [one | zone for one in _Reader(path, recipe, bool(zone)).records(place)]
        timed = Timed((), beside, own, tuple(zone), apart)
        for key, unit in units_apart(timed).items():
            units.setdefault(key, set()).add(unit)
        records += own
    header = list(dict.fromkeys(key for record in records for key in record))
    if not 0 < len(header) <= MOST_COLUMNS:
        raise InputError(
            f"{path} has no list of entries there. Give the recipe the path to one as 'rows'."
        )
    for name in recipe.fields or ():
        if not any(record.get(name) for record in records):
            raise InputError(
                f"{path} has no value at '{name}' in or around its rows. "
                "Correct the recipe's fields."
            )
    rows = [header, *([one.get(key, "") for key in header] for one in records)]
    agreed = {key: own.pop() for key, own in units.items() if len(own) == 1}
    return Document(list(enumerate(rows)), units=agreed)


class _Reader:
    def __init__(self, path: Path, recipe: Draft, states_zone: bool) -> None:
        if bool(recipe.start) != bool(recipe.step) or (recipe.position and not recipe.start):
            raise InputError("Numbered rows need both a start and a step. Give the recipe both.")
        self._path, self._recipe = path, recipe
        name = recipe.file_timezone or (None if states_zone else recipe.timezone)
        self._zone = None if name is None else find_zone(name)

    def records(self, place: Place) -> Iterator[Record]:
        recipe = self._recipe
        if not (recipe.fields or recipe.start):
            yield from flat_records(place.node)
            return
        # XML writes a list of numbers as one text.
        node = place.node.split() if isinstance(place.node, str) else place.node
        entries: list[Any] = node if isinstance(node, list) else [node]
        if recipe.fields and isinstance(node, dict):
            # Arrays side by side are rows too.
            entries = flat_records(node) or entries

        @cache
        def around(path: str) -> str | None:
            """What stands around the list. Where other rows have their own, a row has a hole."""
            if any(self._cell(entry, path) is not None for entry in entries):
                return None
            found = (self._cell(node, path) for node in place.within if not _is_list(node))
            return next((one for one in found if one is not None), None)

        for index, entry in enumerate(entries):

            def cell(path: str, entry: Any = entry) -> str | None:
                own = self._cell(entry, path)
                return around(path) if own is None else own

            if recipe.fields:
                record = {name: cell(name) or "" for name in recipe.fields}
            else:
                record = flat_records([{"value": entry} if trees.is_plain(entry) else entry])[0]
                record.pop(recipe.position.replace(".", " ") if recipe.position else "", None)
            # A condition may be on a value that is no column otherwise.
            for name in recipe.where or ():
                if (found := cell(name)) is not None:
                    record[name] = found
            if recipe.start and recipe.step:
                count = self._count(cell(recipe.position)) if recipe.position else index
                start, step = cell(recipe.start) or recipe.start, cell(recipe.step) or recipe.step
                record = {_COUNTED: ""} | record | {_COUNTED: self._time(start, step, count)}
            yield record

    def _cell(self, node: Any, path: str) -> str | None:
        if trees.is_plain(node):
            return as_cell(path, node) if path == "value" else None
        cells = {
            as_cell(path, found.node.get("text") if isinstance(found.node, dict) else found.node)
            for found in trees.follow(Place(node), path)
            if not _is_list(found.node)
        }
        if len(cells) > 1:
            raise InputError(
                f"{self._path} has several values at '{path}' for one row. Pick one in the path, "
                "by its number from 0 as in prices.0.value, or as in prices.type=grid.value."
            )
        return cells.pop() if cells else None

    def _count(self, position: str | None) -> int:
        """How many steps lie before the row."""
        first = 1 if self._recipe.first_period is None else self._recipe.first_period
        found = number(position or "", ".")
        if found is None or found % 1 or not first <= found < 1e7:
            raise self._refusal("position", f"does not number the rows from {first} (first_period)")
        return int(found) - first

    def _time(self, start: str, step: str, count: int) -> str:
        """Steps are real time, so a day with a clock change has more or fewer of them."""
        length = _DURATION.fullmatch(step)
        seconds = int(length[1]) * _SECONDS[length[2][:1].lower()] if length else 0
        if not seconds or DAY % seconds:
            found = f"leads to '{step:.40}', which " * (step != self._recipe.step)
            raise self._refusal("step", f"{found}is no part of a day such as 15 (minutes) or PT1H")
        first = self._first(start)
        if first.tzinfo is None:
            return str(first + timedelta(seconds=count * seconds))
        moment = first.astimezone(UTC) + timedelta(seconds=count * seconds)
        return moment.astimezone(first.tzinfo).isoformat()

    def _first(self, start: str) -> datetime:
        stamp, days = next(iter(parse(start)), None), set[int | None]()
        if stamp and stamp.day:
            stated = [order for order in stamp.day.orders if order == self._recipe.date_order]
            days = {ordinal(stamp.day, order) for order in stated or stamp.day.orders} - {None}
        if stamp is None or len(days) != 1:
            raise self._refusal("start", "is no time such as 2026-03-31T00:00, or needs date_order")
        zone = self._zone if stamp.offset is None else timezone(timedelta(seconds=stamp.offset))
        midnight = datetime.fromordinal(days.pop() or 1).replace(tzinfo=zone)
        return midnight + timedelta(seconds=stamp.seconds or 0)

    def _refusal(self, key: str, fault: str) -> InputError:
        return InputError(
            f"{self._path}: the recipe's {key}, '{getattr(self._recipe, key)}', {fault}. "
            "Correct the recipe."
        )


def _is_list(node: Any) -> bool:
    return isinstance(node, list)
