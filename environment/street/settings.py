"""The table [[load.street]] of a scenario."""

from os import PathLike
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from pfl.ranges import OptionalRange
from pfl.settings import Settings

USUAL_CARS = 0.4
_MOST_HOMES = 20_000
# The least and the most that makes sense for each range, and what it is.
_RANGES = {
    "household_kw": (0, 1e4, "a home's mean power in kW"),
    "charger_kw": (0.1, 1e3, "a charger's power in kW"),
    "car_kwh": (0.1, 1e3, "the kWh of a usual charge"),
    "arrives": (0, 24, "an hour of the day"),
    "departs": (0, 24, "an hour of the day"),
}


class StreetSettings(Settings):
    """Each device is given as a share of the homes, and `unresponsive` as one of the drivers.

    Above 1, a device's number is a count. `feed_in_price` is the most that export earns, in the
    tariff's unit. docs/reference/settings.md has the rest.
    """

    name: str | None = None
    homes: int = Field(default=200, ge=1, le=_MOST_HOMES)
    seed: int = Field(default=0, ge=0)
    cars: float | None = Field(default=None, ge=0)
    batteries: float = Field(default=0.25, ge=0)
    heat_pumps: float = Field(default=0.3, ge=0)
    solar: float = Field(default=0.3, ge=0)
    unresponsive: float = Field(default=0.2, ge=0, le=1)
    joined: float = Field(default=1.0, ge=0, le=1)
    feed_in_price: float | None = None
    sessions: Annotated[
        str | None, BeforeValidator(lambda v: str(v) if isinstance(v, PathLike) else v)
    ] = None
    household_kw: OptionalRange = None
    charger_kw: OptionalRange = None
    car_kwh: OptionalRange = None
    arrives: OptionalRange = None
    departs: OptionalRange = None

    def count(self, device: str) -> int:
        """How many homes have that device."""
        number = getattr(self, device)
        number = USUAL_CARS if number is None else number
        return round(number if number > 1 else number * self.homes)

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        for key in ("cars", "batteries", "heat_pumps", "solar"):
            if (number := getattr(self, key) or 0) > 1 and (number % 1 or number > self.homes):
                raise ValueError(
                    f"{key} is {number:g}. Give a share of the homes from 0 to 1, or a whole "
                    f"number of them up to homes, which is {self.homes:,}."
                )
        for key, (least, most, meaning) in _RANGES.items():
            if (ends := getattr(self, key)) and not least <= ends[0] <= ends[1] <= most:
                raise ValueError(f"{key} is {meaning}. Give it from {least:g} to {most:g}.")
        for key in ("car_kwh", "arrives", "departs"):
            if self.sessions and getattr(self, key):
                raise ValueError(f"{key} is for made-up cars, which sessions replaces. Remove one.")
        return self
