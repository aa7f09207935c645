"""The agent's settings: the table [agent] of a scenario, and the keywords of `Agent`."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from pfl.functions import FUNCTION_NAME, function_name
from pfl.goal import Goal, Profile
from pfl.limits import MAX_SAMPLES
from pfl.noise import Noise
from pfl.settings import Settings, lowered, suggest

PROBING_STRATEGIES = "auto", "facet", "centre", "random", "bracket", "model"
PLAIN_STRATEGIES = "market", "fixed", "time-of-use", "feedback"
STRATEGIES = *PROBING_STRATEGIES, "steer", *PLAIN_STRATEGIES


def _strategy(value: Any) -> Any:
    """A built-in name, a function, or the name of one in a plugin."""
    if callable(value) or (isinstance(value, str) and FUNCTION_NAME.fullmatch(value.strip())):
        return value if callable(value) else value.strip()
    if (name := lowered(value)) not in STRATEGIES:
        raise ValueError(
            f"{value!r:.60} is not a strategy. {suggest(str(name), list(STRATEGIES))} "
            "For one of your own, give FILE:FUNCTION, as in rules:paper."
        )
    return name


def _is_own(strategy: Any) -> bool:
    return callable(strategy) or ":" in str(strategy)


class AgentSettings(Settings):
    strategy: Annotated[Any, PlainValidator(_strategy)] = "auto"
    profile: Profile = None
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

    @property
    def tolerates_a_gap(self) -> bool:
        """Whether the settings call for less than an exact region."""
        rounded = self.noise and self.noise.resolution_kw
        return bool(self.tolerance or rounded or self.regret or self.days_differ)

    @property
    def has_function(self) -> bool:
        """Whether the strategy is a function of a `View`: a plain one, or the user's own."""
        return _is_own(self.strategy) or self.strategy in PLAIN_STRATEGIES

    @property
    def steers(self) -> bool:
        """Whether the prices are to meet the goal day by day, rather than to bound it."""
        return self.strategy == "steer" or (self.has_function and self.goal is not None)

    @property
    def strategy_name(self) -> str:
        return function_name(self.strategy) if callable(self.strategy) else str(self.strategy)

    @model_validator(mode="before")
    @classmethod
    def _steering_lowers_the_peak_unless_told_otherwise(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        given = {lowered(key): value for key, value in values.items()}
        goal = given.get("goal") or {}
        strategy = lowered(given.get("strategy"))
        steers = strategy == "steer" or (
            goal and (_is_own(strategy) or strategy in PLAIN_STRATEGIES)
        )
        if not steers or not isinstance(goal, Mapping):
            return values
        if "kind" in map(lowered, goal):
            return values
        rest = {key: value for key, value in values.items() if lowered(key) != "goal"}
        return rest | {"goal": {"kind": "peak", **goal}}

    @model_validator(mode="after")
    def _suits_steering(self) -> Self:
        if (
            self.goal
            and self.goal.limit_kw is not None
            and not (self.steers or self.goal.form.has_base)
        ):
            raise ValueError('agent.goal.limit_kw is for steering. Set agent.strategy = "steer".')
        if self.strategy == "steer" and (self.watch or self.has_prior):
            raise ValueError(
                "the strategy 'steer' fits its own model anew each day. Leave out agent.watch, "
                "agent.batteries and agent.retention."
            )
        if self.steers and self.watch:
            raise ValueError("agent.watch is for proofs, and this strategy steers. Leave it out.")
        return self

    @model_validator(mode="after")
    def _time_of_use_has_a_profile(self) -> Self:
        if self.strategy == "time-of-use" and not self.profile:
            raise ValueError(
                "the strategy 'time-of-use' needs agent.profile. Give what each period costs on "
                "top of the market price."
            )
        return self

    @model_validator(mode="after")
    def _suits_days_that_differ(self) -> Self:
        clashes = {
            "agent.watch": self.watch,
            "a prior of batteries": self.has_prior,
            f"the strategy '{self.strategy}'": self.strategy
            in ("centre", "random", "bracket", "model"),
            "noise.price": self.noise and self.noise.price,
            "agent.goal.limit_kw, which the days of the lower bound would not keep": self.steers
            and self.goal
            and self.goal.limit_kw is not None,
        }
        for name in (name for name, given in clashes.items() if given and self.days_differ):
            raise ValueError(f"agent.days_differ does not go with {name}. Leave one of them out.")
        return self

    @model_validator(mode="after")
    def _has_days_that_count(self) -> Self:
        if self.days_differ and self.has_function and not self.goal:
            raise ValueError(
                "where days differ, only prices that are drawn by lot bound the region, so this "
                "strategy would learn nothing. Give agent.goal, or leave agent.strategy out."
            )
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
