"""TOML files, and changes to their settings by dotted key."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from pfl.errors import InputError
from pfl.files.text import read_text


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
        try:
            changes[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            changes[key] = text
    return changes


def changed(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `table` with each dotted key set. List items are numbered from 0."""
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
    if not step.isdecimal() or int(step) >= len(place):
        raise InputError(
            f"{key}: '{step}' is not one of the {len(place)} items of that list. "
            "Number them from 0, as in load.battery.0.power_max."
        )
    return int(step)
