"""From price × kWh to money, where the price's unit is known."""

import re
from dataclasses import dataclass

_PER_ENERGY = re.compile(r"(.+?) ?(?:/|per ) ?([kmg]?)wh", re.IGNORECASE)
_KWH_IN = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}


@dataclass(frozen=True)
class Money:
    """One price × kWh is `factor` of the `unit`."""

    unit: str = "price × kWh"
    factor: float = 1.0

    @classmethod
    def of(cls, price_unit: str | None) -> "Money":
        """For a unit such as EUR/MWh or p/kWh. Any other leaves costs in price × kWh."""
        match = _PER_ENERGY.fullmatch((price_unit or "").strip())
        return cls(match[1], 1 / _KWH_IN[match[2].lower()]) if match else cls()
