"""A study's settings and figures as people read them."""

import json
import math
import re
from typing import Any

from pfl import wording
from scenarios.studies.comparison import Difference
from scenarios.studies.results import Group
from scenarios.studies.shares import is_number, is_share_of_homes
from scenarios.studies.study import Changes, Study

_NAMES = {
    "agent.max_probes": "most probes",
    "tariff.reference": "market prices",
    "tariff.tier_kw": "tier",
    "tariff.tier_price": "tier's price",
}
# The tables whose name adds nothing to that of a setting.
_SILENT = ("agent", "goal", "tariff", "environment", "load")
_UNITS = {
    r"_kw$|\.power(_m..)?$": "kW",
    r"_kwh$|\.energy_(min|max|initial)$": "kWh",
    "_hours$": "h",
}
_PRICES = re.compile(r"tariff\.(floor|cap|band|step|fee)|.*_price")
_DIGITS = 3


class Labels:
    def __init__(self, study: Study) -> None:
        self._price_unit = study.scenario.settings.price_unit
        names = {key: _name(key) for key in study.vary}
        is_clear = len(set(names.values())) == len(names)
        self._names = names if is_clear else {key: key for key in names}

    def name(self, key: str) -> str:
        """Such as "cars" for load.street.0.cars."""
        return self._names[key]

    def unit(self, key: str) -> str:
        if _PRICES.fullmatch(key):
            return self._price_unit or ""
        return next((unit for pattern, unit in _UNITS.items() if re.search(pattern, key)), "")

    def heading(self, key: str) -> str:
        return ", ".join(filter(None, [self.name(key), self.unit(key)]))

    def value(self, key: str, value: Any) -> str:
        """Without its unit. No setting is rounded."""
        if isinstance(value, str):
            return value
        if is_share_of_homes(key, value):
            return f"{100 * value:g} % of homes"
        return f"{value:,.12g}" if is_number(value) else json.dumps(value)

    def quantity(self, key: str, value: Any) -> str:
        return f"{self.value(key, value)} {self.unit(key)}".strip()

    def setting(self, setting: Changes) -> str:
        return " and ".join(
            f"{self.name(key)} = {self.quantity(key, value)}" for key, value in setting.items()
        )

    def group(self, group: Group) -> str:
        return ", ".join(filter(None, [group.case, self.setting(group.setting)])) or "all runs"

    def cells(self, group: Group) -> dict[str, str]:
        """The first cells of a group's row."""
        cells = {"case": group.case} if group.case else {}
        return cells | {self.heading(k): self.value(k, value) for k, value in group.setting.items()}


def _name(key: str) -> str:
    if key in _NAMES:
        return _NAMES[key]
    *tables, last = (step for step in re.split(r"[.\[\]]+", key) if step)
    name = re.sub(r"_(kw|kwh|hours)$", "", last).replace("_", " ")
    tables = [table for table in tables if table not in _SILENT]
    if not key.startswith("load.") or len(tables) != 2:
        return " ".join([name, *tables] if tables == ["noise"] else [*tables, name])
    kind, which = tables
    if tables == ["street", "0"]:
        return name
    return f"{name} of {kind} {int(which) + 1}" if which.isdecimal() else f"{name} of {which}"


def figure(value: float, digits: int = _DIGITS, most_places: int = 99) -> str:
    """A simulated figure deserves three digits. It is rounded once, to the coarser of the two."""
    if abs(value) < 10.0 ** (digits - 1 - most_places):
        return wording.cell(round(float(value), most_places))
    return wording.cell(float(f"{value:.{digits}g}"))


def difference(found: Difference | None, factor: float = 1.0, most_places: int = 9) -> str:
    """With its sign, and no finer than its margin."""
    if found is None:
        return "–"
    mean, margin = factor * found.mean, factor * found.margin
    if margin == 0 and mean == round(mean):
        return f"{mean:+,.0f} ± 0" if mean else "0"
    deserved = [(abs(mean), 2)]
    if not math.isnan(margin):
        deserved = [(abs(mean), _DIGITS), (margin, _digits_of_margin(margin))]
    sizes = [(size, digits) for size, digits in deserved if size > 10.0**-most_places / 2]
    if not sizes:
        return "0"
    places = min(
        most_places, *(digits - 1 - math.floor(math.log10(size)) for size, digits in sizes)
    )
    text = f"{round(mean, places) + 0.0:+,.{max(places, 0)}f}"
    return text if math.isnan(margin) else f"{text} ± {_rounded_up(margin, places)}"


def _digits_of_margin(margin: float) -> int:
    """A few seeds fix only its first digit. A second stays after a 1 or a 2, or as the units."""
    return 2 if margin >= 10 or f"{margin:e}"[0] in "12" else 1


def _rounded_up(value: float, places: int) -> str:
    return f"{math.ceil(value * 10.0**places - 1e-9) / 10.0**places:,.{max(places, 0)}f}"
