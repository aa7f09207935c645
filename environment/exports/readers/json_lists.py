"""JSON with lists of timed values, as one table."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from environment.exports.readers.json_search import Record, Timed, flat_records, search
from environment.exports.recipe.fields import Draft
from environment.exports.vocabulary import commodities, names
from environment.exports.vocabulary.commodities import words
from environment.exports.vocabulary.price_units import price_unit
from pfl.errors import InputError
from pfl.formats.text import Row, number

_MOST_COLUMNS = 500
_UNIT = r"(measure(ment)?_?)?(units?|uom)(_?of_?measure(ment)?)?"
_FACTOR = r".*(multiplier|scale|scal(e|ing)_?factor)|factor"
_ZONE = re.compile(r"time_?zone|tz", re.IGNORECASE)
_DAY_WORD = re.compile(r"yesterday|today|tomorrow", re.IGNORECASE)
_FILLER = re.compile(r"(values|data|results?|records|items|points|series)?", re.IGNORECASE)
_GAP = re.compile(r"\s*")


def read(path: Path, text: str, recipe: Draft) -> list[Row]:
    """The header and rows. An entry's number in the table stands for its line."""
    try:
        node = _follow(path, _document(text), recipe.json_path or "")
        if recipe.time_format:
            return _as_written(path, flat_records(node))
        lists = _alike(path, list(search(node, (), {})))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is damaged JSON ({error}). Download it again.") from None
    header = dict.fromkeys(lists[0].times)
    rows: dict[tuple[tuple[str, ...], int], Record] = {}
    seen: Counter[tuple[str, tuple[str, ...]]] = Counter()
    for name, timed in zip(_names(lists), lists, strict=True):
        headings = _headings(name, timed)
        zones = [cell for key, cell in timed.beside.items() if _ZONE.fullmatch(key)]
        zone = {"timezone": zones[0]} if zones else {}
        header |= dict.fromkeys([*headings.values(), *zone])
        if len(header) > _MOST_COLUMNS:
            raise InputError(f"{path} has more than {_MOST_COLUMNS} series. Export fewer.")
        for record in timed.records:
            # A time that one series has twice gets two rows, so that neither value is lost.
            time = tuple(record.get(key, "") for key in lists[0].times)
            seen[name, time] += 1
            row = rows.setdefault((time, seen[name, time]), dict(zone))
            row |= {heading: record.get(key, "") for key, heading in headings.items()}
    table = ([row.get(heading, "") for heading in header] for row in rows.values())
    return [*((0, [title]) for title in _titles(lists)), (0, list(header)), *enumerate(table, 1)]


def _follow(path: Path, node: Any, keys: str) -> Any:
    """The part of the document that `keys` such as data.0.values lead to."""
    for key in filter(None, keys.split(".")):
        children = {str(i): one for i, one in enumerate(node)} if isinstance(node, list) else node
        if not isinstance(children, dict) or key not in children:
            known = ", ".join(list(children)[:20]) if isinstance(children, dict) else "none"
            raise InputError(
                f"{path} has no '{key}' on the json_path '{keys}'. The keys there are: "
                f"{known:.300}. Correct the recipe."
            )
        node = children[key]
    return node


def _as_written(path: Path, records: list[Record]) -> list[Row]:
    header = list(dict.fromkeys(key for record in records for key in record))
    if not 0 < len(header) <= _MOST_COLUMNS:
        raise InputError(
            f"{path} has no list of entries there. Give the recipe a json_path to one."
        )
    return list(enumerate([header, *([one.get(key, "") for key in header] for one in records)]))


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


def _document(text: str) -> Any:
    """The document, or a list of those that follow one another, as in JSON Lines."""
    decoder, documents, end = json.JSONDecoder(parse_int=float), [], 0
    while (gap := _GAP.match(text, end)) and gap.end() < len(text):
        document, end = decoder.raw_decode(text, gap.end())
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _alike(path: Path, lists: list[Timed]) -> list[Timed]:
    """The lists that tell the time as most entries do. A few others are notes, such as alerts."""
    sizes: Counter[frozenset[str]] = Counter()
    for timed in lists:
        sizes[frozenset(timed.times)] += len(timed.records)
    if not sizes:
        raise InputError(
            f"{path} is JSON without a list of timed values. Export it with a date and time for "
            'each value, as in [{"time": "2024-03-31 14:00", "value": 1.5}], or as CSV.'
        )
    (usual, most), *others = sizes.most_common()
    if others and others[0][1] > most / 5:
        raise InputError(
            f"{path} has lists timed by '{', '.join(sorted(usual))}' and by "
            f"'{', '.join(sorted(others[0][0]))}'. Keep one kind in the file."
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


def _keys(timed: Timed) -> list[str]:
    return list(dict.fromkeys(key for record in timed.records for key in record))


def _numeric(timed: Timed) -> list[str]:
    return [
        key
        for key in _keys(timed)[:_MOST_COLUMNS]
        if key not in timed.times
        and any(number(record.get(key, ""), ".") is not None for record in timed.records)
    ]


def _headings(name: str, timed: Timed) -> dict[str, str]:
    """Each key's column: the list's name, the key, and the unit that is stated for it."""
    keys, numeric = _keys(timed), _numeric(timed)
    stated = {
        key: cells.pop()
        for key in keys[:_MOST_COLUMNS]
        if len(cells := {record.get(key, "") for record in timed.records} - {""}) == 1
    }
    # What varies from entry to entry is not settled by what stands beside the list.
    stated |= {key: cell for key, cell in timed.beside.items() if key not in keys}
    headings = {key: key if key in timed.times else f"{name} {key}".strip() for key in keys}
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
