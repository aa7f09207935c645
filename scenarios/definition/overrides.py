"""TOML files, and changes to their settings by dotted key."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from pfl.errors import InputError
from pfl.formats.text import read_text


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write each setting as key = value, with text in "
            'straight "quotes" and numbers with a decimal point.'
        ) from None


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """The `key=value` texts of --set. A value that is not TOML is taken as a word."""
    changes = {}
    for assignment in assignments:
        key, equals, text = (piece.strip() for piece in assignment.partition("="))
        if not (key and equals and text):
            raise InputError(f"--set {assignment} is not key=value. Try --set agent.max_probes=50.")
        changes[key] = _value(text)
    return changes


def parse_variations(variations: Iterable[str]) -> dict[str, list[Any]]:
    """The `key=value,value` texts of --vary. The values may also be a list in brackets."""
    found = {}
    for variation in variations:
        key, equals, text = (piece.strip() for piece in variation.partition("="))
        if not (key and equals and text):
            raise InputError(f"--vary {variation} is not key=values. Try --vary tariff.band=20,50.")
        values = _value(text) if text.startswith("[") else None
        if not isinstance(values, list):
            values = _value(f"[{text}]")
        if not isinstance(values, list):
            values = [_value(word.strip()) for word in text.strip("[]").split(",")]
        found[key.lower()] = values
    return found


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def changed(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `table` with each dotted key set. List items go by name, or by number from 0."""
    result = deepcopy(dict(table))
    for key, value in changes.items():
        *path, last = re.sub(r"\[(\d+)\]", r".\1", str(key).lower()).split(".")
        place: Any = result
        for step in path:
            slot = _slot(place, step, key)
            if isinstance(place, dict) and place.get(slot) is None:
                place[slot] = {}
            place = place[slot]
        place[_slot(place, last, key)] = deepcopy(value)
    return result


def numbered(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The `changes`, with its number in place of the name of each part of `table`'s load."""
    found = {}
    for key, value in changes.items():
        steps = key.split(".")
        if steps[0] == "load" and len(steps) > 2:
            names = _names((table.get("load") or {}).get(steps[1], []))
            steps[2] = str(names.get(steps[2], steps[2]))
        found[".".join(steps)] = value
    return found


def merged(base: Mapping[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    """`top` laid over `base`, table by table. A list replaces a list."""
    result = dict(base)
    for written, value in top.items():
        key = written.lower()
        both = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        result[key] = merged(base[key], value) if both else value
    return result


def _slot(place: Any, step: str, key: str) -> str | int:
    if isinstance(place, dict):
        return step
    if not isinstance(place, list):
        raise InputError(f"{key}: '{step}' is below a single value. Set the whole value instead.")
    if step in (names := _names(place)):
        return names[step]
    if not step.isdecimal() or int(step) >= len(place):
        by_name = f" Or name one: {', '.join(names)}." * bool(names)
        raise InputError(
            f"{key}: '{step}' is not one of the {len(place)} items of that list. "
            f"Number them from 0, as in load.battery.0.power_max.{by_name}"
        )
    return int(step)


def _names(items: list[Any]) -> dict[str, int]:
    """Each named item's place, by its name in lower case."""
    return {
        item["name"].lower(): place
        for place, item in enumerate(items)
        if isinstance(item, Mapping) and isinstance(item.get("name"), str)
    }
