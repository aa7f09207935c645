"""From price × kWh to money, where the price's unit is known."""

import re
from dataclasses import dataclass

import numpy as np

from pfl.arrays import Floats
from pfl.currencies import Denomination, denomination
from pfl.errors import InputError

_PER_ENERGY = re.compile(r"(.+?) ?(?:/|per ) ?([kmg]?)wh", re.IGNORECASE)
_KWH_IN = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}


@dataclass(frozen=True)
class Money:
    """One price × kWh is `factor` of the `unit`."""

    unit: str = "price × kWh"
    factor: float = 1.0

    def price_factor(self, other: "Money") -> float | None:
        """What turns a price in this unit into one in the `other`; None across currencies."""
        own, theirs = self.denomination, other.denomination
        if own is None or theirs is None:
            return self.factor / other.factor if self.unit.lower() == other.unit.lower() else None
        if set(own.currencies).isdisjoint(theirs.currencies):
            return None
        return (self.factor * theirs.per_whole) / (other.factor * own.per_whole)

    @property
    def denomination(self) -> Denomination | None:
        return denomination(self.unit)

    @classmethod
    def of(cls, price_unit: str | None) -> "Money":
        """For a unit such as EUR/MWh or p/kWh. Any other leaves costs in price × kWh."""
        match = _PER_ENERGY.fullmatch((price_unit or "").strip())
        return cls(match[1], 1 / _KWH_IN[match[2].lower()]) if match else cls()


def in_unit(prices: Floats, given: str | None, wanted: str | None, source: object) -> Floats:
    """The prices of that `source`, from the `given` unit into the `wanted`, if both are known.

    Raises InputError across currencies.
    """
    if not (given and wanted) or given == wanted:
        return prices
    if (factor := Money.of(given).price_factor(Money.of(wanted))) is None:
        raise InputError(
            f"The prices of {source} are in {given}, and price_unit is {wanted}. "
            f"Give prices in {wanted}."
        )
    # So that 0.07 times 1,000 is 70.
    return prices if factor == 1 else np.round(prices * factor, 12)
