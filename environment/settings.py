"""How the simulated world behaves: the table [environment] of a scenario."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from pfl.settings import Settings, lowered


class EnvironmentSettings(Settings):
    ties: Annotated[Literal["vertex", "random"], BeforeValidator(lowered)] = "vertex"
    notice_hours: float = Field(default=12.0, ge=0, le=1e4)
    delay_hours: float = Field(default=1.0, ge=0, le=1e4)
