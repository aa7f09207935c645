"""The agent's settings: the table [agent] of a scenario, and the keywords of `Agent`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from pfl.limits import MAX_SAMPLES
from pfl.noisy.model import Noise
from pfl.settings import Settings, lowered

StrategyName = Literal["auto", "facet", "centre", "random"]


class AgentSettings(Settings):
    strategy: Annotated[StrategyName, BeforeValidator(lowered)] = "auto"
    tolerance: float | None = Field(default=None, ge=0)
    max_probes: int | None = Field(default=None, ge=0, le=MAX_SAMPLES)
    confidence: float = Field(default=0.95, gt=0, lt=1)
    noise: Noise | None = None
    watch: int = Field(default=0, ge=0, le=MAX_SAMPLES)
