"""The agent's settings: the table [agent] of a scenario, and the keywords of `Agent`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pfl.goal import Goal
from pfl.limits import MAX_SAMPLES
from pfl.noise import Noise
from pfl.settings import Settings, lowered

StrategyName = Literal["auto", "facet", "centre", "random", "bracket", "model", "steer"]


class AgentSettings(Settings):
    strategy: Annotated[StrategyName, BeforeValidator(lowered)] = "auto"
    tolerance: float | None = Field(default=None, ge=0)
    max_probes: int | None = Field(default=None, ge=0, le=MAX_SAMPLES)
    confidence: float = Field(default=0.95, gt=0, lt=1)
    noise: Noise | None = None
    regret: float = Field(default=0.0, ge=0, le=1e30)
    on_off: bool = False
    days_differ: bool = False
    watch: int = Field(default=0, ge=0, le=MAX_SAMPLES)
    retention: list[Annotated[float, Field(gt=0, le=1)]] | None = Field(default=None, max_length=20)
    batteries: int | None = Field(default=None, ge=0, le=8)
    goal: Goal | None = None

    @property
    def has_prior(self) -> bool:
        return self.retention is not None or self.batteries is not None

    @model_validator(mode="before")
    @classmethod
    def _steering_lowers_the_peak_unless_told_otherwise(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        given = {lowered(key): value for key, value in values.items()}
        goal = given.get("goal") or {}
        if lowered(given.get("strategy")) != "steer" or not isinstance(goal, Mapping):
            return values
        if "kind" in map(lowered, goal):
            return values
        rest = {key: value for key, value in values.items() if lowered(key) != "goal"}
        return rest | {"goal": {"kind": "peak", **goal}}

    @model_validator(mode="after")
    def _suits_steering(self) -> Self:
        if self.goal and self.goal.limit_kw is not None and self.strategy != "steer":
            raise ValueError('agent.goal.limit_kw is for steering. Set agent.strategy = "steer".')
        if self.strategy == "steer" and (self.watch or self.has_prior):
            raise ValueError(
                "the strategy 'steer' fits its own model anew each day. Leave out agent.watch, "
                "agent.batteries and agent.retention."
            )
        return self

    @model_validator(mode="after")
    def _suits_days_that_differ(self) -> Self:
        clashes = {
            "agent.watch": self.watch,
            "a prior of batteries": self.has_prior,
            f"the strategy '{self.strategy}'": self.strategy not in ("auto", "facet", "steer"),
            "noise.price": self.noise and self.noise.price,
            "agent.goal.limit_kw, which the days of the lower bound would not keep": self.goal
            and self.goal.limit_kw is not None,
        }
        for name in (name for name, given in clashes.items() if given and self.days_differ):
            raise ValueError(f"agent.days_differ does not go with {name}. Leave one of them out.")
        return self

    @model_validator(mode="after")
    def _model_has_a_prior(self) -> Self:
        if self.strategy == "model" and not self.has_prior:
            raise ValueError(
                "the strategy 'model' needs a prior. Set agent.batteries to their number or, for "
                "ideal ones, agent.retention, as in [1, 0.95]."
            )
        if self.retention is not None and self.batteries not in (None, len(self.retention)):
            raise ValueError("agent.retention and agent.batteries disagree. Give only one of them.")
        return self
