"""From price × kWh to money, where the price's unit is known."""

import re
from dataclasses import dataclass

_PER_ENERGY = re.compile(r"(.+?) ?(?:/|per ) ?([kmg]?)wh", re.IGNORECASE)
_SIGNS = {"€": "EUR", "£": "GBP", "$": "USD"}
_KWH_IN = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}


@dataclass(frozen=True)
class Money:
    """One price × kWh is `factor` of the `unit`."""

    unit: str = "price × kWh"
    factor: float = 1.0

    def price_factor(self, other: "Money") -> float | None:
        """What turns a price in this unit into one in the `other`; None across currencies."""
        mine, theirs = (_SIGNS.get(money.unit, money.unit).upper() for money in (self, other))
        return self.factor / other.factor if mine == theirs else None

    @classmethod
    def of(cls, price_unit: str | None) -> "Money":
        """For a unit such as EUR/MWh or p/kWh. Any other leaves costs in price × kWh."""
        match = _PER_ENERGY.fullmatch((price_unit or "").strip())
        return cls(match[1], 1 / _KWH_IN[match[2].lower()]) if match else cls()
