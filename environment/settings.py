"""How the simulated world behaves: the tables [environment] and [faults] of a scenario."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from pfl.day import iso_date
from pfl.settings import Settings, lowered


class EnvironmentSettings(Settings):
    ties: Annotated[Literal["vertex", "random"], BeforeValidator(lowered)] = "vertex"
    carry_over: bool = False
    continuous: bool = False
    daily: bool = False
    start: Annotated[str, BeforeValidator(iso_date)] | None = None
    history_days: int = Field(default=0, ge=0, le=10_000)
    notice_hours: float = Field(default=12.0, ge=0, le=1e4)
    delay_hours: float = Field(default=1.0, ge=0, le=1e4)
    patience_hours: float = Field(default=6.0, ge=0, le=1e4)

    @property
    def publishes_daily(self) -> bool:
        """A timeline needs a price for every day."""
        return self.daily or self.continuous


class Faults(Settings):
    """The share of days on which one reading is `lost`, or is `late` by up to `late_hours`."""

    lost: float = Field(default=0.0, ge=0, le=0.9)
    late: float = Field(default=0.0, ge=0, le=0.9)
    late_hours: float = Field(default=12.0, ge=0, le=1e4)
