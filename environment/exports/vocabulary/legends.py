"""A legend: the units that a file states away from its headings, by the name of their quantity."""

import re
from collections.abc import Collection, Mapping
from typing import TypeAlias

from environment.exports.vocabulary.commodities import words

Legend: TypeAlias = Mapping[str, Collection[str]]

# No quantity has these names, under which a legend has what is stated for the whole file.
SYSTEM, _WHOLE_FILE = "(system)", "(file)"
# The unit of temperature in each system of units.
SYSTEMS = {"us": "°F", "imperial": "°F", "english": "°F", "si": "°C", "metric": "°C"}

_UNIT_WORD = re.compile(r"units?|uom|unitcode")


def is_unit_word(word: str) -> bool:
    return bool(_UNIT_WORD.fullmatch(word))


def quantity(name: str, with_unit_words: bool = False) -> str:
    """The name as a legend has it, in lower-case words: "temp" for units_temp or tempUnit."""
    parts = re.findall(r"[^\W_]+", words(name).replace("unit code", "unitcode"))
    return " ".join(part for part in parts if with_unit_words or not is_unit_word(part))


def unit_entry(key: str, value: str, owner: str = "") -> tuple[str, str] | None:
    """The quantity and its unit, if the `key` speaks of units. A bare one is its `owner`'s."""
    name = quantity(key)
    if name == quantity(key, with_unit_words=True):
        return None
    if value.lower() in SYSTEMS and name in ("", "system", "group"):
        return SYSTEM, value.lower()
    return name or quantity(owner) or _WHOLE_FILE, value
