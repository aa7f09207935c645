"""A tree's lists of timed values, as one table."""

import re
from collections import Counter
from pathlib import Path

from environment.exports.readers.cells import Document
from environment.exports.readers.tree_search import (
    MOST_COLUMNS,
    Record,
    Timed,
    search,
    stated_around,
)
from environment.exports.readers.trees import Place, walk
from environment.exports.vocabulary import commodities, names
from environment.exports.vocabulary.commodities import words
from environment.exports.vocabulary.price_units import price_unit
from pfl.errors import InputError
from pfl.formats.stamps import is_dated
from pfl.formats.text import number

_UNIT = r"(measure(ment)?_?)?(units?|uom)(_?of_?measure(ment)?)?"
_FACTOR = r".*(multiplier|scale|scal(e|ing)_?factor)|factor"
_ZONE = re.compile(r"time_?zone|tz|utc_?offset_?seconds", re.IGNORECASE)
_DAY_WORD = re.compile(r"yesterday|today|tomorrow", re.IGNORECASE)
_FILLER = re.compile(r"(values|data|results?|records|items|points|series)?", re.IGNORECASE)
_SAYS_NOTHING = re.compile(r"values?( \d+)?|val|text|amount|[vy]", re.IGNORECASE)
_LOOKS_TIMED = re.compile(r"\d{4}\D?\d\d\D?\d\d\D?\d\d")


def read(path: Path, places: list[Place], by_own_keys: bool = False) -> Document:
    """The lists within those `places`. An entry's number in the table stands for its line.

    With `by_own_keys`, a heading has its list's name only where the key alone is not clear. It
    then stays the same when another list, such as one of alerts, comes and goes.
    """
    found = [timed for place in places for timed in search(place.node, (), *stated_around(place))]
    if not found:
        raise _without_times(path, places)
    lists = _alike(path, found)
    list_names = _names(lists)
    clear = _clear_keys(list_names, lists) if by_own_keys else set()
    units: dict[str, str] = {}
    header = dict.fromkeys(lists[0].times)
    rows: dict[tuple[tuple[str, ...], int], Record] = {}
    seen: Counter[tuple[str, tuple[str, ...]]] = Counter()
    for name, timed in zip(list_names, lists, strict=True):
        headings = _headings(name, timed, clear)
        zone = zone_columns(timed.beside)
        units |= {headings[key]: unit for key, unit in units_apart(timed).items()}
        header |= dict.fromkeys([*headings.values(), *zone])
        if len(header) > MOST_COLUMNS:
            raise InputError(
                f"{path} has more than {MOST_COLUMNS} series. Give a recipe the path to the rows."
            )
        for record in timed.records:
            # A time that one series has twice gets two rows, so that neither value is lost.
            time = tuple(record.get(key, "") for key in lists[0].times)
            seen[name, time] += 1
            row = rows.setdefault((time, seen[name, time]), dict(zone))
            row |= {heading: record.get(key, "") for key, heading in headings.items()}
    table = ([row.get(heading, "") for heading in header] for row in rows.values())
    titles = [(0, [title]) for title in _titles(lists)]
    return Document([*titles, (0, list(header)), *enumerate(table, 1)], units=units)


def zone_columns(beside: Record) -> Record:
    """The columns that give the zone which is stated `beside` a list."""
    found = {key: cell for key, cell in beside.items() if _ZONE.fullmatch(key)}
    return {
        "utc_offset_seconds" if "offset" in key.lower() else "timezone": cell
        for key, cell in reversed(found.items())
    }


def units_apart(timed: Timed) -> Record:
    """Each key's unit, as it is stated away from the rows. A currency makes it a price's."""
    numeric, stated = _numeric(timed), timed.apart | timed.beside
    found = {key: _unit(key, stated, general=len(numeric) == 1) for key in numeric}
    currency = next((cell for key, cell in stated.items() if key.lower() == "currency"), "")
    return {
        key: f"{currency}/{unit}" if currency and re.fullmatch("[kM]Wh", unit) else unit
        for key, unit in found.items()
        if unit
    }


def _titles(lists: list[Timed]) -> list[str]:
    """What is said of all lists alike, where it is another commodity or a direction."""
    shared = sorted(set.intersection(*({*one.labels, *one.beside.values()} for one in lists)))
    return [
        label
        for label in shared
        if commodities.heads_other_commodity(label) or names.heads_power_given(label)
    ] + [
        f"{cell} energy"
        for key, cell in lists[0].beside.items()
        if re.search("(direction|flow|type|channel)$", key, re.IGNORECASE)
        if cell in shared and words(cell) in ("export", "exported")
    ]


def _without_times(path: Path, places: list[Place]) -> InputError:
    """Names the times that the entries of a list do have, if they are only spelt oddly."""
    spelt: dict[str, list[str]] = {}
    for where, node in (found for place in places for found in walk(place.node)):
        if isinstance(node, str) and _LOOKS_TIMED.match(node) and not is_dated(node):
            spelt.setdefault(where, []).append(node)
    for where, cells in spelt.items():
        if len(set(cells)) > 2:
            return InputError(
                f"{path} has times such as '{cells[0]:.50}' at '{where:.120}', in a form that is "
                "not recognised. Download it with one plain time in each entry, or give a recipe "
                "the path to the rows and their time_format."
            )
    return InputError(
        f"{path} has no list whose entries have a date and a time. "
        "Give a recipe the path to the rows, with their time_format, or with a start and a "
        "step if they are only numbered."
    )


def _alike(path: Path, lists: list[Timed]) -> list[Timed]:
    """The lists that tell the time as most entries do. A few others are notes, such as alerts."""
    sizes: Counter[frozenset[str]] = Counter()
    for timed in lists:
        sizes[frozenset(timed.times)] += len(timed.records)
    (usual, most), *others = sizes.most_common()
    if others and others[0][1] > most / 5:
        raise InputError(
            f"{path} has lists timed by '{', '.join(sorted(usual))}' and by "
            f"'{', '.join(sorted(others[0][0]))}'. "
            "Give a recipe the path to the rows."
        )
    return [timed for timed in lists if frozenset(timed.times) == usual]


def _names(lists: list[Timed]) -> list[str]:
    """What sets each list apart. Today's list and tomorrow's are one series."""
    labels = [[_DAY_WORD.sub("", label) for label in timed.labels] for timed in lists]
    shared = set.intersection(*map(set, labels))
    found = [" ".join(label for label in own if label not in shared) for own in labels]
    if not any(found) and _numeric(lists[0]) == ["value"]:
        # The list's own key or name is all that says what it holds.
        telling = [label for label in labels[0] if not _FILLER.fullmatch(label)]
        return ["".join(telling[-1:])] * len(lists)
    return found


def _clear_keys(list_names: list[str], lists: list[Timed]) -> set[str]:
    """The keys that name a quantity, and that only one series has."""
    named = zip(list_names, lists, strict=True)
    owners = Counter(key for _, key in {(name, key) for name, one in named for key in _keys(one)})
    return {key for key, count in owners.items() if count == 1 and not _SAYS_NOTHING.fullmatch(key)}


def _keys(timed: Timed) -> list[str]:
    return list(dict.fromkeys(key for record in timed.records for key in record))


def _numeric(timed: Timed) -> list[str]:
    return [
        key
        for key in _keys(timed)[:MOST_COLUMNS]
        if key not in timed.times
        and any(number(record.get(key, ""), ".") is not None for record in timed.records)
    ]


def _headings(name: str, timed: Timed, clear: set[str]) -> dict[str, str]:
    """Each key's column: the list's name unless the key is `clear`, the key, and its unit."""
    keys, numeric = _keys(timed), _numeric(timed)
    stated = {
        key: cells.pop()
        for key in keys[:MOST_COLUMNS]
        if len(cells := {record.get(key, "") for record in timed.records} - {""}) == 1
    }
    # What varies from entry to entry is not settled by what stands beside the list.
    stated |= {key: cell for key, cell in timed.beside.items() if key not in keys}
    alone = {*timed.times, *clear}
    headings = {key: key if key in alone else f"{name} {key}".strip() for key in keys}
    for key in numeric:
        if unit := _unit(key, stated, general="value" not in numeric or key == "value"):
            headings[key] += f" ({unit})"
    return headings


def _unit(key: str, stated: Record, general: bool) -> str:
    """The key's own unit, as in consumptionUnit, or else the general one if that may be meant."""

    def find(pattern: str) -> str:
        return next((stated[k] for k in stated if re.fullmatch(pattern, k, re.IGNORECASE)), "")

    unit = find(rf"{re.escape(key.removesuffix(' value'))}[ _]?{_UNIT}")
    general &= not price_unit(key)
    if not unit and general and not re.search("cost|temp|volt|dura|id$|qual|count", key, re.I):
        unit = find(_UNIT)
    if unit and "/" not in unit and re.search("price", key, re.IGNORECASE):
        return f"{find('currency')}/{unit}" if find("currency") and "w" in unit.lower() else ""
    factor = find(_FACTOR)
    # A scaled unit makes the importer ask what a value stands for.
    return f"x{factor.lstrip('-')} {unit}" if unit and factor not in ("", "0", "1") else unit
