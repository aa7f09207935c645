"""The table [[load.street]] of a scenario."""

from pydantic import Field

from pfl.settings import Settings


class StreetSettings(Settings):
    """Each device is given as a share of the homes, and `unresponsive` as one of the drivers.

    `feed_in_price` is the most that export earns, in the tariff's unit.
    """

    name: str | None = None
    homes: int = Field(default=200, ge=1, le=20_000)
    seed: int = Field(default=0, ge=0)
    cars: float = Field(default=0.4, ge=0, le=1)
    batteries: float = Field(default=0.25, ge=0, le=1)
    heat_pumps: float = Field(default=0.3, ge=0, le=1)
    solar: float = Field(default=0.3, ge=0, le=1)
    unresponsive: float = Field(default=0.2, ge=0, le=1)
    feed_in_price: float | None = None
