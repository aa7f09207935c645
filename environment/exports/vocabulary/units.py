"""Units of power and energy, and where a file states them."""

import re
from typing import NamedTuple

_PREFIXES = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_WORDS = {
    "千瓦": "kw", "兆瓦": "mw", "w时": "wh", "w·h": "wh", "kilowatt": "kw", "megawatt": "mw",
    "watt": "w", "w-hour": "wh", "w hour": "wh", "whour": "wh", "wh/h": "w",
}  # fmt: skip
_UNIT = re.compile(r"(?:(?<![a-zß-ž])|(?=[kmg]wh))([kmg]?)w(h?)s?(?![a-zß-ž/])|([kmg]?)w(h)(?=/\d)")
PER_UNIT = re.compile(r"(?:[^\s(\[]+ ?)?(?:/ ?|per[ _])[kmg]wh?", re.IGNORECASE)
_SPLIT = re.compile(r"(?<![a-z])([kmg])[ _.-](?=wh?(?![a-z]))|(?<=w)[ _.-](?=h(?![a-z]| ?\d))")
# In a title, "100 kW" is a rating and "W Main St" an address.
_NOT_A_UNIT = re.compile(r"\d[ ,]*[kmg]?wh?\b|(?<!in )(?<!unit )(?<!unit: )(?<![(\[])\bw\b")
_SCALED = re.compile(
    r"[万亿億千百]|\b1[,.]?000|thousand|million|hundred|tausend|\btsd|\bmio\b|['(]000|milli"
    r"|(?:(?<![a-z])|(?<=w)|(?<=wh))[x×*] ?\d|\b10 ?\^|\b1e-?\d|wh? ?/ ?10+\b(?! ?[ms])"
    r"|(?:[(\[] ?[\d.,]+|\b10+|\b10[36]|\b0[.,]0*1) ?[x×*]? ?[kmg]?wh?\b"
)
# Milliwatts, or a slip for megawatts. In "mw" and "MW" the letter case says nothing.
_MILLI = re.compile(r"(?<![A-Za-z])mWh?(?![a-z])")
_JOINED = re.compile(r"(?<=[a-z])(?<![Pp]er)(kW|K[Ww]|[MG]W)$")
_MULTIPLE = re.compile(r"(\d{1,9}(?:\.\d{1,9})?)? ?(.*)", re.DOTALL)


class Unit(NamedTuple):
    name: str
    factor: float
    is_energy: bool


def _plain(text: str) -> str:
    text = _SPLIT.sub(r"\1", text.lower())
    for word, symbol in _WORDS.items():
        text = text.replace(word, symbol)
    return text


def is_scaled(text: str) -> bool:
    """Whether `text` puts a factor on its unit, as in "x10 kW"."""
    return bool(_SCALED.search(_plain(text)) or _MILLI.search(PER_UNIT.sub("", text)))


def units_in(text: str) -> set[Unit]:
    """The units that `text` names, unless it scales them. The factor gives kW or kWh."""
    return set() if is_scaled(text) else units_named(text)


def given_unit(text: str) -> Unit | None:
    """The unit that the user gives, which may have a factor, as in "10kW"."""
    match = _MULTIPLE.fullmatch(text.strip())
    if not match or not is_unit_label(match[2]) or not (units := units_named(match[2])):
        return None
    unit, factor = units.pop(), float(match[1] or 1)
    if _MILLI.search(match[2]):
        unit = Unit(unit.name.replace("M", "m"), 1e-6, unit.is_energy)
    name = f"{match[1] or ''} {unit.name}".strip()
    return Unit(name, unit.factor * factor, unit.is_energy) if factor else None


def units_named(text: str) -> set[Unit]:
    """The units that `text` names, whatever factor it puts on them."""
    text = _plain(text)
    found = {
        (m[1] or m[3] or "", m[2] or m[4] or "") for m in _UNIT.finditer(PER_UNIT.sub("", text))
    }
    return {
        Unit(
            f"{prefix if prefix == 'k' else prefix.upper()}W{hours}", _PREFIXES[prefix], bool(hours)
        )
        for prefix, hours in found
    }


def unit_joined_to(name: str) -> set[Unit]:
    """The unit that only its capitals part from the name, as in EnergyMW."""
    match = _JOINED.search(name)
    return units_named(match[0]) if match else set()


def units_in_title(title: str) -> set[Unit]:
    if _MILLI.search(title[:300]):
        return set()
    return units_in(_NOT_A_UNIT.sub("", title[:300].lower()))


def is_unit_label(cell: str) -> bool:
    """Whether `cell` is a unit and nothing else."""
    bare = cell.strip("[]() ")
    return len(bare) < 20 and bool(re.fullmatch(r"[kmg]?wh?|[^\s(\[]+/[km]wh", bare, re.I))
