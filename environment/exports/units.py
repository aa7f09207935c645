"""Units of power and energy, and where a file states them."""

import re
from typing import NamedTuple

_PREFIXES = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_WORDS = {
    "千瓦": "kw", "兆瓦": "mw", "w时": "wh", "w·h": "wh", "kilowatt": "kw", "megawatt": "mw",
    "watt": "w", "w-hour": "wh", "w hour": "wh", "whour": "wh", "wh/h": "w",
}  # fmt: skip
_UNIT = re.compile(r"(?:(?<![a-z])|(?=[kmg]wh))([kmg]?)w(h?)s?(?![a-z/])|([kmg]?)w(h)(?=/\d)")
_PER_UNIT = re.compile(r"(?:[^\s(\[]+ ?)?(?:/ ?|per[ _])[kmg]wh?", re.IGNORECASE)
_SPLIT = re.compile(r"(?<![a-z])([kmg])[ _.-](?=wh?(?![a-z]))|(?<=w)[ _.-](?=h(?![a-z]| ?\d))")
# In a title, "100 kW" is a rating and "W Main St" an address.
_NOT_A_UNIT = re.compile(r"\d[ ,]*[kmg]?wh?\b|(?<!in )(?<!unit )(?<!unit: )(?<![(\[])\bw\b")
_SCALED = re.compile(r"万|亿|\b1[,.]?000|thousand|million|\btsd")


class Unit(NamedTuple):
    name: str
    factor: float
    is_energy: bool


def units_in(text: str) -> set[Unit]:
    """The units that `text` names. The factor gives kW or kWh."""
    text = _SPLIT.sub(r"\1", text.lower())
    for word, symbol in _WORDS.items():
        text = text.replace(word, symbol)
    if _SCALED.search(text):
        return set()
    found = {
        (m[1] or m[3] or "", m[2] or m[4] or "") for m in _UNIT.finditer(_PER_UNIT.sub("", text))
    }
    return {
        Unit(
            f"{prefix if prefix == 'k' else prefix.upper()}W{hours}", _PREFIXES[prefix], bool(hours)
        )
        for prefix, hours in found
    }


def units_in_title(title: str) -> set[Unit]:
    return units_in(_NOT_A_UNIT.sub("", title[:300].lower()))


def price_unit(text: str) -> str | None:
    match = _PER_UNIT.search(text[:200])
    return match[0] if match else None


def is_unit_label(cell: str) -> bool:
    """Whether `cell` is a unit and nothing else."""
    bare = cell.strip("[]() ")
    return len(bare) < 20 and bool(re.fullmatch(r"[kmg]?wh?|[^\s(\[]+/[km]wh", bare, re.I))
