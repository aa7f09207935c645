"""The table [[load.fleet]]: many batteries, drawn from ranges."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from pfl import Battery
from pfl.arrays import Floats
from pfl.limits import MAX_PARTS
from pfl.loads.fleet import EFFICIENCIES, IDEAL, PENALTIES
from pfl.loads.parts import Part
from pfl.ranges import Range
from scenarios.definition.part_table import PartTable

_NEVER = 1e6


class FleetTable(PartTable):
    """Charges are shares of `energy_max`; `arrives` and `departs` are hours of the day."""

    count: int = Field(ge=0, le=MAX_PARTS)
    seed: int = Field(default=0, ge=0)
    power_min: Range = Field(default=0.0, validate_default=True)
    power_max: Range
    energy_max: Range
    retention: Range = Field(default=1.0, validate_default=True)
    charge_initial: Range = Field(default=0.0, validate_default=True)
    charge_needed: Range = Field(default=0.0, validate_default=True)
    arrives: Range = Field(default=0.0, validate_default=True)
    departs: Range = Field(default=_NEVER, validate_default=True)
    efficiency_charge: Range = Field(default=1.0, validate_default=True)
    efficiency_discharge: Range = Field(default=1.0, validate_default=True)
    wear: Range = Field(default=0.0, validate_default=True)
    quadratic_charge: Range = Field(default=0.0, validate_default=True)
    quadratic_discharge: Range = Field(default=0.0, validate_default=True)
    energy_value: Range = Field(default=0.0, validate_default=True)
    energy_value_share: Range = Field(default=0.0, validate_default=True)

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        for key in ("retention", "charge_initial", "charge_needed"):
            if not 0 <= getattr(self, key)[0] <= getattr(self, key)[1] <= 1:
                raise ValueError(f"{key} is a share. Give it between 0 and 1.")
        for key in EFFICIENCIES:
            if not 0 < getattr(self, key)[0] <= getattr(self, key)[1] <= 1:
                raise ValueError(f"{key} is a share. Give it above 0 and at most 1.")
        for key in PENALTIES:
            if getattr(self, key)[0] < 0:
                raise ValueError(f"{key} is a cost. Give it as 0 or more.")
        if self.power_min[1] > 0 or self.power_max[0] < 0 or self.energy_max[0] < 0:
            raise ValueError("give power_min at most 0, and power_max and energy_max at least 0.")
        if self.departs[1] < self.arrives[0]:
            # The morning then comes before the evening, which only a plain total can ignore.
            if self.power_min[0] or self.retention[0] < 1:
                raise ValueError(
                    "batteries that stay over midnight can only charge, with retention 1. For "
                    "others, count the hours of the whole scenario from noon."
                )
        elif self.arrives[1] >= self.departs[0]:
            raise ValueError(
                "the ranges of arrives and departs overlap. Put every departure after every "
                "arrival or, for a stay over midnight, before it."
            )
        return self

    def beyond(self, hours: float) -> str | None:
        """A warning if a stay does not fit into a day of so many `hours`."""
        if hours <= self.arrives[1] < self.departs[0]:
            return (
                f"Some batteries of a fleet arrive after the day's {hours:g} hours, and so never "
                "charge. Check periods and period_hours."
            )
        if hours < self.departs[1] < _NEVER:
            return (
                f"A fleet departs after the day's {hours:g} hours, so it must be charged by the "
                "day's end. For a stay over midnight, give the next morning's hour as departs."
            )
        return None

    def parts(self, periods: int, period_hours: float) -> list[Part]:
        keys = [key for key, value in self if isinstance(value, list) and key not in IDEAL]
        # Losses and costs have a stream of their own, so a seed keeps its other draws.
        draws = zip(
            self._drawn(keys, self.seed), self._drawn([*IDEAL], [self.seed, 1]), strict=True
        )
        middles = (np.arange(periods) + 0.5) * period_hours
        return [_battery(sizes | losses, middles) for sizes, losses in draws]

    def _drawn(self, keys: list[str], seed: int | list[int]) -> list[dict[str, float]]:
        # One row of draws a battery, so that a larger fleet begins with the smaller one.
        least, most = np.array([getattr(self, key) for key in keys]).T
        draws = np.random.default_rng(seed).uniform(least, most, (self.count, len(keys)))
        return [dict(zip(keys, row, strict=True)) for row in draws.tolist()]


def _battery(drawn: dict[str, float], middles: Floats) -> Battery:
    """It needs its charge in its last period there, or as much as it can take by then."""
    arrived, staying = middles >= drawn["arrives"], middles < drawn["departs"]
    there = arrived | staying if drawn["departs"] < drawn["arrives"] else arrived & staying
    room, retention = drawn["energy_max"], drawn["retention"]
    initial, needed = drawn["charge_initial"] * room, np.zeros(len(middles))
    for last in np.flatnonzero(there)[-1:]:
        gained = drawn["power_max"] * 2 * middles[0] * (retention ** np.arange(there.sum())).sum()
        gained *= drawn["efficiency_charge"]
        needed[last] = min(
            drawn["charge_needed"] * room, initial * retention ** (last + 1) + gained
        )
    least, most = drawn["power_min"] * there, drawn["power_max"] * there
    losses = {key: drawn[key] for key, ideal in IDEAL.items() if drawn[key] != ideal}
    return Battery(least, most, needed, room, initial, retention, **losses)
